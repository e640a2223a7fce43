//! The sensitivity at the inputs, `S = (I + L)⁻¹`, on the unit circle.
//!
//! It is worked out from the closed loop, so it is finite where the plant or the controller has a pole on the circle.

use super::system::Loop;
use crate::linalg::{Mat, eigenvalues, from_blocks, mul, symmetric_eigen, tr_mul};
use nalgebra::{Complex, DMatrix};
use std::f64::consts::PI;

type Response = DMatrix<Complex<f64>>;

/// The grid has so many angles to a decade, from a hundredth of the slowest pole's.
const PER_DECADE: f64 = 150.0;
/// This angle stands for zero, where a mode that the loop leaves alone may have its pole.
pub(super) const LEAST_ANGLE: f64 = 1e-9;
/// A resonance gets further angles, at these multiples of its width to either side.
const NEAR_A_POLE: [f64; 6] = [0.05, 0.3, 0.7, 1.5, 4.0, 10.0];

pub(super) struct Sensitivity {
    /// The closed loop in Hessenberg form, in which an angle takes O(n²) work (Laub, 1981). `a` is transposed, so that
    /// its rows lie together in memory.
    a: Response,
    b: Response,
    c: Response,
    /// In radians per step, rising to π, and S at each.
    pub angles: Vec<f64>,
    values: Vec<Response>,
}

impl Sensitivity {
    pub fn new(closed: &Loop, poles: &[Complex<f64>]) -> Self {
        let mut a = closed.a.clone();
        let scales = balance(&mut a);
        let (basis, a) = a.hessenberg().unpack();
        let b = tr_mul(&basis, &closed.b.map_with_location(|i, _, entry| entry / scales[i]));
        let c = mul(&closed.control.map_with_location(|_, j, entry| entry * scales[j]), &basis);
        let [a, b, c] = [a.transpose(), b, c].map(|own| own.map(Complex::from));
        let open =
            [&closed.plant, &closed.controller.a].into_iter().filter_map(eigenvalues).flatten();
        let mut own =
            Self { a, b, c, angles: grid(poles.iter().copied().chain(open)), values: Vec::new() };
        own.values = own.angles.iter().map(|&angle| own.at(angle)).collect();
        own
    }

    pub fn at(&self, angle: f64) -> Response {
        let (n, m) = self.b.shape();
        let (mut left, mut right) = (-&self.a, self.b.clone());
        (0..n).for_each(|i| left[(i, i)] += Complex::from_polar(1.0, angle));
        for row in 1..n {
            if left[(row - 1, row)].norm_sqr() > left[(row - 1, row - 1)].norm_sqr() {
                left.swap_columns(row - 1, row);
                right.swap_rows(row - 1, row);
            }
            let factor = left[(row - 1, row)] / left[(row - 1, row - 1)];
            let (above, own) = left.as_mut_slice()[n * (row - 1)..].split_at_mut(n);
            own[row..n]
                .iter_mut()
                .zip(&above[row..])
                .for_each(|(own, above)| *own -= factor * above);
            right
                .column_iter_mut()
                .for_each(|mut column| column[row] = column[row] - factor * column[row - 1]);
        }
        left.tr_solve_lower_triangular_mut(&mut right);
        &self.c * right + Response::identity(m, m)
    }

    /// Each angle of the grid, with one input's entry of S there.
    pub fn on_grid(&self, input: usize) -> impl Iterator<Item = (f64, Complex<f64>)> {
        self.angles
            .iter()
            .zip(&self.values)
            .map(move |(&angle, value)| (angle, value[(input, input)]))
    }

    /// The largest that a function of S becomes, by ternary search about the grid's largest.
    pub fn largest(&self, size: impl Fn(&Response) -> f64) -> f64 {
        let sizes: Vec<f64> = self.values.iter().map(&size).collect();
        let best = (0..sizes.len()).max_by(|&i, &j| sizes[i].total_cmp(&sizes[j])).unwrap_or(0);
        let (mut low, mut high) =
            (self.angles[best.saturating_sub(1)], self.angles[(best + 1).min(sizes.len() - 1)]);
        for _ in 0..30 {
            let [left, right] = [1.0, 2.0].map(|third| low + (high - low) * third / 3.0);
            (low, high) = if size(&self.at(left)) < size(&self.at(right)) {
                (left, high)
            } else {
                (low, right)
            };
        }
        sizes[best].max(size(&self.at(low)))
    }

    /// The largest singular value. A complex matrix has those of the real one that does the same.
    pub fn peak(&self) -> f64 {
        self.largest(|value| {
            let (real, imaginary) = (value.map(|own| own.re), value.map(|own| own.im));
            let whole = from_blocks([[&real, &-&imaginary], [&imaginary, &real]]);
            symmetric_eigen(&tr_mul(&whole, &whole))
                .map_or(0.0, |(values, _)| values[values.len() - 1].sqrt())
        })
    }
}

fn grid(poles: impl Iterator<Item = Complex<f64>>) -> Vec<f64> {
    let rates: Vec<Complex<f64>> =
        poles.map(|pole| pole.ln()).filter(|rate| rate.is_finite() && rate.norm() > 1e-7).collect();
    let least = 0.01 * rates.iter().map(|rate| rate.norm()).fold(1.0, f64::min);
    let count = ((PI / least).log10() * PER_DECADE) as i32;
    let mut angles: Vec<f64> = (0..count)
        .map(|index| least * (PI / least).powf(f64::from(index) / f64::from(count)))
        .collect();
    for rate in rates.iter().filter(|rate| rate.re.abs() < 0.1 * rate.im) {
        let width = rate.re.abs().max(1e-6 * rate.im);
        angles.extend(
            NEAR_A_POLE.iter().flat_map(|share| [rate.im - share * width, rate.im + share * width]),
        );
    }
    angles.retain(|angle| (least..PI).contains(angle));
    angles.push(PI);
    angles.sort_unstable_by(f64::total_cmp);
    angles.dedup();
    angles
}

/// Scales the states so that each row is about as large as its column, and returns the scales. Rotations would
/// otherwise lose the states whose units are small.
fn balance(a: &mut Mat) -> Vec<f64> {
    let mut scales = vec![1.0; a.nrows()];
    for _ in 0..8 {
        for (i, scale) in scales.iter_mut().enumerate() {
            let [row, column] = [a.row(i).abs().sum(), a.column(i).abs().sum()]
                .map(|sum| sum + 1e-3 - a[(i, i)].abs());
            let factor = (0.5 * (row / column).log2()).round().exp2();
            a.row_mut(i).unscale_mut(factor);
            a.column_mut(i).scale_mut(factor);
            *scale *= factor;
        }
    }
    scales
}
