//! The map that carries a cost to go back over a span of time, and its doubling.

use super::{Result, RiccatiError};
use crate::linalg::{Fixed, Mat, Square, all_finite, eigenvalues, mul, tr_mul};

/// Doubling loses about the square of the transition's norm in accuracy, so it stops here.
const SAFE_GROWTH: f64 = 100.0;
/// Below this the transition's square is rounding error: the flow has forgotten its argument.
const FORGOTTEN: f64 = 1e-12;
/// So many steps of a flow whose transition is this small come within 1e-14 of its limit.
const NEARLY_FORGOTTEN: [(u128, f64); 2] = [(2, 3e-4), (3, 4.6e-3)];
/// As good as an infinite number of steps.
const FOREVER: u128 = 1 << 64;

/// How far a flow is to be followed.
pub(super) struct Course<'a> {
    steps: u128,
    /// Is told how many doublings have been tried, and may end them.
    gives_up: &'a dyn Fn(u32) -> bool,
}

/// The map `P ↦ H + Aᵀ P (I + G P)⁻¹ A`.
///
/// Continuous and sampled Riccati equations both have flows of this form, and two of them compose
/// to a third. So N steps take log₂ N compositions: structure-preserving doubling.
#[derive(Clone)]
pub(super) struct Flow<M = Mat> {
    /// `A − I`, which keeps slow modes accurate over very short spans.
    pub increment: M,
    pub g: M,
    pub h: M,
    /// Whether P can escape to −∞, so that each step must be watched.
    pub may_escape: bool,
}

/// A flow's transition under the feedback that a given P calls for.
struct Closed<M> {
    /// Like `g`, it is only given if G is asked for.
    increment: M,
    transition: M,
    g: Option<M>,
}

impl Course<'_> {
    pub fn of(steps: u128) -> Self {
        Self { steps, gives_up: &|_| false }
    }
}

impl Flow {
    /// Applies the flow `steps` times to `p`.
    pub fn advance(&self, p: Mat, steps: u128) -> Result<Mat> {
        self.follow(p, Course::of(steps))
    }

    /// Nearly the limit from `p`, unless it overflows, or one `gives_up` after so many doublings.
    pub fn limit(&self, p: Mat, gives_up: &dyn Fn(u32) -> bool) -> Option<Mat> {
        self.follow(p, Course { steps: FOREVER, gives_up }).ok()
    }

    pub fn is_near_its_limit(&self) -> bool {
        self.steps_to_limit().is_some()
    }

    /// Whether it is finite, with a transition that is safe to double.
    pub fn is_tame(&self) -> bool {
        self.increment.is_within(SAFE_GROWTH)
            && all_finite(self.g.entries())
            && all_finite(self.h.entries())
    }

    fn follow(&self, p: Mat, course: Course) -> Result<Mat> {
        match p.nrows() {
            2 => follow_on_the_stack::<2>(self, p, course),
            3 => follow_on_the_stack::<3>(self, p, course),
            4 => follow_on_the_stack::<4>(self, p, course),
            _ => repeat(self, p, course),
        }
    }

    /// The flow of `P − base`. Its transition is the closed loop that `base` calls for.
    fn rebased(&self, base: &Mat) -> Result<Self> {
        let closed = self.close(base, true).ok_or(RiccatiError::Unbounded)?;
        let change =
            mul(base, &closed.increment) + tr_mul(&self.increment, &mul(base, &closed.transition));
        Ok(Self {
            increment: closed.increment,
            g: closed.g.ok_or(RiccatiError::Overflow)?.symmetrised(),
            h: (change + &self.h).symmetrised(),
            may_escape: self.may_escape,
        })
    }
}

impl<M: Square> Flow<M> {
    /// The flow of a symplectic matrix near I, given as the blocks of its difference from I.
    pub fn from_symplectic([first, mut g, lower, _]: [M; 4], may_escape: bool) -> Self {
        let mut increment = first.clone().scaled(-1.0);
        first.plus_identity().divide([Some(&mut increment), Some(&mut g), None]);
        let h = lower.times(&increment.clone().plus_identity());
        Self { increment, g: g.symmetrised(), h: h.symmetrised(), may_escape }
    }

    fn converted<N>(&self, convert: impl Fn(&M) -> N) -> Flow<N> {
        let (increment, g, h) = (convert(&self.increment), convert(&self.g), convert(&self.h));
        Flow { increment, g, h, may_escape: self.may_escape }
    }

    fn transition(&self) -> M {
        self.increment.clone().plus_identity()
    }

    /// `(I + GP)⁻¹` applied to this flow's parts. `None` if P escapes within the span.
    fn close(&self, p: &M, with_g: bool) -> Option<Closed<M>> {
        let coupling = self.g.times(p);
        let strong = !coupling.is_within(16.0);
        let mut increment = self.increment.clone().plus(-1.0, &coupling);
        let w = coupling.plus_identity();
        if self.may_escape && eigenvalues(&w.to_matrix())?.iter().any(|value| value.re <= 0.0) {
            return None;
        }
        let mut g = with_g.then(|| self.g.clone());
        // Strong feedback leaves a small transition, which I + increment would round away.
        let mut transition = strong.then(|| self.transition());
        let needs_increment = with_g || !strong;
        w.divide([needs_increment.then_some(&mut increment), transition.as_mut(), g.as_mut()]);
        let transition = transition.unwrap_or_else(|| increment.clone().plus_identity());
        Some(Closed { increment, transition, g })
    }

    pub fn apply(&self, p: &M) -> Result<M> {
        let image = if p.entries().iter().all(|&entry| entry == 0.0) {
            self.h.clone()
        } else {
            let closed = self.close(p, false).ok_or(RiccatiError::Unbounded)?;
            self.h.plus_tr_mul(&self.transition(), &p.times(&closed.transition))
        };
        if all_finite(image.entries()) { Ok(image) } else { Err(RiccatiError::Overflow) }
    }

    /// The flow over twice the span, unless its transition would exceed `growth`.
    pub fn doubled(&self, growth: f64) -> Option<Self> {
        let closed = self.close(&self.h, true)?;
        let open = self.transition();
        let increment = open.times(&closed.increment).plus(1.0, &self.increment);
        let g = self.g.plus_mul_tr(&open.times(closed.g.as_ref()?), &open);
        let h = self.h.plus_tr_mul(&open, &self.h.times(&closed.transition));
        let safe = increment.is_within(growth) && all_finite(g.entries());
        safe.then_some(Self { increment, g, h, may_escape: self.may_escape })
    }

    fn steps_to_limit(&self) -> Option<u128> {
        NEARLY_FORGOTTEN
            .iter()
            .find(|(_, least)| self.has_forgotten(*least))
            .map(|(steps, _)| *steps)
    }

    fn has_forgotten(&self, least: f64) -> bool {
        let mut diagonal = self.increment.entries().iter().step_by(self.increment.size() + 1);
        diagonal.all(|entry| (entry + 1.0).abs() < least) && self.transition().is_within(least)
    }
}

/// Applies a flow to `p` so many times, by doubling.
///
/// Doubling describes the feedback that a terminal weight of zero calls for. An unstable mode
/// that Q sees weakly or not at all is left alone by that feedback, and its transition grows.
/// The doubling then starts again about the P reached so far, whose feedback does act on it.
pub(super) fn repeat<M: Square>(flow: &Flow<M>, mut p: M, course: Course) -> Result<M> {
    let (mut steps, mut tried) = (course.steps, 0);
    let mut flow = flow.clone();
    let mut base: Option<M> = None;
    let mut growth = SAFE_GROWTH;
    while steps > 0 {
        if flow.has_forgotten(FORGOTTEN) {
            steps = 1;
        } else if course.steps == FOREVER
            && let Some(few) = flow.steps_to_limit()
        {
            steps = steps.min(few);
        } else if (course.gives_up)(tried) {
            return Err(RiccatiError::Overflow);
        }
        tried += 1;
        let should_double = steps % 2 == 0 && steps > 2;
        if should_double && let Some(doubled) = flow.doubled(growth) {
            flow = doubled;
            steps /= 2;
            continue;
        }
        for _ in 0..2 - steps % 2 {
            p = flow.apply(&p)?;
            steps -= 1;
        }
        if should_double {
            // Starting again is as much work as two more doublings.
            tried += 2;
            let rebased = flow.converted(M::to_matrix).rebased(&p.to_matrix())?;
            flow = rebased.converted(M::from_matrix);
            base = Some(base.map_or_else(|| p.clone(), |base| base.plus(1.0, &p)));
            p.entries_mut().fill(0.0);
            // Growth that no feedback can stop must not make the work linear in the steps.
            growth = growth.powf(1.05);
            if growth > 1e100 {
                return Err(RiccatiError::Overflow);
            }
        }
    }
    Ok(match base {
        Some(base) => base.plus(1.0, &p),
        None => p,
    })
}

fn follow_on_the_stack<const N: usize>(flow: &Flow, mut p: Mat, course: Course) -> Result<Mat> {
    let later = repeat(&flow.converted(Fixed::<N>::from_matrix), Fixed::from_matrix(&p), course)?;
    p.as_mut_slice().copy_from_slice(later.entries());
    Ok(p)
}

/// Splits a time to go into whole steps of `dt` and a shorter last one, which may be zero.
///
/// Checks on the way that `count` instants, `dt` apart, fit the time to go.
pub(super) fn split_time(time_to_go: f64, dt: f64, count: usize) -> Result<(u128, f64)> {
    check_step(dt)?;
    let ratio = time_to_go / dt;
    if !(0.0..=1e14).contains(&ratio) {
        let reason = format!("is {time_to_go}, but must be between 0 and 1e14 steps");
        return Err(RiccatiError::invalid("time_to_go", reason));
    }
    let (whole, rest) = if (ratio - ratio.round()).abs() <= 1e-13 * ratio {
        (ratio.round(), 0.0)
    } else {
        (ratio.floor(), time_to_go - ratio.floor() * dt)
    };
    if count as f64 > whole + 1.0 {
        let reason = format!("is {count}, but only {} instants fit the time to go", whole + 1.0);
        return Err(RiccatiError::invalid("count", reason));
    }
    Ok((whole as u128, rest))
}

pub(super) fn check_step(dt: f64) -> Result<()> {
    if dt > 0.0 && dt.is_finite() {
        return Ok(());
    }
    Err(RiccatiError::invalid("dt", format!("is {dt}, but must be positive and finite")))
}
