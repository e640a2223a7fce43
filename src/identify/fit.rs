//! One scheme and estimator on one log.

use super::Log;
use super::jackknife::Jackknife;
use super::replay::{percent_fit, simulate};
use crate::estimator::Estimator;
use crate::experiment::Point;
use crate::learner::Learner;
use crate::linalg::Mat;
use crate::scenario::NoiseLevels;
use crate::scheme::DerivativeScheme;
use crate::{Error, Estimate, Model, Part, Result, Unknowns, riccati};
use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

/// Steps between updates. Nothing is planned, so they only keep the batches small.
const ROUND: usize = 1000;
/// Below this fit, in per cent, the model explains too little to be relied on.
const POOR_FIT: f64 = 50.0;

#[derive(Deserialize)]
pub(super) struct Settings {
    scheme: Box<dyn DerivativeScheme>,
    estimator: Box<dyn Estimator>,
    learn: Vec<Part>,
    #[serde(default)]
    noise: NoiseLevels,
}

/// A model fitted to a log.
///
/// A fit is per state, in per cent: `100 (1 − |measured − simulated| / |measured − its mean|)`.
/// It is `None` where the simulation overflows or the state never moves.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Fit {
    /// The label in `compare`, or "default".
    pub label: String,
    /// The sweep's values.
    pub point: Point,
    /// The model.
    #[serde(skip)]
    pub model: Model,
    /// The model as rows, with standard errors. They come from a jackknife of least squares over
    /// 20 blocks of the scheme's samples, so they allow for overlapping windows but not for bias.
    #[serde(flatten)]
    pub estimate: Estimate,
    /// The eigenvalues of A, as real and imaginary parts, the least stable first.
    pub poles: Vec<[f64; 2]>,
    /// The fit of a simulation that is given each segment's first state, and the inputs.
    pub fit: Vec<Option<f64>>,
    /// For an unstable model, the time in which its errors grow by a factor e.
    pub short_horizon: Option<f64>,
    /// For an unstable model, the fit of simulations that last that long.
    pub short_fit: Option<Vec<Option<f64>>>,
    /// The time at which the held-out part begins.
    pub validation_start: Option<f64>,
    /// The fit on the held-out part: over the short horizon if there is one, else free-running.
    pub validation_fit: Option<Vec<Option<f64>>>,
    /// What a reader of these numbers should know.
    pub warnings: Vec<String>,
}

impl Fit {
    /// The model's states at each row of the log, a column for each; NaN where it overflows. An
    /// unstable model is restarted from the measurement after each short horizon.
    ///
    /// # Panics
    /// If the log has other states or inputs than the model.
    pub fn simulate(&self, log: &Log) -> DMatrix<f64> {
        simulate(log, &self.model, 0..log.time().len(), self.short_horizon.unwrap_or(f64::INFINITY))
    }
}

/// Fits the rows before `split`, and validates on the rest.
pub(super) fn fit(log: &Log, split: usize, settings: Settings) -> Result<Fit> {
    let (n, m, rows) = (log.states().nrows(), log.inputs().nrows(), log.time().len());
    let unknowns = Unknowns::new(Model::new(Mat::zeros(n, n), Mat::zeros(n, m)), &settings.learn);
    let mut learner = Learner::new(
        settings.scheme,
        settings.estimator,
        &unknowns,
        log.sampling(),
        &settings.noise.sized(n)?,
    )?;
    let jackknife = feed(log, split, &mut learner)?;

    let model = learner.model;
    let poles = riccati::poles(&model.a)?;
    let span = log
        .segments_within(0..split)
        .map(|rows| log.time()[rows.end - 1] - log.time()[rows.start])
        .fold(0.0, f64::max);
    let short_horizon = (poles[0].re > 0.0).then(|| poles[0].re.recip().min(span));
    let score = |rows: std::ops::Range<usize>, restart: Option<f64>| {
        percent_fit(
            log,
            &simulate(log, &model, rows.clone(), restart.unwrap_or(f64::INFINITY)),
            rows,
        )
    };
    let mut fit = Fit {
        estimate: Estimate::new(&model, jackknife.standard_errors().as_ref(), &unknowns),
        poles: poles.iter().map(|pole| [pole.re, pole.im]).collect(),
        fit: score(0..split, None),
        short_horizon,
        short_fit: short_horizon.map(|_| score(0..split, short_horizon)),
        validation_start: log.time().get(split).copied(),
        validation_fit: (split < rows).then(|| score(split..rows, short_horizon)),
        warnings: learner
            .excitation
            .lack(&unknowns, false)
            .iter()
            .map(ToString::to_string)
            .collect(),
        model,
        ..Fit::default()
    };
    fit.warnings.extend(poor_fit(log, fit.short_fit.as_ref().unwrap_or(&fit.fit), "the log"));
    fit.warnings.extend(
        fit.validation_fit.as_ref().and_then(|scores| poor_fit(log, scores, "the held-out part")),
    );
    Ok(fit)
}

fn feed(log: &Log, split: usize, learner: &mut Learner) -> Result<Jackknife> {
    let mut jackknife = Jackknife::new(&learner.unknowns);
    let (mut steps, mut samples, mut changes) = (0_usize, 0, 0);
    for segment in log.segments_within(0..split) {
        for row in segment.start..segment.end - 1 {
            let waiting = learner.samples.len();
            learner.push(log.transition(row, row == segment.start))?;
            if let Some(sample) = learner.samples.get(waiting) {
                jackknife.observe(&learner.unknowns, sample, row as f64 / split as f64);
                samples += 1;
            }
            changes += usize::from(log.inputs().column(row) != log.inputs().column(row + 1));
            steps += 1;
            if steps.is_multiple_of(ROUND) {
                learner.update()?;
            }
        }
    }
    let (hold, needed) = (learner.stencil.hold, learner.unknowns.count());
    if hold > 1 && changes > 0 && 2 * samples * hold < steps {
        let reason = format!(
            "needs the input held for {hold} steps at a time, and this log's is not; `Integral` needs no held input"
        );
        return Err(Error::invalid("scheme", reason));
    }
    if samples < needed.max(1) {
        let reason = format!(
            "makes {samples} samples of the log's {steps} steps, and {needed} are needed; try a shorter window"
        );
        return Err(Error::invalid("scheme", reason));
    }
    learner.update().map(|()| jackknife)
}

fn poor_fit(log: &Log, scores: &[Option<f64>], part: &str) -> Option<String> {
    let score = |i: &usize| scores[*i].unwrap_or(f64::NEG_INFINITY);
    let worst = (0..scores.len())
        .min_by(|a, b| score(a).total_cmp(&score(b)))
        .filter(|i| score(i) < POOR_FIT)?;
    let amount = scores[worst]
        .filter(|&score| score > 0.0)
        .map_or("none".into(), |score| format!("only {score:.0} %"));
    Some(format!(
        "poor fit: the model explains {amount} of `{}` in {part}. No linear model in these states may fit: \
         the plant may be nonlinear over this range, or a state or input may be missing",
        log.state_names()[worst]
    ))
}
