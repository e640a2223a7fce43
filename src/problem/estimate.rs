//! An estimated model in the form in which it is written to files.

use crate::problem::{Model, Part, Unknowns, rows};
use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

/// An estimate of `ẋ = Ax + Bu + c`, with matrices as lists of rows.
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
        }
    }
}
