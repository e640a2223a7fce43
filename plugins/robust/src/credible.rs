//! A set of models that holds the plant with a given probability.

use crate::Mat;
use lqrlab::Part;
use lqrlab::estimator::Uncertainty;
use lqrlab::{Task, nalgebra::DVector};

/// The models `[A B] + E F H` for every F of spectral norm at most 1. E is diagonal.
pub struct CredibleSet {
    /// `E Eᵀ`, n×n.
    pub rows: Mat,
    /// `HᵀH`, as a form in `[x; u]`.
    pub columns: Mat,
}

impl CredibleSet {
    /// Let each row's covariance be at most `sᵢ² HᵀH`. The error is then `diag(s) G H`, where G is no
    /// more spread than an n×k matrix of standard normals. Its spectral norm is above
    /// `√n + √k + t` with a probability of at most `e^(−t²/2)`, and E is `diag(s)` times that.
    pub fn new(task: &Task, uncertainty: &Uncertainty, level: f64) -> Option<Self> {
        let (n, size) = (task.states(), task.states() + task.inputs());
        let first = if task.unknowns.includes(Part::A) { 0 } else { n };
        // The offset has no part in stability.
        let count = task.unknowns.columns(Part::B).end;
        let of_row = |row| uncertainty.covariance(row).view((0, 0), (count, count)).into_owned();
        let covariances: Vec<Mat> = (0..n).map(of_row).collect();
        let mut shape: Mat = covariances.iter().map(normalised).sum();
        for i in 0..count {
            shape[(i, i)] = shape[(i, i)] * (1.0 + 1e-12) + 1e-150;
        }
        let root = shape.clone().cholesky()?.unpack();
        let margin = (-2.0 * (1.0 - level).ln()).sqrt();
        let radius = (n as f64).sqrt() + (count as f64).sqrt() + margin;
        let mut rows = DVector::zeros(n);
        for (row, covariance) in covariances.iter().enumerate() {
            let half = root.solve_lower_triangular(covariance)?;
            let whitened = root.solve_lower_triangular(&half.transpose())?;
            rows[row] = radius * radius * largest_eigenvalue(whitened)?;
        }
        let mut columns = Mat::zeros(size, size);
        columns.view_mut((first, first), (count, count)).copy_from(&shape);
        Some(Self { rows: Mat::from_diagonal(&rows), columns })
    }
}

/// Divided by the geometric mean of its variances, so that no state's unit makes its row count more.
fn normalised(covariance: &Mat) -> Mat {
    let variances = covariance.diagonal();
    let logarithms: Vec<f64> = variances.iter().filter(|&&v| v > 0.0).map(|v| v.ln()).collect();
    covariance / (logarithms.iter().sum::<f64>() / logarithms.len().max(1) as f64).exp()
}

fn largest_eigenvalue(m: Mat) -> Option<f64> {
    if m.iter().all(|&entry| entry == 0.0) {
        return Some(0.0);
    }
    let is_finite = m.iter().all(|entry| entry.is_finite());
    Some(is_finite.then(|| m.try_symmetric_eigen(f64::EPSILON, 100_000))??.eigenvalues.max())
}

#[cfg(test)]
mod tests {
    use super::*;
    use lqrlab::riccati::Cost;
    use lqrlab::{Model, Rng, Unknowns};

    #[test]
    fn it_holds_draws_from_unlike_rows_at_least_as_often_as_its_level() {
        let mut rng = Rng::new(1);
        let cost = Cost::new(Mat::identity(3, 3), Mat::identity(1, 1)).unwrap();
        let mut task = Task::new(Mat::zeros(3, 1), cost, 1.0);
        let model = Model::new(Mat::zeros(3, 3), Mat::zeros(3, 1));
        task.unknowns = Unknowns::new(model, &[Part::A, Part::B]);
        let root = |scale: f64| Mat::from_fn(4, 6, |_, _| scale * rng.normal());
        let uncertainty = Uncertainty::from_roots([1e-3, 1.0, 50.0].map(root));
        let set = CredibleSet::new(&task, &uncertainty, 0.5).unwrap();
        let per_row = set.rows.map(|entry| if entry > 0.0 { entry.sqrt().recip() } else { 0.0 });
        let per_column = set.columns.try_inverse().unwrap();
        let norms: Vec<f64> = (0..2000)
            .map(|_| &per_row * uncertainty.draw(&mut rng))
            .map(|error| largest_eigenvalue(&error * &per_column * error.transpose()).unwrap())
            .collect();
        assert!(norms.iter().filter(|&&norm| norm <= 1.0).count() >= 1000);
        assert!(norms.iter().any(|&norm| norm > 0.5), "the set is far larger than it need be");
    }
}
