//! `lqrlab identify`.

use crate::support::{Scratch, number};

pub const FIT: &str = "identify log.csv --states level --inputs 3";

/// A log of ẋ = −2x + 3u + 1.
pub fn with_log() -> Scratch {
    let (scratch, mut text, mut x) =
        (Scratch::new(), String::from("Time (s),Level (m),Pump\n"), 0.0);
    for row in 0..600 {
        let u = f64::from(row / 40 % 3);
        text += &format!("{},{x},{u}\n", f64::from(row) / 100.0);
        x += ((3.0 * u + 1.0) / 2.0 - x) * -(-0.02_f64).exp_m1();
    }
    scratch.write("log.csv", &text);
    scratch
}

#[test]
fn it_prints_the_model_and_compares_estimators() {
    let scratch = with_log();
    scratch.run(FIT).expect(0, &["d/dt Level (m)", "-2.000 ±", "poles", "free-running"]);
    let fits = scratch
        .json(&format!("{FIT} --dt 0.01 --validate 0.3 --sweep estimator=[ExactHold,Gradient]"));
    for (found, truth) in [
        (&fits["a"][0][0], -2.0),
        (&fits["b"][0][0], 3.0),
        (&fits["offset"][0], 1.0),
        (&fits["validation_fit"][0], 100.0),
    ] {
        assert!((number(found) - truth).abs() < 1e-8);
    }
    assert_eq!(fits["models"][1]["point"]["estimator"], "Gradient");
    scratch
        .run("identify log.csv --states levle")
        .expect(2, &["log.csv", "did you mean `Level (m)`"]);
    scratch.run(&format!("{FIT} --set scheme.window=0")).expect(2, &["scheme.window"]);
}

#[test]
fn the_scenario_that_it_writes_runs_as_it_is() {
    let scratch = with_log();
    scratch.run(&format!("{FIT} --out o")).expect(0, &[]);
    assert!(scratch.read("o/report.html").contains("measured"));
    assert_eq!(scratch.run("o/scenario.ron").expect(0, &["regret"]).err, "");
    scratch.run("identify log.csv --states level --to 0.39 --out free").expect(0, &[]);
    scratch.run("free/scenario.ron").expect(0, &["regret"]);
}

#[test]
fn it_says_what_it_read_and_that_an_unstable_model_is_restarted() {
    let (scratch, mut text, mut x) = (Scratch::new(), String::from("t (ms),x,u\n"), 1.0);
    for row in 0..200 {
        let u = f64::from(row / 7 % 3) - 3.0 * x;
        text += &format!("{},{x},{u}\n", 50 * row);
        x += (x + u) * 0.05_f64.exp_m1();
    }
    scratch.write("a.csv", &text);
    scratch.write("b.csv", &(text + "10000,,\n"));
    let fit = "identify a.csv b.csv --states x --inputs u --time-unit ms --validate 0.3";
    let said = [
        "400 of 401 rows",
        "`t (ms)`",
        "rates are per s",
        "held out, restarted every 1.000",
        "b.csv: rows with an empty cell",
    ];
    scratch.run(fit).expect(0, &said);
    assert_eq!(scratch.json(fit)["time_unit"], "s");
}

#[test]
fn a_plant_from_a_file_is_fitted_to_its_outputs_and_validated_on_another_log() {
    let scratch = with_log();
    let plant = r#"(plant: Equations(states: {"h": "b * q + 1 - a * h"}, inputs: ["q"],
        parameters: {"a": 1, "b": 6}), outputs: ["h"])"#;
    scratch.write("tank.ron", plant);
    let fit = "identify log.csv --outputs level --inputs 3 --plant tank.ron --validate";
    scratch.run(&format!("{fit} log.csv --out o")).expect(0, &["a = 2.000 ±", "RMS error"]);
    let found = scratch.json(&format!("{fit} log.csv"));
    assert!((number(&found["parameters"]["b"]) - 3.0).abs() < 1e-6);
    assert!(found["inputs_between"] == "held" && number(&found["validation_rms"][0]) < 1e-6);
    assert!(
        ["guess: {", "outputs: [\"h\"]"]
            .iter()
            .all(|own| scratch.read("o/scenario.ron").contains(own))
    );
    assert_eq!(scratch.json("o/scenario.ron")["runs"][0]["status"], "ok");
    scratch.run(&format!("{fit} absent.csv")).expect(2, &["absent.csv"]);
    scratch.run(&format!("{fit} 1.5")).expect(2, &["between 0 and 1"]);
}
