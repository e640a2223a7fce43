//! Each bundled scenario teaches what its first line claims.

use crate::support::{Scratch, number};
use serde_json::Value;

struct Study(Value);

impl Study {
    fn of(name: &str) -> Self {
        Self(Scratch::new().json(&format!("{name}.ron")))
    }

    fn median(&self, row: usize, figure: &str) -> f64 {
        number(&self.0["summary"][row][figure]["median"])
    }

    /// Whether the whole confidence interval says that this row pays less than the first.
    fn surely_beats_the_first(&self, row: usize) -> bool {
        number(&self.0["summary"][row]["difference"]["high"]) < 0.0
    }

    fn final_state(&self, run: usize) -> Vec<f64> {
        serde_json::from_value(self.0["runs"][run]["final_state"].clone()).unwrap()
    }
}

#[test]
fn the_papers_tables_are_printed() {
    let scratch = Scratch::new();
    scratch.run("table1a.ron").expect(0, &["0.3885", "0.3860", "0.3845", "order"]);
    scratch.run("table1b.ron").expect(0, &["0.1673", "9.741e-3", "1.703e-9"]);
}

#[test]
fn the_papers_method_converges_without_noise_and_not_with_it() {
    let study =
        Scratch::new().json("convergence.ron --trials 40 --sweep dt=[0.04,0.02,0.01,0.005]");
    let slope = |row: usize, figure: &str| study["slopes"][row][figure]["slope"].as_f64();
    for (row, order) in [1.0, 2.0, 4.0].into_iter().enumerate() {
        // The prior's pull, which fades one order faster, adds to the scheme's own error.
        assert!((order - 0.1..order + 1.0).contains(&slope(row, "a_error").unwrap()));
        assert!((0.3..1.2).contains(&slope(row, "regret").unwrap()));
    }
    for row in 3..9 {
        let is_falling = |figure| slope(row, figure).is_some_and(|slope| slope > 0.35);
        assert!(!is_falling("a_error") && !is_falling("regret"), "{}", study["slopes"][row]);
    }
}

#[test]
fn on_one_drivers_data_only_the_estimators_that_allow_for_noise_converge() {
    let study = Study::of("driver");
    let slope = |row: usize| &study.0["slopes"][row]["relative_error"];
    let coverage = |row: usize| number(&study.0["summary"][8 + row]["coverage"]["mean"]);
    for row in [0, 1] {
        assert!((number(&slope(row)["low"])..number(&slope(row)["high"])).contains(&-0.5));
        assert!(coverage(row) > 0.85);
    }
    assert!([2, 3].iter().all(|&row| number(&slope(row)["slope"]) > -0.1 && coverage(row) < 0.6));
}

#[test]
fn exact_hold_finds_a_exactly_and_pays_least() {
    let study = Study::of("estimators");
    assert!(
        study.median(2, "a_error") < 1e-10
            && [0, 1, 3].iter().all(|&row| study.median(2, "cost") < study.median(row, "cost"))
    );
}

#[test]
fn sampled_riccati_allows_for_the_held_control() {
    assert!(Study::of("planners").surely_beats_the_first(2));
}

#[test]
fn a_higher_order_finds_a_better_but_need_not_cost_less() {
    let study = Study::of("schemes");
    assert!(
        study.median(2, "a_error") < study.median(1, "a_error")
            && study.median(1, "a_error") < study.median(0, "a_error")
    );
    assert!(study.median(2, "cost") > study.median(1, "cost"));
}

#[test]
fn the_recommended_controller_beats_the_papers() {
    let study = Study::of("recommended");
    assert!(
        study.surely_beats_the_first(1)
            && study.surely_beats_the_first(3)
            && Study::of("random").surely_beats_the_first(1)
    );
}

#[test]
fn an_integral_window_averages_noise() {
    let study = Study::of("noisy_sensors");
    assert!(
        study.surely_beats_the_first(1) && study.median(1, "a_error") < study.median(0, "a_error")
    );
}

#[test]
fn b_is_learnt_only_with_probing() {
    let study = Study::of("unknown_b");
    let (without, with) = (&study.0["runs"][0], &study.0["runs"][20]);
    assert!(
        without["b"][1][1] == 0.0 && without["warnings"][0].as_str().unwrap().contains("Probing")
    );
    assert!(
        (number(&with["b"][1][1]) + 1.6).abs() < 1e-8
            && with["warnings"][0].is_null()
            && study.surely_beats_the_first(1)
    );
}

#[test]
fn only_forgetting_finds_the_dynamics_after_a_fault() {
    let study = Study::of("fault");
    assert!(
        study.median(1, "regret") < 0.1 * study.median(0, "regret")
            && study.median(1, "a_error") < 0.5 * study.median(0, "a_error")
    );
}

#[test]
fn learning_the_load_removes_the_steady_error() {
    let study = Study::of("set_point");
    assert!(
        (study.final_state(0)[0] - 1.0).abs() > 0.3 && (study.final_state(1)[0] - 1.0).abs() < 1e-4
    );
}

#[test]
fn known_structure_lowers_the_cost_and_stays_fixed() {
    let study = Study::of("known_structure");
    assert!(
        study.surely_beats_the_first(1)
            && study.0["runs"][100]["a"][0] == serde_json::json!([0.0, 1.0])
    );
}

#[test]
fn the_cart_pole_is_balanced() {
    let state = Study::of("cartpole").final_state(0);
    assert!(state.iter().all(|entry| entry.abs() < 0.01), "{state:?}");
}

#[test]
fn mpc_pays_less_than_a_clipped_plan() {
    let study = Study::of("mpc");
    assert!(study.median(1, "cost") < 0.8 * study.median(0, "cost"));
}

/// The published scores: the cost less 200 s² tr P, for the labels in this order.
fn published(name: &str, noise: f64, rows: &[usize], trials: usize) -> Vec<[f64; 2]> {
    let scratch = Scratch::new();
    let p = scratch.json(&format!("solve {name}.ron --algebraic"))["p"].take();
    let trace: f64 = p.as_array().unwrap().iter().enumerate().map(|(i, row)| number(&row[i])).sum();
    // The others take longer, and nothing is claimed of them here.
    let others = (0..6).filter(|row| !rows.contains(row)).map(|row| {
        let label =
            ["", "certainty equivalence", "probing", "Thompson", "optimistic", "robust"][row];
        format!("--set 'compare.{label}=(planner: Riccati, estimator: Bayesian)'")
    });
    let others = others.collect::<Vec<_>>().join(" ");
    let study = scratch.json(&format!("{name}.ron --trials {trials} {others}"));
    let score = |row: usize, figure: &str| {
        number(&study["summary"][row]["cost"][figure]) - 200.0 * noise * noise * trace
    };
    rows.iter().map(|&row| [score(row, "median"), score(row, "mean")]).collect()
}

#[test]
fn the_default_has_under_half_the_regret_of_optimism_on_the_aircraft() {
    let scores = published("aircraft", 0.01, &[0, 4], 400);
    let ([ours, _], [optimistic, _]) = (scores[0], scores[1]);
    // The median of 400 trials has a standard error of about a fifth.
    assert!((0.6..1.6).contains(&(optimistic / 1233.0)), "{optimistic}");
    assert!(ours < 0.5 * optimistic, "{ours}");
}

#[test]
fn the_default_has_no_more_regret_than_optimism_on_the_uav() {
    let scores = published("uav", 0.2, &[0, 4], 400);
    let ([ours, _], [optimistic, _]) = (scores[0], scores[1]);
    assert!((optimistic - 8.36).abs() < 2.0 && ours <= optimistic, "{ours} and {optimistic}");
}

#[test]
fn from_a_cold_start_the_747s_mean_regret_is_under_the_best_published() {
    let [_, mean] = published("boeing747", 1.0, &[0], 400)[0];
    assert!(mean < 1.34e4, "{mean}");
}

#[test]
fn one_sensor_is_enough_to_come_near_lqg() {
    let study = Study::of("outputs");
    assert!(study.median(1, "cost") < 1.5 * study.median(0, "cost"));
}

#[test]
fn a_fitted_model_balances_the_cart_pole_on_two_sensors() {
    let study = Study::of("cartpole_outputs");
    for row in 1..3 {
        assert!(study.median(row, "cost") < 2.0 * study.median(0, "cost"));
    }
    assert!((0..30).all(|run| study.final_state(run)[2].abs() < 0.05));
}

#[test]
fn the_sparse_estimator_prints_the_equations_of_lorenz() {
    let printed = ["learnt by sparse", "x' = -10*x + 10*y + u\n", "y' = 28*x - ", "y - x*z\n"];
    Scratch::new().run("lorenz.ron").expect(0, &printed);
}

#[test]
fn the_typed_cart_pole_is_the_plugin() {
    let scratch = Scratch::new();
    let linear = "cartpole_swing_up.ron --set guess=None --set 'learn=[]' --set x0.2=0.3";
    let [typed, plugin] =
        ["", "--set plant=CartPole"].map(|plant| scratch.json(&format!("{linear} {plant}")));
    for key in ["cost", "known_model_cost"] {
        let ratio = number(&typed["runs"][0][key]) / number(&plugin["runs"][0][key]);
        assert!((ratio - 1.0).abs() < 1e-6, "{key}: {ratio}");
    }
}

#[test]
fn a_swing_up_is_reported_with_its_parameters_and_its_log_is_fitted() {
    let scratch = Scratch::new();
    scratch.run("swing_up.ron --out up").expect(0, &["length = 1.000 ±"]);
    assert!(scratch.read("up/figures/parameters.svg").contains("mass"));
    assert!(scratch.read("up/report.html").contains("sin(angle)"));
    let columns = "up/trajectories.csv --time time --states x1,x2 --inputs u1";
    let fit = format!(r#"identify {columns} --set 'terms=["sin(x1)"]' --out fit"#);
    scratch.run(&fit).expect(0, &["x2' = 3*u1 + 15*sin(x1)", "linear model, restarted"]);
    scratch.run("fit/scenario.ron").expect(0, &["15*sin(x1)"]);
}
