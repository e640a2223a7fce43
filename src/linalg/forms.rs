//! Quadratic forms, and the norms that they define.

use super::{Mat, add_column, by_size, dot, spare};
use nalgebra::DVector;

/// `xᵀ m x`.
pub(crate) fn quadratic_form(m: &Mat, x: &[f64]) -> f64 {
    by_size!(x.len(), small_form(m.as_slice(), x), large_form(m.as_slice(), x))
}

fn large_form(m: &[f64], x: &[f64]) -> f64 {
    m.chunks(x.len().max(1)).zip(x).map(|(column, weight)| weight * dot(column, x)).sum()
}

fn small_form<const N: usize>(m: &[f64], x: &[f64]) -> f64 {
    let mut image = [0.0; N];
    for (column, weight) in m.as_chunks::<N>().0[..N].iter().zip(&x[..N]) {
        add_column(&mut image, *weight, column);
    }
    dot(&image, &x[..N])
}

/// `√(xᵀMx)` for a semidefinite M, where rounding may leave the form just below zero.
pub(crate) fn weighted_norm(m: &Mat, x: &[f64]) -> f64 {
    quadratic_form(m, x).max(0.0).sqrt()
}

/// The same for `x − origin`.
pub(crate) fn weighted_distance(m: &Mat, x: &DVector<f64>, origin: &DVector<f64>) -> f64 {
    form_about(m, x, origin).max(0.0).sqrt()
}

/// The quadratic form of `x − origin`.
pub(crate) fn form_about(m: &Mat, x: &DVector<f64>, origin: &DVector<f64>) -> f64 {
    let difference = spare::from_fn(x.len(), |i| x[i] - origin[i]);
    let form = quadratic_form(m, difference.as_slice());
    spare::leave(difference);
    form
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::scrambled;

    #[test]
    fn a_form_about_a_point_matches_nalgebras_at_every_size() {
        for n in 0..12 {
            let (m, points) = (scrambled(n, n), scrambled(n, 2));
            let [x, origin] = [0, 1].map(|j| points.column(j).into_owned());
            let expected = (&x - &origin).dot(&(&m * (&x - &origin)));
            assert!((form_about(&m, &x, &origin) - expected).abs() < 1e-13, "size {n}");
        }
    }
}
