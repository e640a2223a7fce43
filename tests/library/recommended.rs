//! The recommended controller, against the paper's of order 2.

use crate::outside_data::{problems, scenario_of};
use crate::support::{
    RECOMMENDED, assert_close, assert_mentions, example, median, refusal, run, run_all, scenario,
};

fn geometric_mean(ratios: &[f64]) -> f64 {
    (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp()
}

#[test]
fn test_2_costs_little_more_than_with_the_model_known() {
    let costs = |more: &[(&str, &str)]| -> Vec<_> {
        run_all(example("test2"), &[RECOMMENDED, more].concat())
            .iter()
            .map(|result| result.cost)
            .collect()
    };
    assert!(costs(&[])[0].unwrap() <= 1.072);
    let noisy = costs(&[("noise.measurement", "0.01"), ("trials", "200")]);
    assert!(median(noisy.clone()) <= 1.37 && noisy.iter().all(|cost| cost.unwrap() <= 1.7));
    assert!(median(costs(&[("learn", "[A, B]"), ("trials", "200")])) <= 1.13);
}

#[test]
fn it_halves_the_papers_regret_on_random_plants_and_never_diverges_alone() {
    for noise in ["0", "0.01"] {
        let mut ratios = Vec::new();
        for (states, inputs) in (2..=8).flat_map(|states| [(states, 1), (states, 2)]) {
            let plant = format!("Random(states: {states}, inputs: {inputs})");
            let results = run_all(
                example("random"),
                &[
                    ("plant", &plant),
                    ("noise.measurement", noise),
                    ("trials", "20"),
                    ("seed", &states.to_string()),
                ],
            );
            for (paper, ours) in results[..20].iter().zip(&results[20..]) {
                ratios.extend(
                    paper
                        .regret
                        .map(|paper| ours.regret.expect("ours diverged") / paper)
                        .filter(|&ratio| ratio > 0.0),
                );
            }
        }
        assert!(
            ratios.len() >= 200 && geometric_mean(&ratios) <= 0.5,
            "{} {}",
            ratios.len(),
            geometric_mean(&ratios)
        );
    }
}

#[test]
fn the_units_of_time_and_of_the_state_do_not_matter() {
    let cost = |time: f64, size: f64, noise: f64, learn: &str| {
        let (rate, weight) = (1.0 / time, 1.0 / (size * size));
        let plant = format!(
            "Linear(a: [[{}, {rate}], [{}, 0]], b: [0, {}])",
            0.2 * rate,
            2.0 * rate,
            size * rate
        );
        let cost = format!("(q: {}, r: {}, qf: {weight})", weight * rate, 0.1 * rate);
        let (horizon, dt, noise) = (5.0 * time, 0.02 * time, noise * size);
        let text = format!(
            "(plant: {plant}, x0: {size}, horizon: {horizon}, dt: {dt}, cost: {cost}, noise: (measurement: {noise}), learn: {learn})"
        );
        run(&text, &[]).cost.unwrap()
    };
    for (noise, learn) in [(0.0, "[A]"), (0.01, "[A]"), (0.0, "[A, B]"), (0.01, "[A, B, Offset]")] {
        for (time, size) in [(1e3, 1.0), (1e-3, 1.0), (1.0, 1e3), (1.0, 1e-3)] {
            assert_close(cost(time, size, noise, learn), cost(1.0, 1.0, noise, learn), 1e-6);
        }
    }
}

#[test]
fn a_plant_that_rests_away_from_its_target_is_moved_and_learnt() {
    let result = run(
        "(plant: Linear(a: [[0, 1], [0, 0]], b: [0, 1]), x0: [1, 0], horizon: 20, dt: 0.02, cost: (q: 1, r: 1))",
        &[],
    );
    assert!(result.regret.unwrap() < 0.1 * result.known_model_cost.unwrap());
}

#[test]
fn a_long_rest_in_noise_does_not_spoil_the_model() {
    for target in ["0", "[2, 0]"] {
        let settings = [
            RECOMMENDED,
            &[
                ("noise.measurement", "0.01"),
                ("horizon", "1000"),
                ("dt", "0.02"),
                ("target", target),
                ("trials", "4"),
            ],
        ]
        .concat();
        assert!(
            run_all(example("test1"), &settings).iter().all(|result| result.a_error.unwrap() < 0.3),
            "{target}"
        );
    }
}

#[test]
#[ignore = "needs LQRLAB_DATA"]
fn it_has_a_quarter_of_the_papers_regret_on_published_plants() {
    let ratio = |problem: &serde_json::Value| {
        let paper = problem["paper_controller_cost"].as_f64().unwrap()
            - problem["known_model_cost"].as_f64().unwrap();
        run(&scenario_of(problem), &[]).regret.unwrap() / paper
    };
    let ratios: Vec<f64> = problems("learning").iter().map(ratio).collect();
    assert!(
        geometric_mean(&ratios) <= 0.25 && ratios.iter().all(|&ratio| ratio <= 2.0),
        "{ratios:?}"
    );
}

#[test]
fn a_large_plant_gets_the_estimator_whose_work_grows_least() {
    let large =
        "(plant: Random(states: 140, inputs: 70), x0: 1, horizon: 1, dt: 1, cost: (q: 1, r: 1))";
    assert_mentions(&scenario(large, &[]).unwrap().resolved().unwrap(), &["ExactHold"]);
    assert_mentions(&refusal(large, &[("estimator", "Adaptive")]), &["at most 200 states"]);
}
