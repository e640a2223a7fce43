//! Which parts of the model are learnt, and the regression that this leaves.

use crate::linalg::add_product_of_slices;
use crate::problem::Model;
use crate::scheme::Sample;
use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

/// A part of `ẋ = Ax + Bu + c`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Part {
    /// The state matrix.
    A,
    /// The input matrix.
    B,
    /// The constant c.
    Offset,
}

/// The known parts of a model, and the linear regression `y = Θ φ` for the others.
///
/// Θ is `[A | B | c]` and φ is `[x; u; 1]`, each cut down to the parts that are learnt. y is the
/// state's rate, or in discrete time the next state, less what the known parts explain. An estimator
/// that works through these methods handles every choice of `learn`, in either kind of time.
#[derive(Clone, Debug)]
pub struct Unknowns {
    known: Model,
    a: bool,
    b: bool,
    offset: bool,
}

impl Unknowns {
    /// Keeps those parts of `model` that are not in `learn`, and forgets the others.
    pub fn new(mut model: Model, learn: &[Part]) -> Self {
        let [a, b, offset] = [Part::A, Part::B, Part::Offset].map(|part| learn.contains(&part));
        let parts = [model.a.as_mut_slice(), model.b.as_mut_slice(), model.offset.as_mut_slice()];
        for (entries, _) in parts.into_iter().zip([a, b, offset]).filter(|(_, learnt)| *learnt) {
            entries.fill(0.0);
        }
        Self { known: model, a, b, offset }
    }

    /// For a regression of one row on so many inputs.
    pub(crate) fn row(count: usize) -> Self {
        Self::new(Model::discrete(DMatrix::zeros(1, 1), DMatrix::zeros(1, count)), &[Part::B])
    }

    /// The model with zero for every part that is learnt.
    pub fn known(&self) -> &Model {
        &self.known
    }

    /// The columns of Θ that hold a part: none if it is known.
    pub fn columns(&self, part: Part) -> std::ops::Range<usize> {
        let after_a = if self.a { self.known.states() } else { 0 };
        let after_b = after_a + if self.b { self.known.inputs() } else { 0 };
        match part {
            Part::A => 0..after_a,
            Part::B => after_a..after_b,
            Part::Offset => after_b..after_b + usize::from(self.offset),
        }
    }

    /// Where each column of Θ stands in `[A | B | c]`, if so many other columns come before c.
    pub(crate) fn places(&self, others: usize) -> Vec<usize> {
        let (n, m) = self.known.b.shape();
        let of_b = (n..).take(self.columns(Part::B).len());
        self.columns(Part::A).chain(of_b).chain(self.offset.then_some(n + m + others)).collect()
    }

    /// Whether a part is learnt.
    pub fn includes(&self, part: Part) -> bool {
        !self.columns(part).is_empty()
    }

    pub(crate) fn learnt(&self) -> Vec<Part> {
        [Part::A, Part::B, Part::Offset].into_iter().filter(|&part| self.includes(part)).collect()
    }

    /// The length of φ, which is the number of columns of Θ.
    pub fn count(&self) -> usize {
        self.columns(Part::Offset).end
    }

    /// φ for a sample.
    pub fn regressor(&self, sample: &Sample) -> DVector<f64> {
        self.regressor_at([sample.state.as_slice(), sample.input.as_slice()]).into()
    }

    pub(crate) fn regressor_at(&self, point: [&[f64]; 2]) -> Vec<f64> {
        let mut row = Vec::new();
        self.fill_regressor(&mut row, point, 1.0);
        row
    }

    /// y for a sample.
    pub fn response(&self, sample: &Sample) -> DVector<f64> {
        let mut row = Vec::new();
        self.fill_sample(&mut row, sample);
        DVector::from_column_slice(&row[self.count()..])
    }

    /// Θ for a model, n×[`count`](Self::count).
    pub fn parameters(&self, model: &Model) -> DMatrix<f64> {
        let parts = [model.a.as_slice(), model.b.as_slice(), model.offset.as_slice()];
        let learnt =
            parts.into_iter().zip([self.a, self.b, self.offset]).filter(|(_, learnt)| *learnt);
        let entries = learnt.flat_map(|(entries, _)| entries).copied();
        DMatrix::from_iterator(self.known.states(), self.count(), entries)
    }

    /// The model for a Θ.
    ///
    /// # Panics
    /// If Θ is not n×[`count`](Self::count).
    pub fn model(&self, parameters: &DMatrix<f64>) -> Model {
        let mut model = self.known.clone();
        self.put(&mut model, parameters);
        model
    }

    /// Sets a model's learnt parts to Θ, and leaves the rest of it.
    pub(crate) fn put(&self, model: &mut Model, parameters: &DMatrix<f64>) {
        let n = self.known.states();
        assert_eq!(parameters.shape(), (n, self.count()), "the shape of the parameters");
        let parts = [model.a.as_mut_slice(), model.b.as_mut_slice(), model.offset.as_mut_slice()];
        for (entries, part) in parts.into_iter().zip([Part::A, Part::B, Part::Offset]) {
            let columns = self.columns(part);
            let learnt = &parameters.as_slice()[n * columns.start..n * columns.end];
            entries[..learnt.len()].copy_from_slice(learnt);
        }
    }

    /// Sets `row` to φ. `one` is the constant regressor, scaled as the others have been.
    pub(crate) fn fill_regressor(&self, row: &mut Vec<f64>, [state, input]: [&[f64]; 2], one: f64) {
        row.clear();
        for (entries, learnt) in [(state, self.a), (input, self.b), (&[one], self.offset)] {
            if learnt {
                row.extend_from_slice(entries);
            }
        }
    }

    /// The same with y after it.
    pub(crate) fn fill_row(&self, row: &mut Vec<f64>, [state, input, rate]: [&[f64]; 3], one: f64) {
        self.fill_regressor(row, [state, input], one);
        let count = row.len();
        row.extend_from_slice(rate);
        let Model { a, b, offset, .. } = &self.known;
        let mut take_off = |known: &[f64], values: &[f64]| {
            add_product_of_slices(&mut row[count..], -1.0, [known, values], rate.len());
        };
        if !self.a {
            take_off(a.as_slice(), state);
        }
        if !self.b {
            take_off(b.as_slice(), input);
        }
        if !self.offset {
            take_off(offset.as_slice(), &[one]);
        }
    }

    pub(crate) fn fill_sample(&self, row: &mut Vec<f64>, sample: &Sample) {
        self.fill_row(
            row,
            [&sample.state, &sample.input, &sample.rate].map(DVector::as_slice),
            1.0,
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::{dmatrix, dvector};

    #[test]
    fn the_true_parameters_fit_for_every_choice_of_unknowns() {
        let mut model = Model::new(dmatrix![1.0, 2.0; 3.0, 4.0], dmatrix![5.0; 6.0]);
        model.offset = dvector![7.0, 8.0];
        let (state, input) = (dvector![0.5, -2.0], dvector![3.0]);
        let sample = Sample::new(state.clone(), input.clone(), model.rate(&state, &input));
        for mask in 0..8 {
            let parts = [Part::A, Part::B, Part::Offset].into_iter().enumerate();
            let learn: Vec<Part> =
                parts.filter(|(i, _)| mask >> i & 1 == 1).map(|(_, part)| part).collect();
            let unknowns = Unknowns::new(model.clone(), &learn);
            let theta = unknowns.parameters(&model);
            assert_eq!(&theta * unknowns.regressor(&sample), unknowns.response(&sample));
            assert_eq!(unknowns.model(&theta), model);
            assert_eq!(model.parts().select_columns(&unknowns.places(0)), theta);
            assert_eq!(
                unknowns.parameters(unknowns.known()).norm(),
                0.0,
                "the truth must not leak"
            );
        }
    }
}
