//! An estimated model in the form in which it is written to files.

use crate::bounds::{DELAY, MAGNITUDE};
use crate::error::{Error, Result, require, require_non_negative};
use crate::linalg::{Mat, from_blocks, max_abs};
use crate::problem::{Model, Part, Prior, Unknowns, rows, side_by_side};
use indexmap::IndexMap;
use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

const FIELD: &str = "start_from";

pub(super) type Rows = Vec<Vec<f64>>;

/// An estimate of `ẋ = Ax + Bu + c` or `x⁺ = Ax + Bu + c`, with matrices as lists of rows.
///
/// A standard deviation is `None` if the part is known, or if the estimator has none.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The estimate of A.
    pub a: Option<Vec<Vec<f64>>>,
    /// The estimate of B.
    pub b: Option<Vec<Vec<f64>>>,
    /// The estimate of c.
    pub offset: Option<Vec<f64>>,
    /// The standard deviation of each entry of A.
    pub a_std: Option<Vec<Vec<f64>>>,
    /// The standard deviation of each entry of B.
    pub b_std: Option<Vec<Vec<f64>>>,
    /// The standard deviation of each entry of c.
    pub offset_std: Option<Vec<f64>>,
    /// The time from a control to its effect: as declared, and any more that was found.
    #[serde(default)]
    pub delay: f64,
    /// The time constant of the actuators, if one was found.
    #[serde(default)]
    pub lag: f64,
    /// Whether the model is in discrete time. Older files, which are all continuous, do not say.
    #[serde(default)]
    pub discrete: Option<bool>,
    /// The time that a step of a discrete model takes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub period: Option<f64>,
    /// For a model from outputs, C in `y = Cx + Du + output_offset + e`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub c: Option<Vec<Vec<f64>>>,
    /// D.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub d: Option<Vec<Vec<f64>>>,
    /// The part of the outputs' level that the state cannot carry.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub output_offset: Option<Vec<f64>>,
    /// K, by which the error of prediction e adds `Ke` to the next state.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub k: Option<Vec<Vec<f64>>>,
    /// The standard deviation of e.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub innovation_std: Option<Vec<f64>>,
    /// The standard deviation of each input in the data that it was learnt from.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub input_std: Option<Vec<f64>>,
    /// The number of steps in those data. With the noise and the inputs, it says how sure the model is.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub samples: Option<usize>,
    /// With `guess`, each parameter that was learnt. A, B and c are then the linearisation at the target.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub parameters: Option<IndexMap<String, f64>>,
    /// Their standard deviations.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub parameters_std: Option<IndexMap<String, f64>>,
    /// Their covariance, in the order of `parameters`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub parameters_covariance: Option<Vec<Vec<f64>>>,
    /// With `terms`, the ψ of `ẋ = Ax + Bu + Ψψ + c`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub terms: Option<Vec<String>>,
    /// What the terms call the states, and then the inputs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub variables: Option<Vec<String>>,
    /// Ψ, with a row for each state.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub coefficients: Option<Vec<Vec<f64>>>,
    /// The standard deviation of each entry of Ψ.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub coefficients_std: Option<Vec<Vec<f64>>>,
    /// A nonlinear model as it is printed. Terms within three deviations of zero are left out.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub equations: Option<Vec<String>>,
    /// For each state, a square L such that `L Lᵀ` is the covariance of its row of `[A | B | Ψ | c]`.
    /// It is empty for a row that is known. A run's result leaves them out, as does a large model.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub covariance_roots: Option<Vec<Vec<Vec<f64>>>>,
    /// The states' names, unless it is a model from outputs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub states: Option<Vec<String>>,
    /// The outputs' names, if it is.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub outputs: Option<Vec<String>>,
    /// The inputs' names.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub inputs: Option<Vec<String>>,
    /// The unit of its times, and of the time in its rates, if that is known.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time_unit: Option<String>,
}

impl Estimate {
    /// `std` is laid out as Θ.
    pub(crate) fn new(model: &Model, std: Option<&DMatrix<f64>>, unknowns: &Unknowns) -> Self {
        let part = |part| {
            let std = std.filter(|_| unknowns.includes(part))?;
            Some(rows(&std.columns_range(unknowns.columns(part)).into_owned()))
        };
        Self {
            a: Some(rows(&model.a)),
            b: Some(rows(&model.b)),
            offset: Some(model.offset.as_slice().to_vec()),
            a_std: part(Part::A),
            b_std: part(Part::B),
            offset_std: part(Part::Offset).map(|rows| rows.concat()),
            delay: 0.0,
            lag: model.lag,
            discrete: Some(model.is_discrete),
            ..Self::default()
        }
    }

    /// The number of states.
    pub(crate) fn order(&self) -> usize {
        self.a.as_ref().map_or(0, Vec::len)
    }

    /// The model, which must have these sizes. Errors name the field `start_from`.
    pub(crate) fn model(&self, states: usize, inputs: usize) -> Result<Model> {
        let offset = self.offset.clone().unwrap_or(vec![0.0; states]);
        let parts = parts([&self.a, &self.b], Some(&offset), states, inputs)?;
        let parts =
            parts.ok_or_else(|| Error::invalid(FIELD, "must have the matrices `a` and `b`"))?;
        require_non_negative(FIELD, self.lag)?;
        Ok(Model { lag: self.lag, ..Model::from_parts(&parts) })
    }

    /// The learnt parts of this estimate, with the known parts as they are given.
    pub(crate) fn prior(&self, unknowns: &Unknowns) -> Result<Prior> {
        if self.c.is_some() {
            let reason = "is a model from outputs, whose states are its own; \
                it needs `outputs`, or `External(outputs: …)`";
            return Err(Error::invalid(FIELD, reason));
        }
        let (n, m) = unknowns.known().b.shape();
        let saved = self.model(n, m)?;
        if let Some(is_discrete) = self.discrete.filter(|&own| own != unknowns.known().is_discrete)
        {
            let [own, other] = [is_discrete, !is_discrete]
                .map(|flag| if flag { "discrete" } else { "continuous" });
            let reason = format!("is a model in {own} time, but the plant is in {other} time");
            return Err(Error::invalid(FIELD, reason));
        }
        // A part that is known needs no deviation.
        let given = |part, std: &Option<Rows>, columns| {
            if unknowns.includes(part) { std.clone() } else { Some(vec![vec![0.0; columns]; n]) }
        };
        let offset_std = if unknowns.includes(Part::Offset) {
            self.offset_std.clone()
        } else {
            Some(vec![0.0; n])
        };
        let std = parts(
            [&given(Part::A, &self.a_std, n), &given(Part::B, &self.b_std, m)],
            offset_std.as_ref(),
            n,
            m,
        )?;
        let mean = Model { lag: saved.lag, ..unknowns.model(&unknowns.parameters(&saved)) };
        let std = std.map(|std| unknowns.parameters(&Model::from_parts(&std.abs())));
        let learnt = unknowns.places(self.regressors(m) - (n + m + 1));
        // Without deviations, a part that is now learnt was known, and the roots would keep it so.
        let covariance_roots = self.roots_for(m, &learnt)?.filter(|_| std.is_some());
        Ok(Prior { covariance_roots, ..Prior::new(mean, std) })
    }

    /// A feedthrough D behind a delay, as a model with a step less of delay and no D. Its further
    /// states are the last inputs. Any other model stays as it is.
    pub(crate) fn with_delayed_feedthrough_as_states(self, sizes: [usize; 2]) -> Result<Self> {
        let ([p, m], n) = (sizes, self.order());
        let has_feedthrough = self.d.iter().flatten().flatten().any(|&entry| entry != 0.0);
        let is_delayed = |period: &f64| self.discrete == Some(true) && self.delay > 0.5 * period;
        let Some(period) = self.period.filter(is_delayed).filter(|_| has_feedthrough) else {
            return Ok(self);
        };
        let c = saved_matrix("c", &self.c, (p, n))?.unwrap_or(Mat::identity(p, n));
        let d = saved_matrix("d", &self.d, (p, m))?.unwrap_or_default();
        let (own, zeros) = (self.model(n, m)?, Mat::zeros);
        let a = from_blocks([[&own.a, &own.b], [&zeros(m, n), &zeros(m, m)]]);
        let b = Mat::identity(m, m).insert_rows(0, n, 0.0);
        let c = side_by_side(&c, &d);
        let k = saved_matrix("k", &self.k, (n, p))?.map(|k| k.insert_rows(n, m, 0.0));
        Ok(Self {
            a: Some(rows(&a)),
            b: Some(rows(&b)),
            offset: Some(own.offset.insert_rows(n, m, 0.0).as_slice().to_vec()),
            c: Some(rows(&c)),
            d: None,
            k: k.as_ref().map(rows),
            delay: (self.delay - period).max(0.0),
            covariance_roots: None,
            ..self
        })
    }

    /// The same steps of a discrete model, with its times named as if a step took `dt`.
    pub(crate) fn with_period(self, dt: f64) -> Self {
        let Some(ratio) = self.period.filter(|_| self.c.is_none()).map(|period| dt / period) else {
            return self;
        };
        Self { delay: self.delay * ratio, lag: self.lag * ratio, period: Some(dt), ..self }
    }

    pub(crate) fn delay_in_steps(&self, dt: f64) -> Result<usize> {
        let steps = (self.delay / dt).round();
        let allowed = format!("have a delay of 0 to {DELAY} steps");
        (0.0..=DELAY as f64)
            .contains(&steps)
            .then_some(steps as usize)
            .ok_or_else(|| Error::invalid(FIELD, format!("must {allowed}")))
    }
}

/// A saved matrix, if it is there, which must have this shape.
pub(crate) fn saved_matrix(
    key: &str,
    saved: &Option<Rows>,
    (height, width): (usize, usize),
) -> Result<Option<DMatrix<f64>>> {
    let Some(rows) = saved else { return Ok(None) };
    let fits = rows.len() == height && rows.iter().all(|row| row.len() == width);
    if !fits || max_abs(&rows.concat()) > MAGNITUDE {
        return Err(Error::invalid(
            FIELD,
            format!("has a `{key}` that is not {height}×{width} and finite"),
        ));
    }
    Ok(Some(DMatrix::from_fn(height, width, |i, j| rows[i][j])))
}

/// The same for a vector.
pub(crate) fn saved_vector(
    key: &str,
    saved: &Option<Vec<f64>>,
    length: usize,
) -> Result<Option<DVector<f64>>> {
    let row = saved_matrix(key, &saved.clone().map(|values| vec![values]), (1, length))?;
    Ok(row.map(|row| row.row(0).transpose()))
}

/// `[A | B | c]` from its parts, if all are there.
fn parts(
    [a, b]: [&Option<Rows>; 2],
    offset: Option<&Vec<f64>>,
    states: usize,
    inputs: usize,
) -> Result<Option<DMatrix<f64>>> {
    let (Some(a), Some(b), Some(offset)) = (a, b, offset) else { return Ok(None) };
    let fits =
        |rows: &Rows, columns| rows.len() == states && rows.iter().all(|row| row.len() == columns);
    if !(fits(a, states) && fits(b, inputs) && offset.len() == states) {
        let saved_inputs = b.first().map_or(0, Vec::len);
        let reason = format!(
            "has {} states and {saved_inputs} inputs, but the plant has {states} and {inputs}",
            a.len()
        );
        return Err(Error::invalid(FIELD, reason));
    }
    let entries = (0..states).flat_map(|i| a[i].iter().chain(&b[i]).chain([&offset[i]]));
    let parts = DMatrix::from_row_iterator(states, states + inputs + 1, entries.copied());
    let size = max_abs(parts.as_slice());
    require(size <= MAGNITUDE, FIELD, size, "at most 1e100 in size").map(|()| Some(parts))
}
