//! Why a Riccati equation has no answer.

use crate::linalg::rounded;
use nalgebra::Complex;

/// Why a problem was refused, or has no solution.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum RiccatiError {
    /// An argument has the wrong shape, or a value that is not allowed.
    #[error("`{name}` {reason}")]
    #[non_exhaustive]
    Invalid {
        /// The argument, in lower case: `a`, `q`, `dt`.
        name: &'static str,
        /// What is wrong with it, with the numbers.
        reason: String,
    },
    /// No input reaches the mode with this eigenvalue, and it does not decay by itself.
    #[error("no stabilising solution: the mode at {} cannot be stabilised, as no input reaches it", show(.0))]
    Unstabilisable(Complex<f64>),
    /// Leaving the mode with this eigenvalue alone is free, so the optimum does not stabilise it.
    #[error("no stabilising solution: the mode at {} is on the imaginary axis and unweighted by Q", show(.0))]
    UnweightedMode(Complex<f64>),
    /// The same for a discrete equation.
    #[error("no stabilising solution: the mode at {} is on the unit circle and unweighted by Q", show(.0))]
    UnweightedDiscreteMode(Complex<f64>),
    /// In discrete time with a singular R, the gain is not determined.
    #[error(
        "no unique solution: R + BᵀPB is singular, so some input costs nothing and changes no cost"
    )]
    FreeInput,
    /// A filter cannot follow the mode with this eigenvalue.
    #[error("no stable filter: the mode at {} does not decay, and no output shows it", show(.0))]
    Undetectable(Complex<f64>),
    /// The best filter would in the end ignore the mode with this eigenvalue.
    #[error("no stable filter: the mode at {} neither grows nor decays, and no noise drives it", show(.0))]
    Undisturbed(Complex<f64>),
    /// The weights are indefinite, and the cost can be made as negative as one likes.
    #[error("no solution: with these indefinite weights the cost has no lower bound")]
    Unbounded,
    /// The solution, or a rate times a time, does not fit floating point.
    #[error("the solution overflows: the model is too large or too unstable for this span of time")]
    Overflow,
    /// No candidate passed the checks of residual and stability.
    #[error("no stabilising solution could be verified: the problem is too ill-conditioned")]
    IllConditioned,
    /// No two ways of solving a finite-horizon equation gave nearly the same answer.
    #[error("no solution could be verified: the problem is too ill-conditioned for its size")]
    Unverified,
}

impl RiccatiError {
    pub(super) fn invalid(name: &'static str, reason: impl Into<String>) -> Self {
        Self::Invalid { name, reason: reason.into() }
    }
}

fn show(mode: &Complex<f64>) -> String {
    let short = |value: f64| rounded(value, 6) + 0.0;
    match mode.im {
        0.0 => format!("{}", short(mode.re)),
        _ => format!("{} ± {}i", short(mode.re), short(mode.im.abs())),
    }
}
