//! The controller, the plant and their loop, as discrete state-space systems.

use crate::controller::Law;
use crate::error::Result;
use crate::linalg::{Mat, eigenvalues, from_blocks, mul, shifted, stacked};
use crate::problem::{Model, Motion, side_by_side};
use crate::riccati::RiccatiError;
use nalgebra::{Complex, DMatrix, DVector};

/// A pole this near the unit circle is on it, as that of a position is under speed control.
const ROUNDING: f64 = 1e-9;

/// `z⁺ = az + by` and `u = cz + dy`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StateSpace {
    /// From the state to the next.
    pub a: DMatrix<f64>,
    /// From the measurement to the next state.
    pub b: DMatrix<f64>,
    /// From the state to the control.
    pub c: DMatrix<f64>,
    /// From the measurement to the control.
    pub d: DMatrix<f64>,
    /// The time that a step takes.
    pub dt: f64,
}

/// The closed loop. Its state is the plant's and then the controller's.
pub(super) struct Loop {
    pub controller: StateSpace,
    /// What a control adds to the controller's own state.
    own_effect: Mat,
    pub plant: Mat,
    pub a: Mat,
    /// What an input adds to the state, and the control and the measurement that the state gives.
    pub b: Mat,
    pub control: Mat,
    measurement: Mat,
}

/// The A and B of a system with a queue of so many past inputs, of which the one of this `delay` acts.
fn with_queue(a: &Mat, b: &Mat, length: usize, delay: usize) -> [Mat; 2] {
    let (n, m) = b.shape();
    let size = n + m * length;
    let (mut queued, mut entry) = (a.clone().resize(size, size, 0.0), Mat::zeros(size, m));
    match delay.checked_sub(1) {
        Some(age) => queued.view_mut((0, n + m * age), (n, m)).copy_from(b),
        None => entry.rows_mut(0, n).copy_from(b),
    }
    entry.rows_range_mut(n..).fill_diagonal(1.0);
    (n + m..size).for_each(|row| queued[(row, row - m)] = 1.0);
    [queued, entry]
}

pub(super) fn is_stable(poles: &[Complex<f64>]) -> bool {
    poles.iter().all(|pole| pole.norm() <= 1.0 + ROUNDING)
}

impl Loop {
    /// That of a law with a model whose outputs are `Cx`.
    pub fn new(law: &Law, model: &Model, c: &Mat) -> Result<Self> {
        let (m, size) = (law.bias.len(), law.a.nrows() + law.memory_gain.ncols());
        let left = shifted(-mul(&law.filter_gain, &law.output_matrix()), 1.0);
        let [open, own_effect] =
            with_queue(&mul(&law.a, &left), &law.b.columns(0, m).into(), law.memory(), law.delay);
        let (gain, direct) = (
            -side_by_side(&mul(&law.gain, &left), &law.memory_gain),
            -mul(&law.gain, &law.filter_gain),
        );
        let controller = StateSpace {
            a: open + mul(&own_effect, &gain),
            b: mul(&law.a, &law.filter_gain).resize_vertically(size, 0.0)
                + mul(&own_effect, &direct),
            c: gain,
            d: direct,
            dt: law.dt,
        };

        let whole = model.with_actuators(law.dt);
        let motion = Motion::new(&whole, law.dt).ok_or(RiccatiError::Overflow)?;
        let b = Mat::from_column_slice(whole.states(), m, &motion.parts()[1][..whole.states() * m]);
        let [plant, b] = with_queue(motion.transition(), &b, law.delay, law.delay);
        let c = c.clone().resize_horizontally(plant.nrows(), 0.0);
        let (direct, total) = (mul(&controller.d, &c), plant.nrows() + size);
        Ok(Self {
            a: from_blocks([
                [&(&plant + mul(&b, &direct)), &mul(&b, &controller.c)],
                [&mul(&controller.b, &c), &controller.a],
            ]),
            b: b.resize_vertically(total, 0.0),
            control: side_by_side(&direct, &controller.c),
            measurement: c.resize_horizontally(total, 0.0),
            plant,
            controller,
            own_effect,
        })
    }

    /// The largest first.
    pub fn poles(&self) -> Result<Vec<Complex<f64>>> {
        let mut poles = eigenvalues(&self.a).ok_or(RiccatiError::Overflow)?;
        poles.sort_by(|one, other| {
            other.norm().total_cmp(&one.norm()).then(other.im.total_cmp(&one.im))
        });
        Ok(poles)
    }

    pub fn target_step(&self, law: &Law, entry: usize, steps: usize) -> Mat {
        let control = law.feedforward.column(entry);
        let on_plant = self.b.rows(0, self.plant.nrows()) * control;
        self.response(&stacked(on_plant.as_slice(), (&self.own_effect * control).as_slice()), steps)
    }

    pub fn load_step(&self, input: usize, steps: usize) -> Mat {
        self.response(&self.b.column(input).into(), steps)
    }

    /// The measurements from rest, if this is added to the state at each step.
    fn response(&self, push: &DVector<f64>, steps: usize) -> Mat {
        let states = std::iter::successors(Some(push * 0.0), |state| Some(&self.a * state + push));
        Mat::from_columns(
            &states.take(steps + 1).map(|state| &self.measurement * state).collect::<Vec<_>>(),
        )
    }
}
