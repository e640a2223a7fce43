//! Comparisons, sweeps, trials and their summaries.

use crate::support::{assert_close, assert_mentions, example, experiment, run_all, timeless};
use lqrlab::Status;
use lqrlab::experiment::Summary;

fn summaries(text: &str, settings: &[(&str, &str)]) -> Vec<Summary> {
    let experiment = experiment(text, settings);
    experiment.summarise(experiment.run_all().iter().map(|run| &run.result).enumerate())
}

#[test]
fn runs_are_ordered_by_point_then_label_as_written_then_trial() {
    let settings = [
        ("compare", r#"{"z": (), "a": ()}"#),
        ("sweep", r#"{"dt": [0.1, 0.5], "round": [3, 2]}"#),
        ("trials", "2"),
    ];
    let runs = experiment(example("test1"), &settings).run_all();
    let name = |index: usize| {
        format!(
            "{:?} {} {}",
            runs[index].point.iter().collect::<Vec<_>>(),
            runs[index].label,
            runs[index].trial
        )
    };
    assert_eq!(runs.len(), 16);
    assert_eq!(name(1), r#"[("dt", "0.1"), ("round", "3")] z 1"#);
    assert_eq!(name(6), r#"[("dt", "0.1"), ("round", "2")] a 0"#);
    assert_eq!(name(8), r#"[("dt", "0.5"), ("round", "3")] z 0"#);
}

#[test]
fn a_trial_has_the_same_plant_and_noise_under_every_controller_and_count_of_trials() {
    let settings = [
        ("compare", r#"{"a": (), "b": (planner: Thompson)}"#),
        ("noise", "(process: 0.1, measurement: 0.1)"),
    ];
    let [few, many] = ["2", "3"]
        .map(|trials| run_all(example("random"), &[&settings[..], &[("trials", trials)]].concat()));
    assert_eq!(many[1].known_model_cost, many[4].known_model_cost);
    assert_ne!(many[0].optimal_cost, many[1].optimal_cost);
    assert_eq!(timeless(few[3].clone()), timeless(many[4].clone()));
}

#[test]
fn a_sweep_over_dt_shows_the_papers_orders() {
    let orders: Vec<_> =
        summaries(example("table1b"), &[]).iter().map(|summary| summary.a_error_order).collect();
    assert_eq!((orders[0], orders[4], orders[8]), (None, None, None));
    for (row, printed) in
        [(1, 0.94), (2, 0.95), (5, 2.3), (6, 2.2), (7, 2.1), (9, 5.8), (10, 4.8), (11, 4.5)]
    {
        assert_close(orders[row], printed, 0.025);
    }
}

#[test]
fn a_run_that_blows_up_is_counted_and_says_when() {
    let text = r#"(plant: Linear(a: 10, b: 1), x0: 1, horizon: 5, dt: 0.01, cost: (q: 1, r: 1), trials: 6,
        compare: {"learns": (), "wrong": (estimator: Fixed(a: -10))})"#;
    let wrong = &run_all(text, &[])[6];
    assert_eq!(
        (wrong.status, wrong.cost, wrong.regret, &wrong.final_state),
        (Status::Diverged, None, None, &None)
    );
    // The gain is about 0.05, so the state passes 1e8 at ln(1e8) / 9.95.
    assert_mentions(wrong.message.as_ref().unwrap(), &["at t = 1.86"]);
    let rows = summaries(text, &[]);
    assert_eq!((rows[0].diverged, rows[1].diverged, rows[1].cost.median), (0, 6, None));
    assert_eq!(
        rows[1].difference.map(|difference| (difference.pairs, difference.median)),
        Some((6, None))
    );
}

#[test]
fn swept_controllers_are_paired_with_the_first_on_the_same_problem() {
    let rows = summaries(
        example("test1"),
        &[
            ("sweep", r#"{"estimator": [Bayesian, LeastSquares], "dt": [0.1, 0.05]}"#),
            ("trials", "6"),
        ],
    );
    assert!(rows[0].difference.is_none() && rows[1].difference.is_none());
    assert_eq!(
        rows[3].difference.unwrap().low,
        Some(rows[3].cost.median.unwrap() - rows[1].cost.median.unwrap())
    );
}

#[test]
fn a_sweep_that_every_label_overrides_gets_a_warning() {
    let experiment = experiment(
        example("estimators"),
        &[
            ("sweep", r#"{"estimator": [Bayesian, ExactHold]}"#),
            ("compare", r#"{"a": (estimator: LeastSquares)}"#),
        ],
    );
    assert_mentions(&experiment.warnings().concat(), &["changes nothing"]);
}
