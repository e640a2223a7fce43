//! `solve` on discrete plants, with outputs and noise, and into a folder.

use crate::support::{Scratch, number};

fn with_file(text: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("p.ron", text);
    scratch
}

fn rows(csv: &str) -> Vec<Vec<f64>> {
    let row = |line: &str| line.split(',').map(|cell| cell.parse().unwrap()).collect();
    csv.lines().skip(1).map(row).collect()
}

#[test]
fn a_discrete_plant_gets_the_discrete_gain_and_filter() {
    let scratch = with_file(
        "(plant: Discrete(a: 1, b: 1), cost: (q: 1, r: 1), horizon: 3,
          noise: (process: 2, measurement: 2))",
    );
    let golden = (1.0 + 5_f64.sqrt()) / 2.0;
    let endless = scratch.json("solve p.ron --algebraic");
    for (key, expected) in [("p", golden), ("k", golden - 1.0), ("l", golden - 1.0)] {
        assert!((number(&endless[key][0][0]) - expected).abs() < 1e-14, "{key}");
    }
    assert!((number(&endless["poles"][0][0]) - (2.0 - golden)).abs() < 1e-14);
    assert!(scratch.json("solve p.ron --sampled --out k")["l"].is_null());
    let gains = rows(&scratch.read("k/gains.csv"));
    let error =
        |step: usize, k: f64| (gains[step][0] - step as f64).abs() + (gains[step][1] - k).abs();
    assert!(gains.len() == 3 && error(0, 0.6) + error(1, 0.5) + error(2, 0.0) < 1e-14);
    scratch.run("solve p.ron --set horizon=2.5").expect(2, &["2.5 steps"]);
}

#[test]
fn weights_and_noise_refer_to_the_outputs() {
    let scratch = with_file(
        "(plant: Linear(a: [[0, 1], [0, 0]], b: [0, 1]), outputs: [[2, 0]], cost: (q: 4, r: 1),
          noise: (process: [0, 1], measurement: 0.5))",
    );
    // Both are double integrators, whose gains are ω² and √2 ω.
    let found = scratch.json("solve p.ron --algebraic");
    let entries = [&found["k"][0][0], &found["k"][0][1], &found["l"][0][0], &found["l"][1][0]];
    for (entry, expected) in entries.into_iter().zip([4.0, 8_f64.sqrt(), 2_f64.sqrt(), 2.0]) {
        assert!((number(entry) - expected).abs() < 1e-13, "{found}");
    }
    scratch
        .run("solve p.ron --algebraic --set 'cost.q=Diag([1, 1])'")
        .expect(2, &["`outputs` is 1×2"]);
    scratch
        .run("solve p.ron --algebraic --set 'noise.process=[1, 0]'")
        .expect(0, &["no Kalman gain"]);
}

#[test]
fn the_gain_against_time_is_the_closed_form_and_goes_by_the_plants_names() {
    let scratch = with_file("(plant: Linear(a: 0, b: 1), cost: (q: 1, r: 1), horizon: 2)");
    scratch.run("solve p.ron --out k").expect(0, &["wrote k"]);
    let gains = rows(&scratch.read("k/gains.csv"));
    assert_eq!((gains.len(), gains[200][0]), (201, 2.0));
    assert!(gains.iter().all(|row| (row[1] - (2.0 - row[0]).tanh()).abs() < 1e-12));

    scratch.run("solve cartpole.ron --out c").expect(0, &["angular velocity", "force"]);
    assert!(scratch.read("c/gains.csv").starts_with("time,k_force_position,k_force_velocity,"));
    assert!(scratch.read("c/figures/gains.svg").contains("gain of force"));
}

#[test]
fn the_filter_alone_needs_no_gain_no_cost_and_no_horizon() {
    // A random walk that no input reaches. With equal noises its Kalman gain is 1 / golden.
    let scratch = with_file(
        r#"(plant: Discrete(a: 1, b: 0), outputs: [[1]], noise: (process: 2, measurement: 2),
            names: (states: ["load"], outputs: ["gauge"]))"#,
    );
    let golden = (1.0 + 5_f64.sqrt()) / 2.0;
    let found = scratch.json("solve p.ron --filter");
    for (key, expected) in [("l", golden - 1.0), ("p", 4.0 * golden), ("poles", 2.0 - golden)] {
        assert!((number(&found[key][0][0]) - expected).abs() < 1e-13, "{key}");
    }
    scratch.run("solve p.ron --filter").expect(0, &["load", "gauge", "0.6180"]);
    scratch.run("solve p.ron --algebraic --set cost=(q:1,r:1)").expect(1, &["--filter gives it"]);
    scratch.run("solve p.ron --filter --set noise=()").expect(2, &["`noise` is missing"]);

    // In continuous time it is the ratio of the noises. Steps of 1 give the discrete walk.
    let continuous = "solve p.ron --filter --set plant=Linear(a:0,b:0) --set dt=1";
    let found = scratch.json(continuous);
    assert!((number(&found["l"][0][0]) - 1.0).abs() < 1e-13);
    assert!((number(&found["poles"][0][0]) + 1.0).abs() < 1e-13);
    let sampled = scratch.json(&format!("{continuous} --sampled"));
    assert!((number(&sampled["l"][0][0]) - (golden - 1.0)).abs() < 1e-13);
}

#[test]
fn weights_on_the_states_give_the_gain_of_state_feedback() {
    let scratch = with_file(
        "(plant: Linear(a: [[0, 1], [0, 0]], b: [0, 1]), outputs: [[2, 0]],
          cost: (q: Diag([16, 1]), r: 1, on: States))",
    );
    // For a double integrator, K = [√q₁, √(q₂ + 2√q₁)].
    let found = scratch.json("solve p.ron --algebraic");
    assert!(
        (number(&found["k"][0][0]) - 4.0).abs() + (number(&found["k"][0][1]) - 3.0).abs() < 1e-13
    );
    scratch.run("solve p.ron --algebraic --set cost.on=Outputs").expect(2, &["`on: States`"]);
}
