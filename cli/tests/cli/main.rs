//! Tests of the `lqrlab` binary, as a user runs it.

mod control;
mod convergence;
mod docs;
mod fitted_scenarios;
mod flags;
mod folders;
mod grey_box_control;
mod identify;
mod jobs;
mod lessons;
mod loads;
mod pde;
mod progress;
mod publishing;
mod released;
mod running;
mod saving;
mod shards;
mod sign_off;
mod slurm;
mod solve;
mod support;
