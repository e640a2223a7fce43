//! The figures of merit and their statistics, each against a calculation of its own.

use crate::support::{
    RECOMMENDED, Settings, assert_close, assert_mentions, example, experiment, refusal, run,
    run_all, scenario, timeless,
};
use lqrlab::experiment::{Metric, Slopes, Summary};
use lqrlab::nalgebra::DMatrix;
use lqrlab::{RunResult, Status};

const RANDOM: &str = "Scenario(plant: Random(states: 4, inputs: 2), x0: 1, horizon: 4, dt: 0.05,
    cost: (q: 1, r: 1), scheme: FiniteDifference(order: 2), estimator: Bayesian, planner: Riccati,
    trials: 31, seed: 5)";
const HALVINGS: (&str, &str) = ("sweep", r#"{"dt": [0.025, 0.0125, 0.00625]}"#);
const OSCILLATOR: (&str, &str) = ("plant", "Linear(a: [[0, 1], [-1, 0]], b: [0, 1])");

struct Study {
    runs: Vec<RunResult>,
    summaries: Vec<Summary>,
    slopes: Vec<Slopes>,
}

impl Study {
    fn of(text: &str, settings: Settings) -> Self {
        let experiment = experiment(text, settings);
        let runs: Vec<RunResult> = experiment.run_all().into_iter().map(|run| run.result).collect();
        let summaries = experiment.summarise(runs.iter().enumerate());
        Self { slopes: experiment.slopes(runs.iter().enumerate()), summaries, runs }
    }

    fn cases(&self) -> Vec<&[RunResult]> {
        self.runs.chunks(self.summaries[0].runs).collect()
    }
}

fn sorted(values: impl Iterator<Item = Option<f64>>) -> Vec<f64> {
    let mut values: Vec<f64> = values.map(Option::unwrap).collect();
    values.sort_by(f64::total_cmp);
    values
}

/// Of an odd number of values.
fn median(values: impl Iterator<Item = Option<f64>>) -> f64 {
    let values = sorted(values);
    values[values.len() / 2]
}

fn matrix(rows: &Option<Vec<Vec<f64>>>) -> DMatrix<f64> {
    let rows = rows.as_ref().unwrap();
    DMatrix::from_fn(rows.len(), rows[0].len(), |i, j| rows[i][j])
}

#[test]
fn the_cost_over_random_plants_has_the_order_of_each_trials_own_excess() {
    let study = Study::of(RANDOM, &[HALVINGS]);
    let excess =
        |runs: &&[RunResult]| median(runs.iter().map(|run| Some(run.cost? - run.optimal_cost?)));
    let excesses: Vec<f64> = study.cases().iter().map(excess).collect();
    for (row, summary) in study.summaries.iter().enumerate().skip(1) {
        assert_eq!(summary.excess_cost(), Some(excesses[row]));
        assert_close(summary.cost_order, (excesses[row - 1] / excesses[row]).log2(), 1e-12);
        assert_close(summary.cost_order, 1.0, 0.2);
    }
    // The line through three equally spaced points has the slope of the outer two.
    let slope = study.slopes[0].of.over_optimal.unwrap();
    assert_close(slope.slope, (excesses[0] / excesses[2]).log2() / 2.0, 1e-12);
    assert!(slope.low.unwrap() < slope.slope && slope.slope < slope.high.unwrap());
}

#[test]
fn there_is_no_order_towards_an_optimum_that_is_out_of_reach() {
    let has_order = |obstacle: (&str, &str)| {
        let study = Study::of(RANDOM, &[OSCILLATOR, ("learn", "[]"), HALVINGS, obstacle]);
        let has_order = study.summaries.iter().any(|summary| summary.cost_order.is_some());
        assert_eq!(has_order, study.slopes[0].of.over_optimal.is_some(), "{obstacle:?}");
        has_order
    };
    let obstacles = [
        ("noise", "(process: 0.3)"),
        ("hidden", "(noise: (measurement: 0.1))"),
        ("limits", "(min: -0.3, max: 0.3)"),
        ("delay", "0.2"),
        ("plant", r#"Equations(states: {"x": "v", "v": "u - sin(x)"}, inputs: ["u"])"#),
    ];
    for obstacle in obstacles {
        assert!(!has_order(obstacle), "{obstacle:?}");
    }
    assert!(has_order(("limits", "(min: -100, max: 100)")));
}

#[test]
fn rounding_error_has_no_order_and_no_slope() {
    let study = Study::of(RANDOM, &[RECOMMENDED, &[HALVINGS, ("trials", "7")]].concat());
    for summary in &study.summaries {
        assert!(summary.a_error.median.unwrap() < 1e-12 && summary.is_rounding(Metric::AError));
        assert_eq!(summary.a_error_order, None);
    }
    assert_eq!((study.slopes[0].of.a_error, study.slopes[0].of.relative_error), (None, None));
}

#[test]
fn a_runs_errors_and_coverage_follow_from_its_estimate_and_its_drawn_plant() {
    let settings = [("learn", "[A, B]"), ("noise", "(process: 0.1)"), ("trials", "8")];
    let runs = run_all(RANDOM, &[RECOMMENDED, &settings].concat());
    for run in &runs {
        let (a, b, estimate) = (matrix(&run.true_a), matrix(&run.true_b), &run.estimate);
        let (a_error, b_error) = (matrix(&estimate.a) - &a, matrix(&estimate.b) - &b);
        assert_eq!((run.a_error, run.b_error), (Some(a_error.amax()), Some(b_error.amax())));
        let relative = a_error.norm().hypot(b_error.norm()) / a.norm().hypot(b.norm());
        assert_close(run.relative_error, relative, 1e-12);
        let scores = [(a_error, &estimate.a_std), (b_error, &estimate.b_std)]
            .map(|(error, std)| error.component_div(&matrix(std)));
        let covered = scores.iter().flatten().filter(|score| score.abs() <= 1.96).count();
        assert_eq!(run.coverage, Some(covered as f64 / 24.0));
    }
    assert!(runs.iter().any(|run| run.coverage < Some(1.0)));
}

#[test]
fn an_exact_posterior_covers_95_entries_in_100() {
    // With the prior that the error is drawn from and the true noise, the posterior is exact.
    let settings = [
        ("plant", "Discrete(a: [[0.5, 0.2], [0, 0.7]], b: [0, 1])"),
        ("dt", "1"),
        ("horizon", "30"),
        ("noise", "(process: 0.5)"),
        ("prior_error", "0.1"),
        ("scheme", "None"),
        ("planner", "SampledRiccati"),
        ("trials", "1000"),
    ];
    // The share of 4000 has a deviation of 0.0034.
    assert_close(Study::of(RANDOM, &settings).summaries[0].coverage.mean, 0.95, 0.011);
}

#[test]
fn with_a_guess_the_parameters_are_what_is_learnt() {
    let result = run(example("swing_up"), &[("noise", "(measurement: 0.01)")]);
    let found = result.estimate.parameters.as_ref().unwrap();
    let distance = (found["length"] - 1.0).hypot(found["mass"] - 1.0);
    assert_close(result.relative_error, distance / 2_f64.sqrt(), 1e-12);
    assert_eq!((result.true_a, result.x0), (None, None));
}

#[test]
fn differences_and_ratios_are_taken_within_each_trial() {
    let labels = r#"{"first": (), "second": (scheme: Integral, estimator: LeastSquares)}"#;
    let study = Study::of(RANDOM, &[("compare", labels), ("noise", "(measurement: 0.001)")]);
    let (cases, summary) = (study.cases(), &study.summaries[1]);
    let pairs = || cases[1].iter().zip(cases[0]);
    type Figure = fn(&RunResult) -> Option<f64>;
    let figures: [(Metric, Figure); 5] = [
        (Metric::Cost, |run| run.cost),
        (Metric::Regret, |run| run.regret),
        (Metric::AError, |run| run.a_error),
        (Metric::RelativeError, |run| run.relative_error),
        (Metric::Coverage, |run| run.coverage),
    ];
    for (metric, figure) in figures {
        let values = sorted(pairs().map(|(ours, theirs)| Some(figure(ours)? - figure(theirs)?)));
        let found = summary.differences.get(metric).unwrap();
        // The sign test's table for 31 pairs: the 10th from each end.
        assert_eq!([found.low, found.median, found.high], [9, 15, 21].map(|i| Some(values[i])));
        assert_eq!(summary.spread(metric).median, Some(median(cases[1].iter().map(figure))));
        assert_eq!(study.summaries[0].differences.get(metric), None);
    }
    let over_baseline = cases[1].iter().map(|run| Some(run.cost? / run.known_model_cost?));
    assert_eq!(summary.cost_ratio.median, Some(median(over_baseline)));
    let over_first =
        pairs().map(|(ours, theirs)| Some(ours.relative_error? / theirs.relative_error?));
    assert_eq!(summary.error_ratio.unwrap().median, Some(median(over_first)));
}

#[test]
fn the_interval_covers_the_square_root_law_in_nine_studies_of_ten() {
    // Least squares on a stationary process has an error that falls as 1/√N.
    let text = r#"Scenario(plant: Discrete(a: [[0.5, 0.2], [0, 0.3]], b: [0, 1]), x0: 0, horizon: 1,
        cost: (q: 1, r: 1), noise: (process: 1), estimator: LeastSquares, planner: SampledRiccati,
        round: 25, trials: 20, sweep: {"horizon": [100, 200, 400, 800]})"#;
    let covers = |seed: &u64| {
        let slope = Study::of(text, &[("seed", &seed.to_string())]).slopes[0].of.relative_error;
        slope.is_some_and(|fit| (fit.low.unwrap()..fit.high.unwrap()).contains(&-0.5))
    };
    let covered = (0..100).filter(covers).count();
    println!("{covered} of 100");
    assert!(covered >= 90, "{covered}");
}

#[test]
fn each_numeric_sweep_has_a_slope_for_each_series() {
    let sweep = r#"{"noise.measurement": [0, 1e-7, 1e-6, 1e-5], "estimator": [ExactHold, Adaptive],
        "seed": [1, 2]}"#;
    let settings = [OSCILLATOR, ("scheme", "None"), ("trials", "15"), ("sweep", sweep)];
    let slopes = Study::of(RANDOM, &settings).slopes;
    assert_eq!(slopes.len(), 4);
    assert_eq!(
        slopes[1].point.iter().collect::<Vec<_>>(),
        [("estimator", "ExactHold"), ("seed", "2")]
    );
    // A small noise enters the estimate linearly. The axis has no place for zero.
    assert_close(slopes[1].of.a_error.unwrap().slope, 1.0, 0.02);
}

#[test]
fn a_follower_with_the_drivers_design_learns_just_what_the_driver_does() {
    let labels = ("compare", r#"{"twin": (planner: SampledRiccati), "driver": ()}"#);
    let rig = "(delay: 0.05, spikes: (chance: 0.01, size: 1))";
    let problems: [(&str, Settings); 4] = [
        (RANDOM, &[("trials", "1"), ("noise", "(process: 0.1)"), ("planner", "Thompson")]),
        (
            example("recommended"),
            &[("trials", "1"), ("dt", "0.05"), ("hidden", rig), ("limits", "(max: 2)")],
        ),
        (example("swing_up"), &[("noise", "(measurement: 0.01)")]),
        (example("outputs"), &[("trials", "1")]),
    ];
    for (text, settings) in problems {
        let alone = run_all(text, &[settings, &[labels]].concat());
        let driven = run_all(text, &[settings, &[labels, ("driver", "\"driver\"")]].concat());
        assert_eq!(timeless(driven[1].clone()), timeless(alone[1].clone()));
        assert_eq!(driven[0].estimate, driven[1].estimate);
        assert_ne!(alone[0].estimate, alone[1].estimate);
        assert_eq!((driven[0].status, driven[0].cost, driven[0].regret), (Status::Ok, None, None));
    }
}

#[test]
fn a_follower_gets_the_least_squares_fit_of_the_drivers_path() {
    let settings = [
        ("plant", "Discrete(a: [[0.9, 0.2], [0, 0.7]], b: [0, 1])"),
        ("dt", "1"),
        ("horizon", "50"),
        ("scheme", "None"),
        ("planner", "Thompson"),
        ("noise", "(process: 0.3)"),
        ("compare", r#"{"driver": (), "follower": (estimator: LeastSquares, learn: [A, B])}"#),
        ("driver", "\"driver\""),
        ("trials", "1"),
    ];
    assert_mentions(&scenario(RANDOM, &settings).unwrap().resolved().unwrap(), &["Thompson"]);
    let path = experiment(RANDOM, &settings).trace(0).unwrap().learner;
    let signals = [&path.states[0], &path.states[1], &path.inputs[0]];
    let regressors = DMatrix::from_fn(50, 3, |step, j| signals[j][step]);
    let next = DMatrix::from_fn(50, 2, |step, j| signals[j][step + 1]);
    let fit = regressors.svd(true, true).solve(&next, 0.0).unwrap().transpose();
    let study = Study::of(RANDOM, &settings);
    assert!((matrix(&study.runs[1].estimate.a) - fit.columns(0, 2)).amax() < 1e-8);
    assert!((matrix(&study.runs[1].estimate.b) - fit.columns(2, 1)).amax() < 1e-8);
    let follower = &study.summaries[1];
    assert_eq!((follower.difference, follower.without_baseline), (None, 0));
    assert!(follower.differences.a_error.is_some() && follower.driver.is_some());
}

#[test]
fn a_driver_must_be_a_label_whose_data_the_others_can_use() {
    let labels = ("compare", r#"{"two": (), "four": (scheme: FiniteDifference(order: 4))}"#);
    let refused = |driver: &str| refusal(RANDOM, &[labels, ("driver", driver)]);
    assert_mentions(&refused("\"fuor\""), &["`driver`", "no label", "`four`"]);
    assert_mentions(&refused("\"two\""), &["`driver`", "4 steps", "`FiniteDifference`"]);
    assert!(run(RANDOM, &[labels, ("driver", "\"four\"")]).a_error.unwrap() < 0.1);
}

#[test]
fn the_growth_of_a_random_plant_fills_its_range() {
    for (low, high) in [(-1.0, 0.0), (0.5, 2.0)] {
        let plant = format!("Random(states: 3, inputs: 2, growth: [{low}, {high}])");
        let runs = run_all(RANDOM, &[("plant", &plant), ("horizon", "0.1"), ("trials", "200")]);
        let growth = |run: &RunResult| {
            matrix(&run.true_a).complex_eigenvalues().iter().map(|pole| pole.re).reduce(f64::max)
        };
        // Kolmogorov's bound at 1 in 1000 for 200 uniform draws.
        for (rank, growth) in sorted(runs.iter().map(growth)).into_iter().enumerate() {
            assert!((low - 1e-9..high + 1e-9).contains(&growth));
            assert!(((growth - low) / (high - low) - rank as f64 / 200.0).abs() < 0.14);
        }
    }
    let backwards = ("plant", "Random(states: 3, inputs: 2, growth: [1, 0])");
    assert_mentions(&refusal(RANDOM, &[backwards]), &["growth", "lower end first"]);
}

#[test]
fn a_drawn_first_state_has_its_deviations_and_replays_with_the_drawn_plant() {
    let settings = [("x0", "Gaussian([2, 0.5, 0, 1])"), ("horizon", "0.2"), ("trials", "2000")];
    let runs = run_all(RANDOM, &settings);
    for (state, deviation) in [2.0, 0.5, 0.0, 1.0].into_iter().enumerate() {
        let squares = runs.iter().map(|run| run.x0.as_ref().unwrap()[state].powi(2));
        assert_close((squares.sum::<f64>() / 2000.0).sqrt(), deviation, 0.05);
    }
    let drawn = &runs[7];
    let [a, b] = [&drawn.true_a, &drawn.true_b].map(|rows| rows.as_ref().unwrap());
    let (plant, x0) =
        (format!("Linear(a: {a:?}, b: {b:?})"), format!("{:?}", drawn.x0.as_ref().unwrap()));
    assert_eq!(run(RANDOM, &[("plant", &plant), ("x0", &x0), ("horizon", "0.2")]).cost, drawn.cost);
    assert_mentions(&refusal(RANDOM, &[("x0", "Gaussian(-1)")]), &["x0"]);
    assert_mentions(&refusal(RANDOM, &[("target", "Gaussian(1)")]), &["target", "only `x0`"]);
}
