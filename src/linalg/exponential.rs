//! The matrix exponential and its quadratic integral.
//!
//! Both hand back `eᴹ − I`. Near the identity that keeps the digits which `eᴹ` would round away,
//! so slow modes survive the many squarings that fast modes need.

use super::{Mat, Square, add_scaled, congruence, mul, shifted, tr_mul};

/// The norm up to which the degree-12 Taylor polynomial is exact to rounding.
const TAYLOR_RADIUS: f64 = 0.3;
/// Past this many squarings a rate times a time is beyond any physical meaning.
const MAX_HALVINGS: f64 = 80.0;

/// 1/1!, 1/2!, and so on.
const RECIPROCAL_FACTORIALS: [f64; 13] = {
    let (mut values, mut factorial, mut degree) = ([0.0; 13], 1.0, 1);
    while degree <= 13 {
        factorial *= degree as f64;
        values[degree - 1] = 1.0 / factorial;
        degree += 1;
    }
    values
};

/// How often a matrix of this norm must be halved for its series. `None` if absurd.
pub(crate) fn halvings(norm: f64) -> Option<u32> {
    let count = (norm / TAYLOR_RADIUS).log2().ceil();
    (count <= MAX_HALVINGS).then_some(count as u32)
}

fn power_of_two(exponent: u32) -> f64 {
    2_f64.powi(exponent as i32)
}

/// `e^(M t) − I` and `∫₀ᵗ e^(M s) ds`, or `None` if M is absurdly large. They may overflow.
pub(crate) fn exp_with_integral(m: &Mat, time: f64) -> Option<(Mat, Mat)> {
    let powers = Powers::of(m * time);
    let count = halvings(powers.rate)?;
    let fraction = power_of_two(count).recip();
    let mean = powers.series(fraction, &RECIPROCAL_FACTORIALS[1..]).plus_identity();
    let mut increment = mul(&powers.first_four[0], &mean).scaled(fraction);
    let mut integral = mean.scaled(fraction * time);
    for _ in 0..count {
        let both_halves = shifted(increment.clone(), 2.0);
        integral = mul(&integral, &both_halves);
        increment = mul(&increment, &both_halves);
    }
    Some((increment, integral))
}

/// What the series of `e^(M t)` needs of M, whatever t is.
pub(crate) struct Powers<M> {
    first_four: [M; 4],
    /// The square's norm bounds the series more tightly than M's own (Al-Mohy and Higham, 2009).
    rate: f64,
}

impl<M: Square> Powers<M> {
    pub fn of(first: M) -> Self {
        let second = first.times(&first);
        let (third, fourth) = (second.times(&first), second.times(&second));
        Self { rate: second.one_norm().sqrt(), first_four: [first, second, third, fourth] }
    }

    /// From now on the fractions are so short that M t itself is small.
    pub fn keep_near_the_identity(&mut self) {
        self.rate = self.first_four[0].one_norm();
    }

    /// `e^(M t/2ˢ) − I` and s, for the least s that the series and so many squarings reach. `None` if
    /// M t is absurdly large.
    pub fn exp_of_fraction(&self, time: f64, most_squarings: u32) -> Option<(M, u32)> {
        let count = halvings(self.rate * time)?;
        let mut increment = self.series(time / power_of_two(count), &RECIPROCAL_FACTORIALS);
        for _ in 0..count.min(most_squarings) {
            increment = increment.times(&increment).plus(2.0, &increment);
        }
        Some((increment, count.saturating_sub(most_squarings)))
    }

    /// The sum of the first twelve powers of M t, each with its weight. It takes two more products
    /// (Paterson–Stockmeyer).
    fn series(&self, time: f64, weights: &[f64]) -> M {
        let square = time * time;
        let times = [time, square, square * time, square * square];
        let mut sum = M::from_fn(self.first_four[0].size(), |_, _| 0.0);
        for group in (0..3).rev() {
            if group < 2 {
                sum = sum.times(&self.first_four[3]).scaled(times[3]);
            }
            let [a, b, c, d] = std::array::from_fn(|i| weights[4 * group + i] * times[i]);
            let count = sum.entries().len();
            let [first, second, third, fourth] =
                self.first_four.each_ref().map(|m| &m.entries()[..count]);
            for (i, entry) in sum.entries_mut().iter_mut().enumerate() {
                *entry += d * fourth[i] + c * third[i] + b * second[i] + a * first[i];
            }
        }
        sum
    }
}

/// `e^(M t) − I` and `∫₀ᵗ e^(Mᵀs) W e^(M s) ds` (Van Loan's integral), or `None` on overflow.
///
/// The integral is summed over a short step and doubled. Van Loan's own block matrix holds
/// `e^(−Mᵀt)`, which overflows on stiff stable systems.
pub(crate) fn exp_with_gramian(m: &Mat, weight: &Mat, time: f64) -> Option<(Mat, Mat)> {
    let norm = m.one_norm() * time;
    let count = halvings(norm)?;
    let step = time / power_of_two(count);
    let scaled = m * step;
    let mut increment = Powers::of(scaled.clone()).series(1.0, &RECIPROCAL_FACTORIALS);

    let mut term = weight * step;
    let mut gramian = term.clone();
    let (rate, mut bound) = (2.0 * scaled.one_norm(), 1.0);
    for order in 2..20 {
        term = tr_mul(&scaled, &term).symmetrised();
        term *= 2.0 / f64::from(order);
        add_scaled(&mut gramian, 1.0, &term);
        bound *= rate / f64::from(order);
        // A few terms always, since blocks that start at second order can be all that counts.
        if order > 6 && bound < 1e-18 {
            break;
        }
    }

    for _ in 0..count {
        let later = congruence(&gramian, &shifted(increment.clone(), 1.0));
        add_scaled(&mut gramian, 1.0, &later);
        increment = mul(&increment, &increment).plus(2.0, &increment);
    }
    (increment.one_norm() + gramian.one_norm()).is_finite().then_some((increment, gramian))
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::dmatrix;

    #[test]
    fn a_rotation_matches_its_closed_form() {
        let t = 7.3;
        let (increment, gramian) =
            exp_with_gramian(&dmatrix![0.0, 1.0; -1.0, 0.0], &Mat::identity(2, 2), t).unwrap();
        let expected = dmatrix![t.cos() - 1.0, t.sin(); -t.sin(), t.cos() - 1.0];
        assert!((increment - expected).norm() < 1e-14);
        assert!((gramian - Mat::identity(2, 2) * t).norm() < 1e-13);
    }

    #[test]
    fn an_integral_matches_its_closed_form_at_any_rate() {
        for rate in [-1e20, -300.0, -0.1, 1e-30, 0.15, 7.0] {
            let (increment, integral) =
                exp_with_integral(&dmatrix![rate, 0.0; 0.0, -1.0], 2.0).unwrap();
            for (i, rate) in [rate, -1.0].into_iter().enumerate() {
                let expected = f64::exp_m1(2.0 * rate);
                assert!((increment[(i, i)] / expected - 1.0).abs() < 1e-14, "{rate}");
                assert!((integral[(i, i)] * rate / expected - 1.0).abs() < 1e-14, "{rate}");
            }
        }
    }

    #[test]
    fn a_slow_mode_keeps_its_digits_beside_a_fast_one() {
        let (increment, gramian) =
            exp_with_gramian(&dmatrix![-1e20, 0.0; 0.0, -1.0], &Mat::identity(2, 2), 1.0).unwrap();
        assert!((increment[(1, 1)] - (-1_f64).exp_m1()).abs() < 1e-14);
        assert!((gramian[(0, 0)] * 2e20 - 1.0).abs() < 1e-14);
    }

    #[test]
    fn wild_matrices_are_refused_promptly() {
        for entry in [1e3, 1e39, f64::INFINITY, f64::NAN] {
            assert!(exp_with_gramian(&dmatrix![entry], &dmatrix![1.0], 1.0).is_none());
        }
    }
}
