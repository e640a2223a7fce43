//! A frozen controller as a state-space system, and the stability margins of its loop.
//!
//! ```
//! let scenario = lqrlab::Scenario::parse("(plant: Discrete(a: 1, b: 1), cost: (q: 1, r: 1), frozen: true)")?;
//! let analysis = lqrlab::analyse::analyse(&scenario.controller()?)?;
//! // The gain is 0.618, and the pole 1 − 0.618 k leaves the unit circle at k = 3.236.
//! assert!((analysis.margins[0].gain[1].unwrap() - (1.0 + 5_f64.sqrt())).abs() < 1e-9);
//! # Ok::<(), lqrlab::Error>(())
//! ```

mod frequency;
mod margins;
mod system;

pub use margins::Margins;
pub use system::StateSpace;

use crate::controller::Controller;
use crate::error::Result;
use crate::linalg::rounded;
use frequency::Sensitivity;
use nalgebra::{Complex, DMatrix};
use system::Loop;

/// The models that are drawn from the posterior. The share is then good to about 0.02.
const DRAWS: usize = 200;
/// A loop is warned of under these usual least margins: a factor of the gain either way, degrees of phase, and the
/// disk that goes with a sensitivity peak of about 3.
const THIN_GAIN: f64 = 1.5;
const THIN_PHASE: f64 = 30.0;
const THIN_DISK: f64 = 0.35;
const FEW_STABILISED: f64 = 0.95;

/// A loop whose gain stays below this is as good as open.
const LEAST_FEEDBACK: f64 = 0.01;
const OPEN: &str = "the controller has next to no feedback, so its margins mean little and it rejects no load. Add \
    Offset to `learn` for integral action, lower `cost.r`, or declare more process noise";
const NONLINEAR: &str = "this analysis is of the linearisation at the target: the model is \
    nonlinear, and the margins hold only near there";
const CONSTRAINED: &str = "this analysis is of the loop while no limit or bound is reached: the \
    planner departs from it there";
const REPLACED: &str = "this analysis is of the frozen controller: its Riccati gain for an endless \
    horizon and its fixed filter stand in for the `planner` and the `observer` that are named";

/// What is known of a frozen controller's loop, while no limit is reached.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Analysis {
    /// From the measurement to the control, in deviations from the operating point.
    pub controller: StateSpace,
    /// Those of the closed loop over one step, the largest first.
    pub poles: Vec<Complex<f64>>,
    /// Whether none of them is outside the unit circle.
    pub is_stable: bool,
    /// For each input, with the other loops closed.
    pub margins: Vec<Margins>,
    /// The largest singular value of the sensitivity `(I + L)⁻¹` at the inputs, over all frequencies.
    pub sensitivity_peak: f64,
    /// The share of the models drawn from the posterior that it stabilises, if the model has an uncertainty.
    pub stabilised: Option<f64>,
    /// In radians per unit of time, up to the Nyquist frequency.
    pub frequencies: Vec<f64>,
    /// For each input, its loop transfer function L at those frequencies.
    pub loops: Vec<Vec<Complex<f64>>>,
    /// The responses to a unit step in each target that is not free, with that target's index. Each has a row for each
    /// measured quantity and a column for each step.
    pub target_steps: Vec<(usize, DMatrix<f64>)>,
    /// The same for a unit load on each input.
    pub load_steps: Vec<DMatrix<f64>>,
    /// What a reader of these numbers should know.
    pub warnings: Vec<String>,
}

/// Analyses a controller for an endless horizon. One that still learns is [frozen](Controller::freeze) first.
pub fn analyse(controller: &Controller) -> Result<Analysis> {
    let Some(frozen) = &controller.frozen else { return analyse(&controller.freeze()?) };
    let (law, task) = (&frozen.law, controller.task());
    let closed = Loop::new(law, controller.model(), &law.view.matrix)?;
    let poles = closed.poles()?;
    let (is_stable, sensitivity) = (system::is_stable(&poles), Sensitivity::new(&closed, &poles));
    let margins =
        (0..task.controls()).map(|input| Margins::of(&sensitivity, input, law.dt, is_stable));
    let draws = controller.drawn_models(DRAWS)?;
    let is_stabilised = |(model, c): &&_| {
        Loop::new(law, model, c)
            .and_then(|own| own.poles())
            .is_ok_and(|own| system::is_stable(&own))
    };
    let steps = (6 * law.settling + 2 * law.delay).clamp(20, 20_000);
    let targets = (0..task.measurements()).filter(|entry| !task.free.contains(entry));
    let mut analysis = Analysis {
        margins: margins.collect(),
        sensitivity_peak: sensitivity.peak(),
        stabilised: (!draws.is_empty())
            .then(|| draws.iter().filter(is_stabilised).count() as f64 / draws.len() as f64),
        frequencies: sensitivity.angles.iter().map(|angle| angle / law.dt).collect(),
        loops: (0..task.controls())
            .map(|input| sensitivity.on_grid(input).map(|(_, own)| own.inv() - 1.0).collect())
            .collect(),
        target_steps: targets.map(|entry| (entry, closed.target_step(law, entry, steps))).collect(),
        load_steps: (0..task.controls()).map(|input| closed.load_step(input, steps)).collect(),
        controller: closed.controller,
        poles,
        is_stable,
        warnings: Vec::new(),
    };
    let is_nonlinear = controller.dynamics().is_some() || law.view.formulas.is_some();
    let notes = [
        (is_nonlinear, NONLINEAR),
        (!frozen.is_a_gain && !is_nonlinear, CONSTRAINED),
        (frozen.replaces_components, REPLACED),
        (analysis.loops.iter().flatten().all(|gain| gain.norm() < LEAST_FEEDBACK), OPEN),
    ];
    analysis.warnings = analysis.faults();
    analysis
        .warnings
        .extend(notes.into_iter().filter(|(holds, _)| *holds).map(|(_, note)| note.into()));
    Ok(analysis)
}

impl Analysis {
    /// Notes that the plant, of which the model is the linearisation, is nonlinear.
    pub(crate) fn note_nonlinear_plant(&mut self) {
        if !self.warnings.iter().any(|own| own == NONLINEAR) {
            self.warnings.push(NONLINEAR.into());
        }
    }

    fn faults(&self) -> Vec<String> {
        if !self.is_stable {
            let size = rounded(self.poles[0].norm(), 6);
            return vec![format!(
                "the closed loop is not stable: it has a pole of size {size}, so it has no margins"
            )];
        }
        let is_thin = |Margins { gain: [least, most], phase, disk, .. }: &Margins| {
            least.is_some_and(|own| own > THIN_GAIN.recip())
                || most.is_some_and(|own| own < THIN_GAIN)
                || phase.is_some_and(|own| own < THIN_PHASE)
                || *disk < THIN_DISK
        };
        let thin = self.margins.iter().zip(1..).filter(|(own, _)| is_thin(own)).map(|(own, input)| {
            format!(
                "the margins are thin at input {input}: its disk margin is {}. LQG guarantees no \
                 margin. Raise `cost.r`, shorten `dt`, or declare more process noise where the \
                 input acts (loop transfer recovery)",
                rounded(own.disk, 3)
            )
        });
        let unsure = self.stabilised.filter(|&share| share < FEW_STABILISED).map(|share| {
            format!(
                "it stabilises only {:.0} % of the models drawn from the posterior: fit more \
                 data, or raise `cost.r`",
                100.0 * share
            )
        });
        thin.chain(unsure).collect()
    }
}
