//! Gauss–Jordan elimination, for matrices on the stack.
//!
//! With one right-hand side, its chain of operations that wait on each other is shorter than LU's.

use multiversion::multiversion;

/// Overwrites `y` with `y x⁻¹`: the column operations that turn `x` into I are applied to it too.
/// Both are by columns. If `x` is singular, the result is not finite.
#[multiversion(targets("x86_64+avx2"))]
#[inline(never)]
pub(super) fn divide_on_the_right<const N: usize>(y: &mut [[f64; N]; N], x: &mut [[f64; N]; N]) {
    for k in 0..N {
        let mut largest = k;
        for j in 0..N {
            if j > k && x[j][k].abs() > x[largest][k].abs() {
                std::hint::cold_path();
                largest = j;
            }
        }
        if largest != k {
            x.swap(k, largest);
            y.swap(k, largest);
        }
        let pivot = x[k][k];
        let (mut of_x, mut of_y) = (x[k], y[k]);
        for i in 0..N {
            of_x[i] /= pivot;
            of_y[i] /= pivot;
        }
        for j in 0..N {
            let share = x[j][k];
            for i in 0..N {
                x[j][i] -= share * of_x[i];
                y[j][i] -= share * of_y[i];
            }
        }
        (x[k], y[k]) = (of_x, of_y);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_known_quotient_is_found_though_no_pivot_is_in_place() {
        let mut x = [[1e-30, 2.0, 0.0], [0.0, 0.0, 4.0], [1.0, 1.0, 0.0]];
        let quotient = [[1.0, 2.0, 3.0], [4.0, 5.0, 6.0], [7.0, 8.0, 10.0]];
        let mut y = [[8.0, 10.0, 12.0], [28.0, 32.0, 40.0], [5.0, 7.0, 9.0]];
        divide_on_the_right(&mut y, &mut x);
        assert_eq!(y, quotient);
    }

    #[test]
    fn a_singular_divisor_gives_no_finite_answer() {
        let mut y = [[1.0, 0.0], [0.0, 1.0]];
        divide_on_the_right(&mut y, &mut [[1.0, 2.0], [2.0, 4.0]]);
        assert!(y.as_flattened().iter().all(|entry| !entry.is_finite()));
    }
}
