//! A matrix or vector as a scenario writes it, before its size is known.

use crate::bounds::MAGNITUDE;
use crate::error::{Error, Result};
use crate::linalg::rows;
use crate::text::matlab_literal;
use nalgebra::{DMatrix, DVector};
use serde::de::{self, Deserializer, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Serialize, Serializer};

/// A field that takes any of a scenario's matrix forms: rows, a flat list, a number, `Identity`,
/// `Diag([..])`, a MATLAB literal, `File(..)` or `Variable(..)`.
///
/// Give a component's field this type, and fix its size in `start`.
#[derive(Clone, Debug, PartialEq)]
pub struct Matrix(Notation);

#[derive(Clone, Debug, PartialEq)]
enum Notation {
    Number(f64),
    /// A row or a column, whichever fits.
    List(Vec<f64>),
    Diagonal(Vec<f64>),
    Full(DMatrix<f64>),
    /// From a file whose first row reads 0, 1, 2, …: data, or a header by pandas. The shape tells.
    MaybeHeaded(DMatrix<f64>),
    /// Drawn in each trial, with these deviations.
    Gaussian(Box<Matrix>),
    /// A formula for each row.
    Formulas(Vec<String>),
    /// A list with `None` in it, or with both numbers and formulas.
    Mixed(Vec<Entry>),
}

/// An item of a list that need not be a number.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub(crate) enum Entry {
    Number(f64),
    Formula(String),
    Free(Option<()>),
}

impl Matrix {
    /// The matrix at this shape. A number is that multiple of the identity.
    ///
    /// Errors name `field`.
    pub fn shaped(&self, field: &str, rows: usize, columns: usize) -> Result<DMatrix<f64>> {
        let matrix = match &self.0 {
            Notation::Number(value) if rows == columns || *value == 0.0 => {
                DMatrix::from_diagonal_element(rows, columns, *value)
            }
            Notation::List(list) if list.len() == rows * columns && rows.min(columns) == 1 => {
                DMatrix::from_column_slice(rows, columns, list)
            }
            Notation::Diagonal(list) if (list.len(), list.len()) == (rows, columns) => {
                DMatrix::from_diagonal(&DVector::from_column_slice(list))
            }
            Notation::Full(matrix) | Notation::MaybeHeaded(matrix)
                if matrix.shape() == (rows, columns) =>
            {
                matrix.clone()
            }
            Notation::MaybeHeaded(matrix) if matrix.shape() == (rows + 1, columns) => {
                matrix.clone().remove_row(0)
            }
            _ => return Err(self.misfit(field, &format!("be {rows}×{columns}"))),
        };
        check_magnitude(field, matrix.as_slice())?;
        Ok(matrix)
    }

    /// The vector of this length, from a list, a row or a column. A number fills every entry.
    pub fn vector(&self, field: &str, length: usize) -> Result<DVector<f64>> {
        let vector = self.unbounded_vector(field, length)?;
        check_magnitude(field, vector.as_slice())?;
        Ok(vector)
    }

    /// As [`vector`](Self::vector), with infinities allowed.
    pub(crate) fn unbounded_vector(&self, field: &str, length: usize) -> Result<DVector<f64>> {
        match &self.0 {
            Notation::Number(value) => Ok(DVector::from_element(length, *value)),
            Notation::List(list) if list.len() == length => Ok(DVector::from_column_slice(list)),
            _ => match self.shaped(field, length, 1).or_else(|_| self.shaped(field, 1, length)) {
                Ok(matrix) => Ok(DVector::from_column_slice(matrix.as_slice())),
                Err(_) => Err(self.misfit(field, &format!("be a vector of length {length}"))),
            },
        }
    }

    /// As [`shaped`](Self::shaped), but a number fills every entry.
    pub(crate) fn filled(&self, field: &str, rows: usize, columns: usize) -> Result<DMatrix<f64>> {
        match self.0 {
            Notation::Number(value) => {
                Self::from(DMatrix::from_element(rows, columns, value)).shaped(field, rows, columns)
            }
            _ => self.shaped(field, rows, columns),
        }
    }

    /// The shape as written, a list being a column. A number has none.
    pub(crate) fn shape(&self) -> Option<(usize, usize)> {
        match &self.0 {
            Notation::Number(_)
            | Notation::Gaussian(_)
            | Notation::Formulas(_)
            | Notation::Mixed(_) => None,
            Notation::List(list) => Some((list.len(), 1)),
            Notation::Diagonal(list) => Some((list.len(), list.len())),
            Notation::MaybeHeaded(matrix) if matrix.nrows() == matrix.ncols() + 1 => {
                Some((matrix.ncols(), matrix.ncols()))
            }
            Notation::Full(matrix) | Notation::MaybeHeaded(matrix) => Some(matrix.shape()),
        }
    }

    /// The standard deviations, if it is to be drawn.
    pub(crate) fn deviations(&self) -> Option<&Self> {
        match &self.0 {
            Notation::Gaussian(deviations) => Some(deviations),
            _ => None,
        }
    }

    pub(crate) fn formulas(&self) -> Option<&[String]> {
        match &self.0 {
            Notation::Formulas(texts) => Some(texts),
            _ => None,
        }
    }

    /// The items, if it is a list of numbers, formulas and `None`.
    pub(crate) fn entries(&self) -> Option<Vec<Entry>> {
        match &self.0 {
            Notation::List(list) => Some(list.iter().copied().map(Entry::Number).collect()),
            Notation::Formulas(texts) => Some(texts.iter().cloned().map(Entry::Formula).collect()),
            Notation::Mixed(entries) => Some(entries.clone()),
            _ => None,
        }
    }

    /// The same with this value for each `None` in a list of numbers, and the places of those.
    pub(crate) fn filling(&self, value: f64) -> (Self, Vec<usize>) {
        let Notation::Mixed(entries) = &self.0 else { return (self.clone(), Vec::new()) };
        let number = |entry: &Entry| match entry {
            Entry::Number(own) => Some(*own),
            Entry::Free(_) => Some(value),
            Entry::Formula(_) => None,
        };
        let filled = entries
            .iter()
            .map(number)
            .collect::<Option<_>>()
            .map_or(self.clone(), |list| Self(Notation::List(list)));
        (filled, (0..entries.len()).filter(|&index| entries[index] == Entry::Free(None)).collect())
    }

    fn misfit(&self, field: &str, must: &str) -> Error {
        let found = match (&self.0, self.shape()) {
            (Notation::Gaussian(_), _) => "`Gaussian`, as only `x0` itself can be".into(),
            (Notation::Formulas(_), _) => {
                "a list of formulas, as only `outputs`, `reference` and `disturbances` can be"
                    .into()
            }
            (Notation::Mixed(_), _) => "a list with `None` or a formula among its numbers".into(),
            (Notation::List(list), _) => format!("a list of length {}", list.len()),
            (_, Some((rows, columns))) => format!("{rows}×{columns}"),
            (_, None) => "a multiple of the identity".into(),
        };
        Error::invalid(field, format!("is {found}, but must {must}"))
    }

    fn from_rows<E: de::Error>(rows: Vec<Vec<f64>>) -> std::result::Result<Self, E> {
        let columns = rows.first().map_or(0, Vec::len);
        if let Some(index) = rows.iter().position(|row| row.len() != columns) {
            let (number, length) = (index + 1, rows[index].len());
            return Err(E::custom(format!(
                "row {number} has length {length}, but row 1 has length {columns}"
            )));
        }
        Ok(DMatrix::from_fn(rows.len(), columns, |i, j| rows[i][j]).into())
    }
}

fn check_magnitude(field: &str, entries: &[f64]) -> Result<()> {
    match entries.iter().find(|entry| entry.is_nan() || entry.abs() > MAGNITUDE) {
        Some(entry) => Err(Error::invalid(
            field,
            format!(
                "has the entry {entry:e}, but entries must be finite and at most {MAGNITUDE:e}"
            ),
        )),
        None => Ok(()),
    }
}

/// Zero, at any shape.
impl Default for Matrix {
    fn default() -> Self {
        Self(Notation::Number(0.0))
    }
}

impl From<f64> for Matrix {
    fn from(value: f64) -> Self {
        Self(Notation::Number(value))
    }
}

impl From<DMatrix<f64>> for Matrix {
    fn from(matrix: DMatrix<f64>) -> Self {
        Self(Notation::Full(matrix))
    }
}

impl From<DVector<f64>> for Matrix {
    fn from(vector: DVector<f64>) -> Self {
        Self(Notation::List(vector.data.into()))
    }
}

impl Serialize for Matrix {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        match &self.0 {
            Notation::Number(value) => value.serialize(serializer),
            Notation::List(list) => list.serialize(serializer),
            Notation::Formulas(texts) => texts.serialize(serializer),
            Notation::Mixed(entries) => entries.serialize(serializer),
            Notation::Diagonal(list) => {
                serializer.serialize_newtype_variant("Matrix", 0, "Diag", list)
            }
            Notation::Full(matrix) => rows(matrix).serialize(serializer),
            Notation::MaybeHeaded(matrix) => {
                serializer.serialize_newtype_variant("Matrix", 1, "MaybeHeaded", &rows(matrix))
            }
            Notation::Gaussian(deviations) => {
                serializer.serialize_newtype_variant("Matrix", 2, "Gaussian", deviations)
            }
        }
    }
}

impl<'de> Deserialize<'de> for Matrix {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        deserializer.deserialize_any(MatrixVisitor { is_item: false })
    }
}

const NAMED_FORMS: &[&str] = &["Identity", "Diag", "File", "Variable"];

struct MatrixVisitor {
    /// In a list, a text is a formula.
    is_item: bool,
}

impl<'de> de::DeserializeSeed<'de> for MatrixVisitor {
    type Value = Matrix;

    fn deserialize<D: Deserializer<'de>>(
        self,
        deserializer: D,
    ) -> std::result::Result<Matrix, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for MatrixVisitor {
    type Value = Matrix;

    fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter
            .write_str("a matrix, such as [[0, 1], [-1, 0]], a number, Identity or Diag([1, 2])")
    }

    fn visit_f64<E>(self, value: f64) -> std::result::Result<Matrix, E> {
        Ok(value.into())
    }

    fn visit_i64<E>(self, value: i64) -> std::result::Result<Matrix, E> {
        Ok((value as f64).into())
    }

    fn visit_u64<E>(self, value: u64) -> std::result::Result<Matrix, E> {
        Ok((value as f64).into())
    }

    fn visit_str<E: de::Error>(self, text: &str) -> std::result::Result<Matrix, E> {
        match text {
            "Identity" => Ok(1.0.into()),
            "None" if self.is_item => Ok(Matrix(Notation::Mixed(vec![Entry::Free(None)]))),
            _ if self.is_item => Ok(Matrix(Notation::Formulas(vec![text.into()]))),
            "Gaussian" => {
                Err(E::custom("`Gaussian` needs a standard deviation, as in Gaussian(1)"))
            }
            _ if text.chars().all(char::is_alphabetic) => {
                Err(E::unknown_variant(text, NAMED_FORMS))
            }
            _ => Matrix::from_rows(matlab_literal(text).map_err(E::custom)?),
        }
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> std::result::Result<Matrix, A::Error> {
        let (mut entries, mut rows) = (Vec::new(), Vec::new());
        while let Some(Matrix(item)) = items.next_element_seed(Self { is_item: true })? {
            match item {
                Notation::Number(value) if rows.is_empty() => entries.push(Entry::Number(value)),
                Notation::List(row) if entries.is_empty() => rows.push(row),
                Notation::Formulas(texts) if rows.is_empty() => {
                    entries.extend(texts.into_iter().map(Entry::Formula))
                }
                Notation::Mixed(own) if rows.is_empty() && own.len() == 1 => entries.extend(own),
                _ => {
                    return Err(de::Error::custom(
                        "expected a list of numbers, or a list of rows of numbers",
                    ));
                }
            }
        }
        if !rows.is_empty() {
            return Matrix::from_rows(rows);
        }
        let number =
            |entry: &Entry| if let Entry::Number(value) = entry { Some(*value) } else { None };
        let formula = |entry: &Entry| {
            if let Entry::Formula(text) = entry { Some(text.clone()) } else { None }
        };
        let numbers = entries.iter().map(number).collect::<Option<_>>().map(Notation::List);
        let formulas = entries.iter().map(formula).collect::<Option<_>>().map(Notation::Formulas);
        Ok(Matrix(numbers.or(formulas).unwrap_or(Notation::Mixed(entries))))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut call: A) -> std::result::Result<Matrix, A::Error> {
        match call.next_key::<String>()?.as_deref() {
            Some("Diag") => Ok(Matrix(Notation::Diagonal(call.next_value()?))),
            Some("Gaussian") => Ok(Matrix(Notation::Gaussian(call.next_value()?))),
            Some("MaybeHeaded") => match call.next_value()? {
                Matrix(Notation::Full(matrix)) => Ok(Matrix(Notation::MaybeHeaded(matrix))),
                other => Ok(other),
            },
            Some("Identity") => Err(de::Error::custom("`Identity` takes no size; write it bare")),
            name => Err(de::Error::unknown_variant(name.unwrap_or_default(), NAMED_FORMS)),
        }
    }
}
