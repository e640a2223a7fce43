//! The steady state and input that go with each value of the reference and the disturbances.

use super::{Model, View, cheapest_inputs, with_r};
use crate::error::{Error, Result};
use crate::linalg::{Mat, add_product_of_slices, all_finite, block, mul};
use crate::riccati::Cost;
use nalgebra::DVector;

/// The most steps of Newton's method, and the most halvings of one that leaves the model's domain.
const STEPS: usize = 30;
const HALVINGS: usize = 20;
/// It has converged once a step is this share of the state.
const SETTLED: f64 = 1e-7;

/// A state to steer to, and the input that comes nearest to holding it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Goal {
    /// The state at which the measured quantities are on the reference.
    pub state: DVector<f64>,
    /// The steady input. Its last entries are the disturbances, if there are any.
    pub input: DVector<f64>,
}

/// What a goal must meet.
pub(crate) struct Wish<'a> {
    pub view: &'a View,
    /// The measured quantities that are left to the steady state.
    pub free: &'a [usize],
    /// Its R is for the controls and then the disturbances.
    pub cost: &'a Cost,
    pub wanted: &'a DVector<f64>,
    pub disturbances: &'a DVector<f64>,
}

/// Goals as an affine function of `[wanted; disturbances; 1]`. It is exact for a linear model.
#[derive(Clone, Debug)]
pub(crate) struct Goals {
    states: Mat,
    inputs: Mat,
}

impl Goals {
    /// States that nothing determines stay as they are in `near`.
    pub fn of_linear(model: &Model, wish: &Wish, near: &DVector<f64>) -> Result<Self> {
        let (p, d) = (wish.wanted.len(), wish.disturbances.len());
        let (n, m, (level, c)) = (model.states(), model.inputs() - d, wish.view.tangent(near));
        let mut outputs = Mat::identity(p, p + d + 1);
        outputs.columns_mut(p, d + 1).fill(0.0);
        outputs.set_column(p + d, &-(level + &c * near));
        let mut drifts = Mat::zeros(n, p + d + 1);
        drifts.columns_mut(p, d).copy_from(&model.b.columns(m, d));
        drifts.set_column(p + d, &model.drift(near, &DVector::zeros(m + d)));

        let fixed: Vec<usize> = (0..p).filter(|entry| !wish.free.contains(entry)).collect();
        let cost = with_r(wish.cost, block(wish.cost.r(), (0, 0), (m, m)))?;
        let moved = Model { b: model.b.columns(0, m).into(), ..model.of_drift() };
        let mut states = moved.states_for(
            &c.select_rows(&fixed),
            &outputs.select_rows(&fixed),
            &drifts,
            &cost,
        )?;
        let inputs = cheapest_inputs(&moved.b, &-(mul(&moved.a, &states) + drifts), &cost)?;
        let mut inputs = inputs.resize_vertically(m + d, 0.0);
        inputs.view_mut((m, p), (d, d)).fill_diagonal(1.0);
        states.column_mut(p + d).axpy(1.0, near, 1.0);
        match all_finite(states.as_slice()) && all_finite(inputs.as_slice()) {
            true => Ok(Self { states, inputs }),
            false => Err(Error::NoPlan("the steady state overflows".into())),
        }
    }

    /// By Newton's method from `near`, for a model that `model_at` linearises about a state. Returns the last
    /// linearisation too.
    pub fn of_nonlinear(
        model_at: impl Fn(&DVector<f64>) -> Option<Model>,
        wish: &Wish,
        near: &DVector<f64>,
    ) -> Result<(Self, Model)> {
        let no_slope = || Error::NoPlan("the model cannot be linearised near the target".into());
        let (mut state, mut model) = (near.clone(), model_at(near).ok_or_else(no_slope)?);
        let mut goals = Self::of_linear(&model, wish, &state)?;
        for _ in 0..STEPS {
            let step = goals.at(wish.wanted, wish.disturbances).state - &state;
            if step.amax() <= SETTLED * state.amax() {
                break;
            }
            let mut trials =
                (0..HALVINGS).map(|halvings| &state + &step * 0.5_f64.powi(halvings as i32));
            let Some(next) = trials.find_map(|trial| Some((model_at(&trial)?, trial))) else {
                break;
            };
            (model, state) = next;
            goals = Self::of_linear(&model, wish, &state)?;
        }
        Ok((goals, model))
    }

    pub fn at(&self, wanted: &DVector<f64>, disturbances: &DVector<f64>) -> Goal {
        let argument = [wanted.as_slice(), disturbances.as_slice(), &[1.0]].concat();
        let [state, input] = [&self.states, &self.inputs].map(|map| {
            let mut image = DVector::zeros(map.nrows());
            add_product_of_slices(
                image.as_mut_slice(),
                1.0,
                [map.as_slice(), &argument],
                map.nrows(),
            );
            image
        });
        Goal { state, input }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::{dmatrix, dvector};

    /// `ẋ₁ = −x₁ + u + d` and `ẋ₂ = x₁ − 2x₂` rest at `x₁ = 2x₂` and `u = x₁ − d`.
    #[test]
    fn a_free_entry_and_the_input_follow_from_the_steady_state() {
        let model = Model::new(dmatrix![-1.0, 0.0; 1.0, -2.0], dmatrix![1.0, 1.0; 0.0, 0.0]);
        let cost = Cost::new(Mat::identity(2, 2), Mat::identity(2, 2)).unwrap();
        let (wanted, disturbances) = (&dvector![77.0, 3.0], &dvector![0.5]);
        let wish =
            Wish { view: &View::of_first(2, 2), free: &[0], cost: &cost, wanted, disturbances };
        let goal =
            Goals::of_linear(&model, &wish, &dvector![1.0, 1.0]).unwrap().at(wanted, disturbances);
        assert!((goal.state - dvector![6.0, 3.0]).amax() < 1e-12);
        assert!((goal.input - dvector![5.5, 0.5]).amax() < 1e-12);
    }
}
