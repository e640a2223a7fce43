//! The regression that a hypothesis makes of a recorded row.

use super::hypothesis::{Hypothesis, INPUT_BLOCKS, InputHistory};
use crate::estimator::mean_state::trapezoid_error;
use crate::linalg::{Mat, Triangular, add_product, dot};
use crate::problem::{Model, Part, Unknowns};
use crate::scheme::Transition;
use nalgebra::DVector;

/// What the steps are measured from. A row is `[mean state, rate, 1, input blocks]`, with the
/// states and inputs counted from these.
#[derive(Clone, Debug, Default)]
pub struct Origin {
    pub state: DVector<f64>,
    pub input: DVector<f64>,
    /// The state at which a free offset has its prior: ΔA says nothing of the rate there.
    pub anchor: DVector<f64>,
    /// If so, the state at the start of a step stands for its mean, and the relation is exact.
    pub is_discrete: bool,
}

impl Origin {
    pub fn width(&self) -> usize {
        2 * self.state.len() + 1 + INPUT_BLOCKS * self.input.len()
    }

    /// The mean state over a step depends a little on the model itself.
    pub fn corrections_for(&self, estimate: &Model, dt: f64) -> [Mat; 2] {
        if self.is_discrete {
            return [&estimate.a * 0.0, &estimate.b * 0.0];
        }
        let from_rate = trapezoid_error(&estimate.a, dt).unwrap_or_else(|| &estimate.a * 0.0);
        [from_rate, &estimate.b * (-dt / 12.0)]
    }

    pub fn row(&self, step: &Transition, history: &InputHistory, dt: f64) -> Vec<f64> {
        let ends = || step.from.iter().zip(&step.to);
        let mut row = Vec::with_capacity(self.width());
        let mean =
            |(&from, &to): (&f64, &f64)| if self.is_discrete { from } else { 0.5 * (from + to) };
        row.extend(ends().map(mean).zip(&self.state).map(|(mean, origin)| mean - origin));
        row.extend(ends().map(|(from, to)| (to - from) / dt));
        row.push(1.0);
        for block in &history.blocks {
            row.extend(block.iter().zip(&self.input).map(|(input, origin)| input - origin));
        }
        row
    }
}

/// `rate − what the prior mean explains = ΔΘ φ`, on the exact relation for a held input.
#[derive(Clone, Debug, Default)]
pub struct Equation {
    /// The columns of `[A | B | c]` that ΔΘ has.
    pub columns: Vec<usize>,
    /// What is taken from the states, the inputs and the constant to make φ. With a free offset
    /// it is the anchor, so that ΔA and ΔB say nothing of the rate there.
    pub shift: DVector<f64>,
    /// The origin less that.
    restored: DVector<f64>,
    input_weights: [[f64; INPUT_BLOCKS]; 2],
    /// The prior mean of `[A | B | c]`, with c its rate at the origin.
    prior_mean: Mat,
    /// The true mean state less the trapezoid rule's: these times the rate and the actuators' move.
    pub corrections: [Mat; 2],
}

impl Equation {
    pub fn new(
        hypothesis: Hypothesis,
        unknowns: &Unknowns,
        prior_mean: &Model,
        origin: &Origin,
    ) -> Self {
        let (n, m) = prior_mean.b.shape();
        let has_offset = unknowns.includes(Part::Offset) || hypothesis.has_load;
        let parts = [
            (0..n, unknowns.includes(Part::A)),
            (n..n + m, unknowns.includes(Part::B) || hypothesis.has_rough_b),
            (n + m..n + m + 1, has_offset),
        ];
        let whole = DVector::from_iterator(
            n + m + 1,
            origin.state.iter().chain(&origin.input).copied().chain([0.0]),
        );
        // A given B is taken to be right about the load that it is known to cancel.
        let is_shifted = |column: usize| has_offset || (column >= n && !unknowns.includes(Part::B));
        let anchor = |column: usize| if column < n { origin.anchor[column] } else { whole[column] };
        let shift = whole.map_with_location(
            |column, _, _| if is_shifted(column) { anchor(column) } else { 0.0 },
        );
        let mut mean = prior_mean.parts();
        mean.set_column(n + m, &prior_mean.rate(&origin.state, &origin.input));
        Self {
            columns: parts
                .into_iter()
                .filter(|(_, is_free)| *is_free)
                .flat_map(|(columns, _)| columns)
                .collect(),
            restored: whole - &shift,
            shift,
            input_weights: hypothesis.input_weights(),
            prior_mean: mean,
            corrections: Default::default(),
        }
    }

    pub fn corrected(self, corrections: &[Mat; 2]) -> Self {
        Self { corrections: corrections.clone(), ..self }
    }

    /// Sets `line` to φ and then the response. `values` is scratch space.
    pub fn fill(&self, row: &[f64], values: &mut Vec<f64>, line: &mut Vec<f64>) {
        let (n, m) =
            (self.prior_mean.nrows(), self.prior_mean.ncols() - self.prior_mean.nrows() - 1);
        let (rate, one, blocks) = (&row[n..2 * n], row[2 * n], &row[2 * n + 1..]);
        values.clear();
        values.extend_from_slice(&row[..n]);
        values.resize(n + 2 * m + 1, 0.0);
        let (state, rest) = values.split_at_mut(n);
        let (mean_input, rest) = rest.split_at_mut(m);
        let (constant, input_change) = rest.split_at_mut(1);
        for (index, block) in blocks.chunks(m.max(1)).enumerate() {
            let [of_mean, of_change] = [0, 1].map(|which| self.input_weights[which][index]);
            if of_mean != 0.0 {
                for input in 0..m {
                    mean_input[input] += of_mean * block[input];
                    input_change[input] += of_change * block[input];
                }
            }
        }
        constant[0] = one;
        add_product(state, &self.corrections[0], rate);
        add_product(state, &self.corrections[1], input_change);

        line.clear();
        line.extend(
            self.columns.iter().map(|&column| values[column] + self.restored[column] * one),
        );
        line.extend(rate.iter().map(|rate| -rate));
        let response = &mut line[self.columns.len()..];
        add_product(response, &self.prior_mean, &values[..n + m + 1]);
        response.iter_mut().for_each(|entry| *entry = -*entry);
    }

    /// The regression on all the rows that a factor stands for.
    pub fn factor(&self, recorded: &Triangular) -> Triangular {
        let (n, size) = self.prior_mean.shape();
        let blocks = self.input_weights[0]
            .iter()
            .rposition(|&weight| weight != 0.0)
            .map_or(0, |last| last + 1);
        // The factor is triangular, so its later rows are zero in all the columns that are used.
        let used = recorded.rows().take(2 * n + 1 + blocks * (size - n - 1));
        let mut factor = Triangular::new(self.columns.len(), n, 0.0);
        let [mut values, mut line] = [(); 2].map(|()| Vec::with_capacity(2 * size));
        for row in used.filter(|row| row.iter().any(|&entry| entry != 0.0)) {
            self.fill(row, &mut values, &mut line);
            factor.absorb(&mut line);
        }
        factor
    }

    /// The prior mean moved by ΔΘ.
    pub fn model(&self, prior_mean: &Model, change: &Mat) -> Model {
        let mut parts = prior_mean.parts();
        let shift: Vec<f64> = self.columns.iter().map(|&column| self.shift[column]).collect();
        for (row, change) in change.column_iter().enumerate() {
            self.columns
                .iter()
                .zip(&change)
                .for_each(|(&column, change)| parts[(row, column)] += change);
            parts[(row, self.shift.len() - 1)] -= dot(change.as_slice(), &shift);
        }
        Model::from_parts(&parts)
    }
}
