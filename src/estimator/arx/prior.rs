//! The prior of an output's row: a sum of independent effects, at sizes that the data choose.
//!
//! A row has a constant, a coefficient for each lag, and one for each transient.

use crate::estimator::Lag;
use crate::estimator::lag::weights_of_decay;
use crate::linalg::{Mat, all_finite, mul_tr, solve};
use nalgebra::DVector;

/// The poles that stand for a plant's slow modes. Their time constants are from 4 to 33 steps, as far as the memory
/// reaches.
pub const SLOW_POLES: [f64; 4] = [0.75, 0.88, 0.94, 0.97];

pub fn row_length(lags: &[Lag]) -> usize {
    1 + lags.len() + SLOW_POLES.len()
}

/// The factors of which an effect's deviation is a product.
#[derive(Clone, Copy)]
enum Scale {
    Output,
    OutputFading,
    Input,
    InputFading,
    Tail,
    Transient,
    Load,
}

impl Scale {
    const ALL: [Self; 7] = [
        Self::Output,
        Self::OutputFading,
        Self::Input,
        Self::InputFading,
        Self::Tail,
        Self::Transient,
        Self::Load,
    ];

    /// The first guess, and the deviation of its logarithm. They were tuned on random and textbook plants.
    fn hyperprior(self) -> (f64, f64) {
        match self {
            Self::Output => (0.4, 0.7),
            Self::OutputFading => (0.83, 0.25),
            // An input is taken to do as much as the data allow, so that it is raised no faster than they come.
            Self::Input => (14.0, 2.0),
            Self::InputFading => (0.6, 0.25),
            // A chain of lags does nothing at first, so the slow effect has a size of its own, which shrinks slowly.
            Self::Tail => (5.0, 0.3),
            Self::Transient => (0.4, 1.0),
            // Any larger, and a slow transient would be fought as a load.
            Self::Load => (0.05, 2.0),
        }
    }
}

/// One step changes a scale by at most this share of its hyperprior's deviation.
const STRIDE: f64 = 0.4;

#[derive(Clone, Debug)]
pub struct Effects {
    /// A column for each effect: what it adds to the row, and the power of each scale in its deviation.
    shapes: Mat,
    powers: Mat,
    /// The logarithms of the scales, and of the first guesses at them.
    logarithms: DVector<f64>,
    guesses: DVector<f64>,
}

impl Effects {
    /// If it `expects_load`, the constant is as large as a transient.
    pub fn new(lags: &[Lag], outputs: usize, expects_load: bool) -> Self {
        let count = row_length(lags);
        let (mut shapes, mut powers) = (Vec::new(), Vec::new());
        let mut add = |shape: DVector<f64>, factors: &[(Scale, usize)]| {
            let mut own = DVector::zeros(Scale::ALL.len());
            factors.iter().for_each(|&(scale, power)| own[scale as usize] = power as f64);
            shapes.push(shape);
            powers.push(own);
        };
        let alone = |index: usize| DVector::from_fn(count, |at, _| f64::from(at == index));

        for index in count - SLOW_POLES.len()..count {
            add(alone(index), &[(Scale::Transient, 1)]);
        }
        add(alone(0), &[(Scale::Load, 1)]);
        for (index, lag) in lags.iter().enumerate() {
            let factors = match lag.signal < outputs {
                true => [(Scale::Output, 1), (Scale::OutputFading, lag.age)],
                false => [(Scale::Input, 1), (Scale::InputFading, lag.age)],
            };
            add(alone(1 + index), &factors);
        }
        for pole in SLOW_POLES {
            for input in lags.iter().filter(|lag| lag.age == 0 && lag.signal >= outputs) {
                let shape = tail(lags, input.signal, pole).insert_row(0, 0.0);
                add(shape.resize_vertically(count, 0.0), &[(Scale::Tail, 1)]);
            }
        }

        let mut guesses = DVector::from_vec(Scale::ALL.map(|own| own.hyperprior().0.ln()).to_vec());
        if expects_load {
            guesses[Scale::Load as usize] = guesses[Scale::Transient as usize];
        }
        let (shapes, powers) = (Mat::from_columns(&shapes), Mat::from_columns(&powers));
        Self { shapes, powers, logarithms: guesses.clone(), guesses }
    }

    pub fn count(&self) -> usize {
        self.shapes.ncols()
    }

    /// A square root of the covariance of a row whose entries have these units.
    pub fn root(&self, units: &[f64]) -> Mat {
        let deviations = self.powers.tr_mul(&self.logarithms).map(f64::exp);
        self.shapes.map_with_location(|i, j, entry| units[i] * entry * deviations[j])
    }

    /// One step of Fisher's scoring on the marginal likelihood. For each effect, `squares` is the sum
    /// over the outputs of its squared size, and `determined` of how far the data have
    /// determined it, both in units of the prior. Returns the largest change of a logarithm.
    pub fn adapt(&mut self, squares: &DVector<f64>, determined: &DVector<f64>) -> f64 {
        let deviations = DVector::from_vec(Scale::ALL.map(|own| own.hyperprior().1).to_vec());
        let precisions = deviations.map(|deviation| deviation.powi(-2));
        let gradient = (&self.guesses - &self.logarithms).component_mul(&precisions)
            + &self.powers * (squares - determined);
        let weighed =
            self.powers.map_with_location(|_, j, power| power * (squares[j] + determined[j]));
        let hessian = Mat::from_diagonal(&precisions) + mul_tr(&weighed, &self.powers);
        let step = solve(&hessian, Mat::from_columns(&[gradient]));
        if !all_finite(step.as_slice()) {
            return 0.0;
        }
        let strides = step.component_div(&deviations).amax() / STRIDE;
        self.logarithms += &step / strides.max(1.0);
        for fading in [Scale::OutputFading, Scale::InputFading] {
            self.logarithms[fading as usize] = self.logarithms[fading as usize].min(0.0);
        }
        step.amax()
    }
}

/// The coefficients of an input that acts through a slow mode, with a steady gain of 1. Each is too small for the
/// data to show, but together they can reverse what the input does at first.
fn tail(lags: &[Lag], signal: usize, pole: f64) -> DVector<f64> {
    let length = lags.iter().map(|lag| lag.age).max().unwrap_or(0);
    let weights = weights_of_decay(length, pole) * (1.0 - pole);
    let of_lag = |lag: &Lag| if lag.signal == signal { weights[lag.age] } else { 0.0 };
    DVector::from_vec(lags.iter().map(of_lag).collect())
}
