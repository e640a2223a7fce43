//! Tests of the `lqrlab` binary, as a user runs it.

mod control;
mod convergence;
mod docs;
mod fitted_scenarios;
mod flags;
mod folders;
mod identify;
mod lessons;
mod loads;
mod progress;
mod publishing;
mod released;
mod running;
mod saving;
mod shards;
mod slurm;
mod solve;
mod support;
