//! How far a plan keeps back from the bounds.

use super::program::{Program, nth};
use crate::linalg::{Mat, mul};
use crate::problem::Bounds;
use nalgebra::DVector;

/// In standard deviations of the predicted output.
const DEVIATIONS: f64 = 2.0;
/// The weight of each control in the mean square of the errors of prediction.
const RECENT: f64 = 0.05;
/// The margin takes at most this share of the way from a bound to the output, to its goal, or to the other bound. A
/// wide prior would otherwise drive the plant away.
const MOST_SHARE: f64 = 0.45;
/// The first controls leave this share of the margin unused, to the power of their number. So noise that takes the
/// output just into the margin is answered over a few steps.
const FUNNEL: f64 = 0.5;

#[derive(Debug, Default)]
pub(super) struct Margin {
    /// The variance of each sensor's error, and the deviation of the process noise on each state in one control.
    pub sensors: DVector<f64>,
    pub process: DVector<f64>,
    /// The outputs that the last plan foresaw, and the recent mean square of such forecasts' errors.
    pub foreseen: Option<DVector<f64>>,
    misses: DVector<f64>,
}

impl Margin {
    pub fn observe(&mut self, outputs: &DVector<f64>) {
        self.misses.resize_vertically_mut(outputs.len(), 0.0);
        if let Some(foreseen) = self.foreseen.take() {
            self.misses.axpy(RECENT, &(foreseen - outputs).map(|miss| miss * miss), 1.0 - RECENT);
        }
    }

    /// The bounds after each control. `model_errors` gives the deviation of each state's step in a control.
    ///
    /// Errors are carried through the closed loop. Those of the noise add in variance, and those of the model, which
    /// stay the same from step to step, add in size.
    pub fn tighten(
        &self,
        bounds: &Bounds,
        program: &Program,
        [outputs, wanted]: [&DVector<f64>; 2],
        model_errors: impl Fn(usize) -> Option<DVector<f64>>,
    ) -> Vec<[DVector<f64>; 2]> {
        let most = |end: &DVector<f64>| {
            (end - outputs).abs().sup(&(end - wanted).abs()).inf(&(&bounds.max - &bounds.min))
                * MOST_SHARE
        };
        let (mut effect, n) = (nth(&program.outputs, 0).1.clone(), self.process.len());
        let (mut total_effect, mut of_noise) = (Mat::zeros(outputs.len(), n), self.sensors.clone());
        let mut tightened = Vec::with_capacity(program.laws.len());
        for (index, law) in program.laws.iter().enumerate() {
            let variances = |effect: &Mat, errors: &DVector<f64>| {
                effect.columns(0, n).map(|own| own * own) * errors.map(|own| own * own)
            };
            total_effect += effect.columns(0, n);
            of_noise += variances(&effect, &self.process);
            let of_model = model_errors(index)
                .map_or(outputs * 0.0, |errors| variances(&total_effect, &errors));
            let deviations = (&of_noise + of_model).sup(&self.misses).map(f64::sqrt);
            let margins = deviations * (DEVIATIONS * (1.0 - FUNNEL.powi(index as i32 + 2)));
            let capped = |end: &DVector<f64>| margins.zip_map(&most(end), f64::min);
            tightened.push([&bounds.min + capped(&bounds.min), &bounds.max - capped(&bounds.max)]);
            effect = mul(&effect, &law.closed_loop);
        }
        tightened
    }
}
