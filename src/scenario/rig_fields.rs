//! The fields that describe a rig: `hidden`, `delay`, `targets` and `start_from`.

use super::fields::NoiseLevels;
use crate::bounds::{DELAY, STEPS};
use crate::component::Matrix;
use crate::error::{Error, Result, require, require_non_negative};
use crate::linalg::rounded;
use crate::simulation::Hidden;
use nalgebra::DVector;
use serde::{Deserialize, Serialize};

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct HiddenFields {
    delay: f64,
    lag: f64,
    gain: Option<Matrix>,
    load: Matrix,
    noise: NoiseLevels,
    resolution: Matrix,
    spikes: Option<Spikes>,
    pushes: Vec<Push>,
}

#[derive(Serialize, Deserialize)]
struct Spikes {
    chance: f64,
    size: Matrix,
}

#[derive(Serialize, Deserialize)]
struct Push {
    time: f64,
    by: Matrix,
}

#[derive(Serialize, Deserialize)]
pub(super) struct LaterTarget {
    time: f64,
    target: Matrix,
}

impl HiddenFields {
    /// Errors name their fields as within `hidden`.
    pub fn sized(&self, states: usize, inputs: usize, sensors: usize, dt: f64) -> Result<Hidden> {
        let mut hidden = Hidden::nothing(states, inputs, sensors);
        hidden.delay = delay_in_steps(self.delay, dt)?;
        require_non_negative("lag", self.lag)?;
        require(
            self.lag == 0.0 || self.lag > 1e-6 * dt,
            "lag",
            self.lag,
            "0, or over a millionth of `dt`",
        )?;
        hidden.lag = self.lag;
        if let Some(gain) = &self.gain {
            hidden.gain = gain.vector("gain", inputs)?;
        }
        match (self.load.vector("load", states), self.load.vector("load", inputs)) {
            (Ok(load), _) => hidden.load = load,
            (_, Ok(load)) => hidden.input_load = load,
            (Err(error), _) => return Err(error.explained("or one for each input")),
        }
        hidden.noise = self.noise.sized(states, sensors)?;
        hidden.noise.check(states, sensors)?;
        hidden.resolution = self.resolution.vector("resolution", sensors)?;
        hidden.resolution.iter().try_for_each(|&step| require_non_negative("resolution", step))?;
        if let Some(Spikes { chance, size }) = &self.spikes {
            require((0.0..=1.0).contains(chance), "spikes.chance", chance, "from 0 to 1")?;
            (hidden.spike_chance, hidden.spike_size) =
                (*chance, size.vector("spikes.size", sensors)?);
        }
        for (index, Push { time, by }) in self.pushes.iter().enumerate() {
            let push =
                first_step_from(*time, dt).and_then(|step| Ok((step, by.vector("by", states)?)));
            hidden.pushes.push(push.map_err(|error| error.within(&format!("pushes.{index}")))?);
        }
        Ok(hidden)
    }
}

/// Each target with the step from which it holds.
pub(super) fn sized_targets(
    targets: &[LaterTarget],
    (states, free): (usize, &[usize]),
    dt: f64,
) -> Result<Vec<(usize, DVector<f64>)>> {
    let mut sized: Vec<(usize, DVector<f64>)> = Vec::new();
    for (index, LaterTarget { time, target }) in targets.iter().enumerate() {
        let size = || {
            let (step, earlier) =
                (first_step_from(*time, dt)?, sized.last().map_or(0, |(step, _)| *step));
            require(
                step > earlier,
                "time",
                time,
                "at least a step later than the one before, or than 0",
            )?;
            let (target, own_free) = target.filling(0.0);
            if own_free != free {
                return Err(Error::invalid(
                    "target",
                    "must have `None` in the same places as the first",
                ));
            }
            Ok((step, target.vector("target", states)?))
        };
        sized.push(size().map_err(|error: Error| error.within(&format!("targets.{index}")))?);
    }
    Ok(sized)
}

/// The first step that begins at this time or later.
fn first_step_from(time: f64, dt: f64) -> Result<usize> {
    require_non_negative("time", time)?;
    Ok((time / dt - 1e-6).ceil().min(1e15) as usize)
}

pub(super) fn delay_in_steps(delay: f64, dt: f64) -> Result<usize> {
    require_non_negative("delay", delay)?;
    whole_steps("delay", delay, dt, 0, DELAY)
}

pub(super) fn horizon_in_steps(horizon: f64, dt: f64) -> Result<usize> {
    whole_steps("horizon", horizon, dt, 1, STEPS)
}

fn whole_steps(field: &str, time: f64, dt: f64, least: usize, most: usize) -> Result<usize> {
    let steps = time / dt;
    let tidy = |value: f64| rounded(value, 12);
    let reason = if steps > most as f64 + 0.5 {
        format!("is {steps:.3e} steps of dt = {dt:?}, over the limit of {most}")
    } else if steps < least as f64 - 0.5 || (steps - steps.round()).abs() > 1e-6 {
        let below = steps.floor().max(least as f64);
        let (steps, below, above) = (tidy(steps), tidy(below * dt), tidy((below + 1.0) * dt));
        format!(
            "is {time}, which is {steps} steps of dt = {dt}, not a whole number; {below} or {above} would be"
        )
    } else {
        return Ok(steps.round() as usize);
    };
    Err(Error::invalid(field, reason))
}
