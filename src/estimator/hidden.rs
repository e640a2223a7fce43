//! What a rig may hide, whatever its model: how far that is looked for, and how a finding is put.

use crate::linalg::rounded;

/// The longest delay that is looked for, in steps beyond the declared one.
pub(crate) const MAX_DELAY: usize = 5;
/// The time constants that are tried for the actuators, in steps.
pub(crate) const LAGS: [f64; 5] = [0.5, 1.0, 2.0, 4.0, 8.0];
/// The prior odds against each departure from what was believed are e to this power.
pub(crate) const IMPROBABILITY: f64 = 4.0;

/// The odds that a change needs, and that a finding needs to be reported, are e to this power.
pub(crate) const CONVINCING: f64 = 15.0;

const ROUGH_B: &str =
    "found that B is not as given: it is being learnt. Correct it, or add B to `learn`";
const LOAD: &str = "found a load that was not declared: it is being learnt. Add Offset to `learn`, or with `guess` \
    give it a parameter";

/// What has been found, with the times in steps.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Hidden {
    pub delay: usize,
    pub lag: f64,
    pub has_rough_b: bool,
    pub has_load: bool,
}

impl Hidden {
    pub fn sentences(&self, dt: f64) -> Vec<String> {
        let delay = (self.delay > 0).then(|| {
            format!(
                "found a delay: the inputs act {} later than was declared, in the unit of `dt`. It is allowed for; \
                 add it to `delay` to spare the search",
                rounded(self.delay as f64 * dt, 6)
            )
        });
        let lag = (self.lag > 0.0).then(|| {
            format!(
                "found a lag: the actuators follow their commands with a time constant of about \
                 {}. It is in the model that the planner is given",
                rounded(self.lag * dt, 3)
            )
        });
        let others = [(self.has_rough_b, ROUGH_B), (self.has_load, LOAD)];
        let others = others.map(|(is_found, sentence)| is_found.then(|| sentence.into()));
        [delay, lag].into_iter().chain(others).flatten().collect()
    }
}
