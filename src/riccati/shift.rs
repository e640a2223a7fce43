//! The shift of a Cayley transform.
//!
//! The transform contracts best the modes whose rate is near its shift. The geometric mean of the
//! fastest rate and the slowest serves both ends alike, and so halves the number of doublings.

use crate::linalg::{Lu, Mat, mul};

/// From this many states on, a good shift saves more than it costs to find.
pub(super) const LARGE: usize = 24;
/// A rate further below the fastest than this may be a zero.
const WIDEST_SPREAD: f64 = 1e12;

/// Roughly the least and the largest modulus of a matrix's eigenvalues.
pub(super) struct Rates {
    slowest: f64,
    fastest: f64,
}

impl Rates {
    pub fn of(m: &Mat, factors: &Lu) -> Option<Self> {
        let fastest = growth(m.nrows(), |vector| *vector = mul(m, vector));
        let slowest = growth(m.nrows(), |vector| factors.solve(vector)).recip();
        let slowest = slowest.max(fastest / WIDEST_SPREAD);
        (slowest * fastest).is_normal().then_some(Self { slowest, fastest })
    }

    pub fn spread(&self) -> f64 {
        self.fastest / self.slowest
    }

    pub fn middle(&self) -> f64 {
        (self.slowest * self.fastest).sqrt()
    }

    /// Shifts that cover the rates, about this ratio apart. A rate at either end has only one shift
    /// beside it, so there the gap is halved.
    pub fn shifts(&self, ratio: f64) -> impl Iterator<Item = f64> {
        let spread = self.spread();
        let count = spread.log(ratio).ceil().max(1.0);
        let gap = (4.0 * spread).powf(count.recip());
        (0..count as i32).map(move |index| 0.5 * self.slowest * gap.sqrt() * gap.powi(index))
    }
}

/// The power method. Pairs of eigenvalues have the same modulus, so it takes an even number of steps.
fn growth(size: usize, apply: impl Fn(&mut Mat)) -> f64 {
    let mut vector = Mat::from_fn(size, 1, |i, _| (1.0 + (i * i) as f64).sin());
    let mut product = 1.0;
    for step in 0..6 {
        apply(&mut vector);
        let length = vector.normalize_mut();
        if step >= 2 {
            product *= length.powf(0.25);
        }
    }
    product
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rates_of(m: &Mat) -> Option<Rates> {
        Rates::of(m, &Lu::new(m))
    }

    #[test]
    fn it_is_near_the_geometric_mean_of_the_ends() {
        let rates = Mat::from_fn(30, 30, |i, j| f64::from(i == j) * (-2.0_f64).powi(i as i32 - 9));
        let ratio = rates_of(&rates).unwrap().middle() / 2_f64.powf(5.5);
        assert!((0.7..1.4).contains(&ratio), "{ratio}");
        assert!(rates_of(&Mat::zeros(30, 30)).is_none());
    }
}
