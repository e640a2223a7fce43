//! The fit on the simulation error, which has more minima than that on the prediction error.

use super::candidate::Candidate;
use super::descent::Start;
use super::inputs::InputsBetween;
use super::search::LEFT;
use super::tape::Tape;
use super::timing::EVIDENCE_OF_DELAY;
use crate::identify::residuals::{Series, autoregression};

/// The iterations from a start that is only compared, and from one that is meant to settle.
const GLANCE: usize = 3;
const SETTLE: usize = 40;
/// The filter lets go of the log in at most so many stages, with this much less noise in each.
const STAGES: usize = 4;
const RELEASE: f64 = 30.0;
/// The highest order of a sensor's noise.
const LAGS: usize = 4;

impl Candidate<'_> {
    /// The same with no noise on the states, after so many iterations. `None` if it overflows.
    fn free_running(&self, iterations: usize) -> Option<Self> {
        let mut own = self.clone();
        own.levels.silence_states();
        // Each sensor is weighed by its errors, which change as they are fitted.
        for round in 0..own.data.sensors().min(2) * iterations.min(1) {
            own.levels.sensors.clone_from(&own.data.variances);
            if round > 0 {
                own.blame_sensors(&own.pass(&own.point)?.tape);
            }
            own.descend(Start::Afar, iterations, 1e-3 * own.rows() as f64);
        }
        own.blame_sensors(&own.pass(&own.point)?.tape);
        Some(own)
    }

    /// The largest share of an output's spread that a simulation leaves.
    fn left(&self) -> f64 {
        let shares =
            self.levels.sensors.iter().zip(&self.data.variances).map(|(own, all)| own / all);
        shares.fold(0.0, f64::max).sqrt()
    }

    /// Minus the logarithm of a simulation's likelihood, if its errors were white.
    fn free_misfit(&self) -> f64 {
        0.5 * self.rows() as f64 * self.levels.sensors.iter().map(|level| level.ln()).sum::<f64>()
    }

    /// A predictor's free run, after its filter has let go by degrees if that run is far from the log.
    fn released(&self) -> Option<Self> {
        let mut own = self.clone();
        for stage in 0..STAGES {
            if own.free_running(0).is_some_and(|free| free.left() < LEFT) {
                break;
            }
            if stage == 0 {
                own.blame_sensors(&own.pass(&own.point)?.tape);
            }
            own.levels
                .process
                .iter_mut()
                .chain(&mut own.levels.first)
                .for_each(|level| *level /= RELEASE);
            own.descend(Start::Near, GLANCE, 2e-3 * own.rows() as f64);
        }
        own.free_running(GLANCE)
    }

    /// Whether a free run whose errors follow an autoregression is likelier than this predictor. Noise on
    /// the states can mimic a sensor's slow noise, and bends the parameters to do so.
    pub fn has_coloured_sensors(&self, tape: &Tape) -> bool {
        let Some(free) = self.free_running(GLANCE) else { return false };
        let Some(pass) = free.pass(&free.point) else { return false };
        let gain = |errors: &Series| {
            let (weights, share) = autoregression(errors, LAGS);
            0.5 * self.rows() as f64 * share.ln() + weights.len() as f64
        };
        let whitening: f64 = free.errors(&pass.tape).iter().map(gain).sum();
        whitening < 0.0 && free.misfit(&pass.tape) + whitening < self.misfit(tape)
    }

    /// From a predictor, the best simulation and the share that it leaves.
    ///
    /// Where the equations miss something, the predictor may have gone far to make up for it. So the
    /// guesses are a start too, with held inputs and no delay, which any other timing must clearly beat.
    pub fn simulating(&self) -> Option<(Self, f64)> {
        let guessed =
            Self::begin(self.data, self.stretches.clone(), 0.0).filter(|own| own.free == self.free);
        let plain =
            guessed.and_then(|own| Self { fineness: self.fineness, ..own }.free_running(SETTLE));
        let is_timed = self.fits_delay || self.inputs_between != InputsBetween::Held;
        let retimed = plain.as_ref().filter(|own| is_timed && own.left() < LEFT).and_then(|own| {
            let mut own = Self {
                fits_delay: self.fits_delay,
                inputs_between: self.inputs_between,
                ..own.clone()
            };
            own.point.delay = self.point.delay;
            own.free_running(GLANCE)
        });
        let rivals = self.released().into_iter().chain(retimed);
        let rival = rivals.min_by(|a, b| a.free_misfit().total_cmp(&b.free_misfit()));
        let best = match (plain, rival) {
            (Some(plain), Some(rival)) => {
                let weight = rival.steps_per_error(&rival.pass(&rival.point)?.tape);
                let evidence = f64::from(is_timed) * weight * EVIDENCE_OF_DELAY;
                let is_better = rival.free_misfit() + evidence < plain.free_misfit();
                if is_better { rival.free_running(SETTLE)? } else { plain }
            }
            (plain, rival) => plain.or_else(|| rival?.free_running(SETTLE))?,
        };
        let left = best.left();
        Some((best, left))
    }
}
