//! A prior that fades with the lag, at a size and a rate that the data choose.

use crate::estimator::Lag;
use nalgebra::{DVector, Matrix2, Vector2};

/// For the outputs and for the inputs, the first guess at a coefficient of the present value, in units of the
/// signals' sizes. An input is taken to do as much as the data allow, so that it is raised no faster than they come.
const FIRST_SIZES: [f64; 2] = [0.4, 6.0];
/// And at the share of that which is left with each lag.
const FIRST_FADING: f64 = 0.83;
/// For each again, the deviations of the logarithms of the size and the fading. An input's size is hardly known.
/// Its fading is all but fixed: the first lags say nothing of the late ones, which decide the sign of the steady gain.
const DEVIATIONS: [[f64; 2]; 2] = [[0.7, 0.25], [2.0, 0.02]];
/// The most that one step changes them by.
const STRIDES: [f64; 2] = [0.8, 0.1];

/// For the outputs and for the inputs: the logarithms of the size and of the fading.
#[derive(Clone, Debug)]
pub struct Fading([Vector2<f64>; 2]);

impl Default for Fading {
    fn default() -> Self {
        Self(FIRST_SIZES.map(|size| Vector2::new(size.ln(), FIRST_FADING.ln())))
    }
}

impl Fading {
    /// The deviation of a coefficient, for a regression with so many outputs.
    pub fn deviation(&self, lag: Lag, outputs: usize) -> f64 {
        self.0[usize::from(lag.signal >= outputs)].dot(&features(lag)).exp()
    }

    /// One step of Fisher's scoring on the marginal likelihood. For each lag, `squares` is the sum
    /// over the outputs of its squared coefficient, and `determined` of how far the data have
    /// determined it, both in units of the prior. Returns the largest change of a size.
    pub fn adapt(
        &mut self,
        lags: &[Lag],
        outputs: usize,
        squares: &DVector<f64>,
        determined: &DVector<f64>,
    ) -> f64 {
        let (first, mut largest) = (Self::default(), 0.0_f64);
        for (group, (own, first)) in self.0.iter_mut().zip(first.0).enumerate() {
            let precision = Vector2::from(DEVIATIONS[group].map(|std| std.powi(-2)));
            let mut gradient = (first - *own).component_mul(&precision);
            let mut hessian = Matrix2::from_diagonal(&precision);
            for (index, &lag) in lags
                .iter()
                .enumerate()
                .filter(|(_, lag)| usize::from(lag.signal >= outputs) == group)
            {
                let features = features(lag);
                gradient += features * (squares[index] - determined[index]);
                hessian += features * features.transpose() * (squares[index] + determined[index]);
            }
            let [[first, coupling], [_, second]] = hessian.data.0;
            let adjugate = Matrix2::new(second, -coupling, -coupling, first);
            let step = adjugate / (first * second - coupling * coupling) * gradient;
            if step.iter().all(|entry| entry.is_finite()) {
                *own +=
                    step / (step[0].abs() / STRIDES[0]).max(step[1].abs() / STRIDES[1]).max(1.0);
                own[1] = own[1].min(0.0);
                largest = largest.max(step[0].abs());
            }
        }
        largest
    }
}

fn features(lag: Lag) -> Vector2<f64> {
    Vector2::new(1.0, lag.age as f64)
}
