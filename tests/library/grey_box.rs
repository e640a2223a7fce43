//! Fitting typed equations to a log, of states or of outputs.

use crate::outside_data::folder;
use crate::support::{Settings, assert_close, assert_mentions};
use lqrlab::identify::{Columns, Criterion, Fit, Fitting, InputsBetween, Log};
use lqrlab::{Rng, Scenario};
use std::f64::consts::{PI, TAU};

/// `ẋ = v`, `v̇ = force(x, v, u)`, logged as `t,u,x,v`.
#[derive(Clone, Copy)]
struct Rig {
    force: fn(f64, f64, f64) -> f64,
    first: [f64; 2],
    dt: f64,
    rows: usize,
    /// White noise on v, and noise on each sensor that has this correlation with its last.
    process: f64,
    sensor: f64,
    colour: f64,
    /// In quarters of a step.
    delay: usize,
    /// In place of random steps, an input that varies all the time.
    smooth: Option<fn(f64) -> f64>,
    /// The gains on the measured x and on its difference.
    feedback: [f64; 2],
}

const SPRING: Rig = Rig {
    force: |x, v, u| (u - 6.0 * x - 0.9 * v) / 0.5 - 3.0 * x.powi(3),
    first: [0.3, -0.5],
    dt: 0.08,
    rows: 400,
    process: 0.0,
    sensor: 0.01,
    colour: 0.0,
    delay: 0,
    smooth: None,
    feedback: [0.0; 2],
};
const TRUTH: [(&str, f64); 4] = [("m", 0.5), ("k", 6.0), ("c", 0.9), ("q", 3.0)];
/// Each guess is off by a factor of 2.
const GUESSED: &str = r#"(
    plant: Equations(
        states: {"x": "v", "v": "(u - k * x - c * v) / m - q * x^3"}, inputs: ["u"],
        parameters: {"m": 1, "k": 3, "c": 1.8, "q": 1.5},
    ),
    outputs: ["x"],
)"#;

impl Rig {
    fn table(&self, seed: u64) -> Vec<[f64; 4]> {
        let (mut rng, [mut x, mut v], h) = (Rng::new(seed), self.first, self.dt / 4.0);
        let (mut rows, mut level, mut noise) = (Vec::<[f64; 4]>::new(), 0.0, [0.0; 2]);
        for row in 0..self.rows {
            let (time, fresh) = (row as f64 * self.dt, (1.0 - self.colour.powi(2)).sqrt());
            noise = noise.map(|last| self.colour * last + fresh * self.sensor * rng.normal());
            level = if row % 8 == 0 { 3.0 * rng.normal() } else { level };
            let seen = x + noise[0];
            let slope = rows.last().map_or(0.0, |last| (seen - last[2]) / self.dt);
            let held = level - self.feedback[0] * seen - self.feedback[1] * slope;
            rows.push([time, self.smooth.map_or(held, |own| own(time)), seen, v + noise[1]]);
            for part in 0..4 {
                let acting =
                    (4 * row + part).checked_sub(self.delay).map_or(1.0, |at| rows[at / 4][1]);
                let rate = |along: f64, [dx, dv]: [f64; 2]| {
                    let input =
                        self.smooth.map_or(acting, |own| own(time + (part as f64 + along) * h));
                    let (x, v) = (x + along * h * dx, v + along * h * dv);
                    [v, (self.force)(x, v, input)]
                };
                let a = rate(0.0, [0.0; 2]);
                let b = rate(0.5, a);
                let c = rate(0.5, b);
                let d = rate(1.0, c);
                let change = |i: usize| h * (a[i] + 2.0 * b[i] + 2.0 * c[i] + d[i]) / 6.0;
                (x, v) = (x + change(0), v + change(1) + self.process * h.sqrt() * rng.normal());
            }
        }
        rows
    }

    fn log(&self, seed: u64) -> Log {
        log(&self.table(seed), &Columns::of_outputs(["x"], ["u"]))
    }
}

fn log(rows: &[[f64; 4]], columns: &Columns) -> Log {
    let series =
        |(at, name): (usize, &str)| (name.into(), rows.iter().map(|row| row[at]).collect());
    Log::from_series(["t", "u", "x", "v"].into_iter().enumerate().map(series).collect(), columns)
        .unwrap()
}

fn fitting(scenario: &str, settings: Settings) -> lqrlab::Result<Fitting> {
    let mut fitting = Fitting::default();
    fitting.set_plant(&Scenario::parse(scenario)?)?;
    settings.iter().try_for_each(|(key, value)| fitting.set(key, value))?;
    Ok(fitting)
}

fn fit(log: &Log, scenario: &str, settings: Settings) -> Fit {
    fitting(scenario, settings).unwrap().fit(log).unwrap().remove(0)
}

/// Each parameter's error, in its own deviations.
fn errors(fit: &Fit, truth: &[(&str, f64)]) -> Vec<f64> {
    let [found, std] =
        [&fit.estimate.parameters, &fit.estimate.parameters_std].map(|own| own.as_ref().unwrap());
    truth.iter().map(|&(name, value)| (found[name] - value).abs() / std[name]).collect()
}

#[track_caller]
fn assert_found(fit: &Fit, truth: &[(&str, f64)], tolerance: f64) {
    assert!(fit.warnings.is_empty(), "{:?}", fit.warnings);
    assert!(errors(fit, truth).iter().all(|&error| error < 3.5), "{:?}", fit.estimate);
    let found = fit.estimate.parameters.as_ref().unwrap();
    truth.iter().for_each(|&(name, value)| assert_close(found[name], value, tolerance));
}

#[test]
fn one_sensor_gives_the_parameters_the_first_state_and_the_noise() {
    let found = fit(&SPRING.log(0), GUESSED, &[]);
    assert_found(&found, &TRUTH, 0.03);
    assert_close(found.rms[0], SPRING.sensor, 0.1);
    let own = found.nonlinear.unwrap();
    assert!(own.inputs_between == InputsBetween::Held && found.estimate.delay == 0.0);
    assert_close(own.first_state[1], SPRING.first[1], 0.1);
    assert_close(own.measurement_noise[0], SPRING.sensor, 0.1);
    let covariance = found.estimate.parameters_covariance.unwrap();
    assert_close(covariance[1][1].sqrt(), found.estimate.parameters_std.unwrap()["k"], 1e-9);
}

#[test]
fn the_intervals_cover_the_truth_in_every_kind_of_noise() {
    for (process, sensor, colour) in
        [(0.0, 0.03, 0.0), (0.3, 0.0, 0.0), (0.3, 0.03, 0.0), (0.0, 0.05, 0.9)]
    {
        let rig = Rig { process, sensor, colour, ..SPRING };
        let all: Vec<f64> =
            (0..20).flat_map(|seed| errors(&fit(&rig.log(seed), GUESSED, &[]), &TRUTH)).collect();
        let share = |bound: f64| all.iter().filter(|&&error| error < bound).count() as f64 / 80.0;
        // Of true intervals, 95 % and 38 %.
        assert!(share(1.96) >= 0.88 && share(0.5) < 0.65, "{process} {sensor} {colour}: {all:.1?}");
    }
}

#[test]
fn an_unstable_plant_is_fitted_from_its_closed_loop() {
    let force = |x: f64, v, u| 10.0 * x.sin() - 0.8 * v + 3.0 * u;
    let rig = Rig {
        force,
        dt: 0.02,
        rows: 1500,
        process: 0.1,
        sensor: 0.003,
        feedback: [12.0, 2.0],
        ..SPRING
    };
    let plant = r#"(plant: Equations(states: {"x": "v", "v": "g * sin(x) - c * v + b * u"}, inputs: ["u"],
        parameters: {"g": 20, "c": 0.4, "b": 1.5}))"#;
    let found = fit(&rig.log(1), plant, &[]);
    assert_found(&found, &[("g", 10.0), ("c", 0.8), ("b", 3.0)], 0.1);
    assert_eq!(found.nonlinear.unwrap().criterion, Some(Criterion::Prediction));
}

#[test]
fn a_delay_is_found_whether_it_is_long_or_part_of_a_step() {
    for delay in [2, 64] {
        let found = fit(&Rig { delay, ..SPRING }.log(2), GUESSED, &[]);
        assert_found(&found, &TRUTH, 0.05);
        assert!((found.estimate.delay / SPRING.dt - delay as f64 / 4.0).abs() < 0.03, "{found:?}");
    }
}

#[test]
fn inputs_that_vary_between_the_rows_are_not_held() {
    let input = |t: f64| 2.0 * ((1.1 * t).sin() + (3.7 * t).sin() + (6.3 * t + 1.0).sin());
    let found = fit(&Rig { smooth: Some(input), sensor: 0.002, ..SPRING }.log(3), GUESSED, &[]);
    assert_found(&found, &TRUTH, 0.01);
    assert_eq!(found.nonlinear.unwrap().inputs_between, InputsBetween::Smooth);
}

#[test]
fn a_coarse_log_of_an_angle_alone_gives_its_swing_exactly() {
    let force = |x: f64, v: f64, _| -14.0 * x.sin() - 0.2 * v;
    let fine =
        Rig { force, first: [1.0, 0.0], dt: 0.01, rows: 1200, sensor: 0.0, ..SPRING }.table(0);
    let mut columns = Columns::new(["x"], [""; 0]);
    columns.rates = vec!["x".into()];
    let log = log(&Vec::from_iter(fine.into_iter().step_by(10)), &columns);
    let plant = r#"(plant: Equations(states: {"a": "w", "w": "-k * sin(a) - c * w"}, inputs: [],
        parameters: {"k": 10, "c": 1}))"#;
    let found = fit(&log, plant, &[]).estimate.parameters.unwrap();
    assert_close(found["k"], 14.0, 1e-6);
    assert_close(found["c"], 0.2, 1e-6);
}

#[test]
fn an_angle_that_wraps_is_fitted_whether_it_is_declared_or_not() {
    let force = |x: f64, v: f64, _| -12.0 * x.sin() - 0.2 * v;
    let mut rows = Rig { force, first: [0.0, 11.0], dt: 0.02, sensor: 0.0, ..SPRING }.table(0);
    rows.iter_mut().for_each(|row| row[2] = (row[2] + PI).rem_euclid(TAU) - PI);
    let mut terms = Fitting::default();
    terms.set("terms", r#"["sin(x)"]"#).unwrap();
    let found = terms.fit(&log(&rows, &Columns::new(["x", "v"], [""; 0]))).unwrap().remove(0);
    assert_eq!(found.estimate.equations.unwrap(), ["x' = v", "v' = -0.2*v - 12*sin(x)"]);
    assert_mentions(&found.warnings.concat(), &["`x` jumps by 2π"]);

    // Here it turns by up to 2.6 between rows, so only the model can count the turns.
    let coarse = Vec::from_iter(rows.into_iter().step_by(12));
    let plant = r#"(plant: Equations(states: {"x": "v", "v": "-k * sin(x) - c * v"}, inputs: [],
        parameters: {"k": 9, "c": 0.3}, angles: ["x"]), x0: [0, 10])"#;
    let found = fit(&log(&coarse, &Columns::of_outputs(["x"], [""; 0])), plant, &[]);
    assert_close(found.estimate.parameters.unwrap()["k"], 12.0, 1e-5);
    assert!(found.warnings.is_empty() && found.rms[0].unwrap() < 1e-4, "{:?}", found.warnings);
}

#[test]
fn a_parameter_of_the_sensor_is_fitted_and_one_outside_the_guess_is_kept() {
    let mut rows = SPRING.table(4);
    rows.iter_mut().for_each(|row| row[2] += 0.7);
    let settings = [
        ("plant.parameters", r#"{"m": 0.5, "k": 3, "c": 1, "q": 3, "bias": 0}"#),
        ("outputs", r#"["x + bias"]"#),
        ("guess", r#"{"bias": 0, "k": 12, "c": 2}"#),
    ];
    let found = fit(&log(&rows, &Columns::of_outputs(["x"], ["u"])), GUESSED, &settings);
    assert_found(&found, &[("bias", 0.7), ("k", 6.0), ("c", 0.9)], 0.02);
    assert_eq!(found.estimate.parameters.unwrap().len(), 3);
}

#[test]
fn parameters_that_cannot_be_told_apart_are_named() {
    let parameters = ("plant.parameters", r#"{"m": 1, "k": 3, "c": 1.8, "q": 1.5, "g": 2}"#);
    let log = Rig { process: 0.2, ..SPRING }.log(5);
    for (change, names) in [
        (("plant.states.v", r#""(u - k * x - c * g * v) / m - q * x^3""#), "`c`, `g`:"),
        // The scale of a state that is not measured.
        (("plant.states.x", r#""g * v""#), "`m`, `q`, `g`"),
    ] {
        let warnings = fit(&log, GUESSED, &[parameters, change]).warnings.concat();
        assert_mentions(&warnings.replace("`c`, `q`", "`q`"), &["do not determine", names]);
    }
}

#[test]
fn equations_that_cannot_follow_the_log_are_called_poor() {
    let plant = r#"(plant: Equations(states: {"x": "b * u - a * x"}, inputs: ["u"], parameters: {"a": 1, "b": 1}))"#;
    assert_mentions(&fit(&SPRING.log(6), plant, &[]).warnings.concat(), &["poor fit"]);
}

#[test]
fn the_criterion_can_be_chosen() {
    let log = Rig { process: 0.2, ..SPRING }.log(7);
    let [free, ahead] =
        ["Simulation", "Prediction"].map(|own| fit(&log, GUESSED, &[("criterion", own)]));
    assert!(free.rms[0].unwrap() < ahead.rms[0].unwrap());
    assert_eq!(free.nonlinear.unwrap().criterion, Some(Criterion::Simulation));
    assert_close(ahead.nonlinear.unwrap().process_noise[1], 0.2, 0.25);
}

#[test]
fn a_second_log_has_its_own_first_state_and_its_first_rows_are_not_scored() {
    let linear = Rig { force: |x, v, u| 2.0 * u - 12.0 * x - 0.2 * v, ..SPRING };
    let mut other = Rig { first: [-2.0, 4.0], sensor: 0.0, ..linear }.table(9);
    // Errors that cancel leave the first state as it is, and would show if they were scored.
    other.iter_mut().take(50).zip([0.2, -0.2].iter().cycle()).for_each(|(row, by)| row[2] += by);
    let (outputs, states) = (Columns::of_outputs(["x"], ["u"]), Columns::new(["x", "v"], ["u"]));
    let typed = || fitting(GUESSED, &[]).unwrap();
    for (mut fitting, columns) in
        [(typed(), &outputs), (Fitting::default(), &outputs), (Fitting::default(), &states)]
    {
        fitting.validate_on(log(&other, columns));
        let own = log(&Rig { sensor: 0.001, ..linear }.table(8), columns);
        let found = fitting.fit(&own).unwrap().remove(0);
        assert!(found.validation_rms.as_ref().unwrap()[0].unwrap() < 0.01, "{found:?}");
        assert_eq!(found.simulate(&own).ncols(), linear.rows);
        fitting.validate_on(log(&other[..50], columns));
        assert_mentions(&fitting.fit(&own).unwrap_err().to_string(), &["more rows than the 50"]);
    }
}

#[test]
fn gaps_and_uneven_steps_are_taken_as_they_are() {
    let all = Rig { rows: 800, ..SPRING }.table(10).into_iter().enumerate();
    // The input changes at every eighth row, and those stay.
    let rows = all.filter(|(row, _)| row % 8 != 3 && row % 200 < 170).map(|(_, own)| own);
    let log = log(&Vec::from_iter(rows), &Columns::of_outputs(["x"], ["u"]));
    let found = fit(&log, GUESSED, &[]);
    assert_found(&found, &TRUTH, 0.03);
    assert_eq!(found.simulate(&log).ncols(), log.time().len());
}

#[test]
fn what_cannot_be_fitted_is_refused() {
    let refusal = |scenario, settings| {
        fitting(scenario, settings).and_then(|own| own.fit(&SPRING.log(0))).unwrap_err().to_string()
    };
    assert_mentions(&refusal("(plant: Linear(a: 1, b: 1))", &[]), &["`Equations`"]);
    assert_mentions(&refusal(GUESSED, &[("outputs", r#"["x", "v"]"#)]), &["2 formulas"]);
    assert_mentions(&refusal(GUESSED, &[("order", "2")]), &["not for a `plant`"]);
    assert_mentions(&refusal(GUESSED, &[("guess", r#"{"kk": 1}"#)]), &["no parameter"]);
    assert_mentions(
        &refusal(GUESSED, &[("plant.states.x", r#""sqrt(-m)""#)]),
        &["no finite value"],
    );
}

#[test]
#[ignore = "needs LQRLAB_DATA"]
fn the_cascaded_tanks_are_predicted_as_well_as_by_scipy() {
    let read = |input: &str, output: &str| {
        let mut columns = Columns::of_outputs([output], [input]);
        columns.dt = Some(4.0);
        Log::read(folder("input_output/tanks.csv"), &columns).unwrap()
    };
    let mut fitting = fitting(include_str!("../../benches/tanks.ron"), &[]).unwrap();
    fitting.validate_on(read("2", "4"));
    let found = fitting.fit(&read("1", "3")).unwrap().remove(0);
    // SciPy's `least_squares` on CasADi's derivatives has 0.239 V and 0.304 V.
    assert!(found.rms[0].unwrap() < 0.245 && found.validation_rms.unwrap()[0].unwrap() < 0.32);
}
