//! The finite-horizon equations in extended precision: slow, and as accurate as one asks.
//!
//! It is the same doubling as in `flow.rs`, but plain, since here digits are no longer scarce.

use super::flow::split_time;
use super::frame::{Frame, Timing};
use super::problem::{Instant, Problem};
use super::{Result, RiccatiError};
use crate::linalg::{Mat, Square, Wide, WideMatrix, from_blocks, halvings};

/// The Padé approximant of degree 6 to eˣ is N(x) / N(−x). These are N's coefficients.
const PADE: [f64; 7] = [665280.0, 332640.0, 75600.0, 10080.0, 840.0, 42.0, 1.0];
/// A transition above 2 to this power shows a mode that the feedback has left alone.
const GROWN: i64 = 24;
/// A matrix above 2 to this power has overflowed, and one below its inverse has vanished.
const OUT_OF_RANGE: i64 = 20_000;

/// Solves the problem, posed in `frame`, with numbers of so many 64-bit words.
pub(super) fn solve<const WORDS: usize>(problem: &Problem, frame: &Frame) -> Result<Vec<Instant>> {
    let (whole, rest) = split_time(problem.time_to_go, problem.dt, problem.count)?;
    let step_of = |duration| match problem.timing {
        Timing::Continuous => Step::<WORDS>::continuous(frame, duration),
        Timing::Held => Step::<WORDS>::held(frame, duration),
        Timing::Discrete => Step::<WORDS>::discrete(frame),
    };
    let step = step_of(problem.dt)?;
    let mut p = WideMatrix::new(&frame.qf);
    let mut k = match problem.timing {
        Timing::Continuous => step.gain(&p, &p)?,
        _ => WideMatrix::new(&Mat::zeros(frame.b.ncols(), frame.b.nrows())),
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
    let doublings = (frame.hamiltonian::<Mat>().one_norm() * problem.time_to_go).log2().max(0.0);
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
    /// `K = steer · P + cancel`.
    Continuous { steer: WideMatrix<WORDS>, cancel: WideMatrix<WORDS> },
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
        let (n, m) = frame.b.shape();
        let (b, r) = (WideMatrix::new(&frame.b), WideMatrix::new(frame.cost.r()));
        let cross = WideMatrix::new(&frame.weight()).block((0, n), (n, m));
        let plain = Flow::without_cross(
            [&WideMatrix::new(&frame.a), &b],
            [&WideMatrix::new(&frame.q), &cross, &r],
        )?;
        let (steer, cancel) = (solved(&r, &b.transpose())?, solved(&r, &cross.transpose())?);
        let (mut flow, mut doublings) = Flow::of_fraction(&plain, duration)?;
        while doublings > 0 && !flow.has_vanished() && flow.a.exponent() < GROWN {
            flow = flow.doubled()?;
            doublings -= 1;
        }
        Ok(Self { flow, doublings, law: Law::Continuous { steer, cancel } })
    }

    /// A held input is a state that stays put. With no feedback, the flow of that larger system
    /// has the step's transition as its A, and Van Loan's integral as its H.
    fn held(frame: &Frame, duration: f64) -> Result<Self> {
        let (n, m) = frame.b.shape();
        let dynamics = from_blocks([[&frame.a, &frame.b], [&Mat::zeros(m, n), &Mat::zeros(m, m)]]);
        let rates = Flow {
            a: WideMatrix::new(&dynamics),
            g: WideMatrix::new(&Mat::zeros(n + m, n + m)),
            h: WideMatrix::new(&frame.weight()),
        };
        let (mut whole, doublings) = Flow::of_fraction(&rates, duration)?;
        for _ in 0..doublings {
            whole = whole.doubled()?;
        }
        let (a, b) = (whole.a.block((0, 0), (n, n)), whole.a.block((0, n), (n, m)));
        Self::from_parts(a, b, &whole.h, whole.h.block((n, n), (m, m)))
    }

    /// An R that cannot be inverted is raised by a trace that shrinks with each longer precision.
    fn discrete(frame: &Frame) -> Result<Self> {
        let trace = Wide::new(1.0).times_two_to(-24 * WORDS as i64);
        let mut r = WideMatrix::new(frame.cost.r());
        if !frame.cost.r_is_definite() {
            r = &r + &WideMatrix::new(&(frame.invertible_r() - frame.cost.r())).scaled(trace);
        }
        let (a, b) = (WideMatrix::new(&frame.a), WideMatrix::new(&frame.b));
        Self::from_parts(a, b, &WideMatrix::new(&frame.weight()), r)
    }

    /// Q and the cross term are those of `weight`.
    fn from_parts(
        a: WideMatrix<WORDS>,
        b: WideMatrix<WORDS>,
        weight: &WideMatrix<WORDS>,
        r: WideMatrix<WORDS>,
    ) -> Result<Self> {
        let (n, m) = (a.rows(), r.rows());
        let (q, cross) = (weight.block((0, 0), (n, n)), weight.block((0, n), (n, m)));
        let flow = Flow::without_cross([&a, &b], [&q, &cross, &r])?;
        Ok(Self { flow, doublings: 0, law: Law::Held { a, b, cross, r } })
    }

    fn gain(
        &self,
        before: &WideMatrix<WORDS>,
        after: &WideMatrix<WORDS>,
    ) -> Result<WideMatrix<WORDS>> {
        match &self.law {
            Law::Continuous { steer, cancel } => Ok(&(steer * before) + cancel),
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
    /// A, G and H of a problem, once completing the square has removed its cross term.
    fn without_cross(
        [a, b]: [&WideMatrix<WORDS>; 2],
        [q, cross, r]: [&WideMatrix<WORDS>; 3],
    ) -> Result<Self> {
        let cancel = solved(r, &cross.transpose())?;
        Ok(Self {
            a: a - &(b * &cancel),
            g: (b * &solved(r, &b.transpose())?).symmetrised(),
            h: (q - &(cross * &cancel)).symmetrised(),
        })
    }

    /// The flow over `duration / 2ˢ` of the continuous equation with these A, G and H, and s.
    ///
    /// A Padé approximant is the exact exponential of a Hamiltonian with the same invariant
    /// subspaces. So its error only stretches time a little, however ill-conditioned P is.
    fn of_fraction(Self { a, g, h }: &Self, duration: f64) -> Result<(Self, u32)> {
        let n = a.rows();
        let rates = WideMatrix::from_fn(2 * n, 2 * n, &|i, j| match (i < n, j < n) {
            (true, true) => -a[(i, j)],
            (true, false) => g[(i, j - n)],
            (false, true) => h[(i - n, j)],
            (false, false) => a[(j - n, i - n)],
        });
        let needed =
            halvings(rates.rounded().one_norm() * duration).ok_or(RiccatiError::Overflow)?;
        let doublings = needed + extra_halvings(WORDS);
        let hamiltonian = rates.scaled(Wide::new(duration).times_two_to(-i64::from(doublings)));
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
