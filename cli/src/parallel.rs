//! An experiment's runs, side by side.

use crate::failure::{Failure, Result};
use lqrlab::progress::Stage;
use rayon::prelude::*;

/// Calls `one` with each of these runs, as a stage of the work. With `jobs` of 0, each core has a thread.
pub fn for_each_run<T: Send, All: FromParallelIterator<T> + Send>(
    runs: &[usize],
    jobs: usize,
    one: impl Fn(usize) -> Result<T> + Sync,
) -> Result<All> {
    let threads = if runs.len() > 1 { jobs.min(runs.len()) } else { 1 };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    let pool =
        pool.map_err(|error| Failure::NoAnswer(format!("cannot start the threads: {error}")))?;
    let stage = Stage::of("running", runs.len(), "runs");
    // Once one run is stopped, the fuse keeps the rest from being begun.
    let all = runs.par_iter().with_max_len(16).panic_fuse();
    let results = pool.install(|| all.map(|&run| stage.piece(|| one(run))).collect());
    Stage::begin("summarising");
    results
}
