//! Tests of the `lqrlab` binary, as a user runs it.

mod control;
mod docs;
mod folders;
mod identify;
mod lessons;
mod released;
mod running;
mod shards;
mod support;
