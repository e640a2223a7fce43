//! What a scenario may say, and what it is told when it is wrong.

use crate::support::{assert_mentions, example, refusal, run, run_all, scenario, timeless};
use lqrlab::Scenario;

#[test]
fn every_spelling_gives_the_same_run() {
    let expected = timeless(run(example("test1"), &[]));
    for setting in [
        ("plant.a", r#""[0 1; -1 0]""#),
        ("plant.a", "[[0.0, 1e0], [-1., +0], /* comment */ ]"),
        ("plant.b", "[0, 1]"),
        ("x0", "[[0], [1]]"),
        ("x0", r#""[0, 1]""#),
        ("x0.1", "0x1"),
        ("cost.q", "1"),
        ("cost.q", "Diag([1, 1])"),
        ("cost.r", "[[0.1]]"),
        ("scheme", "FiniteDifference"),
        ("scheme", "FiniteDifference()"),
        ("estimator", "Bayesian(sigma: Some(0.1), prior_covariance: 2, prior_std: None)"),
        ("round", "2"),
        ("scheme.order", "1.0"),
    ] {
        assert_eq!(timeless(run(example("test1"), &[setting])), expected, "{setting:?}");
    }
    let saved_on_windows =
        format!("\u{feff}#![enable(implicit_some)]\n{} // the end", example("test1"))
            .replace('\n', "\r\n");
    assert_eq!(timeless(run(&saved_on_windows, &[])), expected);
}

#[test]
fn a_fault_is_shown_at_its_line_with_its_field_and_value() {
    for (right, wrong, mentions) in [
        (
            "estimator: Bayesian",
            "estimator: Bayesain",
            &["estimator", "did you mean `Bayesian`"][..],
        ),
        ("order: 1", "ordre: 1", &["scheme", "did you mean `order`"]),
        ("order: 1", "order: 3", &["scheme.order", "is 3", "1, 2, 4, 6 or 8"]),
        ("order: 1", "order: -1", &["scheme.order", "whole number"]),
        ("horizon: 5", "horizon: 5.03", &["horizon", "50.3 steps", "5 or 5.1"]),
        ("horizon: 5", "horizon: 5e9", &["limit"]),
        ("dt: 0.1", "dt: 0", &["`dt`", "positive"]),
        ("dt: 0.1", "dt: inf", &["`dt`", "finite"]),
        ("dt: 0.1", "dt: NaN", &["NaN"]),
        ("dt: 0.1", "dt = 0.1", &["name: value"]),
        ("dt: 0.1", "dt: 0.1, dt: 0.2", &["twice"]),
        ("x0: [0, 1]", "x0: [0, 1, 2]", &["x0", "length 3", "2 states"]),
        ("x0: [0, 1]", "x0: [0, inf]", &["x0", "finite"]),
        ("b: [[0], [1]]", "b: [[0], [1], [2]]", &["plant.b", "3×1", "2×1"]),
        ("[-1, 0]]", "[-1]]", &["plant.a", "row 2"]),
        ("q: Identity", "q: [[1, 2], [0, 1]]", &["cost.q", "symmetric"]),
        ("q: Identity", "q: Diag([1, 2, 3])", &["cost.q", "3×3", "2×2"]),
        ("r: 0.1", "r: 0", &["cost.r", "positive definite"]),
        (
            "planner: Riccati",
            "planner: Probing(planner: Cautious(caution: -1))",
            &["planner.planner.caution"],
        ),
        ("planner: Riccati", r#"compare: {"a": (dt: 1)}"#, &["not a controller's field"]),
        ("planner: Riccati", r#"sweep: {"dt": []}"#, &["one or more"]),
        ("planner: Riccati", "noise: (process: -1)", &["noise.process", "zero or more"]),
        ("planner: Riccati", "trials: 0", &["trials"]),
    ] {
        let text = example("test1").replacen(right, wrong, 1);
        let line = 1 + text.lines().position(|line| line.contains(wrong)).unwrap();
        assert_mentions(
            &refusal(&text, &[]),
            &[mentions, &[&format!("scenario:{line}:"), "^"]].concat(),
        );
    }
}

#[test]
fn a_fault_in_a_setting_is_shown_in_that_setting() {
    assert_mentions(
        &refusal(example("test1"), &[("scheme.order", "3")]),
        &["--set", "scheme.order=3"],
    );
    assert_mentions(
        &refusal(example("test1"), &[("horizn", "3")]),
        &["--set", "did you mean `horizon`"],
    );
    assert_mentions(&refusal(example("test1"), &[("dt.x", "3")]), &["cannot be set"]);
    assert_mentions(&refusal(example("test1"), &[("dt", "0.1, horizon: 3")]), &["not valid RON"]);
}

#[test]
fn a_setting_replaces_a_sweep_over_the_same_field() {
    assert_eq!(run_all(example("table1a"), &[("dt", "0.5")]).len(), 1);
}

#[test]
fn sizes_past_a_limit_are_refused_before_the_work() {
    let hundred = format!("{:?}", Vec::from_iter(1..=100));
    let sweep = format!(r#"{{"seed": {hundred}, "round": {hundred}, "horizon": {hundred}}}"#);
    for setting in [
        ("plant", "Random(states: 1001, inputs: 1)"),
        ("trials", "1000000000000"),
        ("round", "1000000"),
        ("sweep", &sweep),
        ("x0", &"[".repeat(99)),
    ] {
        let message = refusal(example("test1"), &[setting]);
        assert!(message.contains("limit") || message.contains("must be from 1 to"), "{message}");
    }
}

#[test]
fn a_resolved_scenario_has_its_defaults_and_means_the_same() {
    let resolved = Scenario::parse(example("test1")).unwrap().resolved().unwrap();
    assert_mentions(&resolved, &["sigma: 0.1", "prior_covariance: 2.0", "round: 2", "learn: [A]"]);
    assert_mentions(
        &Scenario::parse(example("set_point")).unwrap().resolved().unwrap(),
        &["Integral(window: 1)", "Cautious", "UpTo(8)"],
    );
    let awkward =
        [("name", r#""a \"b\" \n é""#), ("compare", r#"{"Up": (), "": (scheme: Integral)}"#)];
    for (name, settings) in [
        ("test1", &awkward[..]),
        ("table1b", &[]),
        ("recommended", &[]),
        ("fault", &[]),
        ("unknown_b", &[]),
        ("planners", &[]),
    ] {
        let settings = [settings, &[("trials", "2")]].concat();
        let resolved = scenario(example(name), &settings).unwrap().resolved().unwrap();
        let timeless_runs =
            |text, settings| run_all(text, settings).into_iter().map(timeless).collect::<Vec<_>>();
        assert_eq!(
            timeless_runs(&resolved, &[]),
            timeless_runs(example(name), &settings),
            "{name}"
        );
        assert_eq!(Scenario::parse(&resolved).unwrap().resolved().unwrap(), resolved);
    }
}

#[test]
fn none_stands_for_any_field_that_may_be_left_out() {
    let plain = timeless(run(example("test1"), &[]));
    let fields = "target noise noise.process limits limits.max learn trials seed cost.qf plant.offset \
                  scheme.order estimator.prior_mean estimator.sigma";
    for field in fields.split_whitespace() {
        assert_eq!(timeless(run(example("test1"), &[(field, "None")])), plain, "{field}");
    }
    assert_mentions(&refusal(example("test1"), &[("cost.q", "None")]), &["`q` is missing"]);
}

#[test]
fn a_bare_word_is_not_taken_for_a_field_with_its_defaults() {
    for (field, word) in [("noise", "Gaussian"), ("limits", "Saturate")] {
        assert_mentions(&refusal(example("test1"), &[(field, word)]), &["named fields", word]);
    }
}
