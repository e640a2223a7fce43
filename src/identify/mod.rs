//! Fits `ẋ = Ax + Bu + c` to a log, with the schemes and estimators that control uses.
//!
//! ```
//! use lqrlab::identify::{Columns, Fitting, Log};
//!
//! // ẋ = −2x + u, logged while u steps from 1 to 0.
//! let (mut text, mut x) = (String::from("t,x,u\n"), 0.0);
//! for k in 0..400 {
//!     let u = if k < 200 { 1.0 } else { 0.0 };
//!     text += &format!("{},{x},{u}\n", k as f64 * 0.01);
//!     x = u / 2.0 + (x - u / 2.0) * f64::exp(-0.02);
//! }
//! let log = Log::parse(&text, &Columns::new(["x"], ["u"]))?;
//! let fits = Fitting::default().fit(&log)?;
//! assert!((fits[0].model.a[0] + 2.0).abs() < 1e-3);
//! # Ok::<(), lqrlab::Error>(())
//! ```

mod fit;
mod jackknife;
mod log;
mod replay;
mod segments;

pub use fit::Fit;
pub use log::{Columns, Log};

use crate::experiment::Point;
use crate::scenario::{Grid, read};
use crate::{Result, Scenario, require};

const DEFAULTS: &str =
    "(scheme: Integral(window: 10), estimator: LeastSquares, learn: [A, B, Offset])";

/// How to fit a log. By default: `Integral(window: 10)`, which averages noise, `LeastSquares`, and
/// all of A, B and the offset.
#[derive(Clone, Debug)]
pub struct Fitting {
    settings: Result<Scenario>,
    held_out: f64,
}

impl Default for Fitting {
    fn default() -> Self {
        Self { settings: Scenario::parse(DEFAULTS), held_out: 0.0 }
    }
}

impl Fitting {
    /// Sets `scheme`, `estimator`, `learn`, `noise` or `compare`, as [`Scenario::set`] does. A part
    /// that is not in `learn` is taken to be zero.
    pub fn set(&mut self, key: &str, value: &str) -> Result<()> {
        self.settings.as_mut().map_err(|error| error.clone())?.set(key, value)
    }

    /// Fits once for each value, as [`Scenario::sweep`] does.
    pub fn sweep(&mut self, key: &str, values: &str) -> Result<()> {
        self.settings.as_mut().map_err(|error| error.clone())?.sweep(key, values)
    }

    /// Keeps this share of the log, at its end, out of the fit, and validates the model on it.
    pub fn hold_out(&mut self, share: f64) -> Result<()> {
        require(share > 0.0 && share < 1.0, "validate", share, "a share between 0 and 1")?;
        self.held_out = share;
        Ok(())
    }

    /// One fit for each sweep point and label.
    pub fn fit(&self, log: &Log) -> Result<Vec<Fit>> {
        let grid = Grid::new(&self.settings.as_ref().map_err(Clone::clone)?.root)?;
        let split = ((1.0 - self.held_out) * log.time().len() as f64).round() as usize;
        let fit_case = |case| {
            let tree = grid.tree(case)?;
            let fit = fit::fit(log, split, read(&tree)?).map_err(|error| tree.locate(error))?;
            Ok(Fit { label: grid.label(case).into(), point: Point::of(&grid, case), ..fit })
        };
        (0..grid.cases()).map(fit_case).collect()
    }
}
