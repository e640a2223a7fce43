//! What is to be minimised at one step: the model, the cost, the limits and the horizon.
//!
//! Times are counted in controls.

use crate::error::{Error, Result};
use crate::linalg::{Mat, eigenvalues, quadratic_form, weighted_norm};
use crate::planner::{Now, Request, regulate};
use crate::problem::{Dynamics, Evaluator, Limits, Model, Stepper, per, wrapped};
use crate::riccati::Cost;
use nalgebra::DVector;

/// The horizon is this many radians of the plant's swing, within these numbers of controls.
const RADIANS: f64 = 25.0;
const HORIZONS: [f64; 2] = [50.0, 1500.0];
/// A longer one is cut into about this many stretches, each with one input.
pub(super) const STRETCHES: usize = 130;
/// The linear plan serves if, for so many controls, its model gives the rates to within this share.
const FORESEEN: usize = 60;
const LINEAR: f64 = 3e-3;

/// What the search asks of the horizon.
pub(super) struct Horizon {
    /// The factor on its usual length.
    pub lengthening: f64,
    /// The most controls for which the model can be followed.
    pub trusted: usize,
}

#[derive(Debug)]
pub(super) struct Problem {
    pub stepper: Stepper,
    pub cost: Cost,
    pub limits: Limits,
    pub target: DVector<f64>,
    pub steady_input: DVector<f64>,
    /// The time that a control is held for.
    pub interval: f64,
    /// The linearisation at the target, and its gain if the linear planner has a plan.
    pub model: Model,
    fine_gain: Option<Mat>,
    /// What each input does to the rates, once any lag has passed.
    effect: Mat,
    /// The controls that were due, and the step and the hold, when it was made.
    first_left: Option<usize>,
    first_step: usize,
    pub hold: usize,
    given_horizon: Option<f64>,

    /// The present state, time and count of controls.
    pub state: DVector<f64>,
    pub time: f64,
    pub now: usize,
    /// The rate, in radians, at which the plant swings or falls.
    pub frequency: f64,
    /// The controls to plan for, whether they are all that are left, and those in a stretch.
    pub horizon: usize,
    pub reaches_the_end: bool,
    pub stride: usize,
    /// The linear gain for a stretch, and the weight on a plan's last state.
    pub gain: Mat,
    pub tail: Mat,
    /// How far each input may be swung: to its limits, or until it costs as much as the state does.
    pub reaches: DVector<f64>,
    /// The dearest running cost of the run so far.
    pub peak: f64,
    /// The share of each input's room that later stretches leave unused.
    pub margin: f64,
    /// The lengthening that the horizon was chosen for, and whether something else then set it.
    sized_for: Option<f64>,
    is_cut: bool,
}

impl Problem {
    pub fn new(
        request: &Request,
        (dynamics, effect): (&Dynamics, Mat),
        given_horizon: Option<f64>,
        has_linear_plan: bool,
    ) -> Result<Self> {
        let (task, model, interval) = (request.task, request.model, request.interval());
        let steady_input = model.steady_input(&task.target, &task.cost)?;
        let goal = [task.target.as_slice(), steady_input.as_slice()].concat();
        let mut stepper = Stepper::new(dynamics).with_cost(task.cost.weight(), goal);
        stepper.keep_pace_with(&model.a);
        if stepper.is_stiff_over(interval) {
            return Err(Error::NoPlan("the model is too stiff to plan on".into()));
        }
        let time = request.time_to_go.unwrap_or(HORIZONS[1] * interval);
        let fine = model.held_path(&task.cost, time, interval, 1).ok().filter(|_| has_linear_plan);
        Ok(Self {
            stepper,
            cost: task.cost.clone(),
            limits: task.limits.clone(),
            target: task.target.clone(),
            steady_input,
            interval,
            model: model.clone(),
            effect: effect.resize_vertically(model.states(), 0.0),
            fine_gain: fine.and_then(|mut path| path.pop()).map(|solution| solution.k),
            first_left: request.time_to_go.map(|time| (time / interval - 1e-6).ceil() as usize),
            first_step: request.step,
            hold: request.hold,
            given_horizon,
            state: task.target.clone(),
            time: 0.0,
            now: 0,
            frequency: 0.0,
            horizon: 0,
            reaches_the_end: false,
            stride: 1,
            gain: Mat::zeros(task.inputs(), task.states()),
            tail: Mat::zeros(task.states(), task.states()),
            sized_for: None,
            is_cut: false,
            peak: 0.0,
            margin: 0.0,
            reaches: DVector::zeros(0),
        })
    }

    fn controls_left(&self, now: &Now) -> usize {
        let passed = now.step.saturating_sub(self.first_step) / self.hold;
        self.first_left.map_or(usize::MAX, |left| left.saturating_sub(passed).max(1))
    }

    /// Whether the linear plan, which begins with this input, keeps within the limits and where its
    /// model holds.
    pub fn is_linear_from(&mut self, now: &Now, first_input: &DVector<f64>) -> bool {
        let Some(gain) = &self.fine_gain else { return false };
        let (mut state, mut input) = (now.state.clone(), first_input.clone());
        let (mut evaluator, mut rate) = (Evaluator::new(self.stepper.dynamics()), state.clone());
        let q = self.cost.q();
        for control in 0..self.controls_left(now).min(FORESEEN) {
            let time = now.acting_time() + control as f64 * self.interval;
            evaluator.rate(time, state.as_slice(), input.as_slice(), rate.as_mut_slice());
            let miss = self.model.rate(&state, &input) - &rate;
            // In both norms, as the cost may leave a state out, and the states' units may differ.
            let rounding = 1e-12 * (self.model.a.abs() * state.abs()).amax();
            let holds = miss.amax() <= rounding
                || miss.norm() <= LINEAR * rate.norm()
                    && weighted_norm(q, miss.as_slice())
                        <= LINEAR * weighted_norm(q, rate.as_slice());
            let is_within =
                |i: usize| (self.limits.min[i]..=self.limits.max[i]).contains(&input[i]);
            if !holds || !(0..input.len()).all(is_within) {
                return false;
            }
            self.stepper.advance(time, state.as_mut_slice(), input.as_slice(), self.interval);
            input = regulate(gain, &(&state - &self.target), &self.steady_input);
        }
        true
    }

    pub fn move_to(&mut self, now: &Now, wanted: Horizon) {
        self.state.copy_from(now.state);
        (self.time, self.now) = (now.acting_time(), now.step / self.hold);
        let left = self.controls_left(now);
        if self.sized_for.replace(wanted.lengthening) != Some(wanted.lengthening) {
            self.size_for(left.min(wanted.trusted), wanted.lengthening);
        }
        self.reaches_the_end = left <= self.horizon;
        self.horizon = self.horizon.min(left);
        let affordable =
            self.cost.r().diagonal().map(|weight| (self.running_cost() / weight).sqrt());
        let room =
            (&self.limits.max - &self.steady_input).sup(&(&self.steady_input - &self.limits.min));
        self.reaches = affordable.inf(&room).map(|reach| reach.max(1e-100));
    }

    /// Chooses the horizon by the plant's modes, here and at the target.
    fn size_for(&mut self, most: usize, lengthening: f64) {
        let here = self.stepper.dynamics().linearised(self.time, &self.state, &self.steady_input).a;
        self.stepper.keep_pace_with(&here);
        let poles = [&here, &self.model.a].into_iter().filter_map(eigenvalues).flatten();
        self.frequency = poles.map(|pole| pole.re.max(pole.im)).fold(0.0, f64::max);
        let natural = RADIANS / (self.frequency * self.interval);
        let given = self.given_horizon.map(|time| (time / self.interval).ceil().min(1e9));
        let usual = (natural.max(HORIZONS[0]) * lengthening).min(HORIZONS[1]);
        self.horizon = most.min(given.unwrap_or(usual) as usize);
        self.is_cut = given.is_some() || self.horizon == most;
        self.stride = self.horizon.div_ceil(STRETCHES);
        let stretch = self.stride as f64 * self.interval;
        let time = (self.horizon / self.stride) as f64 * stretch;
        let solution = self.model.held_path(&self.cost, time, stretch, 1).ok();
        (self.gain, self.tail) = match solution.and_then(|mut path| path.pop()) {
            Some(solution) => (solution.k, solution.p),
            None => (&self.gain * 0.0, self.cost.q() * time),
        };
        // A half-learnt linearisation may be all but uncontrollable, and its weight would rule the plan.
        let most = self.cost.q().trace() * time + self.cost.qf().trace();
        if self.tail.trace() > most && most > 0.0 {
            self.tail *= most / self.tail.trace();
        }
    }

    /// The weight on the last state of a plan of so many controls.
    pub fn terminal(&self, controls: usize) -> &Mat {
        if self.reaches_the_end && controls >= self.horizon { self.cost.qf() } else { &self.tail }
    }

    /// The square of a state's distance from the target, with this weight.
    pub fn distance(&self, weight: &Mat, state: &[f64]) -> f64 {
        quadratic_form(weight, &self.difference(state, self.target.as_slice()))
    }

    /// One state less another, with each angle the short way round.
    pub fn difference(&self, state: &[f64], other: &[f64]) -> Vec<f64> {
        let mut difference: Vec<f64> = state.iter().zip(other).map(|(x, y)| x - y).collect();
        self.stepper
            .dynamics()
            .angles
            .iter()
            .for_each(|&i| difference[i] = wrapped(difference[i], 0.0));
        difference
    }

    /// What the present state costs, or that much effort would if the state costs nothing.
    pub fn running_cost(&self) -> f64 {
        let time = self.horizon as f64 * self.interval;
        let of_state = |weight| self.distance(weight, self.state.as_slice());
        let drift = self.stepper.dynamics().rate(self.time, &self.state, &self.steady_input);
        let moved = quadratic_form(self.cost.q(), drift.as_slice()) * self.interval.powi(2);
        of_state(self.cost.q()).max(of_state(&self.tail) / time).max(moved).max(1e-200)
    }

    pub fn could_look_further(&self) -> bool {
        !self.is_cut && !self.reaches_the_end
    }

    /// How far the inputs can move the state within one control, in the cost's norm.
    pub fn authority(&self) -> f64 {
        let moved = |i: usize| {
            weighted_norm(self.cost.q(), self.effect.column(i).as_slice()) * self.reaches[i]
        };
        (0..self.reaches.len()).map(moved).sum::<f64>() * self.interval
    }

    pub fn has_limits(&self) -> bool {
        (&self.limits.max - &self.limits.min).max().is_finite()
    }

    /// A gain so high that each input is on a limit, pushing the way that it has already moved the state.
    pub fn pumping_gain(&self) -> Mat {
        let direction = self.effect.tr_mul(self.cost.q());
        let size = |input: usize| direction.row(input).norm() * (&self.state - &self.target).norm();
        direction.map_with_location(|i, _, entry| 1e4 * entry * self.reaches[i] * per(size(i)))
    }

    /// An input's limits. Later stretches keep a margin from them, with which to correct the plan.
    pub fn range(&self, input: usize, is_later: bool) -> [f64; 2] {
        let (min, max) = (self.limits.min[input], self.limits.max[input]);
        let steady = self.steady_input[input].clamp(min, max);
        match is_later && self.margin > 0.0 {
            true => [min, max].map(|end| steady + (end - steady) * (1.0 - self.margin)),
            false => [min, max],
        }
    }
}
