//! Fitting terms and parameters to a log.

use crate::outside_data::folder;
use crate::support::{Settings, assert_close, assert_mentions};
use lqrlab::identify::{Columns, Fit, Fitting, Log};

/// `ẋ = −2x² + u` under steps of the input, from its closed form, on uneven steps.
fn riccati_log() -> Log {
    let (mut text, mut time, mut x) = (String::from("t,level,pump\n"), 0.0, 0.1_f64);
    for row in 0..400_usize {
        let (input, step) = ([8.0_f64, 0.5, 3.0][row / 40 % 3], 0.01 + 0.002 * (row % 4) as f64);
        text += &format!("{time},{x},{input}\n");
        let rest = (input / 2.0).sqrt();
        let pull = (2.0 * rest * step).tanh();
        (x, time) = (rest * (x + rest * pull) / (rest + x * pull), time + step);
    }
    Log::parse(&text, &Columns::new(["level"], ["pump"])).unwrap()
}

fn fit(log: &Log, settings: Settings) -> lqrlab::Result<Fit> {
    let mut fitting = Fitting::default();
    settings.iter().try_for_each(|(key, value)| fitting.set(key, value))?;
    Ok(fitting.fit(log)?.remove(0))
}

const PLANT: (&str, &str) = (
    "plant",
    r#"Equations(states: {"x": "u / area - drain * x^power"}, inputs: ["u"],
        parameters: {"area": 3, "drain": 0, "power": 1})"#,
);

#[test]
fn terms_are_found_and_fit_better_than_a_line() {
    let found = fit(&riccati_log(), &[("terms", r#"["level^2"]"#)]).unwrap();
    assert_close(found.estimate.coefficients.unwrap()[0][0], -2.0, 1e-3);
    assert_eq!(found.estimate.equations.unwrap(), ["level' = pump - 2*level^2"]);
    let linear = found.nonlinear.unwrap().linear_short_fit[0].unwrap();
    assert!(found.short_fit.unwrap()[0].unwrap() > 99.9 && linear < 95.0, "{linear}");
}

#[test]
fn parameters_that_enter_nonlinearly_are_found_from_afar() {
    let found = fit(&riccati_log(), &[PLANT]).unwrap();
    assert!(found.warnings.is_empty(), "{:?}", found.warnings);
    let parameters = found.estimate.parameters.unwrap();
    for (name, value) in [("area", 1.0), ("drain", 2.0), ("power", 2.0)] {
        assert_close(parameters[name], value, 1e-4);
    }
}

#[test]
fn what_does_not_fit_the_log_is_refused() {
    let refusal = |settings| fit(&riccati_log(), settings).unwrap_err().to_string();
    assert_mentions(&refusal(&[("terms", r#"["lvel^2"]"#)]), &["did you mean `level`"]);
    assert_mentions(&refusal(&[("terms", r#"["sqrt(-level)"]"#)]), &["no finite value"]);
    assert_mentions(&refusal(&[("guess", r#"{"k": 1}"#)]), &["needs `plant"]);
    assert_mentions(&refusal(&[PLANT, ("plant.inputs", r#"["u", "v"]"#)]), &["2 inputs"]);
}

#[test]
#[ignore = "needs LQRLAB_DATA"]
fn a_real_swing_up_shows_the_sine_of_gravity() {
    let columns = Columns::new(["position", "velocity"], ["torque"]);
    let log = Log::read(folder("logs/pendulum_swingup.csv"), &columns).unwrap();
    let found =
        fit(&log, &[("terms", r#"["sin(position)", "cos(position)", "position^2"]"#)]).unwrap();
    // The rig's arm is 0.5 m long, so g/l is 19.6.
    let [sine, cosine, _] = found.estimate.coefficients.unwrap()[1][..] else { panic!() };
    assert!((sine / 19.6 + 1.0).abs() < 0.1 && cosine.abs() < 1.0, "{sine} {cosine}");
    let linear = found.nonlinear.unwrap().linear_short_fit[1].unwrap();
    assert!(found.short_fit.unwrap()[1].unwrap() > linear + 50.0);
}

/// Three states that settle within a few of the 70 rows, so that their products are nearly collinear.
fn settling_log() -> Log {
    let (mut text, [mut p, mut q, mut r]) = (String::from("t,p,q,r\n"), [10.0, 30.0, 5.0]);
    let rates = |p: f64, q: f64, r: f64| {
        [-0.02 * p + 0.6 * q + 4.0, -0.9 * q + 0.3 * r + 1.0, 0.05 * p - 1.2 * r + 2.0]
    };
    for row in 0..70 {
        text += &format!("{row},{p},{q},{r}\n");
        // The midpoint rule, in steps so short that it is exact to 1e-9.
        for _ in 0..20_000 {
            let [a, b, c] = rates(p, q, r).map(|rate| rate / 40_000.0);
            let [a, b, c] = rates(p + a, q + b, r + c).map(|rate| rate / 20_000.0);
            (p, q, r) = (p + a, q + b, r + c);
        }
    }
    Log::parse(&text, &Columns::new(["p", "q", "r"], [""; 0])).unwrap()
}

#[test]
fn needless_terms_are_dropped_from_the_model_and_not_only_from_its_equations() {
    let found = fit(&settling_log(), &[("terms", "Polynomial(2)")]).unwrap();
    let truth = ["p' = -0.02*p + 0.6*q + 4", "q' = -0.9*q + 0.3*r + 1", "r' = 0.05*p - 1.2*r + 2"];
    assert_eq!(found.estimate.equations.unwrap(), truth);
    assert!(found.estimate.coefficients.unwrap().concat().iter().all(|&own| own == 0.0));
}

#[test]
fn an_estimators_printed_equations_run_as_its_model_does() {
    let found =
        fit(&settling_log(), &[("terms", "Polynomial(2)"), ("scheme", "Integral(window: 10)")])
            .unwrap();
    let rates = found
        .estimate
        .equations
        .unwrap()
        .into_iter()
        .map(|line| format!("\"{}\"", line.replace("' = ", "\": \"")));
    let typed = format!("Equations(states: {{{}}}, inputs: [])", Vec::from_iter(rates).join(", "));
    let printed = fit(&settling_log(), &[("plant", &typed), ("criterion", "Simulation")]).unwrap();
    assert!(printed.fit[0].unwrap() > found.fit[0].unwrap() - 0.5, "{typed}");
}

#[test]
fn noise_on_the_state_and_on_the_sensor_does_not_bias_typed_equations() {
    let (mut rng, mut text, mut x) = (lqrlab::Rng::new(1), String::from("t,x,u\n"), 0.0);
    for row in 0..6000 {
        let u = [-1.0, 1.0][row / 50 % 2];
        text += &format!("{},{},{u}\n", 0.05 * row as f64, x + 0.1 * rng.normal());
        x = u + (x - u) * (-0.05_f64).exp() + 0.1 * rng.normal();
    }
    let plant = r#"Equations(states: {"x": "a * x + b * u"}, inputs: ["u"], parameters: {"a": -2, "b": 2})"#;
    let found =
        fit(&Log::parse(&text, &Columns::new(["x"], ["u"])).unwrap(), &[("plant", plant)]).unwrap();
    let (a, std) =
        (found.estimate.parameters.unwrap()["a"], found.estimate.parameters_std.unwrap()["a"]);
    assert!((a + 1.0).abs() < 3.0 * std && std < 0.06, "{a} ± {std}");
}
