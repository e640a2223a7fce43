//! Short ways to run a scenario.

use lqrlab::{Experiment, RunResult, Scenario};
use proptest::test_runner::{Config, RngSeed};

pub type Settings<'a> = &'a [(&'a str, &'a str)];

/// Leaves out the paper's three lines, which gives the recommended controller.
pub const RECOMMENDED: Settings = &[("scheme", "None"), ("estimator", "None"), ("planner", "None")];

pub fn example(name: &str) -> &'static str {
    lqrlab::examples().iter().find(|(other, _)| *other == name).unwrap().1
}

pub fn scenario(text: &str, settings: Settings) -> lqrlab::Result<Scenario> {
    let mut scenario = Scenario::parse(text)?;
    settings.iter().try_for_each(|(key, value)| scenario.set(key, value))?;
    Ok(scenario)
}

pub fn experiment(text: &str, settings: Settings) -> Experiment {
    scenario(text, settings)
        .and_then(|scenario| Experiment::new(&scenario))
        .unwrap_or_else(|error| panic!("{error}"))
}

pub fn run_all(text: &str, settings: Settings) -> Vec<RunResult> {
    experiment(text, settings).run_all().into_iter().map(|run| run.result).collect()
}

pub fn run(text: &str, settings: Settings) -> RunResult {
    experiment(text, settings).run(0).result
}

pub fn refusal(text: &str, settings: Settings) -> String {
    scenario(text, settings)
        .and_then(|scenario| Experiment::new(&scenario))
        .unwrap_err()
        .to_string()
}

/// A result without the one value that may differ between two runs.
pub fn timeless(mut result: RunResult) -> RunResult {
    result.seconds = 0.0;
    result
}

#[track_caller]
pub fn assert_close(found: impl Into<Option<f64>>, expected: f64, tolerance: f64) {
    let found = found.into().expect("there is no value");
    assert!(
        (found - expected).abs() <= tolerance * expected.abs(),
        "{found} is not {expected} to {tolerance:e}"
    );
}

#[track_caller]
pub fn assert_mentions(text: &str, parts: &[&str]) {
    parts.iter().for_each(|part| assert!(text.contains(part), "no `{part}` in:\n{text}"));
}

pub fn median(values: impl IntoIterator<Item = Option<f64>>) -> f64 {
    let mut values: Vec<f64> =
        values.into_iter().map(|value| value.unwrap_or(f64::INFINITY)).collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
