//! The state at which a model rests with given outputs.

use super::{Model, cheapest_inputs};
use crate::error::Result;
use crate::linalg::{Mat, min_norm_solve, mul};
use crate::riccati::{Cost, RiccatiError};
use nalgebra::DVector;

impl Model {
    /// The state with `Cx = outputs` that the cheapest input holds, or else that comes nearest to rest.
    pub(crate) fn state_for(
        &self,
        c: &Mat,
        outputs: &DVector<f64>,
        cost: &Cost,
    ) -> Result<DVector<f64>> {
        let n = self.states();
        if outputs.iter().chain(&self.offset).all(|&entry| entry == 0.0) {
            return Ok(DVector::zeros(n));
        }
        let [outputs, offset] =
            [outputs, &self.offset].map(|own| Mat::from_column_slice(own.len(), 1, own.as_slice()));
        Ok(self.states_for(c, &outputs, &offset, cost)?.column(0).into())
    }

    /// The same for each column of `outputs`, with that column of `offsets` in place of the model's own.
    pub(super) fn states_for(
        &self,
        c: &Mat,
        outputs: &Mat,
        offsets: &Mat,
        cost: &Cost,
    ) -> Result<Mat> {
        let n = self.states();
        let inverse = pseudo_inverse(c, 0.0)?;
        let (least, unseen) = (&inverse * outputs, Mat::identity(n, n) - mul(&inverse, c));
        // Moving the unseen part of the state can cancel some drift. The inputs must cancel the rest.
        let rates = self.of_drift().a;
        let moved = mul(&rates, &unseen);
        let undoing = pseudo_inverse(&moved, rates.norm())?;
        let rest = Mat::identity(n, n) - mul(&moved, &undoing);
        let drifts = &rates * &least + offsets;
        let inputs = cheapest_inputs(&mul(&rest, &self.b), &-(&rest * &drifts), cost)?;
        Ok(least - unseen * undoing * (drifts + &self.b * inputs))
    }
}

/// What is below 1e-12 of the matrix's norm, or of `scale` if that is more, counts as zero.
pub(crate) fn pseudo_inverse(m: &Mat, scale: f64) -> Result<Mat> {
    let tolerance = 1e-12 * (scale / m.norm().max(f64::MIN_POSITIVE)).max(1.0);
    Ok(min_norm_solve(m, &Mat::identity(m.nrows(), m.nrows()), tolerance)
        .ok_or(RiccatiError::Overflow)?)
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::{dmatrix, dvector};

    #[test]
    fn two_lags_in_a_row_rest_at_the_levels_that_their_gains_give() {
        let model = Model::new(dmatrix![-1.0, 4.0; 0.0, -2.0], dmatrix![0.0; 1.0]);
        let model = Model { offset: dvector![2.0, 7.0], ..model };
        let cost = Cost::new(Mat::identity(2, 2), dmatrix![1.0]).unwrap();
        let state = model.state_for(&dmatrix![0.5, 0.0], &dvector![5.0], &cost).unwrap();
        assert!((state - dvector![10.0, 2.0]).norm() < 1e-13);
    }
}
