//! The eigenvalues of a real matrix, by faer once it has been balanced, and its Hessenberg form.

use super::{Mat, add_multiple, all_finite, as_faer, dot, normalised};
use crate::progress::checkpoint;
use nalgebra::Complex;

/// The eigenvalues, largest real part first. `None` if the matrix is not finite.
pub(crate) fn eigenvalues(m: &Mat) -> Option<Vec<Complex<f64>>> {
    let coupled = all_finite(m.as_slice()).then(|| coupled_states(m))?;
    let rest = Mat::from_fn(coupled.len(), coupled.len(), |i, j| m[(coupled[i], coupled[j])]);
    let (rest, scale) = normalised(&balanced(rest))?;
    let mut values =
        if rest.is_empty() { Vec::new() } else { as_faer(&rest).eigenvalues().ok()? };
    values.iter_mut().for_each(|value| *value *= scale);
    let isolated = (0..m.nrows()).filter(|state| coupled.binary_search(state).is_err());
    values.extend(isolated.map(|state| Complex::from(m[(state, state)])));
    values.sort_by(|a, b| b.re.total_cmp(&a.re).then(b.im.total_cmp(&a.im)));
    values.iter().all(|value| value.re.is_finite() && value.im.is_finite()).then_some(values)
}

/// Leaves out, in turn, each state that drives no other or that no other drives. Its diagonal entry is
/// an eigenvalue, exactly, where an iteration would scatter those of a long cascade.
fn coupled_states(m: &Mat) -> Vec<usize> {
    let mut states: Vec<usize> = (0..m.nrows()).collect();
    let is_isolated = |i: usize, states: &[usize]| {
        states.iter().all(|&j| j == i || m[(j, i)] == 0.0)
            || states.iter().all(|&j| j == i || m[(i, j)] == 0.0)
    };
    while let Some(place) = states.iter().position(|&state| is_isolated(state, &states)) {
        states.remove(place);
    }
    states
}

/// An orthogonally similar matrix that is zero below its first subdiagonal. Any rows below the
/// square are turned to the same axes.
///
/// Each column's largest entry is first swapped to the top, so a plant in modal form needs no more.
pub(crate) fn hessenberg(mut m: Mat) -> Mat {
    let (length, n) = m.shape();
    for top in 1..n.saturating_sub(1) {
        checkpoint();
        let column = (top - 1) * length + top..(top - 1) * length + n;
        let size = |i: &usize| m[(*i, top - 1)].abs();
        let pivot = (top..n).rev().max_by(|i, j| size(i).total_cmp(&size(j))).unwrap_or(top);
        m.swap_rows(top, pivot);
        m.swap_columns(top, pivot);
        let part = &mut m.as_mut_slice()[column];
        let largest = part[0];
        if part[1..].iter().all(|&entry| entry == 0.0) {
            continue;
        }
        let mut normal: Vec<f64> = part.iter().map(|entry| entry / largest).collect();
        let norm = dot(&normal, &normal).sqrt();
        normal[0] += norm;
        part.fill(0.0);
        part[0] = -norm * largest;
        let (factor, mut image) = (-1.0 / (norm * normal[0]), vec![0.0; length]);
        let columns = &mut m.as_mut_slice()[top * length..];
        for (column, weight) in columns.chunks_exact_mut(length).zip(&normal) {
            let along = dot(&normal, &column[top..n]);
            add_multiple(&mut column[top..n], factor * along, &normal);
            add_multiple(&mut image, *weight, column);
        }
        for (column, weight) in columns.chunks_exact_mut(length).zip(&normal) {
            add_multiple(column, factor * weight, &image);
        }
    }
    m
}

/// A similar matrix whose rows and columns are of like size, so that units cost no digits.
fn balanced(mut m: Mat) -> Mat {
    for _ in 0..50 {
        let mut settled = true;
        for i in 0..m.nrows() {
            let ratio = m.row(i).lp_norm(1) / m.column(i).lp_norm(1);
            if ratio.is_normal() && !(0.25..=4.0).contains(&ratio) {
                let factor = (0.5 * ratio.log2()).round().exp2();
                m.row_mut(i).unscale_mut(factor);
                m.column_mut(i).scale_mut(factor);
                settled = false;
            }
        }
        if settled {
            break;
        }
    }
    m
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::component::Rng;
    use crate::linalg::scrambled;

    #[test]
    fn a_cyclic_permutation_has_the_roots_of_unity() {
        for n in 0..20 {
            let shift = Mat::from_fn(n, n, |i, j| f64::from((i + 1) % n == j));
            let values = eigenvalues(&shift).unwrap();
            assert_eq!(values.len(), n);
            assert!(values.iter().all(|v| (v.powu(n as u32) - 1.0).norm() < 1e-12));
        }
    }

    #[test]
    fn a_turned_matrix_keeps_its_eigenvalues_at_any_scale() {
        let pair = |i: usize| (i / 2 + 1) as f64;
        let blocks = Mat::from_fn(40, 40, |i, j| match i / 2 == j / 2 {
            true => pair(i) * (2.0 * (i as f64 - j as f64) - f64::from(i == j)),
            false => 0.0,
        });
        let axes = scrambled(40, 40).qr().q();
        for scale in [1e-200, 1.0, 1e200] {
            let values = eigenvalues(&(&axes * &blocks * axes.transpose() * scale)).unwrap();
            for (i, value) in values.iter().enumerate() {
                let expected = Complex::new(-1.0, [2.0, -2.0][i % 2]) * pair(i);
                assert!((value / scale - expected).norm() < 1e-12);
            }
        }
    }

    /// Small whole entries give the repeated eigenvalues and the symmetries that stall an iteration.
    #[test]
    fn the_sums_of_their_powers_are_the_traces_of_its_powers() {
        let mut rng = Rng::new(0);
        for case in 0..20_000 {
            let (n, spread) = (1 + case % 9, [0.3, 0.5, 2.0, 0.4][case % 4]);
            let m = Mat::from_fn(n, n, |_, _| (spread * rng.normal()).round());
            let (values, mut power) = (eigenvalues(&m).unwrap(), m.clone());
            for degree in 1..=n as u32 {
                let sum: Complex<f64> = values.iter().map(|value| value.powu(degree)).sum();
                assert!(
                    (sum - power.trace()).norm() <= 1e-13 * m.norm().powi(degree as i32),
                    "{m}"
                );
                power *= &m;
            }
        }
    }

    #[test]
    fn a_cascade_has_its_diagonal_in_either_direction() {
        let cascade = Mat::from_fn(30, 30, |i, j| if i == j { 0.9 } else { f64::from(i > j) });
        for m in [cascade.transpose(), cascade] {
            assert_eq!(eigenvalues(&m).unwrap(), [Complex::from(0.9); 30]);
        }
    }

    #[test]
    fn nan_is_refused_promptly() {
        assert!(eigenvalues(&Mat::from_element(3, 3, f64::NAN)).is_none());
    }
}
