//! Control when only outputs are measured.

use crate::support::{
    Settings, assert_close, assert_mentions, median, refusal, run, run_all, scenario,
};
use lqrlab::RunResult;

/// Two lags with a zero in the right half plane: a step first moves the output the wrong way.
const WRONG_WAY: &str = "(plant: Linear(a: [[0, 1], [-1, -2]], b: [0, 1]), outputs: [[1, -1]],
    x0: 0, horizon: 200, dt: 0.25, cost: (q: 1, r: 0.05), noise: (process: 0.1, measurement: 0.02))";

const QUIET: (&str, &str) = ("noise", "(measurement: 0.01)");

fn ratio(result: &RunResult) -> Option<f64> {
    Some(result.cost? / result.lqg_cost?)
}

fn final_output(settings: Settings) -> f64 {
    let state = run(WRONG_WAY, settings).final_state.unwrap();
    state[0] - state[1]
}

#[test]
fn a_known_model_pays_what_the_separation_theorem_says() {
    // For a random walk with unit weights and noises, both Riccati equations give the golden ratio
    // φ. With the gain 1/φ and a filtered variance of 1/φ, a step costs φ + (1 + φ)/φ³.
    let walk = "(plant: Discrete(a: [[1, 0], [0, 0]], b: [1, 0]), outputs: [[1, 0]], x0: 0,
        horizon: 200000, cost: (q: 1, r: 1), noise: (process: 1, measurement: 1), learn: [])";
    let golden = (1.0 + 5f64.sqrt()) / 2.0;
    let result = run(walk, &[]);
    assert_close(result.cost, 2e5 * (golden + (1.0 + golden) / golden.powi(3)), 0.015);
    assert_close(result.lqg_cost, result.cost.unwrap(), 1e-9);
    assert_eq!(result.known_model_cost, result.lqg_cost);
}

#[test]
fn a_perfect_sensor_does_no_worse_than_a_good_one_at_any_step() {
    let mut rng = lqrlab::Rng::new(3);
    let mut random = |rows: usize, columns: usize| {
        let mut row = |_| Vec::from_iter((0..columns).map(|_| 0.5 * rng.normal()));
        Vec::from_iter((0..rows).map(&mut row))
    };
    for n in [3, 4, 5, 5, 6, 8] {
        let (a, b, c) = (random(n, n), random(n, 1), random(1, n));
        let scenario = format!(
            "(plant: Linear(a: {a:?}, b: {b:?}), outputs: {c:?}, x0: 1, horizon: 2, dt: 0.02,
            cost: (q: 1, r: 0.1), learn: [])"
        );
        for dt in ["0.02", "0.005", "0.0005"] {
            let perfect = run(&scenario, &[("dt", dt)]);
            let good = run(&scenario, &[("dt", dt), ("noise", "(measurement: 1e-3)")]);
            let [cost, bound] = [perfect.cost, good.cost].map(Option::unwrap);
            assert!(cost < 1.5 * bound, "{n} states at {dt}: {cost} and {bound}");
            assert_close(perfect.known_model_cost, cost, 1e-4);
        }
    }
}

#[test]
fn from_nothing_it_comes_near_lqg() {
    let results = run_all(WRONG_WAY, &[("trials", "5")]);
    assert!(median(results.iter().map(ratio)) < 1.6, "{results:?}");
    assert!(results.iter().all(|result| result.a_error.is_none()));
}

#[test]
fn an_unstable_plant_is_caught() {
    let unstable = [("plant.a", "[[0, 1], [0.5, -1]]"), ("outputs", "[[1, 0]]"), ("trials", "3")];
    for result in run_all(WRONG_WAY, &unstable) {
        assert!(result.final_state.unwrap()[0].abs() < 0.5);
    }
}

#[test]
fn set_points_are_reached_against_a_load_and_within_limits() {
    let later = ("targets", "[(time: 100, target: -1)]");
    let limits = ("limits", "(min: -3, max: 3)");
    assert_close(final_output(&[QUIET, ("target", "2"), limits]), 2.0, 0.03);
    assert_close(final_output(&[QUIET, later, ("hidden", "(load: [0.5])")]), -1.0, 0.05);
    assert_close(final_output(&[QUIET, ("target", "2"), ("learn", "[]")]), 2.0, 0.01);
}

#[test]
fn any_estimator_can_learn_from_outputs() {
    let compare = r#"{"a": (), "b": (estimator: Bayesian), "c": (estimator: ExactHold)}"#;
    let results = run_all(WRONG_WAY, &[("compare", compare), ("horizon", "50")]);
    assert!(results.iter().all(|result| result.message.is_none()), "{results:?}");
    assert!(results[0].cost != results[1].cost && results[0].lqg_cost == results[1].lqg_cost);
}

#[test]
fn a_saved_model_spares_the_costly_start() {
    let saved = serde_json::to_string(&run(WRONG_WAY, &[]).estimate).unwrap();
    let file = tempfile::Builder::new().suffix(".json").tempfile().unwrap();
    std::fs::write(&file, saved).unwrap();
    let path = format!("{:?}", file.path());
    let short = [("horizon", "25"), ("seed", "1"), ("trials", "5")];
    let paid =
        |more: Settings| median(run_all(WRONG_WAY, &[&short, more].concat()).iter().map(ratio));
    let cold = paid(&[]);
    for learn in ["[A, B]", "[]"] {
        let warm = paid(&[("start_from", &path), ("learn", learn)]);
        assert!(warm < 1.3 && warm < cold, "{warm} against {cold}");
    }
}

#[test]
fn what_cannot_serve_outputs_is_refused() {
    let refused = |settings| refusal(WRONG_WAY, settings);
    assert_mentions(&refused(&[("outputs", "[[1, 0, 0]]")]), &["outputs", "2"]);
    assert_mentions(&refused(&[("prior_error", "0.1")]), &["whole state"]);
    assert_mentions(&refused(&[("learn", "[]"), ("observer", "Direct")]), &["Direct"]);
    assert_mentions(&refused(&[("outputs", "None"), ("estimator", "Arx")]), &["outputs"]);
}

#[test]
fn a_plant_that_rests_on_target_under_a_large_input_is_not_kicked() {
    let saved = "(a: [[0.9]], b: [[0.1]], offset: [-5], c: [[1]], discrete: true)";
    let text = format!(
        "(plant: Discrete(a: 0.9, b: 0.1, offset: -5), outputs: [[1]], x0: 0, horizon: 100,
          cost: (q: 1, r: 0.1), noise: (measurement: 0.001), start_from: {saved})"
    );
    for learn in ["[]", "[A, B, Offset]"] {
        // One step with no input would alone cost 500.
        assert!(run(&text, &[("learn", learn)]).cost.unwrap() < 1.0, "{learn}");
    }
}

#[test]
fn weights_on_the_states_need_a_known_model() {
    let on_states = ("cost", "(q: Diag([3, 2]), r: 0.05, on: States)");
    let moved = [("x0", "[1, 0]"), ("noise", "()"), ("learn", "[]")];
    let result = run(WRONG_WAY, &[&moved[..], &[on_states]].concat());
    let measured = [("outputs", "None"), ("cost", "(q: Diag([3, 2]), r: 0.05)")];
    let optimal = run(WRONG_WAY, &[&moved[..], &measured].concat()).optimal_cost;
    assert_close(result.optimal_cost, optimal.unwrap(), 1e-12);
    assert_close(result.cost, result.lqg_cost.unwrap(), 1e-6);
    assert_mentions(&refusal(WRONG_WAY, &[on_states]), &["cost.on", "learn: []"]);
    let rig = "(plant: External(outputs: 1, inputs: 1), dt: 1, cost: (q: 1, r: 1, on: States))";
    let error = scenario(rig, &[]).unwrap().controller().err().unwrap();
    assert_mentions(&error.to_string(), &["cost.on"]);
}
