//! Dense numerics that know nothing of control.
//!
//! nalgebra's matrices are the currency, but its `exp`, SVD and eigenvalue routines can hang or
//! go silently wrong on the wild and rank-deficient matrices that a learner produces. This module
//! is the one place that replaces them. The general factorisations and the large products are faer's,
//! and small sizes use unrolled kernels.

mod compensated;
mod eigenvalues;
mod exponential;
mod forms;
mod product;
mod singular;
mod skyline;
mod slices;
mod small_lu;
mod solve;
pub(crate) mod spare;
mod square;
mod subspace;
mod triangular;
mod wide;
mod wide_matrix;

pub(crate) use compensated::Compensated;
pub(crate) use eigenvalues::{eigenvalues, hessenberg};
pub(crate) use exponential::{Powers, exp_with_gramian, exp_with_integral, halvings};
pub(crate) use forms::{form_about, quadratic_form, weighted_distance, weighted_norm};
pub(crate) use product::{carry_covariance, mul, mul_tr, tr_mul};
pub(crate) use singular::{min_norm_solve, symmetric_eigen, symmetric_root};
pub(crate) use skyline::Skyline;
pub(crate) use slices::{
    add_product, add_product_of_slices, add_transposed_product, affine, rescale,
};
pub(crate) use solve::{Lu, solve, solve_each};
pub(crate) use square::{Fixed, Square};
pub(crate) use subspace::{complement, echelon, invariant_span, thin_root};
pub(crate) use triangular::Triangular;
pub(crate) use wide::Wide;
pub(crate) use wide_matrix::WideMatrix;

use ::wide::f64x2;
use nalgebra::{DVector, Dyn, VecStorage};

pub(crate) type Mat = nalgebra::DMatrix<f64>;

/// The largest size that has unrolled kernels.
const SMALL: usize = 8;

/// Calls `$kernel::<N>(..)` for a size up to that, and evaluates `$large` for any other.
macro_rules! by_size {
    ($size:expr, $kernel:ident $arguments:tt, $large:expr) => {
        match $size {
            1 => $kernel::<1> $arguments,
            2 => $kernel::<2> $arguments,
            3 => $kernel::<3> $arguments,
            4 => $kernel::<4> $arguments,
            5 => $kernel::<5> $arguments,
            6 => $kernel::<6> $arguments,
            7 => $kernel::<7> $arguments,
            8 => $kernel::<8> $arguments,
            _ => $large,
        }
    };
}
use by_size;

/// As nalgebra's `from_vec`, which passes over the entries once more.
pub(crate) fn from_entries(rows: usize, columns: usize, entries: Vec<f64>) -> Mat {
    Mat::from_data(VecStorage::new(Dyn(rows), Dyn(columns), entries))
}

/// nalgebra's `clone_from` allocates anew.
pub(crate) fn overwrite(vector: &mut DVector<f64>, values: &DVector<f64>) {
    match vector.len() == values.len() {
        true => vector.as_mut_slice().copy_from_slice(values.as_slice()),
        false => *vector = values.clone(),
    }
}

/// Several times as fast as nalgebra's.
pub(crate) fn transpose(m: &Mat) -> Mat {
    let ((rows, columns), source) = (m.shape(), m.as_slice());
    let mut entries = Vec::with_capacity(m.len());
    for row in 0..rows {
        entries.extend((0..columns).map(|column| source[column * rows + row]));
    }
    from_entries(columns, rows, entries)
}

fn as_faer(m: &Mat) -> faer::MatRef<'_, f64> {
    faer::MatRef::from_column_major_slice(m.as_slice(), m.nrows(), m.ncols())
}

fn as_faer_mut(m: &mut Mat) -> faer::MatMut<'_, f64> {
    let (rows, columns) = m.shape();
    faer::MatMut::from_column_major_slice_mut(m.as_mut_slice(), rows, columns)
}

/// `m` divided by its largest entry, and that entry, so that no square overflows. `None` unless finite.
fn normalised(m: &Mat) -> Option<(Mat, f64)> {
    let scale = max_abs(m.as_slice()).max(f64::MIN_POSITIVE);
    scale.is_finite().then(|| (m / scale, scale))
}

/// Folds in several independent lanes, which the compiler turns into vector instructions.
fn fold_lanes(
    values: &[f64],
    step: impl Fn(f64, f64) -> f64,
    join: impl Fn(f64, f64) -> f64,
) -> f64 {
    let (chunks, rest) = values.as_chunks::<8>();
    if chunks.is_empty() {
        return rest.iter().fold(0.0, |total, &value| step(total, value));
    }
    let mut lanes = [0.0; 8];
    for chunk in chunks {
        lanes = std::array::from_fn(|i| step(lanes[i], chunk[i]));
    }
    let [a, b, c, d] = std::array::from_fn(|i| join(lanes[i], lanes[i + 4]));
    rest.iter().fold(join(join(a, c), join(b, d)), |total, &value| step(total, value))
}

pub(crate) fn all_finite(values: &[f64]) -> bool {
    is_within(values, f64::MAX)
}

/// Whether no entry is larger than this, or NaN.
pub(crate) fn is_within(values: &[f64], bound: f64) -> bool {
    values.iter().fold(true, |is_within, value| is_within & (value.abs() <= bound))
}

/// The largest absolute entry, or infinity if any entry is not finite.
pub(crate) fn max_abs(values: &[f64]) -> f64 {
    if all_finite(values) { max_abs_of_finite(values) } else { f64::INFINITY }
}

/// One instruction, where `f64::max` takes several to allow for NaN.
pub(crate) fn larger(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}

pub(crate) fn max_abs_of_finite(values: &[f64]) -> f64 {
    fold_lanes(values, |largest, value| larger(largest, value.abs()), larger)
}

pub(crate) fn abs_sum(values: &[f64]) -> f64 {
    fold_lanes(values, |sum, value| sum + value.abs(), |a, b| a + b)
}

/// From the least to the greatest.
pub(crate) fn sorted(values: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut values = Vec::from_iter(values);
    values.sort_unstable_by(f64::total_cmp);
    values
}

/// A value cut to so many significant digits, so that a message does not show rounding error.
pub(crate) fn rounded(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

/// `m += factor * other`.
pub(crate) fn add_scaled(m: &mut Mat, factor: f64, other: &Mat) {
    assert_eq!(m.shape(), other.shape());
    add_multiple(m.as_mut_slice(), factor, other.as_slice());
}

/// `sum += factor * values`.
pub(crate) fn add_multiple(sum: &mut [f64], factor: f64, values: &[f64]) {
    sum.iter_mut().zip(values).for_each(|(total, value)| *total += factor * value);
}

/// The same for a short column, two entries at a time. A plain build would unroll that loop and not vectorise it.
fn add_column<const N: usize>(sum: &mut [f64; N], factor: f64, values: &[f64; N]) {
    let ((pairs, last), (value_pairs, last_value)) = (sum.as_chunks_mut(), values.as_chunks());
    for (pair, values) in pairs.iter_mut().zip(value_pairs) {
        *pair = (f64x2::new(*pair) + f64x2::new(*values) * factor).to_array();
    }
    add_multiple(last, factor, last_value);
}

/// `differences = values − origin`, as far as all three go.
pub(crate) fn subtract(differences: &mut [f64], values: &[f64], origin: &[f64]) {
    let pairs = values.iter().zip(origin);
    differences.iter_mut().zip(pairs).for_each(|(entry, (value, origin))| *entry = value - origin);
}

/// Updates a covariance for a measurement of one entry, with an error of this variance. Returns the
/// Kalman gain, and the variance of the measurement's error of prediction.
pub(crate) fn condition_on_entry(
    covariance: &mut Mat,
    entry: usize,
    noise: f64,
) -> (nalgebra::DVector<f64>, f64) {
    let n = covariance.nrows();
    let spread = spare::from_fn(n, |i| covariance[(i, entry)]);
    let variance = spread[entry].max(0.0) + noise;
    let gain = spare::from_fn(n, |i| match variance.is_normal() {
        true => spread[i] / variance,
        false => f64::from(i == entry),
    });
    covariance.ger(-1.0, &gain, &spread, 1.0);
    spare::leave(spread);
    // This row and column would otherwise cancel to nothing when the sensor is good.
    for (i, share) in gain.iter().enumerate() {
        covariance[(i, entry)] = share * noise;
        covariance[(entry, i)] = share * noise;
    }
    (gain, variance)
}

/// `m + shift * I`, for a square `m`.
pub(crate) fn shifted(mut m: Mat, shift: f64) -> Mat {
    let stride = m.nrows() + 1;
    m.as_mut_slice().iter_mut().step_by(stride).for_each(|entry| *entry += shift);
    m
}

/// `tᵀ m t`, for a symmetric `m`.
pub(crate) fn congruence(m: &Mat, t: &Mat) -> Mat {
    tr_mul(t, &mul(m, t)).symmetrised()
}

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// A copy of the block of `shape` whose first entry is at `corner`.
pub(crate) fn block(m: &Mat, corner: (usize, usize), shape: (usize, usize)) -> Mat {
    let mut entries = Vec::with_capacity(shape.0 * shape.1);
    for column in corner.1..corner.1 + shape.1 {
        entries.extend_from_slice(&m.as_slice()[column * m.nrows() + corner.0..][..shape.0]);
    }
    from_entries(shape.0, shape.1, entries)
}

/// One vector on top of another.
pub(crate) fn stacked(top: &[f64], bottom: &[f64]) -> DVector<f64> {
    [top, bottom].concat().into()
}

/// The matrix `[[a, b], [c, d]]`.
pub(crate) fn from_blocks([[a, b], [c, d]]: [[&Mat; 2]; 2]) -> Mat {
    let (rows, columns) = (a.nrows() + c.nrows(), a.ncols() + b.ncols());
    let mut entries = Vec::with_capacity(rows * columns);
    for (top, bottom) in [(a, c), (b, d)] {
        for column in 0..top.ncols() {
            for part in [top, bottom] {
                entries
                    .extend_from_slice(&part.as_slice()[column * part.nrows()..][..part.nrows()]);
            }
        }
    }
    from_entries(rows, columns, entries)
}

/// A matrix as the list of its rows, which is how files hold it.
pub(crate) fn rows(m: &Mat) -> Vec<Vec<f64>> {
    m.row_iter().map(|row| row.iter().copied().collect()).collect()
}

/// A full-rank matrix with no structure, for tests.
#[cfg(test)]
pub(crate) fn scrambled(rows: usize, columns: usize) -> Mat {
    Mat::from_fn(rows, columns, |i, j| {
        ((3 + i * 7 + j * 13 + i * i * (j + 1) * (j + 2)) as f64).sin()
    })
}
