//! The fields `target`, `reference`, `disturbances`, `bounds` and `limits`.

use crate::component::{Entry, Matrix};
use crate::error::{Error, Result, require};
use crate::problem::{Bounds, Limits, Signal};
use nalgebra::DVector;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
#[serde(default)]
pub(super) struct BoundFields {
    min: Matrix,
    max: Matrix,
}

impl Default for BoundFields {
    fn default() -> Self {
        Self { min: f64::NEG_INFINITY.into(), max: f64::INFINITY.into() }
    }
}

/// The ends of a range in a field. `None` is no end.
fn ends(field: &str, [min, max]: [&Matrix; 2], length: usize) -> Result<[DVector<f64>; 2]> {
    let min = min.filling(f64::NEG_INFINITY).0.unbounded_vector(&format!("{field}.min"), length)?;
    Ok([min, max.filling(f64::INFINITY).0.unbounded_vector(&format!("{field}.max"), length)?])
}

impl BoundFields {
    pub fn sized(&self, measured: usize) -> Result<Bounds> {
        ends("bounds", [&self.min, &self.max], measured).map(|[min, max]| Bounds::new(min, max))
    }
}

#[derive(Serialize, Deserialize)]
#[serde(default)]
pub(super) struct LimitFields {
    min: Matrix,
    max: Matrix,
    #[serde(skip_serializing_if = "Option::is_none")]
    rate: Option<Matrix>,
}

impl Default for LimitFields {
    fn default() -> Self {
        let BoundFields { min, max } = BoundFields::default();
        Self { min, max, rate: None }
    }
}

impl LimitFields {
    pub fn sized(&self, inputs: usize) -> Result<Limits> {
        let [min, max] = ends("limits", [&self.min, &self.max], inputs)?;
        let rate = self.rate.clone().unwrap_or(f64::INFINITY.into()).filling(f64::INFINITY).0;
        Ok(Limits { min, max, rate: rate.unbounded_vector("limits.rate", inputs)? })
    }
}

/// A signal from a list of formulas and numbers, or from a table, with the places of any `None`. A number alone serves
/// for so many entries.
pub(super) fn signal(
    field: &str,
    written: &Matrix,
    entries: usize,
) -> Result<(Signal, Vec<usize>)> {
    let Some(list) = written.entries() else {
        let signal = match written.shape() {
            Some((rows, columns)) => Signal::table(written.shaped(field, rows, columns)?)
                .map_err(|error| error.within(field))?,
            None => Signal::constant(&written.vector(field, entries)?),
        };
        return Ok((signal, Vec::new()));
    };
    require(!list.is_empty(), field, [0; 0], "a list with something in it")?;
    let text = |entry: &Entry| match entry {
        Entry::Number(value) => format!("{value:?}"),
        Entry::Formula(text) => text.clone(),
        Entry::Free(_) => "0".into(),
    };
    let texts: Vec<String> = list.iter().map(text).collect();
    let signal = Signal::formulas(&texts.iter().map(String::as_str).collect::<Vec<_>>())
        .map_err(|error| error.within(field))?;
    Ok((signal, written.filling(0.0).1))
}

/// The disturbances, of a plant with so many inputs.
pub(super) fn disturbances(written: &Matrix, inputs: usize) -> Result<Signal> {
    let (signal, free) = signal("disturbances", written, 1)?;
    let reason = match signal.entries() {
        _ if !free.is_empty() => "has `None`, but each needs a value".into(),
        count if count >= inputs => format!(
            "has {count} entries, but the plant has {inputs} inputs, and one must be a control"
        ),
        _ => return Ok(signal),
    };
    Err(Error::invalid("disturbances", reason))
}

/// What the measured quantities should be: at first, and over time if there is a reference.
pub(super) struct Wanted {
    pub target: DVector<f64>,
    pub reference: Option<Signal>,
    pub free: Vec<usize>,
}

impl Wanted {
    pub fn new(target: &Matrix, reference: Option<&Matrix>, measured: usize) -> Result<Self> {
        let Some(reference) = reference else {
            let (target, free) = target.filling(0.0);
            require(free.len() < measured, "target", "None throughout", "a number somewhere")?;
            return Ok(Self { target: target.vector("target", measured)?, reference: None, free });
        };
        if *target != Matrix::default() {
            return Err(Error::invalid("reference", "stands in place of `target`; give one"));
        }
        let (reference, free) = signal("reference", reference, measured)?;
        let (first, count) = (reference.at(0.0), reference.entries());
        if count != measured {
            let reason = format!(
                "has {count} entries, but {measured} quantities are measured. A table has the time first"
            );
            return Err(Error::invalid("reference", reason));
        }
        require(
            first.iter().all(|own| own.is_finite()),
            "reference",
            first.as_slice(),
            "finite at the time 0",
        )?;
        require(free.len() < measured, "reference", "None throughout", "given somewhere")?;
        Ok(Self { target: first, reference: Some(reference), free })
    }
}
