//! Runs the filter, and weighs its hypothesis against the rivals on the latest steps.

use super::filter::{Filter, RECENT, Record, Setting};
use super::hypothesis::{Hypothesis, LOAD};
use crate::estimator::{CONVINCING, Hidden, MAX_DELAY};
use crate::problem::{Flow, GreyBox, Measured, Noise, Place, Task};
use crate::scheme::Transition;
use nalgebra::DVector;

/// A review goes back over one to two times so many steps.
const WINDOW: usize = 96;
/// Over so many first steps the parameters could take in any fault, so those are reviewed whatever their innovations.
const EARLY_STEPS: usize = 64;
/// The innovations call for a review if their mean square is over this, or their mean over so many of its deviations.
const MISFIT: f64 = 2.5;
const BIAS: f64 = 4.5;
/// The most hypotheses that a review weighs. A large model has time only for those about noise, which come first.
const MOST_TRIED: usize = 150;
const MOST_TRIED_IF_LARGE: usize = 7;
/// The usual size of a parameter's relative change in a step, if it drifts.
const DRIFT_SCALE: f64 = 0.1;

#[derive(Debug)]
pub(super) struct Tracker {
    setting: Setting,
    hypothesis: Hypothesis,
    pub filter: Filter,
    /// The filter before the records, and with each of those how far the state then moved.
    checkpoint: Filter,
    records: Vec<(Record, DVector<f64>)>,
    commands: Vec<DVector<f64>>,
    /// The step since which reviews have been called for, and that of the next.
    uneasy_since: usize,
    next_review: usize,
    certain: Hidden,
}

impl Tracker {
    pub fn new(model: &GreyBox, task: &Task) -> Self {
        let (dynamics, parameters) = (model.dynamics(&[]), model.prior_root.nrows());
        let mut flow = Flow::new(&dynamics, &model.places());
        flow.fineness = if dynamics.is_large() { 1.0 } else { 2.0 };
        let setting = Setting {
            model: model.clone(),
            flow,
            noise: Noise {
                process: &task.noise.process * task.step_length().sqrt(),
                ..task.noise.clone()
            },
            dt: task.dt,
            target: task.target.clone(),
            angles: task.view().showing(&task.angles),
            measures_state: task.measured == Measured::State,
            is_large: dynamics.is_large(),
        };
        let counts =
            [task.measurements(), task.states(), model.guess.free.len() - parameters, parameters];
        let filter = Filter::new(&setting);
        Self {
            setting,
            hypothesis: Hypothesis {
                delay: 0,
                lag: 0.0,
                levels: counts.map(DVector::zeros),
                spread: 1.0,
            },
            checkpoint: filter.clone(),
            filter,
            records: Vec::new(),
            commands: vec![task.first_input(); MAX_DELAY + 1],
            uneasy_since: 0,
            next_review: 3,
            certain: Hidden::default(),
        }
    }

    /// The delay in steps, and the lag as a time.
    pub fn timing(&self) -> (usize, f64) {
        (self.hypothesis.delay, self.hypothesis.lag * self.setting.dt)
    }

    pub fn findings(&self) -> Vec<String> {
        self.certain.sentences(self.setting.dt)
    }

    pub fn push(&mut self, step: &Transition) {
        for (index, input) in step.missed_inputs.iter().enumerate() {
            self.take(
                step.time - (step.missed_inputs.len() - index) as f64 * step.duration,
                input,
                None,
            );
        }
        self.take(step.time, &step.input, Some(step.to.clone()));
        let steps = self.filter.steps;
        let is_biased =
            self.filter.bias.amax() > BIAS * (RECENT / 2.0).sqrt() && !self.setting.is_large;
        let is_early = steps <= EARLY_STEPS && !self.setting.is_large;
        if !(is_early || is_biased || self.filter.misfit > MISFIT) {
            // What has been found is reviewed again too, in case it has passed, or is by now certain.
            let is_due =
                steps >= self.next_review + WINDOW && self.hypothesis.improbability() > 0.0;
            if steps > self.next_review + WINDOW / 2 {
                self.uneasy_since = steps;
            }
            if !is_due || self.setting.is_large {
                return;
            }
        }
        if steps >= self.next_review {
            self.review();
            self.next_review = steps + ((steps - self.uneasy_since) / 3).clamp(1, WINDOW);
        }
    }

    fn take(&mut self, time: f64, command: &DVector<f64>, measured: Option<DVector<f64>>) {
        self.commands.rotate_right(1);
        self.commands[0].copy_from(command);
        let (record, before) = (
            Record { time, commands: self.commands.clone(), measured },
            self.filter.state().clone(),
        );
        self.filter.step(&mut self.setting, &self.hypothesis, &record);
        let moved = (self.filter.state() - before) * f64::from(self.filter.steps > 1);
        self.records.push((record, moved));
        // A large model's steps are not filtered a second time: its reviews start afresh from here.
        if self.setting.is_large && self.records.len() > WINDOW / 4 {
            self.records.clear();
            self.checkpoint = self.filter.clone();
        } else if self.records.len() >= 2 * WINDOW {
            for (record, _) in self.records.drain(..WINDOW) {
                self.checkpoint.step(&mut self.setting, &self.hypothesis, &record);
            }
        }
    }

    fn replay(&mut self, hypothesis: &Hypothesis) -> Filter {
        let mut filter = self.checkpoint.clone();
        self.records
            .iter()
            .for_each(|(record, _)| filter.step(&mut self.setting, hypothesis, record));
        filter
    }

    /// The usual size for each of a hypothesis's levels, from how far the outputs and the states have moved in a step.
    fn scales(&self) -> [DVector<f64>; 4] {
        let root_mean_square = |zero: DVector<f64>, all: &mut dyn Iterator<Item = DVector<f64>>| {
            let squares = all.fold(zero, |sum, own| sum + own.component_mul(&own));
            squares.map(|sum| (sum / self.records.len() as f64).sqrt())
        };
        let [sensors, states, loads, parameters] =
            self.hypothesis.levels.each_ref().map(|own| own * 0.0);
        let mut changes = self
            .records
            .windows(2)
            .filter_map(|pair| Some(pair[1].0.measured.as_ref()? - pair[0].0.measured.as_ref()?));
        let states =
            root_mean_square(states, &mut self.records.iter().map(|(_, moved)| moved.clone()));
        let length = if self.setting.model.is_discrete { 1.0 } else { self.setting.dt };
        let of_load = |place: Place| match place {
            Place::Load(state) => Some(states[state] / length),
            Place::Parameter(_) => None,
        };
        let loads = DVector::from_iterator(
            loads.len(),
            self.setting.model.places().into_iter().filter_map(of_load),
        );
        [root_mean_square(sensors, &mut changes), states, loads, parameters.add_scalar(DRIFT_SCALE)]
    }

    /// Changes one thing at a time, for as long as that makes the steps likelier.
    fn review(&mut self) {
        let affordable = if self.setting.is_large { MOST_TRIED_IF_LARGE } else { MOST_TRIED };
        let (scales, mut tried) = (self.scales(), vec![self.hypothesis.clone()]);
        let (mut best, mut filter) = (tried[0].clone(), self.replay(&tried[0]));
        loop {
            let centre = best.clone();
            for rival in centre.rivals(&scales, self.checkpoint.steps == 0) {
                if tried.len() >= affordable || tried.contains(&rival) {
                    continue;
                }
                let own = self.replay(&rival);
                // A switch upsets the plan, so it must be worth more than a tie.
                if own.evidence - rival.improbability()
                    > filter.evidence - best.improbability() + 0.5
                {
                    (best, filter) = (rival.clone(), own);
                }
                tried.push(rival);
            }
            if best == centre {
                break;
            }
        }
        if best == self.hypothesis {
            self.confirm(filter.evidence);
        }
        (self.hypothesis, self.filter) = (best, filter);
    }

    /// Takes note of each fault without which the steps would be far less likely.
    fn confirm(&mut self, evidence: f64) {
        let own = self.hypothesis.clone();
        let mut needs = |without: Hypothesis| {
            without != own && self.replay(&without).evidence + CONVINCING < evidence
        };
        let has_delay = needs(Hypothesis { delay: 0, ..own.clone() });
        let has_lag = needs(Hypothesis { lag: 0.0, ..own.clone() });
        self.certain.has_load |= needs(own.with_levels(LOAD, &own.levels[LOAD] * 0.0));
        self.certain.delay = if has_delay { own.delay } else { self.certain.delay };
        self.certain.lag = if has_lag { own.lag } else { self.certain.lag };
    }
}
