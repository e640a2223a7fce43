//! What it takes to learn a model in noise without bias.
//!
//! With process noise w and sensor noise v, the error of a step's equation is about
//!
//! ```text
//! e = w + v⁺ − v
//! ```
//!
//! Its regressors are correlated with it. The step's mean state holds half of w, its first state holds
//! v, and the input answers v. So least squares is biased, whichever state it regresses on, and the
//! bias does not fade with more data. It is small only while the plant moves far more than its noise.
//!
//! Such steps are taken alone, through a [`Whitener`], which makes the most of each. The rest go to
//! a [`Pool`], which fits them by [`Instruments`], weighted for the [`NoiseLevels`] that they show. A
//! [`ScoreTest`] on the same instruments tells when the plant has changed.

mod instruments;
mod levels;
mod own_error;
mod pool;
mod score_test;
mod whitener;

pub(crate) use instruments::Instruments;
pub(crate) use levels::{ErrorVariance, NoiseLevels};
pub(super) use own_error::take_out_own_error;
pub(super) use pool::Pool;
pub(crate) use pool::least_signal_to_noise;
pub(super) use score_test::ScoreTest;
pub(crate) use whitener::Whitener;
