//! Fits `ẋ = Ax + Bu + c` to a log, with the schemes and estimators that control uses. From a log
//! of [outputs](Columns::outputs) alone, it fits a discrete model with states of its own. Given a
//! [plant](Fitting::set_plant), it fits the parameters of its equations to either kind of log.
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
mod fitter;
mod grey_box;
mod log;
mod marquardt;
mod nonlinear;
mod other_clocks;
mod outputs;
mod recording;
mod refine;
mod regression;
mod replay;
mod residuals;
mod runs;
mod sandwich;
mod segments;
mod spikes;
mod terms;
mod time_column;
mod turns;
mod validation;

pub use crate::input::TimeUnit;
pub use fit::Fit;
pub use grey_box::InputsBetween;
pub use log::{Columns, Log};
pub use nonlinear::NonlinearFit;
pub use outputs::{Correlation, Criterion, OrderScore, OutputFit};

use crate::error::{Error, Result, require};
use crate::experiment::Point;
use crate::problem::Estimate;
use crate::progress::Stage;
use crate::scenario::{Grid, Scenario, top_field};
use crate::tree::{Kind, read};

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
    /// A second log, to validate on.
    other: Option<Log>,
}

impl Default for Fitting {
    fn default() -> Self {
        Self {
            settings: Scenario::parse(DEFAULTS),
            changed: Vec::new(),
            held_out: 0.0,
            other: None,
        }
    }
}

impl Fitting {
    /// Sets `scheme`, `estimator`, `learn`, `noise` or `compare`, or for a nonlinear model `terms`, or
    /// `plant`, `guess`, `outputs` and `x0`, as [`Scenario::set`] does. A part that is not in `learn`
    /// is taken to be zero. A log of outputs takes `order`, unless there is a `plant`. Those two and
    /// `terms` take `criterion`.
    pub fn set(&mut self, key: &str, value: &str) -> Result<()> {
        self.change(key)?.set(key, value)
    }

    /// Fits once for each value, as [`Scenario::sweep`] does.
    pub fn sweep(&mut self, key: &str, values: &str) -> Result<()> {
        self.change(key)?.sweep(key, values)
    }

    /// Fits the parameters of a scenario's `plant`, which must be `Equations`: those in its `guess`, or
    /// else all. Its `outputs` say what a log of outputs measures, and its `x0` is a guess at the first
    /// state. No other field is read, or needed.
    ///
    /// ```
    /// use lqrlab::Scenario;
    /// use lqrlab::identify::{Columns, Fitting, Log};
    ///
    /// // ẍ = −4x, of which only the position is logged.
    /// let rows = (0..100).map(|k| format!("{},{}\n", 0.1 * k as f64, f64::cos(0.2 * k as f64)));
    /// let text = format!("t,x\n{}", rows.collect::<String>());
    /// let log = Log::parse(&text, &Columns::of_outputs(["x"], [""; 0]))?;
    /// let mut fitting = Fitting::default();
    /// fitting.set_plant(&Scenario::parse(
    ///     r#"(plant: Equations(states: {"x": "v", "v": "-k * x"}, inputs: [], parameters: {"k": 9}),
    ///         outputs: ["x"])"#,
    /// )?)?;
    /// let found = fitting.fit(&log)?.remove(0).estimate.parameters.unwrap();
    /// assert!((found["k"] - 4.0).abs() < 1e-5);
    /// # Ok::<(), lqrlab::Error>(())
    /// ```
    pub fn set_plant(&mut self, scenario: &Scenario) -> Result<()> {
        let root = &scenario.root;
        let plant = root.get("plant").ok_or_else(|| root.error("there is no `plant` to fit"))?;
        if !matches!(&plant.kind, Kind::Record(name, _) if name == "Equations") {
            return Err(plant.error("only a plant that is typed as `Equations` can be fitted"));
        }
        let settings = self.change("plant")?;
        for field in ["plant", "guess", "outputs", "x0"] {
            root.get(field).into_iter().for_each(|own| settings.root.put(field, own.clone()));
        }
        Ok(())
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
        let is_named = self.has_changed(&["scheme", "estimator", "compare"]);
        if self.has_changed(&["noise"]) && self.has_changed(&["terms", "plant"]) && is_named {
            let warning = "`noise` only weights the samples. An estimator's fit of terms or equations is a \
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
        (self.held_out, self.other) = (share, None);
        Ok(())
    }

    /// Validates the model on another log of the same columns, and holds out nothing of the first. The
    /// other's first state is fitted on its first 50 rows, which are not scored.
    pub fn validate_on(&mut self, other: Log) {
        (self.held_out, self.other) = (0.0, Some(other));
    }

    /// Refuses a setting that this kind of fit has no use for.
    fn require_use(&self, log: &Log) -> Result<()> {
        let (has_plant, has_terms) = (self.has_changed(&["plant"]), self.has_changed(&["terms"]));
        let has_cases = self.has_changed(&["compare"]);
        for field in &self.changed {
            let reason = match (field.as_str(), log.is_of_outputs()) {
                ("order", true) if has_plant => {
                    "is for a model with states of its own, not for a `plant`"
                }
                ("order" | "criterion", true) => continue,
                ("criterion", false) if has_plant || has_terms || has_cases => continue,
                ("order" | "criterion" | "outputs", false) => {
                    "is for a log of outputs; give --outputs in place of --states"
                }
                ("plant" | "guess" | "outputs" | "x0", _) if has_plant => continue,
                ("outputs" | "x0", _) => "needs `plant: Equations(…)`",
                (_, true) => {
                    "is for a log of states; one of outputs takes only `order` and `criterion`, or a `plant`"
                }
                (_, false) => continue,
            };
            return Err(Error::invalid(field, reason));
        }
        Ok(())
    }

    /// One fit for each sweep point and label.
    pub fn fit(&self, log: &Log) -> Result<Vec<Fit>> {
        let grid = Grid::new(&self.settings.as_ref().map_err(Clone::clone)?.root)?;
        self.require_use(log)?;
        let is_discrete = log.is_of_outputs() && !self.has_changed(&["plant"]);
        let log = if is_discrete { log } else { log.as_logged() };
        let split = ((1.0 - self.held_out) * log.time().len() as f64).round() as usize;
        let held_out = log.segments_within(split..log.time().len()).count();
        require(
            self.held_out == 0.0 || held_out > 0,
            "validate",
            self.held_out,
            "large enough to hold out a step",
        )?;
        let joined = self.other.as_ref().map(|other| match is_discrete {
            true => log.require_step_of(other).and_then(|()| log.followed_by(other)),
            false => log.followed_by(other.as_logged()),
        });
        let joined = joined.transpose()?;
        let mut fitter = fitter::Fitter::new(joined.as_ref().unwrap_or(log), split);
        let mut fit_case = |case| {
            let tree = grid.tree(case)?;
            let is_named = ["scheme", "estimator"]
                .map(|field| self.has_changed(&[field]) || grid.overrides(case, field));
            let fit =
                fitter.fit(|| Ok(read(&tree)?), is_named).map_err(|error| tree.locate(error))?;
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
