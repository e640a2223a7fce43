//! A fitted system in the log's own units.

use super::drift::recent_level;
use super::refine::{Fitted, Refiner};
use super::search::Candidate;
use super::signals::{Signals, Stretch};
use super::system::{Criterion, Response, System};
use crate::linalg::{Mat, Square, min_norm_solve, mul, mul_tr};
use crate::problem::{Estimate, Model, Unknowns, rows};
use crate::riccati;
use nalgebra::DVector;

/// The model that was chosen, for scaled signals.
pub struct Found {
    pub simulator: System,
    /// K, in `x⁺ = Ax + Bw + Ke` for the error of prediction e.
    pub gain: Mat,
    /// The deviation of e.
    pub innovations: DVector<f64>,
    /// What the outputs have drifted by, where the fitted rows end.
    pub drift: DVector<f64>,
    /// In steps.
    pub delay: usize,
    pub criterion: Criterion,
    pub steps: usize,
}

/// The same in the log's units.
pub struct Exported {
    pub model: Model,
    pub c: Mat,
    pub d: Mat,
    pub estimate: Estimate,
    /// What is added to a scaled model's state.
    pub shift: DVector<f64>,
}

impl Found {
    pub fn new(best: &Candidate, stretches: &[Stretch]) -> Self {
        let plain: Vec<Stretch> =
            stretches.iter().map(|own| Stretch { drift_rate: 0.0, ..own.clone() }).collect();
        let centred = centred(&best.fitted, stretches, &plain);
        let Fitted { system, levels, responses } = &centred;
        let (simulator, (gain, innovations)) = match system.criterion {
            Criterion::Simulation => (system.clone(), likeliest_gain(&centred, &plain)),
            Criterion::Prediction => (system.simulator().0, (system.simulator().1, levels.clone())),
        };
        let last = responses.last().filter(|_| system.criterion == Criterion::Simulation);
        let drift = last.map_or(levels * 0.0, |last| recent_level(&last.errors));
        let steps = stretches.iter().map(Stretch::len).sum();
        Self {
            simulator,
            gain,
            innovations,
            drift,
            delay: best.form.delay,
            criterion: system.criterion,
            steps,
        }
    }

    /// The outputs' offset goes into the state as far as it can, which is wholly if C has full rank.
    pub fn exported(&self, signals: &Signals) -> Exported {
        let (System { a, b, c, d, .. }, inputs) = (&self.simulator, self.simulator.b.ncols() - 1);
        let (of_inputs, of_outputs) = (&signals.of_inputs, &signals.of_outputs);
        let per_input = |m: &Mat| {
            m.columns(0, inputs).map_with_location(|_, j, entry| entry * of_inputs.per(j))
        };
        let in_outputs = |m: &Mat| m.map_with_location(|i, _, entry| entry * of_outputs.std[i]);
        let (own_b, own_c, own_d) = (per_input(b), in_outputs(c), in_outputs(&per_input(d)));
        let level = (d.column(inputs) + &self.drift).component_mul(&of_outputs.std)
            + &of_outputs.mean
            - &own_d * &of_inputs.mean;
        let scaled_level = Mat::from_fn(level.len(), 1, |i, _| level[i] / of_outputs.std[i]);
        let shift = min_norm_solve(c, &scaled_level, 1e-6);
        let shift = shift.map_or(DVector::zeros(a.nrows()), |shift| shift.column(0).into());
        let offset = b.column(inputs) - &own_b * &of_inputs.mean + &shift - a * &shift;
        let left = (&level - &own_c * &shift)
            .zip_map(&level, |left, whole| left * f64::from(left.abs() > 1e-13 * whole.abs()));

        let model = Model { offset, ..Model::discrete(a.clone(), own_b) };
        let dt = signals.log.sampling.dt;
        let estimate = Estimate {
            c: Some(rows(&own_c)),
            d: Some(rows(&own_d)),
            output_offset: Some(left.as_slice().to_vec()),
            k: Some(rows(&self.gain.map_with_location(|_, j, entry| entry / of_outputs.std[j]))),
            innovation_std: Some(
                self.innovations.component_mul(&of_outputs.std).as_slice().to_vec(),
            ),
            input_std: Some(of_inputs.std.as_slice().to_vec()),
            period: Some(dt),
            samples: Some(self.steps),
            delay: crate::linalg::rounded(self.delay as f64 * dt, 12),
            ..Estimate::new(&model, None, &Unknowns::new(model.clone(), &[]))
        };
        Exported { model, c: own_c, d: own_d, estimate, shift }
    }
}

/// A system's run along the `plain` stretches, which leave the drift in its errors, with the offset that gives those a
/// mean of zero. The first states are as they were fitted.
fn centred(best: &Fitted, stretches: &[Stretch], plain: &[Stretch]) -> Fitted {
    let (mut system, weights) = (best.system.clone(), best.levels.map(f64::recip));
    let first_state = |own| system.run(own, &weights, usize::MAX).states.column(0).into();
    let first_states: Vec<DVector<f64>> = stretches.iter().map(first_state).collect();
    let runs = |system: &System| -> Vec<Response> {
        first_states.iter().zip(plain).map(|(first, own)| system.run_from(first, own)).collect()
    };
    let sums = runs(&system).into_iter().map(|own| own.errors.column_sum());
    let steps = stretches.iter().map(Stretch::len).sum::<usize>() as f64;
    let mut offset = system.d.column_mut(stretches[0].inputs.nrows() - 1);
    sums.for_each(|sum| offset += sum / steps);
    let responses = runs(&system);
    Fitted::new(system, responses)
}

/// A simulator says nothing of the noise, which a controller needs. This tries the Kalman gains for
/// noise on the inputs and on the states, of every strength, and takes the one that predicts best.
fn likeliest_gain(best: &Fitted, stretches: &[Stretch]) -> (Mat, DVector<f64>) {
    let (system, levels) = (&best.system, &best.levels);
    let (p, n) = system.c.shape();
    let searched = &stretches[..stretches.len().min(20)];
    let refiner = Refiner { stretches: searched, has_feedthrough: true, largest_radius: 1.0 };
    let driven = system.b.columns(0, system.b.ncols() - 1).into_owned();
    let states = &best.responses[0].states;
    let shapes = [mul_tr(&driven, &driven), mul_tr(states, states) / states.ncols() as f64];
    let mut found = (Mat::zeros(n, p), levels.clone());
    for (shape, power) in shapes.iter().flat_map(|shape| (-6..=3).map(move |power| (shape, power)))
    {
        let process = (shape * 10_f64.powi(power)).symmetrised();
        let Ok(filter) =
            riccati::discrete_kalman(&system.a, &system.c, &process, &Mat::identity(p, p))
        else {
            continue;
        };
        let gain = mul(&system.a, &filter.l);
        let fitted = refiner.evaluate(system.predictor(&gain), &levels.map(f64::recip));
        if let Some(better) = fitted.filter(|fitted| fitted.levels.product() < found.1.product()) {
            found = (gain, better.levels);
        }
    }
    found
}
