//! Finds how much of an integrator's step is free of the switches and pulses in a plant's formulas.

use super::integrator::Interpolant;
use crate::expression::{Events, Interval};
use crate::problem::Dynamics;

/// Interval arithmetic overstates a range, without end for `sign(x - y)` where x and y move as one.
/// An event that has cut this many steps in a row, and has not come, is left to the control of the error.
const FALSE_ALARMS: usize = 200;

/// It serves one control step. The integrator's state is the plant's, and then any time within the step.
pub(super) struct EventSearch<'a> {
    events: &'a Events,
    registers: Vec<Interval>,
    states: usize,
    /// The register of `t` and the step's first time, if the formulas use it.
    clock: Option<(usize, f64)>,
    false_alarms: Vec<usize>,
}

impl<'a> EventSearch<'a> {
    /// `None` if the formulas have no event.
    pub fn new(dynamics: &'a Dynamics, time: f64, input: &[f64]) -> Option<Self> {
        let (formulas, states) = (&dynamics.formulas, dynamics.states());
        let events = Some(&formulas.events).filter(|events| !events.kinds.is_empty())?;
        let mut registers = events.arguments.registers();
        let constants = [input, &[time], &dynamics.parameters].concat();
        registers[states..][..constants.len()].copy_from_slice(&constants);
        Some(Self {
            events,
            registers: registers.into_iter().map(Interval::point).collect(),
            states,
            clock: formulas.uses_time.then_some((formulas.names.time(), time)),
            false_alarms: vec![0; events.kinds.len()],
        })
    }

    /// The share of the step that comes before its first event, to within `resolution` and at least that.
    pub fn free_share(&mut self, path: &Interpolant, resolution: f64) -> f64 {
        let Some(mut event) = self.event_within(path, 1.0) else { return 1.0 };
        let (mut free, mut beyond) = (0.0, 1.0);
        while beyond - free > resolution {
            let middle = 0.5 * (free + beyond);
            match self.event_within(path, middle) {
                Some(earlier) => (event, beyond) = (earlier, middle),
                None => free = middle,
            }
        }
        let has_come = self.is_seen_by(event, path, (2.0 * beyond).min(1.0));
        self.false_alarms[event] = if has_come { 0 } else { self.false_alarms[event] + 1 };
        // Stopping just short spares a further cut, for the error of the interpolant.
        (free * (1.0 - 1e-4)).max(2.0 * resolution)
    }

    /// An event that may lie within this first share of the step.
    fn event_within(&mut self, path: &Interpolant, share: f64) -> Option<usize> {
        self.set_state(|index| path.until(share, index).1);
        let ranges = self.events.arguments.ranges(&mut self.registers);
        let mut watched = ranges.zip(&self.events.kinds).zip(&self.false_alarms);
        watched
            .position(|((range, kind), &alarms)| alarms < FALSE_ALARMS && kind.may_hide_in(range))
    }

    /// Whether the argument's own values, at the start and after this share, show the event.
    fn is_seen_by(&mut self, event: usize, path: &Interpolant, share: f64) -> bool {
        let [first, last] = [0.0, share].map(|share| {
            self.set_state(|index| Interval::point(path.until(share, index).0));
            self.events.arguments.ranges(&mut self.registers).nth(event)
        });
        first
            .zip(last)
            .is_some_and(|(first, last)| self.events.kinds[event].may_hide_in(first.hull(last)))
    }

    fn set_state(&mut self, range_of: impl Fn(usize) -> Interval) {
        for index in 0..self.states {
            self.registers[index] = range_of(index);
        }
        if let Some((register, start)) = self.clock {
            let elapsed = range_of(self.states);
            self.registers[register] = Interval::between(start + elapsed.low, start + elapsed.high);
        }
    }
}
