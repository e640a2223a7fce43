//! Sums and products with about 20 extra bits, for residuals whose terms cancel.

use super::{Mat, max_abs, tr_mul, transpose};

/// The unevaluated sum `high + low`.
pub(crate) struct Compensated {
    high: Mat,
    low: Mat,
}

impl Compensated {
    pub(crate) fn new(high: Mat) -> Self {
        Self { low: Mat::zeros(high.nrows(), high.ncols()), high }
    }

    /// `aᵀ b`. The factors' leading bits are so few that their product rounds nowhere (Ozaki's
    /// splitting), so the ordinary fast kernels do the work.
    pub(crate) fn tr_mul(a: &Mat, b: &Self) -> Self {
        let (a_lead, b_lead) = (leading_bits(a), leading_bits(&b.high));
        let b_rest = &b.high - &b_lead + &b.low;
        let low = tr_mul(a, &b_rest) + tr_mul(&(a - &a_lead), &b_lead);
        Self::new(tr_mul(&a_lead, &b_lead)).plus(&Self::new(low))
    }

    /// The sum, with each rounding error kept (Knuth's two-sum).
    pub(crate) fn plus(mut self, other: &Self) -> Self {
        let ours = self.high.as_mut_slice().iter_mut().zip(self.low.as_mut_slice());
        let theirs = other.high.as_slice().iter().zip(other.low.as_slice());
        for ((high, low), (other_high, other_low)) in ours.zip(theirs) {
            let sum = *high + other_high;
            let absorbed = sum - *high;
            *low += (*high - (sum - absorbed)) + (other_high - absorbed) + other_low;
            *high = sum;
        }
        self
    }

    pub(crate) fn transpose(&self) -> Self {
        Self { high: transpose(&self.high), low: transpose(&self.low) }
    }

    /// What [`rounded`](Self::rounded) leaves out.
    pub(crate) fn rounding_error(&self) -> Mat {
        Self::new(self.high.clone()).plus(&Self::new(self.low.clone())).low
    }

    pub(crate) fn rounded(&self) -> Mat {
        &self.high + &self.low
    }
}

/// Rounds each column to a grid so coarse that dot products of two such columns are exact.
fn leading_bits(m: &Mat) -> Mat {
    let rows = m.nrows().max(1);
    let dropped_bits = (56 + rows.ilog2()) / 2;
    let mut lead = m.clone();
    for column in lead.as_mut_slice().chunks_mut(rows) {
        const EXPONENT: u64 = 0x7ff << 52;
        let power_of_two = f64::from_bits(max_abs(column).to_bits() & EXPONENT);
        let shift = power_of_two * (2_u64 << dropped_bits) as f64;
        column.iter_mut().for_each(|entry| *entry = (*entry + shift) - shift);
    }
    lead
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::dmatrix;

    #[test]
    fn keeps_what_plain_arithmetic_cancels() {
        let tiny = 2_f64.powi(-30);
        let product =
            Compensated::tr_mul(&dmatrix![1.0 + tiny], &Compensated::new(dmatrix![1.0 - tiny]));
        assert_eq!(product.plus(&Compensated::new(dmatrix![-1.0])).rounded()[0], -tiny * tiny);
    }
}
