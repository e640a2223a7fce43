//! Whether the data so far can determine the model, whatever the estimator.

use crate::linalg::{Mat, block};
use crate::scheme::Sample;
use crate::{Part, Unknowns};

/// A state is unexcited if the other regressors explain all but this share of it.
const STATE_SHARE: f64 = 1e-7;
/// An input needs far more of its own: a gain that drifts a little does not identify B.
const INPUT_SHARE: f64 = 0.03;

/// The Gram matrix of the samples' regressors.
pub(crate) struct Excitation {
    gram: Mat,
    regressor: Vec<f64>,
}

/// What the data leave open.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Lack {
    /// The states kept to a subspace.
    States,
    /// An input, counted from 0, is constant or follows from the other regressors.
    Input(usize),
    /// The other regressors add up to a constant.
    Offset,
}

impl Excitation {
    pub fn new(unknowns: &Unknowns) -> Self {
        Self { gram: Mat::zeros(unknowns.count(), unknowns.count()), regressor: Vec::new() }
    }

    pub fn observe(&mut self, unknowns: &Unknowns, sample: &Sample) {
        self.regressor.clear();
        unknowns.push_regressor(
            &mut self.regressor,
            sample.state.as_slice(),
            sample.input.as_slice(),
            1.0,
        );
        let columns = self.gram.as_mut_slice().chunks_mut(self.regressor.len().max(1));
        for (column, weight) in columns.zip(&self.regressor) {
            column.iter_mut().zip(&self.regressor).for_each(|(sum, entry)| *sum += weight * entry);
        }
    }

    /// The first regressor that adds nothing to those before it: states, the offset, then inputs.
    ///
    /// If the estimator is `sure_of_b`, from its prior or from very clean data, inputs do not count.
    pub fn lack(&self, unknowns: &Unknowns, sure_of_b: bool) -> Option<Lack> {
        let inputs = unknowns.columns(Part::B);
        let order = unknowns.columns(Part::A).map(|j| (j, STATE_SHARE, Lack::States));
        let order =
            order.chain(unknowns.columns(Part::Offset).map(|j| (j, STATE_SHARE, Lack::Offset)));
        let order = order.chain(
            inputs
                .clone()
                .filter(|_| !sure_of_b)
                .map(|j| (j, INPUT_SHARE, Lack::Input(j - inputs.start))),
        );
        let mut rest = self.gram.clone();
        let mut first = None;
        for (j, share, lack) in order {
            let pivot = rest[(j, j)];
            if pivot > share * share * self.gram[(j, j)] {
                let column = block(&rest, (0, j), (rest.nrows(), 1)) / pivot.sqrt();
                rest.ger(-1.0, &column.column(0), &column.column(0), 1.0);
            } else if let Lack::Input(_) = lack {
                // An idle input is the likelier root cause, and the one that a user can mend.
                return Some(lack);
            } else {
                first = first.or(Some(lack));
            }
        }
        first
    }
}

impl std::fmt::Display for Lack {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "the data do not determine the model: ")?;
        match self {
            Self::States => write!(formatter, "the states did not move in every direction"),
            Self::Offset => {
                write!(formatter, "the offset cannot be told from the effect of the states")
            }
            Self::Input(index) => write!(
                formatter,
                "input {} does not excite the plant, being constant or a function of the states \
                 and other inputs (under pure feedback only A − BK can be identified)",
                index + 1
            ),
        }
    }
}
