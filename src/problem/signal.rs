//! A vector that is known as a function of time.

use super::{Formulas, Names};
use crate::error::{Error, Result};
use crate::linalg::{Mat, is_within};
use nalgebra::{DMatrix, DVector};
use std::sync::Arc;

/// A reference or a disturbance: formulas in `t`, or a table.
///
/// ```
/// use lqrlab::{Signal, nalgebra::{self, dmatrix}};
///
/// assert_eq!(Signal::formulas(&["2 * step(t - 5)"])?.at(6.0)[0], 2.0);
/// assert_eq!(Signal::table(dmatrix![0.0, 0.0; 4.0, 2.0])?.at(1.0)[0], 0.5);
/// # Ok::<(), lqrlab::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Signal(Source);

#[derive(Clone, Debug)]
enum Source {
    Formulas(Arc<Formulas>),
    /// The times, and a column for each.
    Table(Arc<(Vec<f64>, Mat)>),
}

impl Signal {
    /// With a formula in `t` for each entry.
    pub fn formulas(texts: &[&str]) -> Result<Self> {
        let formulas =
            Formulas::new(Names::default(), texts.iter().map(|&text| text.into()).collect())
                .map_err(|(index, reason)| Error::invalid(index.to_string(), reason))?;
        Ok(Self(Source::Formulas(formulas.into())))
    }

    /// From rows of a time and then the entries. It is interpolated linearly, and holds its first and last rows.
    /// Two rows with one time make a jump.
    pub fn table(rows: DMatrix<f64>) -> Result<Self> {
        let refuse = |reason: &str| Err(Error::invalid("", reason));
        if rows.nrows() == 0 || rows.ncols() < 2 {
            return refuse("needs rows of a time and then a value for each entry");
        }
        if !is_within(rows.as_slice(), crate::bounds::MAGNITUDE) {
            return refuse("has a number that is not finite");
        }
        let times = rows.column(0).as_slice().to_vec();
        if let Some(row) = times.windows(2).position(|pair| pair[1] < pair[0]) {
            return refuse(&format!(
                "has a time that goes back, in row {}; the time comes first",
                row + 2
            ));
        }
        Ok(Self(Source::Table(Arc::new((times, rows.remove_column(0).transpose())))))
    }

    /// The signal that always has these entries.
    pub fn constant(values: &DVector<f64>) -> Self {
        Self(Source::Table(Arc::new((
            vec![0.0],
            Mat::from_column_slice(values.len(), 1, values.as_slice()),
        ))))
    }

    /// The number of entries.
    pub fn entries(&self) -> usize {
        match &self.0 {
            Source::Formulas(formulas) => formulas.texts.len(),
            Source::Table(table) => table.1.nrows(),
        }
    }

    /// The entries at a time. One is NaN where its formula has no value.
    pub fn at(&self, time: f64) -> DVector<f64> {
        // A count of steps times `dt` may round to just before a jump that was written for that step.
        let just_after = time + 4.0 * f64::EPSILON * time.abs();
        let (times, values) = match &self.0 {
            Source::Formulas(formulas) => return formulas.values.values(&[just_after]).into(),
            Source::Table(table) => &**table,
        };
        let next = times.partition_point(|&own| own <= just_after);
        if next == 0 || next == times.len() {
            return values.column(next.saturating_sub(1)).into();
        }
        let share = (time - times[next - 1]) / (times[next] - times[next - 1]);
        values.column(next - 1) + (values.column(next) - values.column(next - 1)) * share
    }

    /// Whether it changes with time.
    pub(crate) fn moves(&self) -> bool {
        match &self.0 {
            Source::Formulas(formulas) => formulas.uses_time,
            Source::Table(table) => table.1.column_iter().any(|column| column != table.1.column(0)),
        }
    }
}
