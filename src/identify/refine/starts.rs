//! Where the search for the likeliest model begins.

use super::Data;
use super::likelihood::Scored;
use crate::linalg::{Mat, mul, shifted, solve};
use crate::problem::Model;
use std::f64::consts::PI;

/// The windows of the regressions that give rough models: one step for fast poles, more for noise.
const WINDOWS: [usize; 3] = [1, 10, 60];
/// The shares of a rough model's errors that are tried as the plant's noise, not the sensors'.
const PROCESS_SHARES: [f64; 5] = [1.0, 1e-2, 1e-4, 1e-7, 1e-10];
const QUADRATURE_NODES: usize = 64;

/// The likeliest of several rough models. `regress` fits one over windows of a length.
pub(super) fn best_start(
    data: &Data,
    dt: f64,
    regress: impl Fn(usize) -> Option<Model>,
) -> Option<Scored> {
    let mut models: Vec<Model> = WINDOWS.into_iter().filter_map(regress).collect();
    models.extend(models.first().map(|single_steps| from_trapezoid_rule(single_steps, dt)));
    let mut candidates = Vec::new();
    for model in &models {
        let parameters = data.parameters(model);
        for share in PROCESS_SHARES {
            let mut parameters = parameters.clone();
            parameters.variances[..model.states()]
                .iter_mut()
                .for_each(|variance| *variance *= share);
            candidates.extend(data.score(parameters));
        }
    }
    candidates.into_iter().min_by(|a, b| a.misfit.total_cmp(&b.misfit))
}

/// The model whose exact step is the one that the trapezoid rule takes for this model.
///
/// With `Z = A dt / 2`, every part is multiplied by `atanh(Z) / Z = ∫₀¹ (I − s²Z²)⁻¹ ds`. The
/// integrand can peak at either end, so the nodes crowd there.
fn from_trapezoid_rule(model: &Model, dt: f64) -> Model {
    let n = model.states();
    let square = mul(&model.a, &model.a) * (0.25 * dt * dt);
    let mut factor = Mat::zeros(n, n);
    for node in 0..QUADRATURE_NODES {
        let angle = PI * (node as f64 + 0.5) / QUADRATURE_NODES as f64;
        let (s, weight) =
            (0.5 * (1.0 - angle.cos()), 0.5 * PI * angle.sin() / QUADRATURE_NODES as f64);
        factor += solve(&shifted(&square * (-s * s), 1.0), Mat::identity(n, n) * weight);
    }
    Model {
        a: &factor * &model.a,
        b: &factor * &model.b,
        offset: &factor * &model.offset,
        ..*model
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::dmatrix;

    #[test]
    fn a_fast_pole_comes_back_from_its_trapezoid_image() {
        let pole = -20.0 * 1.5_f64.tanh();
        let exact = from_trapezoid_rule(&Model::new(dmatrix![pole], dmatrix![-pole]), 0.1);
        assert!((exact.a[0] + 30.0).abs() < 0.05 && exact.b[0] == -exact.a[0]);
    }
}
