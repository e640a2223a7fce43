//! Floating-point numbers of several words, for problems that double precision cannot solve.
//!
//! They live on the stack and have a fixed length, which a product of matrices needs to be fast.
//! Results are truncated, not rounded: whoever uses them compares two lengths anyway.

use std::ops::{Add, Mul, Neg, Sub};

/// `± 0.words × 2^exponent`, with the most significant word first and its top bit set.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Wide<const WORDS: usize> {
    words: [u64; WORDS],
    exponent: i64,
    negative: bool,
}

impl<const WORDS: usize> Wide<WORDS> {
    /// Its exponent is below any other, so that a sum needs no special case for it.
    pub const ZERO: Self = Self { words: [0; WORDS], exponent: i64::MIN / 4, negative: false };

    /// Exact. The value must be finite.
    pub fn new(value: f64) -> Self {
        let bits = value.abs().to_bits();
        let (biased_exponent, fraction) = ((bits >> 52) as i64, bits & ((1 << 52) - 1));
        let mut words = [0; WORDS];
        words[0] = if biased_exponent == 0 { fraction } else { fraction | (1 << 52) };
        Self::normalised(words, biased_exponent.max(1) - 1075 + 64, value < 0.0)
    }

    /// The nearest double, which may be infinite.
    pub fn rounded(self) -> f64 {
        let exponent = (self.exponent - 64).clamp(-2000, 2000) as i32;
        // In two factors, as the whole power may be out of range when the product is not.
        let half = exponent / 2;
        let size = self.words[0] as f64 * 2_f64.powi(half) * 2_f64.powi(exponent - half);
        if self.negative { -size } else { size }
    }

    pub fn is_zero(self) -> bool {
        self.words[0] == 0
    }

    /// The least e for which the size is below 2ᵉ.
    pub fn exponent(self) -> i64 {
        self.exponent
    }

    /// `self × 2^power`, exactly.
    pub fn times_two_to(self, power: i64) -> Self {
        if self.is_zero() { self } else { Self { exponent: self.exponent + power, ..self } }
    }

    /// `1 / self` by Newton's method, or `None` for zero.
    pub fn reciprocal(self) -> Option<Self> {
        if self.is_zero() {
            return None;
        }
        let fraction = self.times_two_to(-self.exponent);
        let mut inverse = Self::new(fraction.rounded().recip());
        // Each step doubles the number of right bits, from about 50.
        for _ in 0..WORDS.ilog2() + 2 {
            inverse = inverse + inverse * (Self::new(1.0) - fraction * inverse);
        }
        Some(inverse.times_two_to(-self.exponent))
    }

    fn normalised(words: [u64; WORDS], exponent: i64, negative: bool) -> Self {
        let Some(first) = words.iter().position(|&word| word != 0) else { return Self::ZERO };
        let bits = words[first].leading_zeros();
        let word_at = |index: usize| words.get(first + index).copied().unwrap_or(0);
        Self {
            words: std::array::from_fn(|i| {
                (joined(word_at(i), word_at(i + 1)) << bits >> 64) as u64
            }),
            exponent: exponent - 64 * first as i64 - i64::from(bits),
            negative,
        }
    }
}

fn joined(high: u64, low: u64) -> u128 {
    (u128::from(high) << 64) | u128::from(low)
}

fn shifted_right<const WORDS: usize>(words: [u64; WORDS], bits: usize) -> [u64; WORDS] {
    let word_at = |index: usize| words.get(index).copied().unwrap_or(0);
    std::array::from_fn(|i| {
        let source = i.wrapping_sub(bits / 64);
        (joined(word_at(source.wrapping_sub(1)), word_at(source)) >> (bits % 64)) as u64
    })
}

impl<const WORDS: usize> Add for Wide<WORDS> {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let self_is_larger = (self.exponent, self.words) >= (other.exponent, other.words);
        let (mut large, small) = if self_is_larger { (self, other) } else { (other, self) };
        let gap = large.exponent - small.exponent;
        if gap >= 64 * WORDS as i64 {
            return large;
        }
        let addend = shifted_right(small.words, gap as usize);
        let mut carry = false;
        if large.negative != small.negative {
            for i in (0..WORDS).rev() {
                (large.words[i], carry) = large.words[i].borrowing_sub(addend[i], carry);
            }
            return Self::normalised(large.words, large.exponent, large.negative);
        }
        for i in (0..WORDS).rev() {
            (large.words[i], carry) = large.words[i].carrying_add(addend[i], carry);
        }
        if carry {
            large.words = shifted_right(large.words, 1);
            large.words[0] |= 1 << 63;
            large.exponent += 1;
        }
        large
    }
}

impl<const WORDS: usize> Mul for Wide<WORDS> {
    type Output = Self;

    /// Long multiplication, without the half of it that would be cut off.
    fn mul(self, other: Self) -> Self {
        let mut words = [0; WORDS];
        for i in (0..WORDS).rev() {
            let mut carry = self.words[i].carrying_mul(other.words[WORDS - 1 - i], 0).1;
            for j in (0..WORDS - 1 - i).rev() {
                let place = i + j + 1;
                (words[place], carry) =
                    self.words[i].carrying_mul_add(other.words[j], words[place], carry);
            }
            words[i] = carry;
        }
        Self::normalised(words, self.exponent + other.exponent, self.negative != other.negative)
    }
}

impl<const WORDS: usize> Neg for Wide<WORDS> {
    type Output = Self;

    fn neg(self) -> Self {
        Self { negative: !self.negative && !self.is_zero(), ..self }
    }
}

impl<const WORDS: usize> Sub for Wide<WORDS> {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_double_comes_back_as_it_was() {
        for value in [0.0, 1.0, -0.1, 3e-310, f64::MIN_POSITIVE, f64::MAX, -7e100] {
            assert_eq!(Wide::<2>::new(value).rounded(), value);
        }
        assert_eq!(Wide::<2>::new(1.0).times_two_to(5000).rounded(), f64::INFINITY);
        assert_eq!(Wide::<2>::new(1.0).times_two_to(-5000).rounded(), 0.0);
    }

    #[test]
    fn a_difference_of_squares_is_exact_across_words() {
        for power in [1, 30, 63, 64, 65, 120] {
            let (one, tiny) = (Wide::<4>::new(1.0), Wide::new(3.0).times_two_to(-power));
            let rest = (one + tiny) * (one - tiny) - one;
            assert_eq!(rest.rounded(), -9.0 * 4_f64.powi(-power as i32));
        }
    }

    #[test]
    fn a_reciprocal_is_right_to_the_last_few_bits() {
        for value in [3.0, -1e-200, 0.7] {
            let wide = Wide::<16>::new(value);
            let error = wide * wide.reciprocal().unwrap() - Wide::new(1.0);
            assert!(error.exponent() < -1010, "{value}");
        }
    }
}
