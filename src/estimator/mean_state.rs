//! The exact mean of the state over a step with a held input.

use crate::linalg::{Mat, Square, add_scaled, halvings, mul, shifted, solve};

/// The series of `g(z) − ½` in z, z³, z⁵, …: Bernoulli numbers over factorials.
const SERIES: [f64; 6] = [
    -1.0 / 12.0,
    1.0 / 720.0,
    -1.0 / 30240.0,
    1.0 / 1209600.0,
    -1.0 / 47900160.0,
    691.0 / 1307674368000.0,
];

/// The matrix that, times a step's rate `Δx/dt`, is the mean state less the trapezoid rule's.
///
/// It is `dt (g(A dt) − ½)` with `g(z) = 1/z − 1/(eᶻ − 1)`. `None` if that overflows.
pub fn trapezoid_error(a: &Mat, dt: f64) -> Option<Mat> {
    let count = halvings(a.one_norm() * dt)?;
    let mut z = a * (dt / (1_u128 << count) as f64);
    let square = mul(&z, &z);
    let mut sum = &z * SERIES[5];
    for &coefficient in SERIES[..5].iter().rev() {
        sum = mul(&sum, &square);
        add_scaled(&mut sum, coefficient, &z);
    }
    // With c = g − ½, the doubling formula of coth gives c(2z) = c/2 − z / (8 (1 − z c)).
    for _ in 0..count {
        sum = &sum * 0.5 - solve(&shifted(-mul(&z, &sum), 1.0), z.clone()) * 0.125;
        z *= 2.0;
    }
    Some(sum * dt).filter(|error| error.one_norm().is_finite())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn matches_the_scalar_formula() {
        for z in [-300.0, -4.0, -0.29, 0.1, 2.5_f64] {
            let error = trapezoid_error(&Mat::from_element(1, 1, z / 2.0), 2.0).unwrap()[0];
            assert!((error / 2.0 - (1.0 / z - 1.0 / z.exp_m1() - 0.5)).abs() < 1e-14, "{z}");
        }
    }
}
