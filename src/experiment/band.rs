//! Regret and model error against time, over many trials.

use super::Spread;
use crate::simulation::Curve;

/// How the trials of one case stand at one instant. A run that has ended counts as infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Band {
    /// The instant.
    pub time: f64,
    /// The cost so far, less that of the known-model baseline.
    pub regret: Spread,
    /// The largest error in an entry of A or B.
    pub model_error: Spread,
}

impl Band {
    /// The band at each instant of these curves, which are of one case.
    pub fn over_time(curves: &[&Curve]) -> Vec<Self> {
        let at = |(index, time): (usize, f64)| {
            let spread = |series: fn(&Curve) -> &[f32]| {
                Spread::of(curves.iter().map(|curve| series(curve).get(index).map(|&x| x.into())))
            };
            let regret = spread(|curve| &curve.regret);
            Self { time, regret, model_error: spread(|curve| &curve.model_error) }
        };
        let longest = curves.iter().max_by_key(|curve| curve.times().count());
        longest.into_iter().flat_map(|curve| curve.times()).enumerate().map(at).collect()
    }
}
