//! Discrete plants and the cross term, through the whole loop.

use crate::support::{
    assert_close, assert_mentions, experiment, refusal, run, run_all, scenario, timeless,
};
use lqrlab::experiment::Band;
use lqrlab::nalgebra::{self, dmatrix, dvector};
use lqrlab::plant::{OperatingPoint, Outcome, Outline, PlantSetup, Step};
use lqrlab::{Model, Plant, Result, RunResult, Scenario, Status};
use serde::{Deserialize, Serialize};

const PLANT: &str = "(plant: Discrete(a: [[1.1, 0.5], [0, 0]], b: [[0.2], [1]]), x0: [1, -1],
    horizon: 60, cost: (q: Identity, r: 0.5))";

#[test]
fn the_cost_is_the_plain_sum_and_dt_only_names_the_times() {
    // x⁺ = x + u pays 1, 3/2, 8/5 over one, two and three steps.
    let text = "(plant: Discrete(a: 1, b: 1), x0: 2, horizon: 3, cost: (q: 1, r: 1), learn: [])";
    for settings in [&[][..], &[("dt", "0.01"), ("horizon", "0.03")]] {
        let result = run(text, settings);
        for cost in [result.cost, result.optimal_cost, result.known_model_cost] {
            assert_close(cost, 4.0 * 1.6, 1e-14);
        }
    }
    let noisy = [("noise", "(process: 0.3, measurement: 0.05)"), ("learn", "[A, B]")];
    let scaled = [&noisy[..], &[("dt", "0.25"), ("horizon", "15")]].concat();
    let [plain, mut scaled] = [&noisy[..], &scaled].map(|settings| timeless(run(PLANT, settings)));
    assert_eq!(scaled.estimate.period.replace(1.0), Some(0.25));
    assert_eq!(plain, scaled);
}

#[test]
fn process_noise_is_per_step() {
    let text = "(plant: Discrete(a: 1, b: 1), x0: 0, horizon: 500, dt: 0.01, cost: (q: 1, r: 1),
        learn: [], noise: (process: 0.5), planner: AlgebraicRiccati)";
    assert_close(run(text, &[]).cost, 50_000.0 * 0.25 * (1.0 + 5_f64.sqrt()) / 2.0, 0.03);
}

#[test]
fn every_estimator_finds_the_matrices_as_they_were_written() {
    for estimator in
        ["Adaptive", "ExactHold", "Bayesian(sigma: 1e-9)", "LeastSquares", "RecursiveLeastSquares"]
    {
        let settings = [("estimator", estimator), ("learn", "[A, B]"), ("planner", "Probing")];
        let result = run(PLANT, &settings);
        assert!(result.a_error.unwrap() < 1e-6, "{estimator}: {result:?}");
        assert_close(result.estimate.b.unwrap()[0][0], 0.2, 1e-6);
        assert_eq!(result.estimate.discrete, Some(true));
    }
}

#[test]
fn with_the_model_known_every_planner_pays_the_optimum() {
    let cases: [&[(&str, &str)]; 5] = [
        &[],
        &[("cost.n", "[0.3, -0.2]"), ("cost.qf", "4")],
        &[("cost.r", "0"), ("cost.qf", "1")],
        &[("plant.offset", "[0.4, 2]"), ("target", "[-7, 1]")],
        &[("hidden", "(pushes: [(time: 5, by: [1, 1])])"), ("delay", "2")],
    ];
    for (index, case) in cases.into_iter().enumerate() {
        for planner in ["None", "Riccati", "SampledRiccati", "AlgebraicRiccati", "Cautious"] {
            let result = run(PLANT, &[case, &[("learn", "[]"), ("planner", planner)]].concat());
            assert_close(result.cost, result.known_model_cost.unwrap(), 1e-9);
            if index < 4 {
                assert_close(result.cost, result.optimal_cost.unwrap(), 1e-9);
            }
            assert_eq!(result.warnings, [""; 0], "{planner} {case:?}");
        }
    }
}

#[test]
fn a_sure_prior_in_the_plants_own_form_is_the_truth() {
    let estimator = "ExactHold(prior_mean: [[1.1, 0.5, 0.2], [0, 0, 1]], prior_std: 0)";
    let written = run(PLANT, &[("learn", "[A, B]"), ("estimator", estimator)]);
    let drawn = run(PLANT, &[("learn", "[A, B]"), ("prior_error", "0")]);
    for result in [written, drawn] {
        assert_close(result.cost, result.optimal_cost.unwrap(), 1e-12);
    }
}

#[test]
fn a_prior_is_drawn_about_the_truth_afresh_in_each_trial_and_alike_for_every_controller() {
    let compare = r#"{"a": (), "b": (estimator: Bayesian), "c": (estimator: ExactHold)}"#;
    let settings = [
        ("prior_error", "0.1"),
        ("trials", "400"),
        ("horizon", "1"),
        ("x0", "0"),
        ("compare", compare),
    ];
    let runs = run_all(PLANT, &settings);
    let error = |result: &RunResult| result.estimate.a.as_ref().unwrap()[0][0] - 1.1;
    let errors: Vec<f64> = runs[..400].iter().map(error).collect();
    assert!(errors.iter().sum::<f64>().abs() / 400.0 < 0.015);
    assert_close((errors.iter().map(|e| e * e).sum::<f64>() / 400.0).sqrt(), 0.1, 0.12);
    assert!(runs.iter().enumerate().all(|(i, run)| (error(run) - errors[i % 400]).abs() < 1e-14));

    // The scenario with its defaults written in must not keep the first trial's draw.
    let resolved = scenario(PLANT, &settings).unwrap().resolved().unwrap();
    assert_eq!(error(&experiment(&resolved, &[]).run(807).result), error(&runs[807]));
}

#[test]
fn the_default_learns_what_a_discrete_rig_hides() {
    let text = "(plant: Discrete(a: [[1, 0.02], [0, 0.9]], b: [0.004, 0.38]), x0: [1, 0], dt: 0.5,
        horizon: 150, noise: (measurement: 0.002), cost: (q: Diag([1, 0.01]), r: 0.1), trials: 5)";
    for (hidden, delay, lag) in [("(delay: 1)", 1.0, 0.0), ("(lag: 1)", 0.0, 1.0)] {
        for learn in ["[A]", "[A, B]", "[A, B, Offset]"] {
            for result in run_all(text, &[("hidden", hidden), ("learn", learn)]) {
                assert_eq!((result.estimate.delay, result.estimate.lag), (delay, lag), "{learn}");
                assert!(result.cost.unwrap() < 10.0 * result.lqg_cost.unwrap(), "{learn} {hidden}");
            }
        }
    }
}

#[test]
fn a_discrete_lag_gives_the_plant_the_actuators_mean_position() {
    let mut model = Model::discrete(dmatrix![0.5], dmatrix![2.0]);
    model.lag = 3.0;
    let motion = lqrlab::Motion::new(&model, 3.0).unwrap();
    // From 0 towards 1, the mean of 1 − e⁻ᵗ over a time constant is 1/e.
    let next = motion.advance(&dvector![4.0], &dvector![0.0], &dvector![1.0]);
    assert_close(next[0], 2.0 + 2.0 * (-1_f64).exp(), 1e-15);
}

#[test]
fn a_rig_pays_what_the_simulation_does() {
    let simulated = run(PLANT, &[("learn", "[A, B]")]);
    let rig = "External(states: 2, inputs: 1, discrete: true)";
    let scenario = scenario(PLANT, &[("plant", rig), ("learn", "[A, B]")]).unwrap();
    let mut controller = scenario.controller().unwrap();
    let plant = Model::discrete(dmatrix![1.1, 0.5; 0.0, 0.0], dmatrix![0.2; 1.0]);
    let (mut state, mut cost) = (dvector![1.0, -1.0], 0.0);
    for _ in 0..60 {
        let control = controller.step(&state).unwrap();
        cost += state.norm_squared() + 0.5 * control.norm_squared();
        state = plant.rate(&state, control);
    }
    assert_close(simulated.cost, cost, 1e-9);
}

#[test]
fn a_model_of_the_other_kind_of_time_is_refused() {
    let saved = |flag: &str| format!("(a: [[1, 0], [0, 1]], b: [[0], [1]], discrete: {flag})");
    let error = refusal(PLANT, &[("start_from", &saved("false"))]);
    assert_mentions(&error, &["continuous time, but the plant is in discrete time"]);
    let unsaid = run(PLANT, &[("start_from", &saved("None"))]);
    assert_mentions(&unsaid.warnings[0], &["taken for a discrete model"]);
    let continuous = PLANT.replace("Discrete", "Linear");
    assert_mentions(
        &refusal(&continuous, &[("dt", "1"), ("start_from", &saved("true"))]),
        &["discrete time"],
    );
    assert_mentions(&refusal(&continuous, &[("dt", "1"), ("cost.r", "0")]), &["positive definite"]);
    let ignored = scenario(PLANT, &[("scheme", "FiniteDifference(order: 4)")]).unwrap().ignored();
    assert_mentions(&ignored[0], &["`scheme` changes nothing"]);
}

/// A plant that was written before there was a cross term.
#[derive(Serialize, Deserialize)]
struct OwnCost {}

#[typetag::serde]
impl Plant for OwnCost {
    fn start(&mut self, _: &mut PlantSetup) -> Result<Outline> {
        Ok(Outline::new(1, 1))
    }

    fn model(&self, _: &OperatingPoint) -> Result<Model> {
        Ok(Model::new(dmatrix![0.0], dmatrix![1.0]))
    }

    fn step(&mut self, step: &Step) -> Result<Outcome> {
        let rate =
            step.cost.q()[0] * step.state[0].powi(2) + step.cost.r()[0] * step.input[0].powi(2);
        Ok(Outcome::new(step.state + step.input * step.duration, rate * step.duration))
    }
}

#[test]
fn a_continuous_run_pays_the_cross_term_or_is_refused() {
    // ẋ = u with the cost 2x² + 2xu + u². Completing the square, P = √2 − 1.
    let text = "(plant: Linear(a: 0, b: 1), x0: 1, horizon: 20, dt: 0.002, learn: [],
        cost: (q: 2, r: 1, n: 1))";
    let result = run(text, &[]);
    assert_close(result.optimal_cost, 2_f64.sqrt() - 1.0, 1e-12);
    assert_close(result.cost, 2_f64.sqrt() - 1.0, 1e-5);
    assert_mentions(&refusal(text, &[("plant", "OwnCost")]), &["cost.n", "left out"]);
    assert_eq!(run(text, &[("plant", "OwnCost"), ("cost.n", "0")]).status, Status::Ok);

    let cost = Scenario::parse(text).unwrap().known_problem().unwrap().cost;
    let (state, input, zero) = (dvector![1.0], dvector![3.0], dvector![0.0]);
    let step = Step::new(2.0, &state, &input, &cost, [&zero, &zero]);
    // With x = 1 + 3t, the integrals of x² and x are 38 and 8.
    let outcome = lqrlab::plant::integrate(|_, input| input.clone(), &step).unwrap();
    assert_close(outcome.cost, 2.0 * 38.0 + 6.0 * 8.0 + 18.0, 1e-9);
}

#[test]
fn a_band_is_the_quartiles_of_the_whole_paths() {
    let settings =
        [("noise.process", "0.2"), ("trials", "5"), ("horizon", "400"), ("learn", "[A]")];
    let experiment = experiment(PLANT, &settings);
    let curves: Vec<_> = (0..5).map(|trial| experiment.run_with_curve(trial).1).collect();
    let bands = Band::over_time(&curves.iter().collect::<Vec<_>>());
    assert_eq!((bands.len(), bands[3].time, bands[50].time), (51, 24.0, 400.0));
    let traces: Vec<_> = (0..5).map(|trial| experiment.trace(trial).unwrap()).collect();
    let sorted = |figure: &dyn Fn(&lqrlab::Trace) -> f64| {
        let mut values: Vec<f64> = traces.iter().map(figure).collect();
        values.sort_by(f64::total_cmp);
        values
    };
    let regrets = sorted(&|trace| trace.learner.cost[24] - trace.baseline.cost[24]);
    assert_close(bands[3].regret.q25, regrets[1], 1e-6);
    assert_close(bands[3].model_error.q75, sorted(&|trace| trace.learner.a_error[24])[3], 1e-6);
    assert_close(bands[50].regret.median, sorted(&|trace| trace.result.regret.unwrap())[2], 1e-6);
}

#[test]
fn only_a_run_that_draws_nothing_stands_for_its_other_trials() {
    let pair = |settings: &[(&str, &str)]| {
        let experiment = experiment(PLANT, &[settings, &[("trials", "2")]].concat());
        [0, 1].map(|trial| experiment.run(trial).result)
    };
    // Even the time is the same, as the second was not run.
    let [first, second] = pair(&[("planner", "SampledRiccati")]);
    assert!(first.deterministic && first == second);
    for random in [
        ("noise.process", "0.1"),
        ("hidden", "(spikes: (chance: 0.1, size: 0.1))"),
        ("prior_error", "0.1"),
        ("planner", "Probing"),
    ] {
        let [first, second] = pair(&[("planner", "SampledRiccati"), random]);
        assert!(!first.deterministic && first.cost != second.cost, "{random:?}");
    }
}

#[test]
fn a_saved_delay_is_so_many_steps_whatever_they_are_called() {
    let saved =
        "(a: [[1.1, 0.5], [0, 0]], b: [[0.2], [1]], discrete: true, delay: 0.2, period: 0.1)";
    let controller = scenario(PLANT, &[("start_from", saved)]).unwrap().controller().unwrap();
    assert_eq!(controller.task().delay, 2);
}

#[test]
fn a_free_input_of_unknown_effect_is_refused() {
    let free = [("cost.r", "0"), ("learn", "[A, B]")];
    assert_mentions(&refusal(PLANT, &free), &["gives input 1 no cost", "prior"]);
    let result = run(PLANT, &[free[0], free[1], ("prior_error", "0.02")]);
    assert!(result.cost.unwrap() < 1.5 * result.optimal_cost.unwrap());
}

#[test]
fn an_input_that_is_all_but_free_does_not_throw_the_plant_at_a_cold_start() {
    let text = "(plant: Discrete(a: [[1, 0.5], [0, 1]], b: [0.125, 0.5]), x0: [1, 0], horizon: 200,
        cost: (q: 1, r: 1e-6), learn: [A, B], noise: (process: 0.1), trials: 9)";
    let ratios = run_all(text, &[]).into_iter().map(|run| Some(run.cost? / run.known_model_cost?));
    assert!(crate::support::median(ratios) < 30.0);
}
