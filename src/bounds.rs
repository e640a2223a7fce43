//! The largest inputs that are accepted. Each is checked before memory is set aside for it.

/// Bytes in a scenario file.
pub(crate) const SCENARIO_BYTES: u64 = 64 << 20;
/// Bytes in a matrix file.
pub(crate) const MATRIX_BYTES: u64 = 512 << 20;
/// Bytes in a log.
pub(crate) const LOG_BYTES: u64 = 2 << 30;
/// Numbers held at once for one purpose: a log's cells, a round's gains, an experiment's estimates.
pub(crate) const ENTRIES: usize = 500_000_000;
/// Bytes in one unpacked variable of an archive.
pub(crate) const UNPACKED_BYTES: u64 = 256 << 20;
/// Levels of brackets in a scenario, or in a formula.
pub(crate) const NESTING: usize = 32;
/// States, and also inputs.
pub(crate) const STATES: usize = 1000;
/// Entries in a matrix read from a file: a prior over `[A | B | c]` at the largest size.
pub(crate) const MATRIX_ENTRIES: usize = STATES * (2 * STATES + 1);
/// Steps in a simulated run.
pub(crate) const STEPS: usize = 100_000_000;
/// Steps in a round, or in a scheme's window.
pub(crate) const WINDOW: usize = 100_000;
/// Steps in a delay.
pub(crate) const DELAY: usize = 10_000;
/// Controllers in a comparison.
pub(crate) const LABELS: usize = 1000;
/// Sweep points times controllers.
pub(crate) const CASES: usize = 100_000;
/// Runs in an experiment.
pub(crate) const RUNS: usize = 2_000_000;
/// The size of a number that can still be squared.
pub(crate) const MAGNITUDE: f64 = 1e100;
/// Characters in a formula.
pub(crate) const FORMULA_LENGTH: usize = 2000;
/// States of a plant that is typed.
pub(crate) const TYPED_STATES: usize = 400;
/// States of a nonlinear model for a component whose work at each point of a step is dense.
pub(crate) const DENSE_STATES: usize = 64;
/// Inputs of a plant that is typed, and also its parameters.
pub(crate) const NAMES: usize = 64;
/// Terms in a library.
pub(crate) const TERMS: usize = 300;
