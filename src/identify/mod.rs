//! Fits `ẋ = Ax + Bu + c` to a log, with the schemes and estimators that control uses. From a log
//! of [outputs](Columns::outputs) alone, it fits a discrete model with states of its own.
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

mod assembly;
mod clock;
mod even;
mod fit;
mod log;
mod nonlinear;
mod other_clocks;
mod outputs;
mod recording;
mod refine;
mod regression;
mod replay;
mod runs;
mod segments;
mod time_column;

pub use crate::input::TimeUnit;
pub use fit::Fit;
pub use log::{Columns, Log};
pub use nonlinear::NonlinearFit;
pub use outputs::{Correlation, Criterion, OrderScore, OutputFit};

use crate::error::{Error, Result, require};
use crate::experiment::Point;
use crate::problem::Estimate;
use crate::progress::Stage;
use crate::scenario::{Grid, Scenario, top_field};
use crate::tree::read;

const DEFAULTS: &str =
    "(scheme: Integral(window: 10), estimator: LeastSquares, learn: [A, B, Offset])";

/// How to fit a log.
///
/// By default all of A, B and the offset are learnt, and the model is refined to be the likeliest
/// on the exact held step. If a scheme or an estimator is set, the model is theirs: the other of
/// the two is then `Integral(window: 10)` or `LeastSquares`.
#[derive(Clone, Debug)]
pub struct Fitting {
    settings: Result<Scenario>,
    /// The fields that have been set or swept.
    changed: Vec<String>,
    held_out: f64,
}

impl Default for Fitting {
    fn default() -> Self {
        Self { settings: Scenario::parse(DEFAULTS), changed: Vec::new(), held_out: 0.0 }
    }
}

impl Fitting {
    /// Sets `scheme`, `estimator`, `learn`, `noise` or `compare`, or for a nonlinear model `terms`, or
    /// `plant` and `guess`, as [`Scenario::set`] does. A part
    /// that is not in `learn` is taken to be zero. A log of outputs takes `order` and
    /// `criterion` instead.
    pub fn set(&mut self, key: &str, value: &str) -> Result<()> {
        self.change(key)?.set(key, value)
    }

    /// Fits once for each value, as [`Scenario::sweep`] does.
    pub fn sweep(&mut self, key: &str, values: &str) -> Result<()> {
        self.change(key)?.sweep(key, values)
    }

    fn change(&mut self, key: &str) -> Result<&mut Scenario> {
        self.changed.push(top_field(key.trim()).into());
        self.settings.as_mut().map_err(|error| error.clone())
    }

    fn has_changed(&self, fields: &[&str]) -> bool {
        self.changed.iter().any(|field| fields.contains(&field.as_str()))
    }

    /// A sentence for each setting that has less effect than it seems, or whose file is in doubt.
    pub fn warnings(&self) -> Vec<String> {
        let Ok(settings) = &self.settings else { return Vec::new() };
        let mut warnings = [settings.file_warnings(), &settings.ignored()].concat();
        if self.has_changed(&["noise"]) && self.has_changed(&["terms", "plant"]) {
            let warning = "`noise` only weights the samples. A fit of terms or equations is a \
                           regression on the noisy states, so their noise biases it, and its \
                           standard deviations do not show that";
            warnings.push(warning.into());
        } else if self.has_changed(&["noise"]) && !self.has_changed(&["estimator", "compare"]) {
            warnings
                .push("`noise` changes nothing: the default fit finds the noise for itself".into());
        }
        warnings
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
        let held_out = log.segments_within(split..log.time().len()).count();
        require(
            self.held_out == 0.0 || held_out > 0,
            "validate",
            self.held_out,
            "large enough to hold out a step",
        )?;
        let misfit = |field: &&String| {
            log.is_of_outputs() != ["order", "criterion"].contains(&field.as_str())
        };
        if let Some(field) = self.changed.iter().find(misfit) {
            let reason = match log.is_of_outputs() {
                true => "is for a log of states; one of outputs takes only `order` and `criterion`",
                false => "is for a log of outputs; give --outputs in place of --states",
            };
            return Err(Error::invalid(field, reason));
        }
        let mut fitter = fit::Fitter::new(log, split);
        let mut fit_case = |case| {
            let tree = grid.tree(case)?;
            let is_named = ["scheme", "estimator"]
                .map(|field| self.has_changed(&[field]) || grid.overrides(case, field));
            let fit = fitter.fit(read(&tree)?, is_named).map_err(|error| tree.locate(error))?;
            let fit = Fit { estimate: named(fit.estimate, log), ..fit };
            Ok(Fit { label: grid.label(case).into(), point: Point::of(&grid, case), ..fit })
        };
        let stage = Stage::of("fitting", grid.cases(), "models");
        (0..grid.cases()).map(|case| stage.piece(|| fit_case(case))).collect()
    }
}

/// A fitted model with the log's names and its unit of time.
fn named(estimate: Estimate, log: &Log) -> Estimate {
    let measured = Some(log.state_names().to_vec());
    Estimate {
        states: measured.clone().filter(|_| !log.is_of_outputs()),
        outputs: measured.filter(|_| log.is_of_outputs()),
        inputs: Some(log.input_names().to_vec()),
        time_unit: log.time_unit().map(|unit| unit.to_string()),
        ..estimate
    }
}
