//! The plant and its true model, which only the simulation and the scoring may read.

use super::Hidden;
use crate::bounds::STATES;
use crate::component::{Guard, Matrix, Rng, Stream};
use crate::error::{Error, Result, require, require_non_negative, require_room};
use crate::linalg::sorted;
use crate::plant::{OperatingPoint, Outcome, Outline, Plant, PlantSetup, Step, equations_of};
use crate::problem::{
    Dynamics, EXACT, Estimate, Goals, Limits, Model, OutputFormulas, Part, Rest, Task, Unknowns,
    View, Wish, check_vector, pseudo_inverse,
};
use crate::riccati::Cost;
use nalgebra::DVector;

/// A change this close to a step's end, as a share of the step, happens at its end.
const SNAP: f64 = 1e-7;
/// The steps of Newton's method for the state that has given outputs.
const LINEARISATIONS: usize = 12;

pub(crate) struct Truth {
    pub plant: Box<dyn Plant>,
    pub outline: Outline,
    /// The plant's, if it gives them or its right-hand side.
    pub equations: Option<Dynamics>,
    pub hidden: Hidden,
    /// What is measured, unless that is the state. Formulas have their Jacobian at the first target.
    pub outputs: Option<View>,
    /// The cost, if it is on such formulas. A plant cannot score them, so the samples are scored.
    pub output_cost: Option<Cost>,
    /// Where the search begins for the state that gives an output's target, if not at the origin.
    pub near: Option<DVector<f64>>,
    /// The range in which the steady inputs of a nonlinear plant are sought.
    pub limits: Option<Limits>,
    /// The measured quantities whose targets are left to the steady state, and the first disturbances.
    pub free: Vec<usize>,
    pub disturbances: DVector<f64>,
    pub drawn: Drawn,
    /// Filled by [`linearise`](Self::linearise), once the target and cost are known.
    pub phases: Vec<Phase>,
}

/// What was drawn at random before the run.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Drawn {
    pub plant: bool,
    pub first_state: bool,
    pub prior: bool,
}

/// A span of time in which the dynamics and the set point stay the same.
pub(crate) struct Phase {
    pub start: f64,
    pub target: DVector<f64>,
    /// Where the baseline steers: the target, or else the nearest steady state.
    pub aim: DVector<f64>,
    /// The warning, if no input can hold the target.
    shortfall: Option<String>,
    /// What the plant says of itself.
    pub plant_model: Model,
    /// The same with all that is hidden.
    pub model: Model,
    pub steady_input: DVector<f64>,
}

/// The part of a step that lies in one phase.
pub(super) struct Piece {
    pub phase: usize,
    pub time: f64,
    pub duration: f64,
}

impl Truth {
    pub fn start(
        mut plant: Box<dyn Plant>,
        learn: &[Part],
        saved: Option<&Estimate>,
        seed: u64,
        trial: usize,
    ) -> Result<Self> {
        let rng = &mut Rng::for_trial(seed, trial, Stream::Plant);
        let guard = guard(&*plant);
        let outline = guard.call(|| plant.start(&mut PlantSetup { learn, rng, saved }))?;
        let sized = [outline.states, outline.inputs].iter().all(|size| (1..=STATES).contains(size));
        let rising = [0.0].iter().chain(&outline.changes).is_sorted_by(|a, b| a < b);
        let named =
            [(&outline.state_names, outline.states), (&outline.input_names, outline.inputs)]
                .iter()
                .all(|(names, count)| [0, *count].contains(&names.len()));
        let of_grid = outline.grid.iter().flat_map(|grid| [&grid.positions, &grid.widths]);
        let placed = of_grid.chain(&outline.first_state).all(|own| own.len() == outline.states);
        guard.returned(
            (sized && rising && named && placed)
                .then_some(())
                .ok_or_else(|| format!("the impossible {outline:?}")),
        )?;
        let hidden = Hidden::nothing(outline.states, outline.inputs, outline.states);
        let mut equations =
            equations_of(&*plant, &outline, Rng::for_trial(seed, trial, Stream::Plant));
        equations.iter_mut().for_each(|own| own.is_generated = outline.grid.is_some());
        Ok(Self {
            equations,
            plant,
            outline,
            hidden,
            outputs: None,
            output_cost: None,
            near: None,
            limits: None,
            free: Vec::new(),
            disturbances: DVector::zeros(0),
            drawn: Drawn { plant: rng.is_used(), ..Drawn::default() },
            phases: Vec::new(),
        })
    }

    /// Has only these outputs measured from now on.
    pub fn measure_only(&mut self, outputs: View) {
        self.hidden =
            Hidden::nothing(self.outline.states, self.outline.inputs, outputs.matrix.nrows());
        self.outputs = Some(outputs);
    }

    pub fn output_formulas(&self) -> Option<&OutputFormulas> {
        self.outputs.as_ref()?.formulas.as_ref()
    }

    /// `targets` are the set points of what is measured, each with the time from which it holds. The
    /// first is at zero.
    pub fn linearise(&mut self, targets: &[(f64, DVector<f64>)], cost: &Cost) -> Result<()> {
        let Outline { states, inputs, changes, .. } = &self.outline;
        let mut starts =
            sorted(targets.iter().map(|(time, _)| *time).chain(changes.iter().copied()));
        starts.dedup();
        require_room("targets", &[starts.len(), 2 * states, states + inputs])?;
        for start in starts {
            let (_, target) = &targets[targets.partition_point(|(time, _)| *time <= start) - 1];
            let phase = self.phase_for(start, target, cost)?;
            self.phases.push(self.at_rest(phase, cost)?);
        }
        if let Some(view) = &mut self.outputs {
            view.matrix = view.tangent(&self.phases[0].target).1;
        }
        Ok(())
    }

    fn phase_for(&self, start: f64, measured: &DVector<f64>, cost: &Cost) -> Result<Phase> {
        if !self.free.is_empty() || !self.disturbances.is_empty() {
            return self.phase_of_goal(start, measured, cost);
        }
        let Some(view) = &self.outputs else {
            return self.phase_about(start, measured.clone(), cost);
        };
        // The state that gives these outputs depends on the model, and that on where it is linearised.
        // Many profiles have zeros at a few points, and the flat one is meant.
        let is_flat = self.outline.grid.is_some() && measured.amax() == 0.0;
        let near = self.near.clone().filter(|_| !is_flat);
        let (near, _) = view.search(measured, &near.unwrap_or(DVector::zeros(self.outline.states)));
        let tangent = |state: &DVector<f64>| view.linearised(state, measured);
        let (c, wanted) = tangent(&near);
        let mut phase =
            self.phase_about(start, pseudo_inverse(&c, 0.0)? * (wanted - &c * &near) + near, cost)?;
        for _ in 0..LINEARISATIONS {
            let (c, wanted) = tangent(&phase.target);
            phase = self.phase_about(start, phase.model.state_for(&c, &wanted, cost)?, cost)?;
        }
        let (c, wanted) = tangent(&phase.target);
        let is_found = c.amax() > 0.0
            && (&c * &phase.target - &wanted).amax() <= 1e-6 * measured.amax().max(1.0);
        let must = "a value that `outputs` take near `x0`, and where they vary with the state";
        require(is_found || view.formulas.is_none(), "target", measured.as_slice(), must)?;
        Ok(phase)
    }

    /// The same if some entries of the target are free, or some inputs are disturbances.
    fn phase_of_goal(&self, start: f64, wanted: &DVector<f64>, cost: &Cost) -> Result<Phase> {
        let n = self.outline.states;
        let view = self.outputs.clone().unwrap_or_else(|| View::of_first(n, n));
        let wish =
            Wish { view: &view, free: &self.free, cost, wanted, disturbances: &self.disturbances };
        let about = |state: &DVector<f64>| self.phase_about(start, state.clone(), cost);
        // A root or a logarithm has no slope at the origin.
        let near = self.near.clone().unwrap_or_else(|| DVector::zeros(n));
        let near = if about(&near).is_ok() { near } else { near.add_scalar(1.0) };
        about(&near)?;
        let (goals, _) = Goals::of_nonlinear(|state| Some(about(state).ok()?.model), &wish, &near)?;
        let goal = goals.at(wanted, &self.disturbances);
        Ok(Phase { steady_input: goal.input, ..about(&goal.state)? })
    }

    fn phase_about(&self, start: f64, target: DVector<f64>, cost: &Cost) -> Result<Phase> {
        let (guard, Outline { states, inputs, is_discrete, .. }) =
            (guard(&*self.plant), &self.outline);
        let at = OperatingPoint {
            time: start,
            state: &target,
            inputs: *inputs,
            limits: self.limits.as_ref(),
        };
        let plant_model =
            Model { is_discrete: *is_discrete, ..guard.call(|| self.plant.model(&at))? };
        guard.returned(plant_model.check_shape(*states, *inputs))?;
        let model = self.hidden.applied_to(&plant_model);
        let steady_input = model.steady_input(&target, cost)?;
        Ok(Phase {
            start,
            aim: target.clone(),
            target,
            shortfall: None,
            plant_model,
            model,
            steady_input,
        })
    }

    /// The phase about the nearest steady state, if its target is not one.
    fn at_rest(&self, phase: Phase, cost: &Cost) -> Result<Phase> {
        if phase.model.can_hold(&phase.target, EXACT, &DVector::zeros(self.outline.states)) {
            return Ok(phase);
        }
        let about = |state: &DVector<f64>| self.phase_about(phase.start, state.clone(), cost);
        let rest = Rest::nearest(&phase.target, cost, |state| Some(about(state).ok()?.model));
        let shortfall = Rest::warning(rest.as_ref());
        let Some(Rest { state, input, .. }) = rest else { return Ok(Phase { shortfall, ..phase }) };
        let resting = about(&state)?;
        Ok(Phase { target: phase.target, shortfall, steady_input: input, ..resting })
    }

    /// Refuses a task that this plant would get wrong in silence.
    pub fn check_suits(&mut self, task: &Task) -> Result<()> {
        let is_within_a_step =
            |time: &&f64| (*time / task.dt - (*time / task.dt).round()).abs() > SNAP;
        let change = self.outline.changes.iter().find(is_within_a_step);
        if let Some(time) = change.filter(|_| task.is_discrete()) {
            let reason = format!("is discrete, but changes within a step, at the time {time}");
            return Err(Error::invalid("plant", reason));
        }
        if self.ignores_cross_term(task) {
            return Err(Error::invalid("cost.n", "is left out of the cost that this plant gives"));
        }
        Ok(())
    }

    /// A plant that sums its own cost may know nothing of N. Then a step costs the same without it.
    fn ignores_cross_term(&mut self, task: &Task) -> bool {
        let Some(cross) = task.cost.cross() else { return false };
        let Ok(plain) = task.scored_cost().clone().with_cross(cross * 0.0) else { return false };
        let Phase { target, steady_input, .. } = &self.phases[0];
        let (row, column) = cross.iamax_full();
        let (mut state, mut input) = (target.clone(), steady_input.clone());
        state[row] += 1e-3 * (1.0 + state[row].abs());
        input[column] += 1e-3 * (1.0 + input[column].abs());
        // Linear plants keep their last discretisation, and make a new one for another duration.
        let mut cost_of = |cost, duration| {
            let step = Step::new(duration, &state, &input, cost, [target, steady_input]);
            checked_step(&mut *self.plant, &step).ok().map(|outcome| outcome.cost)
        };
        let without = cost_of(&plain, task.dt);
        cost_of(task.scored_cost(), 0.5 * task.dt);
        without.is_some() && without == cost_of(task.scored_cost(), task.dt)
    }

    /// The plant's model with an error of these deviations on each learnt entry, which it states.
    pub fn drawn_prior(&mut self, std: &Matrix, learn: &[Part], mut rng: Rng) -> Result<Estimate> {
        if !self.outline.simulated {
            let reason = "needs a plant that lqrlab simulates; give a rig `start_from`";
            return Err(Error::invalid("prior_error", reason));
        }
        let truth = &self.phases[0].plant_model;
        let unknowns = Unknowns::new(truth.clone(), learn);
        let std = std.filled("prior_error", truth.states(), unknowns.count())?;
        std.iter().try_for_each(|&entry| require_non_negative("prior_error", entry))?;
        let error = std.map(|std| if std > 0.0 { std * rng.normal() } else { 0.0 });
        self.drawn.prior = rng.is_used();
        let mean = unknowns.model(&(unknowns.parameters(truth) + error));
        Ok(Estimate::new(&mean, Some(&std), &unknowns))
    }

    /// A scenario's `x0`: as it is written, or drawn about the origin.
    pub fn first_state(&mut self, x0: &Matrix, seed: u64, trial: usize) -> Result<DVector<f64>> {
        let Some(deviations) = x0.deviations() else { return x0.vector("x0", self.outline.states) };
        let deviations = deviations.vector("x0", self.outline.states)?;
        if deviations.min() < 0.0 {
            return Err(Error::invalid("x0", "has a standard deviation below zero"));
        }
        let mut rng = Rng::for_trial(seed, trial, Stream::FirstState);
        self.drawn.first_state = true;
        Ok(deviations.map(|deviation| deviation * rng.normal()))
    }

    /// The state that is the target at this time.
    pub fn target_at(&self, time: f64) -> &DVector<f64> {
        &self.phases[self.phases.partition_point(|phase| phase.start <= time) - 1].target
    }

    /// The phase in which a step ends.
    pub(super) fn phase_after(&self, step: usize, dt: f64) -> &Phase {
        &self.phases[self.pieces(step, dt).last().map_or(0, |piece| piece.phase)]
    }

    pub(super) fn pieces(&self, step: usize, dt: f64) -> impl Iterator<Item = Piece> {
        pieces(&self.phases, step, dt)
    }

    /// The phases that begin before the horizon.
    pub(super) fn phases_within(&self, steps: usize, dt: f64) -> &[Phase] {
        &self.phases
            [..self.phases.partition_point(|phase| phase.start < (steps as f64 - SNAP) * dt)]
    }

    /// Whether the steady input changes anywhere but between two steps.
    pub(super) fn load_changes_within_a_step(&self, steps: usize, dt: f64) -> bool {
        self.phases_within(steps, dt).windows(2).any(|pair| {
            let step = (pair[1].start / dt) as usize;
            pair[0].steady_input != pair[1].steady_input && self.pieces(step, dt).count() > 1
        })
    }

    /// Whether the cost sees a difference between some target and the steady state that stands in for it.
    pub(super) fn falls_short(&self, task: &Task, steps: usize) -> bool {
        self.phases_within(steps, task.dt).iter().any(|Phase { shortfall, aim, target, .. }| {
            shortfall.is_some() || (aim != target && task.cost.qf().amax() > 0.0)
        })
    }

    /// Whether the plant's linearisation at this state is not that at its first target.
    pub fn is_nonlinear_at(&self, state: &DVector<f64>, cost: &Cost) -> bool {
        let first = &self.phases[0].plant_model.a;
        let other = self.phase_about(0.0, state.clone(), cost);
        other.is_ok_and(|other| (other.plant_model.a - first).amax() > 1e-6 * first.amax())
    }

    /// Says so if no input can hold the target.
    pub fn target_warning(&self, task: &Task, steps: usize) -> Option<String> {
        let phases = self.phases_within(steps, task.dt);
        let of_limits =
            |phase: &Phase| phase.model.limits_warning(&phase.steady_input, &task.limits);
        phases
            .iter()
            .find_map(|phase| phase.shortfall.clone())
            .or_else(|| phases.iter().find_map(of_limits))
    }
}

fn guard(plant: &(dyn Plant + '_)) -> Guard {
    Guard { role: "plant", name: plant.typetag_name() }
}

/// A plant's step, with what it returns checked.
pub(crate) fn checked_step(plant: &mut dyn Plant, step: &Step) -> Result<Outcome> {
    let guard = guard(plant);
    let outcome = guard.call(|| plant.step(step))?;
    guard.returned(check_vector("a state", &outcome.state, step.state.len()))?;
    if !outcome.cost.is_finite() {
        guard.returned(Err(format!("a cost of {}", outcome.cost)))?;
    }
    Ok(outcome)
}

impl Phase {
    /// The first step that lies wholly in this phase.
    pub(super) fn first_step(&self, dt: f64) -> usize {
        (self.start / dt - SNAP).ceil() as usize
    }
}

/// Cuts a step at each change of the dynamics within it.
pub(super) fn pieces(phases: &[Phase], step: usize, dt: f64) -> impl Iterator<Item = Piece> {
    let (begin, end) = (step as f64 * dt, (step + 1) as f64 * dt);
    let first = phases.partition_point(|phase| phase.start <= begin + SNAP * dt) - 1;
    let later = phases[first + 1..].iter().take_while(|phase| phase.start < end - SNAP * dt);
    let last = first + later.count();
    (first..last + 1).map(move |phase| {
        let time = if phase == first { begin } else { phases[phase].start };
        let until = if phase == last { end } else { phases[phase + 1].start };
        Piece { phase, time, duration: if first == last { dt } else { until - time } }
    })
}
