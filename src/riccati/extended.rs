//! The finite-horizon equations in extended precision: slow, and as accurate as one asks.
//!
//! It is the same doubling as in `flow.rs`, but plain, since here digits are no longer scarce.

use super::finite::{Instant, Problem};
use super::flow::split_time;
use super::frame::Frame;
use super::{Result, RiccatiError};
use crate::linalg::{Mat, Wide, WideMatrix, from_blocks, halvings, one_norm};

/// The Padé approximant of degree 6 to eˣ is N(x) / N(−x). These are N's coefficients.
const PADE: [f64; 7] = [665280.0, 332640.0, 75600.0, 10080.0, 840.0, 42.0, 1.0];
/// A transition above 2 to this power shows a mode that the feedback has left alone.
const GROWN: i64 = 24;
/// A matrix above 2 to this power has overflowed, and one below its inverse has vanished.
const OUT_OF_RANGE: i64 = 20_000;

/// Solves the problem, posed in `frame`, with numbers of so many 64-bit words.
pub(super) fn solve<const WORDS: usize>(problem: &Problem, frame: &Frame) -> Result<Vec<Instant>> {
    let (whole, rest) = split_time(problem.time_to_go, problem.dt, problem.count)?;
    let step_of = |duration| match problem.held {
        true => Step::<WORDS>::held(frame, duration),
        false => Step::<WORDS>::continuous(frame, duration),
    };
    let step = step_of(problem.dt)?;
    let mut p = WideMatrix::new(&frame.qf);
    let mut k = match problem.held {
        true => WideMatrix::new(&Mat::zeros(frame.b.ncols(), frame.b.nrows())),
        false => step.gain(&p, &p)?,
    };
    if rest > 0.0 {
        (p, k) = step_of(rest)?.carry_back(&p)?;
    }
    let mut path = Vec::new();
    if problem.count as u128 > whole {
        path.push(instant(problem, frame, &p, &k)?);
    }
    p = step.advance(p, whole - (problem.count - path.len()) as u128)?;
    while path.len() < problem.count {
        (p, k) = step.carry_back(&p)?;
        path.push(instant(problem, frame, &p, &k)?);
    }
    path.reverse();
    Ok(path)
}

/// About how many products of two words [`solve`] takes.
pub(super) fn work(problem: &Problem, frame: &Frame, words: usize) -> f64 {
    let size = (frame.b.nrows() + frame.b.ncols()) as f64;
    let doublings = (one_norm(&frame.hamiltonian()) * problem.time_to_go).log2().max(0.0);
    let products = 100.0 + 8.0 * (doublings + extra_halvings(words) as f64 + problem.count as f64);
    // Shifts and carries take about as long as 12 products of words.
    products * size.powi(3) * (12.0 + 0.5 * (words * words) as f64)
}

/// With more words the first span is shorter too, so that comparing two lengths also shows the
/// error of its approximant.
fn extra_halvings(words: usize) -> u32 {
    words as u32 + 2
}

fn instant<const WORDS: usize>(
    problem: &Problem,
    frame: &Frame,
    p: &WideMatrix<WORDS>,
    k: &WideMatrix<WORDS>,
) -> Result<Instant> {
    // Before P is rounded, which can cost an ill-conditioned form all its digits.
    let cost = problem.state.map_or(0.0, |state| {
        let state = WideMatrix::new(&frame.enter(state));
        (&state.transpose() * &(p * &state)).rounded()[0]
    });
    Ok(Instant { solution: frame.restore(p.rounded(), k.rounded(), None)?, cost })
}

fn solved<const WORDS: usize>(
    matrix: &WideMatrix<WORDS>,
    right: &WideMatrix<WORDS>,
) -> Result<WideMatrix<WORDS>> {
    matrix.solve(right).ok_or(RiccatiError::Unverified)
}

/// One step of `dt`, which is `flow` applied 2^`doublings` times.
struct Step<const WORDS: usize> {
    flow: Flow<WORDS>,
    doublings: u32,
    law: Law<WORDS>,
}

enum Law<const WORDS: usize> {
    /// `K = steer · P`.
    Continuous { steer: WideMatrix<WORDS> },
    /// `K = (r + bᵀP⁺b)⁻¹ (bᵀP⁺a + crossᵀ)`, where P⁺ is the cost to go after the step.
    Held {
        a: WideMatrix<WORDS>,
        b: WideMatrix<WORDS>,
        cross: WideMatrix<WORDS>,
        r: WideMatrix<WORDS>,
    },
}

impl<const WORDS: usize> Step<WORDS> {
    fn continuous(frame: &Frame, duration: f64) -> Result<Self> {
        let b = WideMatrix::new(&frame.b);
        let steer = solved(&WideMatrix::new(frame.cost.r()), &b.transpose())?;
        let g = (&b * &steer).symmetrised();
        let (mut flow, mut doublings) = Flow::of_fraction(&frame.a, &g, &frame.q, duration)?;
        while doublings > 0 && !flow.has_vanished() && flow.a.exponent() < GROWN {
            flow = flow.doubled()?;
            doublings -= 1;
        }
        Ok(Self { flow, doublings, law: Law::Continuous { steer } })
    }

    /// A held input is a state that stays put. With no feedback, the flow of that larger system
    /// has the step's transition as its A, and Van Loan's integral as its H.
    fn held(frame: &Frame, duration: f64) -> Result<Self> {
        let (n, m) = frame.b.shape();
        let dynamics = from_blocks([[&frame.a, &frame.b], [&Mat::zeros(m, n), &Mat::zeros(m, m)]]);
        let weight =
            from_blocks([[&frame.q, &Mat::zeros(n, m)], [&Mat::zeros(m, n), frame.cost.r()]]);
        let no_feedback = WideMatrix::new(&Mat::zeros(n + m, n + m));
        let (mut whole, doublings) = Flow::of_fraction(&dynamics, &no_feedback, &weight, duration)?;
        for _ in 0..doublings {
            whole = whole.doubled()?;
        }
        let (a, b) = (whole.a.block((0, 0), (n, n)), whole.a.block((0, n), (n, m)));
        let (cross, r) = (whole.h.block((0, n), (n, m)), whole.h.block((n, n), (m, m)));
        let cancel = solved(&r, &cross.transpose())?;
        let flow = Flow {
            a: &a - &(&b * &cancel),
            g: (&b * &solved(&r, &b.transpose())?).symmetrised(),
            h: (&whole.h.block((0, 0), (n, n)) - &(&cross * &cancel)).symmetrised(),
        };
        Ok(Self { flow, doublings: 0, law: Law::Held { a, b, cross, r } })
    }

    fn gain(
        &self,
        before: &WideMatrix<WORDS>,
        after: &WideMatrix<WORDS>,
    ) -> Result<WideMatrix<WORDS>> {
        match &self.law {
            Law::Continuous { steer } => Ok(steer * before),
            Law::Held { a, b, cross, r } => {
                let pushed = &b.transpose() * after;
                solved(&(&(&pushed * b) + r), &(&(&pushed * a) + &cross.transpose()))
            }
        }
    }

    /// P and K at the start of the step, from P at its end.
    fn carry_back(
        &self,
        after: &WideMatrix<WORDS>,
    ) -> Result<(WideMatrix<WORDS>, WideMatrix<WORDS>)> {
        let before = self.advance(after.clone(), 1)?;
        let gain = self.gain(&before, after)?;
        Ok((before, gain))
    }

    fn advance(&self, p: WideMatrix<WORDS>, steps: u128) -> Result<WideMatrix<WORDS>> {
        let spans = steps.checked_mul(1 << self.doublings).ok_or(RiccatiError::Overflow)?;
        self.flow.clone().advance(p, spans)
    }
}

/// The map `P ↦ H + Aᵀ P (I + G P)⁻¹ A`.
#[derive(Clone)]
struct Flow<const WORDS: usize> {
    a: WideMatrix<WORDS>,
    g: WideMatrix<WORDS>,
    h: WideMatrix<WORDS>,
}

impl<const WORDS: usize> Flow<WORDS> {
    /// The flow over `duration / 2ˢ`, and s.
    ///
    /// A Padé approximant is the exact exponential of a Hamiltonian with the same invariant
    /// subspaces. So its error only stretches time a little, however ill-conditioned P is.
    fn of_fraction(a: &Mat, g: &WideMatrix<WORDS>, q: &Mat, duration: f64) -> Result<(Self, u32)> {
        let n = a.nrows();
        let rough = from_blocks([[&-a, &g.rounded()], [q, &a.transpose()]]);
        let needed = halvings(one_norm(&rough) * duration).ok_or(RiccatiError::Overflow)?;
        let doublings = needed + extra_halvings(WORDS);
        let span = Wide::new(duration).times_two_to(-i64::from(doublings));
        let hamiltonian = WideMatrix::from_fn(2 * n, 2 * n, |i, j| {
            span * if i < n && j >= n { g[(i, j - n)] } else { Wide::new(rough[(i, j)]) }
        });
        let square = &hamiltonian * &hamiltonian;
        let fourth = &square * &square;
        let powers =
            [WideMatrix::identity(2 * n), square.clone(), fourth.clone(), &fourth * &square];
        let sum_from = |first: usize| {
            let coefficients = PADE[first..].iter().step_by(2);
            let terms =
                powers.iter().zip(coefficients).map(|(power, &c)| power.scaled(Wide::new(c)));
            terms.reduce(|sum, term| &sum + &term).ok_or(RiccatiError::Overflow)
        };
        let (even, odd) = (sum_from(0)?, &hamiltonian * &sum_from(1)?);
        let symplectic = solved(&(&even - &odd), &(&even + &odd))?;
        let part = |row, column| symplectic.block((row, column), (n, n));
        let a = solved(&part(0, 0), &WideMatrix::identity(n))?;
        let (g, h) = ((&a * &part(0, n)).symmetrised(), (&part(n, 0) * &a).symmetrised());
        Ok((Self { a, g, h }, doublings))
    }

    /// `I + GP`.
    fn coupling(&self, p: &WideMatrix<WORDS>) -> WideMatrix<WORDS> {
        &WideMatrix::identity(p.rows()) + &(&self.g * p)
    }

    /// The image of P, given the transition under P's feedback.
    fn image(&self, p: &WideMatrix<WORDS>, closed: &WideMatrix<WORDS>) -> WideMatrix<WORDS> {
        (&self.h + &(&self.a.transpose() * &(p * closed))).symmetrised()
    }

    /// The flow of the difference from `base`, but for its H, which is the image of `base` itself.
    fn closed(&self, base: &WideMatrix<WORDS>) -> Result<Self> {
        let inverse = solved(&self.coupling(base), &WideMatrix::identity(base.rows()))?;
        let a = &inverse * &self.a;
        Ok(Self { h: self.image(base, &a), g: (&inverse * &self.g).symmetrised(), a })
    }

    fn doubled(&self) -> Result<Self> {
        let closed = self.closed(&self.h)?;
        let g = &self.g + &(&(&self.a * &closed.g) * &self.a.transpose());
        let doubled = Self { a: &self.a * &closed.a, g: g.symmetrised(), h: closed.h };
        let in_range =
            [&doubled.a, &doubled.g, &doubled.h].iter().all(|m| m.exponent() < OUT_OF_RANGE);
        in_range.then_some(doubled).ok_or(RiccatiError::Overflow)
    }

    fn has_vanished(&self) -> bool {
        self.a.exponent() < -OUT_OF_RANGE / 10
    }

    /// Applies the flow `spans` times to `p`.
    fn advance(mut self, mut p: WideMatrix<WORDS>, mut spans: u128) -> Result<WideMatrix<WORDS>> {
        let mut base = None;
        while spans > 0 {
            if self.has_vanished() {
                spans = 1;
            }
            if spans % 2 == 1 {
                p = self.image(&p, &solved(&self.coupling(&p), &self.a)?);
                spans -= 1;
            } else if base.is_none() && self.a.exponent() >= GROWN {
                // About the P reached, the transition is the true closed loop. So once is enough.
                self = self.closed(&p)?;
                self.h = &self.h - &p;
                let zero = p.scaled(Wide::ZERO);
                base = Some(std::mem::replace(&mut p, zero));
            } else {
                self = self.doubled()?;
                spans /= 2;
            }
        }
        Ok(match base {
            Some(base) => &base + &p,
            None => p,
        })
    }
}
