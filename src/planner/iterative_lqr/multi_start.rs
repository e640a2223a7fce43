//! A plan that may lead to a better optimum than the present one.
//!
//! It begins as a swinging of the inputs, and ends where that comes nearest to the target. It first
//! has only to arrive there. Then it is lengthened, and has to cost less.

use super::descent::improve;
use super::path::Path;
use super::problem::Problem;
use crate::component::Rng;
use std::f64::consts::TAU;

/// A candidate is the best of so many swingings, of which the last pumps.
const SEEDS: usize = 4;
/// To stay where the plant is would cost it this many times the best plan's cost.
const URGENCY: f64 = 10.0;
/// It has at least and at most so many descents, while short and again once lengthened.
const DESCENTS: [usize; 2] = [3, 30];
/// It goes on while so many more descents like the last would close the gap to the best plan.
const HOPE: f64 = 10.0;
/// It is lengthened only if the gap is less than this share of its cost.
const WIDEST_GAP: f64 = 0.3;

#[derive(Debug)]
pub(super) struct Candidate {
    pub path: Path,
    descents: usize,
    is_lengthened: bool,
}

impl Candidate {
    pub fn new(best: &Path, problem: &mut Problem, rng: &mut Rng) -> Self {
        let staying = problem.distance(&problem.tail, problem.state.as_slice());
        let urgency = URGENCY * best.cost / staying;
        let urgency = if urgency.is_nan() { 1.0 } else { urgency.clamp(1.0, 1e4) };
        let mut chosen = Path::empty(problem);
        for seed in 1..=SEEDS {
            let mut path = swinging(problem, seed == SEEDS && problem.has_limits(), rng);
            path.follow_while_sound(problem);
            path.cut_at_nearest(problem);
            path.urgency = urgency;
            path.follow(problem);
            if path.cost < chosen.cost {
                chosen = path;
            }
        }
        Self { path: chosen, descents: 0, is_lengthened: false }
    }

    /// Takes one descent, and says whether more are worth taking.
    pub fn advance(&mut self, best: &Path, problem: &mut Problem) -> bool {
        let saved = improve(&mut self.path, problem);
        let gap = 1.0 - best.cost / self.path.cost;
        self.descents += 1;
        let is_gaining = saved.is_some_and(|saved| {
            self.descents <= DESCENTS[0] || saved == 0.0 || saved * HOPE > gap.max(0.05)
        });
        if is_gaining && self.descents <= DESCENTS[1] {
            return true;
        }
        if self.is_lengthened || (gap > WIDEST_GAP && best.controls() == problem.horizon) {
            return false;
        }
        self.path.lengthen(problem);
        (self.descents, self.is_lengthened) = (0, true);
        true
    }

    pub fn beats(&self, best: &Path) -> bool {
        self.is_lengthened && self.path.is_better_than(best)
    }
}

/// A square wave on each input, near the plant's own frequency. If it `pumps`, the inputs soon push
/// the way that the plant moves instead, which keeps in step with a swing of any size.
fn swinging(problem: &mut Problem, pumps: bool, rng: &mut Rng) -> Path {
    let mut path = Path::empty(problem);
    let share = 0.15 + rng.uniform() * if pumps { 0.85 } else { 0.5 };
    path.resize(problem, ((share * problem.horizon as f64) as usize).max(1));
    let natural = problem.frequency.max(TAU / (problem.horizon as f64 * problem.interval));
    let mut waves = Vec::new();
    for reach in &problem.reaches {
        let frequency = natural * (rng.uniform() - 0.7).exp();
        waves.push([2.0 * reach * rng.normal().exp(), frequency, TAU * rng.uniform()]);
    }
    let wave_ends = if pumps { rng.uniform() * TAU / natural } else { f64::INFINITY };
    let (pumping, mut time) = (problem.pumping_gain(), 0.0);
    for index in 0..path.lengths.len() {
        let duration = path.lengths[index] as f64 * problem.interval;
        let [_, input, gain] = path.stretch(index);
        if time > wave_ends {
            gain.copy_from_slice(pumping.as_slice());
        } else {
            gain.fill(0.0);
            for (input, [size, frequency, phase]) in input.iter_mut().zip(&waves) {
                *input += size.copysign((frequency * time + phase).sin());
            }
        }
        time += duration;
    }
    path
}
