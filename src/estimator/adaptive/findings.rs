//! The departures from what was given that the data have shown beyond doubt.

use super::hypothesis::Hypothesis;
use super::regime::Regime;
use super::signals::Signals;
use crate::estimator::Hidden;
use crate::estimator::MAX_DELAY;

/// A departure is reported once its odds are e to this power.
const CONVINCING: f64 = 15.0;
/// And those of its value against the next best, e to this one.
const LIKELY: f64 = 4.0;
/// An estimate this many deviations from zero is no chance.
const CLEAR_OF_ZERO: f64 = 4.0;
/// In fewer steps than this, the bias that a noisy sensor brings can pass for a load or a rough B.
const PATIENCE: usize = 100;

const LOAD_OR_CHANGE: &str = "found a load that was not declared: it is being learnt. Or A has changed, \
    which acts alike at a set point. Add Offset to `learn`";

#[derive(Clone, Debug)]
pub struct Findings {
    pub certain: Hypothesis,
    /// Whether there is a load, unless a change of A acts like one.
    suspects_load: bool,
    /// The fit's delay and whether it has a lag, with the regime's age when it took those up.
    timing: (usize, bool),
    timing_since: usize,
}

impl Findings {
    pub fn new(certain: Hypothesis) -> Self {
        Self { certain, suspects_load: false, timing: (0, false), timing_since: 0 }
    }

    /// Whether the fit has kept its delay and lag for half of the regime, or for long. Until the noise has
    /// shown its kind, they come and go.
    fn is_timing_settled(&mut self, regime: &Regime) -> bool {
        let timing = (regime.fit.hypothesis.delay, regime.fit.hypothesis.lag.is_some());
        if std::mem::replace(&mut self.timing, timing) != timing || regime.steps < self.timing_since
        {
            self.timing_since = regime.steps;
        }
        regime.steps - self.timing_since >= self.timing_since.min(PATIENCE)
    }

    /// Weighs each departure that the regime's fit makes against doing without it.
    pub fn review(&mut self, regime: &Regime, signals: &Signals) {
        let is_settled = self.is_timing_settled(regime);
        let (own, certain) = (regime.fit.hypothesis, &mut self.certain);
        if regime.is_young() {
            return;
        }
        let beats =
            |rival: Hypothesis, power: f64| rival != own && regime.refutes(rival, power, signals);
        let needs = |without: Hypothesis| beats(without, CONVINCING);
        let neighbours = [own.delay.saturating_sub(1), own.delay + 1];
        let is_best =
            |delay: usize| delay > MAX_DELAY || beats(Hypothesis { delay, ..own }, LIKELY);
        if is_settled
            && certain.delay != own.delay
            && needs(Hypothesis { delay: 0, ..own })
            && neighbours.into_iter().all(is_best)
        {
            certain.delay = own.delay;
        }
        if is_settled && certain.lag != own.lag && needs(Hypothesis { lag: None, ..own }) {
            certain.lag = own.lag;
        }
        if regime.steps < PATIENCE {
            return;
        }
        // A steady input cannot tell a rough B from a load.
        let true_b = Hypothesis { has_rough_b: false, ..own };
        certain.has_rough_b = certain.has_rough_b
            || (needs(true_b) && beats(Hypothesis { has_load: true, ..true_b }, LIKELY));
        certain.has_load = certain.has_load || needs(Hypothesis { has_load: false, ..own });
        self.suspects_load |= regime.assumes_load && regime.load_in_deviations() > CLEAR_OF_ZERO;
    }

    pub fn sentences(&self, dt: f64) -> Vec<String> {
        let Hypothesis { delay, has_rough_b, has_load, .. } = self.certain;
        let found = Hidden { delay, lag: self.certain.lag_in_steps(), has_rough_b, has_load };
        let doubt = (self.suspects_load && !has_load).then(|| LOAD_OR_CHANGE.into());
        found.sentences(dt).into_iter().chain(doubt).collect()
    }
}
