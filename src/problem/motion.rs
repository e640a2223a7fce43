//! Where a model takes the state in one step.

use super::Model;
use crate::linalg::{Mat, affine, all_finite, block, exp_with_integral, mul, shifted};
use nalgebra::{DMatrix, DVector};
use std::cell::RefCell;
use std::sync::Arc;

/// A model's exact step under a held command, with any lag of its actuators.
#[derive(Clone, Debug)]
pub struct Motion {
    transition: Mat,
    from_command: Mat,
    /// Without a lag, the actuators' position plays no part.
    from_actuators: Option<Mat>,
    drift: DVector<f64>,
}

impl Motion {
    /// The step of length `dt`, or `None` if it overflows.
    pub fn new(model: &Model, dt: f64) -> Option<Self> {
        let (n, m) = model.b.shape();
        let lagged = (model.lag > 0.0).then(|| model.with_actuators(dt));
        let whole = lagged.as_ref().unwrap_or(model);
        let (transition, integral) = if model.is_discrete {
            (whole.a.clone(), Mat::identity(n, whole.states()))
        } else {
            let (increment, integral) = exp_with_integral(&whole.a, dt)?;
            (shifted(increment, 1.0), block(&integral, (0, 0), (n, whole.states())))
        };
        let motion = Self {
            transition: block(&transition, (0, 0), (n, n)),
            from_command: mul(&integral, &whole.b),
            from_actuators: lagged.is_some().then(|| block(&transition, (0, n), (n, m))),
            drift: &integral * &whole.offset,
        };
        let is_finite = motion.parts().into_iter().all(all_finite);
        is_finite.then_some(motion)
    }

    /// How the next state depends on this one: `e^(A dt)`, or a discrete model's A.
    pub fn transition(&self) -> &DMatrix<f64> {
        &self.transition
    }

    /// The entries of the step's A, B and c, if there is no lag.
    pub(crate) fn parts(&self) -> [&[f64]; 3] {
        [self.transition.as_slice(), self.from_command.as_slice(), self.drift.as_slice()]
    }

    /// The next state, if the actuators begin at this position and follow this command.
    ///
    /// # Panics
    /// If the vectors' lengths are not n, m and m.
    pub fn advance(
        &self,
        state: &DVector<f64>,
        actuators: &DVector<f64>,
        command: &DVector<f64>,
    ) -> DVector<f64> {
        let of_state = (&self.transition, state.as_slice());
        let of_command = (&self.from_command, command.as_slice());
        match &self.from_actuators {
            Some(m) => affine(&self.drift, 1.0, &[of_state, of_command, (m, actuators.as_slice())]),
            None => affine(&self.drift, 1.0, &[of_state, of_command]),
        }
    }
}

/// The motion that was last asked for, kept for as long as the model and the step stay the same.
#[derive(Default)]
pub(crate) struct LastMotion(RefCell<Option<Kept>>);

struct Kept {
    model: Model,
    dt: f64,
    motion: Option<Arc<Motion>>,
}

impl LastMotion {
    pub fn of(&self, model: &Model, dt: f64) -> Option<Arc<Motion>> {
        let mut last = self.0.borrow_mut();
        last.take_if(|kept| kept.model != *model || kept.dt != dt);
        let new =
            || Kept { model: model.clone(), dt, motion: Motion::new(model, dt).map(Arc::new) };
        last.get_or_insert_with(new).motion.clone()
    }

    /// Works out a new model's motion now, if the last one's was needed.
    pub fn renew(&self, model: &Model, dt: f64) {
        if self.0.borrow().is_some() {
            self.of(model, dt);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::{dmatrix, dvector};

    #[test]
    fn an_integrator_behind_a_lag_matches_its_closed_form() {
        let model =
            Model { lag: 0.5, offset: dvector![2.0], ..Model::new(dmatrix![0.0], dmatrix![3.0]) };
        let next = Motion::new(&model, 1.0).unwrap().advance(
            &dvector![1.0],
            &dvector![4.0],
            &dvector![6.0],
        );
        // The actuator is at 6 − 2 e^(−2t).
        assert!((next[0] - (3.0 + 3.0 * (6.0 + (-2_f64).exp_m1()))).abs() < 1e-13);
    }
}
