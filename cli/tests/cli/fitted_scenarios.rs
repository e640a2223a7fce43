//! The scenario that `identify` writes is the model that it fitted, and starts from the fit.

use crate::support::{Scratch, number};
use lqrlab::nalgebra::{self, DVector, dvector};
use lqrlab::{KnownProblem, Rng, Scenario};

const ROWS: usize = 400;
const DT: f64 = 0.1;
/// The input under which each plant rests before its log begins.
const RESTING_INPUT: f64 = 50.0;

/// `x⁺ = 0.9x + 0.1(u − 50)`, where u acts `delay` steps late. Each sensor reads
/// `level + gain·x + feedthrough·(u − 50)`.
struct Rig {
    header: &'static str,
    sensors: &'static [[f64; 3]],
    delay: usize,
}

const PLAIN: Rig = Rig { header: "t,y,u", sensors: &[[20.0, 1.0, 0.0]], delay: 0 };
const TWO_SENSORS: Rig =
    Rig { header: "t,y,z,u", sensors: &[[20.0, 1.0, 0.0], [25.0, 2.0, 0.0]], delay: 0 };
const FEEDTHROUGH: Rig = Rig { sensors: &[[20.0, 1.0, 2.0]], ..PLAIN };

/// A random input that holds each value for five steps, after ten at rest.
fn inputs() -> Vec<f64> {
    let mut rng = Rng::new(1);
    let mut level = |block| RESTING_INPUT + if block < 2 { 0.0 } else { rng.normal() };
    (0..ROWS / 5).flat_map(|block| [level(block); 5]).collect()
}

fn delayed(inputs: &[f64], steps: usize) -> Vec<f64> {
    [&vec![RESTING_INPUT; steps], &inputs[..inputs.len() - steps]].concat()
}

impl Rig {
    fn outputs(&self) -> Vec<DVector<f64>> {
        let mut x = 0.0;
        let step = |input: f64| {
            let u = input - RESTING_INPUT;
            let read = self.sensors.iter().map(|[level, gain, d]| level + gain * x + d * u);
            let outputs = DVector::from_vec(read.collect());
            x = 0.9 * x + 0.1 * u;
            outputs
        };
        delayed(&inputs(), self.delay).into_iter().map(step).collect()
    }

    fn fitted(&self, columns: &str) -> Scratch {
        let (scratch, mut rng) = (Scratch::new(), Rng::new(2));
        let mut text = format!("{}\n", self.header);
        for (row, (outputs, input)) in self.outputs().iter().zip(inputs()).enumerate() {
            let cells: String =
                outputs.iter().map(|y| format!("{},", y + 0.002 * rng.normal())).collect();
            text += &format!("{},{cells}{input}\n", row as f64 * DT);
        }
        scratch.write("log.csv", &text);
        scratch.run(&format!("identify log.csv {columns} --out fit")).expect(0, &[]);
        scratch
    }
}

fn scenario(scratch: &Scratch) -> Scenario {
    Scenario::load(scratch.path("fit/scenario.ron")).unwrap()
}

/// What the scenario's linear plant gives under the log's inputs, after a long rest.
fn replayed(scratch: &Scratch) -> Vec<DVector<f64>> {
    let KnownProblem { model, outputs, .. } = scenario(scratch).known_problem().unwrap();
    let delay = scenario(scratch).controller().unwrap().task().delay;
    let advance = |state: &DVector<f64>, input: f64| match model.is_discrete {
        true => model.rate(state, &dvector![input]),
        // The exact step of a scalar plant.
        false => {
            let length = (model.a[0] * DT).exp_m1() / model.a[0];
            state + model.rate(state, &dvector![input]) * length
        }
    };
    let origin = DVector::zeros(model.states());
    let mut state = (0..500).fold(origin, |state, _| advance(&state, RESTING_INPUT));
    let step = |input| {
        let measured = outputs.as_ref().map_or(state.clone(), |c| c * &state);
        state = advance(&state, input);
        measured
    };
    delayed(&inputs(), delay).into_iter().map(step).collect()
}

#[track_caller]
fn assert_follows(found: &[DVector<f64>], truth: &[DVector<f64>]) {
    let error = found.iter().zip(truth).map(|(a, b)| (a - b).amax()).fold(0.0, f64::max);
    assert!(error < 0.005, "the plant is off by {error}");
}

/// With no warning, whether it goes on learning or not.
#[track_caller]
fn assert_pays_the_baseline(scratch: &Scratch) {
    for settings in ["", "--set learn=[]"] {
        let run = &scratch.json(&format!("fit/scenario.ron {settings}"))["runs"][0];
        let ratio = number(&run["cost"]) / number(&run["known_model_cost"]);
        assert!((0.9..1.1).contains(&ratio), "{settings}: {ratio}");
        assert_eq!(run["warnings"], serde_json::json!([]), "{settings}");
    }
}

#[test]
fn a_fit_of_states_at_an_operating_point_with_or_without_a_delay() {
    for delay in [0, 3] {
        let rig = Rig { delay, ..PLAIN };
        let scratch = rig.fitted("--states y --inputs u");
        assert_follows(&replayed(&scratch), &rig.outputs());
        assert_pays_the_baseline(&scratch);
        // The plant does not fall towards the origin while the first control is on its way.
        assert!(number(&scratch.json("fit/scenario.ron")["runs"][0]["cost"]) < 1.0);
    }
}

#[test]
fn a_fit_of_outputs_keeps_the_offset_that_its_state_cannot_carry() {
    for delay in [0, 3] {
        let rig = Rig { delay, ..TWO_SENSORS };
        let scratch = rig.fitted("--outputs y,z --inputs u --order 1");
        assert_follows(&replayed(&scratch), &rig.outputs());
        assert_pays_the_baseline(&scratch);
        let mean = rig.outputs().iter().sum::<DVector<f64>>() / ROWS as f64;
        let target = scenario(&scratch).controller().unwrap().task().target.clone();
        assert!((target - mean).amax() < 0.05);
    }
}

#[test]
fn a_feedthrough_behind_a_delay_acts_when_it_did_in_the_log() {
    for delay in [1, 3] {
        let rig = Rig { delay, ..FEEDTHROUGH };
        let scratch = rig.fitted("--outputs y --inputs u");
        assert_follows(&replayed(&scratch), &rig.outputs());
        assert_pays_the_baseline(&scratch);
    }
}

#[test]
fn a_feedthrough_with_no_delay_is_seen_a_step_later() {
    let scratch = FEEDTHROUGH.fitted("--outputs y --inputs u");
    let with_the_last_input = |(y, u): (DVector<f64>, f64)| y.add_scalar(2.0 * (u - RESTING_INPUT));
    let pairs = PLAIN.outputs().into_iter().zip(delayed(&inputs(), 1));
    assert_follows(&replayed(&scratch), &Vec::from_iter(pairs.map(with_the_last_input)));
    assert_pays_the_baseline(&scratch);
}

const AWKWARD: Rig = Rig { header: r#"Time (min),"Level ""A"" (°C) \ 2",Pump %"#, ..PLAIN };
const TYPED: &str = r#"--set 'plant=Equations(states: {"h": "c - a * h + b * q"}, inputs: ["q"],
    parameters: {"a": 2, "b": 2, "c": -20})'"#;

#[test]
fn every_kind_of_fit_keeps_its_names_and_its_unit_of_time() {
    for (columns, key) in [
        ("--states 2", "states"),
        ("--outputs 2", "outputs"),
        ("--states 2 --set terms=Polynomial(2)", "states"),
    ] {
        let scratch = AWKWARD.fitted(&format!("{columns} --inputs 3"));
        assert_pays_the_baseline(&scratch);
        let run = &scratch.json("fit/scenario.ron")["runs"][0];
        assert_eq!(run[key][0], r#"Level "A" (°C) \ 2"#);
        assert!(run["inputs"][0] == "Pump %" && run["time_unit"] == "min");
        scratch.run("fit/scenario.ron --set time_unit=None").expect(2, &["rates per min"]);
    }
}

#[test]
fn typed_equations_keep_their_own_names_and_have_the_fitted_parameters() {
    let scratch = AWKWARD.fitted(&format!("--states 2 --inputs 3 {TYPED}"));
    assert_pays_the_baseline(&scratch);
    let problem = scenario(&scratch).known_problem().unwrap();
    assert_eq!(problem.outline.state_names, ["h"]);
    assert!((problem.model.a[0] - 0.9_f64.ln() / DT).abs() < 0.01);
}

#[test]
fn typed_inputs_in_another_order_than_their_columns_are_refused() {
    let plant = r#"'plant=Equations(states: {"y": "b * u - z"}, inputs: ["u", "z"],
        parameters: {"b": 1})'"#;
    let fit = format!("identify log.csv --states y --inputs z,u --set {plant}");
    TWO_SENSORS.fitted("--states y").run(&fit).expect(2, &[r#"the inputs ["u", "z"]"#]);
}

#[test]
fn a_log_with_no_input_gives_a_scenario_too() {
    for columns in ["--states y", "--outputs y", "--states y --set terms=Polynomial(2)"] {
        let run = &PLAIN.fitted(columns).json("fit/scenario.ron")["runs"][0];
        assert_eq!(run["status"], "ok", "{columns}");
    }
}
