//! Whether an algebraic equation is hopeless, and why.

use super::RiccatiError;
use super::frame::{Frame, ROUNDING, Timing};
use super::modes::{
    Edge, plainly_unweighted, unreached_eigenvector, unreached_on_edge, unstabilisable, unweighted,
};
use super::response::Response;
use super::shift::LARGE;
use crate::linalg::{Mat, Square, eigenvalues, max_abs, shifted, thin_root};
use nalgebra::Complex;
use std::borrow::Cow;
use std::cell::OnceCell;

/// No gain that is rounded to double precision survives the loss of so many digits.
const HOPELESS_DIGITS: f64 = 12.0;

/// Each test is done at most once, and only when it is asked for.
pub(super) struct Blame<'a> {
    frame: &'a Frame<'a>,
    a: Cow<'a, Mat>,
    q: Cow<'a, Mat>,
    edge: Edge,
    modes: OnceCell<Option<Vec<Complex<f64>>>>,
    is_dissipative: OnceCell<bool>,
    unweighted: OnceCell<Option<RiccatiError>>,
    certain_mode: OnceCell<Option<RiccatiError>>,
    certain: OnceCell<Option<RiccatiError>>,
}

impl<'a> Blame<'a> {
    pub fn new(frame: &'a Frame<'a>) -> Self {
        let ([a, q], edge) = (frame.without_cross(), Edge::of(frame.timing));
        let (modes, is_dissipative, unweighted, certain_mode, certain) = Default::default();
        Self { frame, a, q, edge, modes, is_dissipative, unweighted, certain_mode, certain }
    }

    /// What is quick to find, and a mode on the edge that Q misses. That must be found before solving,
    /// since rounding would give it a slight weight, and so a loop that only seems stable.
    pub fn beforehand(&self) -> Option<RiccatiError> {
        let response = self.response().filter(|_| self.frame.cost.is_indefinite());
        if response.is_some_and(|response| response.profits_at_rest()) {
            return Some(RiccatiError::Unbounded);
        }
        if self.frame.cost.weighs_every_state() || self.is_dissipative() {
            return None;
        }
        let cause = plainly_unweighted(&self.a, &self.q, ROUNDING, self.edge)?;
        Some(unstabilisable(&self.a, &self.frame.b, ROUNDING, self.edge).unwrap_or(cause))
    }

    /// A mode that stands in the way to rounding, which grows in the search for one.
    pub fn certain_mode(&self) -> Option<RiccatiError> {
        let mode_by_mode = || {
            let (a, b, edge) = (&self.a, &self.frame.b, self.edge);
            let modes = (!self.is_stable()).then(|| self.modes())??;
            let by_eigenvector = || unreached_eigenvector(a, b, modes, 1e-12, edge);
            let found = (a.nrows() >= LARGE).then(by_eigenvector).flatten();
            found.or_else(|| unreached_on_edge(a, modes, b, edge))
        };
        self.certain_mode.get_or_init(|| self.within(1e-12).or_else(mode_by_mode)).clone()
    }

    /// That, or weights that leave the cost no lower bound, or too many unstable modes for the inputs.
    pub fn certain(&self) -> Option<RiccatiError> {
        let cause = || match self.frame.cost.is_indefinite() {
            true if self.is_unbounded() => Some(RiccatiError::Unbounded),
            false if self.is_beyond_precision() => {
                self.within(1e-12).or(Some(RiccatiError::IllConditioned))
            }
            _ => self.certain_mode(),
        };
        self.certain.get_or_init(cause).clone()
    }

    /// A mode that stands in the way, if couplings below this share of the largest count as zero.
    pub fn within(&self, tolerance: f64) -> Option<RiccatiError> {
        if self.is_stable() {
            return None;
        }
        let may_be_blind = !self.frame.cost.weighs_every_state();
        let unweighted =
            || may_be_blind.then(|| unweighted(&self.a, self.modes()?, &self.q, self.edge))?;
        unstabilisable(&self.a, &self.frame.b, tolerance, self.edge)
            .or_else(|| self.unweighted.get_or_init(unweighted).clone())
    }

    fn modes(&self) -> Option<&[Complex<f64>]> {
        self.modes.get_or_init(|| eigenvalues(&self.a)).as_deref()
    }

    /// Only for an equation that is large, so that trying takes long, and that has no cross term left.
    fn response(&self) -> Option<Response<'_>> {
        let Frame { b, cross, raised_r, cost, timing, .. } = self.frame;
        let is_plain = raised_r.is_none() && (cross.is_none() || *timing != Timing::Held);
        let response = Response { a: &self.a, b, q: &self.q, r: cost.r(), edge: self.edge };
        (is_plain && self.a.nrows() >= LARGE).then_some(response)
    }

    fn is_beyond_precision(&self) -> bool {
        let Some(response) = self.response().filter(|_| !self.is_stable()) else { return false };
        self.modes().is_some_and(|modes| response.cancelled_digits(modes) > HOPELESS_DIGITS)
    }

    /// Whether every mode clearly decays. Rounding scatters a repeated one on the edge to both sides.
    fn is_stable(&self) -> bool {
        let margin = 1e-9 * max_abs(self.a.as_slice());
        let decays = |mode: &Complex<f64>| self.edge.excess(*mode) < -margin;
        self.is_dissipative() || self.modes().is_some_and(|modes| modes.iter().all(decays))
    }

    /// Whether the state's length always falls, in the caller's units. Then every mode decays.
    fn is_dissipative(&self) -> bool {
        let (n, a) = (self.a.nrows(), &self.a);
        *self.is_dissipative.get_or_init(|| {
            if self.edge == Edge::UnitCircle || (0..n).any(|i| a[(i, i)] >= 0.0) {
                return false;
            }
            let units = self.frame.units();
            let loss = Mat::from_fn(n, n, |i, j| -a[(i, j)] * units[j] / units[i]);
            let margin = 1e-9 * max_abs(loss.as_slice());
            thin_root(&shifted(loss.symmetrised(), -margin), n).is_some_and(|root| root.is_square())
        })
    }

    /// The Hamiltonian's eigenvalues are mirrored in the imaginary axis. One that is its own image
    /// leaves the equation with no solution (Willems, 1971).
    fn is_unbounded(&self) -> bool {
        if self.frame.timing != Timing::Continuous {
            return false;
        }
        let hamiltonian: Mat = self.frame.hamiltonian();
        let (size, values) =
            (max_abs(hamiltonian.as_slice()), eigenvalues(&hamiltonian).unwrap_or_default());
        let mut on_axis = values.iter().filter(|value| value.re.abs() <= 1e-11 * size);
        on_axis.any(|value| {
            values.iter().filter(|other| (*other - value).norm() <= 1e-4 * size).count() == 1
        })
    }
}
