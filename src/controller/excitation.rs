//! Whether the data so far can determine the model, whatever the estimator.

use crate::linalg::{Mat, add_product_of_slices};
use crate::problem::{Part, Unknowns};
use crate::scheme::Sample;

/// A state is unexcited if the other regressors explain all but this share of it.
const STATE_SHARE: f64 = 1e-7;
/// An input needs far more of its own: a gain that drifts a little does not identify B.
const INPUT_SHARE: f64 = 0.03;

/// The Gram matrix of the samples' regressors.
pub(crate) struct Excitation {
    gram: Mat,
    regressor: Vec<f64>,
    /// Where an offset is learnt, the first regressor. Counting from it keeps the digits of a small
    /// movement about a large mean.
    origin: Vec<f64>,
}

/// What the data leave open.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Lack {
    /// The states kept to a subspace.
    States,
    /// An input, counted from 0, is constant or follows from the other regressors.
    Input(usize),
}

impl Excitation {
    pub fn new(unknowns: &Unknowns) -> Self {
        Self {
            gram: Mat::zeros(unknowns.count(), unknowns.count()),
            regressor: Vec::new(),
            origin: Vec::new(),
        }
    }

    pub fn observe(&mut self, unknowns: &Unknowns, sample: &Sample) {
        let point = [sample.state.as_slice(), sample.input.as_slice()];
        unknowns.fill_regressor(&mut self.regressor, point, 1.0);
        if unknowns.includes(Part::Offset) && self.origin.is_empty() {
            self.origin = self.regressor[..self.regressor.len() - 1].to_vec();
        }
        self.regressor.iter_mut().zip(&self.origin).for_each(|(entry, first)| *entry -= first);
        let regressor = self.regressor.as_slice();
        add_product_of_slices(self.gram.as_mut_slice(), 1.0, [regressor; 2], regressor.len());
    }

    /// The first regressor that adds nothing to those before it: the offset, states, then inputs.
    ///
    /// If the estimator is `sure_of_b`, from its prior or from very clean data, inputs do not count.
    pub fn lack(&self, unknowns: &Unknowns, sure_of_b: bool) -> Option<Lack> {
        let mut rest = self.gram.clone();
        // With an offset, only a regressor's movement about its mean counts.
        unknowns.columns(Part::Offset).for_each(|column| explain_by(&mut rest, column));
        let whole = rest.diagonal();
        let mut adds_to_the_others = |column: usize, share: f64| {
            let adds = rest[(column, column)] > share * share * whole[column];
            if adds {
                explain_by(&mut rest, column);
            }
            adds
        };
        let idle_states = unknowns
            .columns(Part::A)
            .filter(|&column| !adds_to_the_others(column, STATE_SHARE))
            .count();
        let mut inputs = unknowns.columns(Part::B).filter(|_| !sure_of_b);
        // An idle input is the likelier root cause, and the one that a user can mend.
        let idle_input = inputs.position(|column| !adds_to_the_others(column, INPUT_SHARE));
        idle_input.map(Lack::Input).or((idle_states > 0).then_some(Lack::States))
    }
}

/// Takes out of a Gram matrix all that one of its regressors explains.
fn explain_by(gram: &mut Mat, column: usize) {
    let pivot = gram[(column, column)];
    if pivot > 0.0 {
        let explained = gram.column(column) / pivot.sqrt();
        gram.ger(-1.0, &explained, &explained, 1.0);
    }
}

impl std::fmt::Display for Lack {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "the data do not determine the model: ")?;
        match self {
            Self::States => write!(formatter, "the states did not move in every direction"),
            Self::Input(index) => write!(
                formatter,
                "input {} does not excite the plant, being constant or a function of the states \
                 and other inputs (under pure feedback only A − BK can be identified)",
                index + 1
            ),
        }
    }
}
