//! Learns a damped spring in closed loop, under each kind of noise.
//!
//! A consistent estimate's error falls as 1/√N, so 16 times the data must at least halve it. A biased
//! one's stays where it is.

use crate::component::Rng;
use crate::controller::Controller;
use crate::error::Result;
use crate::linalg::Mat;
use crate::riccati::{Cost, HeldStep};
use crate::scenario::Scenario;
use nalgebra::{DVector, dmatrix};
use std::fmt;

/// The probing never fades, as sensor noise alone excites nothing.
const SCENARIO: &str = r#"Scenario(
    plant: Equations(
        states: {"x": "a * x + b * v", "v": "c * x + d * v + u"},
        inputs: ["u"],
        parameters: {"a": -1, "b": 2, "c": -2, "d": -1},
    ),
    x0: 0,
    cost: (q: 1, r: 0.1),
    dt: 0.05,
    horizon: 1000,
    planner: Probing(planner: SampledRiccati, amplitude: 2, decay: 1e9),
)"#;
const DT: f64 = 0.05;
pub(super) const STEPS: [usize; 2] = [500, 8000];
const TRIALS: u64 = 5;
/// The scheme's own error, of about A³dt²/12 or 0.002, is well below this. No estimator can mend it.
const CLOSE: f64 = 0.01;

/// The noise that a trial meets.
#[derive(Clone, Copy, Debug, Default)]
pub struct Noise {
    /// On the position and on the velocity.
    pub process: [f64; 2],
    /// On both sensors.
    pub measurement: f64,
    /// Whether the controller is told of it.
    pub is_declared: bool,
}

impl Noise {
    /// Each kind, declared and not.
    pub fn kinds() -> impl Iterator<Item = Self> {
        let levels = [([0.3; 2], 0.0), ([0.0, 0.3], 0.0), ([0.0; 2], 0.06), ([0.3; 2], 0.06)];
        let kinds = move |is_declared| {
            levels.map(|(process, measurement)| Self { process, measurement, is_declared })
        };
        [true, false].into_iter().flat_map(kinds)
    }
}

impl fmt::Display for Noise {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let kind = match (self.process.map(|level| level > 0.0), self.measurement > 0.0) {
            ([false, false], false) => return formatter.write_str("no noise"),
            ([false, false], true) => "sensor noise",
            (_, true) => "process and sensor noise",
            ([true, true], false) => "process noise",
            (_, false) => "process noise on one state",
        };
        write!(formatter, "{} {kind}", if self.is_declared { "declared" } else { "undeclared" })
    }
}

/// Root mean squares over the trials and the entries of A.
#[derive(Debug, Default)]
pub struct Outcome {
    /// After each number of steps. They include any error in B.
    pub errors: [f64; 2],
    /// At the end, in the estimator's own standard deviations, if it has them.
    pub standardised_error: Option<f64>,
    /// Whether the controller said that its estimate is biased.
    pub warns_of_bias: bool,
}

impl Outcome {
    /// `settings` are fields of the scenario, each with its value in RON.
    pub fn of(settings: &[(&str, &str)], noise: Noise) -> Result<Self> {
        let (a, b) = (dmatrix![-1.0, 2.0; -2.0, -1.0], dmatrix![0.0; 1.0]);
        let step = HeldStep::new(&a, &b, &Cost::new(Mat::identity(2, 2), dmatrix![1.0])?, DT)?;
        let transition = step.a();
        let (mut squares, mut standardised, mut warns_of_bias) = ([0.0; 2], Some(0.0), false);
        for trial in 0..TRIALS {
            let mut controller = controller(settings, noise, trial)?;
            let mut rng = Rng::new(trial);
            let mut draw = |levels: [f64; 2]| DVector::from_fn(2, |i, _| levels[i] * rng.normal());
            let mut state = DVector::zeros(2);
            for count in 1..=STEPS[1] {
                let input = controller.step(&(&state + draw([noise.measurement; 2])))?;
                state = &transition * state + step.b() * input + draw(noise.process) * DT.sqrt();
                if let Some(index) = STEPS.iter().position(|&steps| steps == count) {
                    let model = controller.model();
                    squares[index] +=
                        (&model.a - &a).norm_squared() + (&model.b - &b).norm_squared();
                }
            }
            let error = &controller.model().a - &a;
            standardised = standardised.zip(controller.uncertainty()?).map(|(sum, uncertainty)| {
                sum + error.component_div(&uncertainty.std().columns(0, 2)).norm_squared()
            });
            warns_of_bias |= controller.warnings().iter().any(|own| own.contains("is biased"));
        }
        let root_mean = |sum: f64| (sum / (a.len() as f64 * TRIALS as f64)).sqrt();
        let (errors, standardised_error) = (squares.map(root_mean), standardised.map(root_mean));
        Ok(Self { errors, standardised_error, warns_of_bias })
    }

    /// Whether the error is halved, or has no further to fall.
    pub fn converges(&self) -> bool {
        self.errors[1] < (0.5 * self.errors[0]).max(CLOSE)
    }

    /// Whether the deviations are neither too small nor five times too large.
    pub fn is_honest(&self) -> bool {
        // The root mean square of 20 independent standard normals exceeds 1.6 once in 6,000.
        self.standardised_error.is_some_and(|error| (0.2..1.6).contains(&error))
    }
}

fn controller(settings: &[(&str, &str)], noise: Noise, seed: u64) -> Result<Controller> {
    let mut scenario = Scenario::parse(SCENARIO)?;
    settings.iter().try_for_each(|(key, value)| scenario.set(key, value))?;
    scenario.set("seed", &seed.to_string())?;
    if noise.is_declared {
        let levels = format!("(process: {:?}, measurement: {})", noise.process, noise.measurement);
        scenario.set("noise", &levels)?;
    }
    scenario.controller()
}
