//! Interval arithmetic: the range of each operation over ranges of its operands.

use super::function::{Binary, Unary};
use std::f64::consts::{FRAC_PI_2, PI, TAU};

/// The ends are not rounded outwards, as nothing here turns on the last digit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Interval {
    pub low: f64,
    pub high: f64,
}

const EVERYTHING: Interval = Interval { low: f64::NEG_INFINITY, high: f64::INFINITY };

impl Interval {
    pub fn point(value: f64) -> Self {
        Self { low: value, high: value }
    }

    pub fn between(one: f64, other: f64) -> Self {
        Self { low: one.min(other), high: one.max(other) }
    }

    pub fn hull(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    pub fn width(self) -> f64 {
        self.high - self.low
    }

    pub fn straddles_zero(self) -> bool {
        self.low < 0.0 && self.high > 0.0
    }

    /// Whether it holds `phase` plus some whole number of periods.
    fn meets(self, phase: f64, period: f64) -> bool {
        ((self.low - phase) / period).ceil() <= (self.high - phase) / period
    }

    pub(super) fn unary(self, operation: Unary) -> Self {
        use Unary::{Abs, Acos, Asin, Cos, Cosh, Ln, Log10, Raise, Sin, Sqrt, Tan};
        let within = |low: f64, high: f64| [self.low, self.high].map(|end| end.clamp(low, high));
        let [low, high] = match operation {
            Sqrt | Ln | Log10 => within(0.0, f64::INFINITY),
            Asin | Acos => within(-1.0, 1.0),
            _ => [self.low, self.high],
        };
        let ends = Self::between(operation.of(low), operation.of(high));
        match operation {
            Raise(..0) if self.straddles_zero() => EVERYTHING,
            Raise(_) | Abs | Cosh if self.straddles_zero() => {
                ends.hull(Self::point(operation.of(0.0)))
            }
            Tan if self.meets(FRAC_PI_2, PI) => EVERYTHING,
            Sin | Cos => {
                let crest = if operation == Sin { FRAC_PI_2 } else { 0.0 };
                Self {
                    low: if self.meets(crest + PI, TAU) { -1.0 } else { ends.low },
                    high: if self.meets(crest, TAU) { 1.0 } else { ends.high },
                }
            }
            _ => ends,
        }
    }

    pub(super) fn binary(self, operation: Binary, other: Self) -> Self {
        let along = |x: f64| Self::between(operation.of(x, other.low), operation.of(x, other.high));
        match operation {
            Binary::Divide if other.straddles_zero() => EVERYTHING,
            Binary::Atan2 if self.straddles_zero() && other.low < 0.0 => Self::between(-PI, PI),
            Binary::Power if self.straddles_zero() => {
                along(self.low).hull(along(0.0)).hull(along(self.high))
            }
            // Otherwise each is monotonic in either operand, so the corners are the extremes.
            _ => along(self.low).hull(along(self.high)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::function::{BINARY, UNARY};
    use super::*;

    const RANGES: [[f64; 2]; 5] = [[0.1, 0.9], [-0.7, 0.4], [-5.0, -1.0], [1.0, 2.0], [-4.0, 9.0]];

    fn samples([low, high]: [f64; 2]) -> impl Iterator<Item = f64> {
        (1..40).map(move |i| low + (high - low) * f64::from(i) / 40.0)
    }

    #[test]
    fn every_range_holds_the_values_within_it() {
        let holds = |range: Interval, value: f64| !(value < range.low || value > range.high);
        let range = |[low, high]: [f64; 2]| Interval { low, high };
        let powers = [-2, -1, 2, 3].map(Unary::Raise);
        for x in RANGES {
            for operation in UNARY.map(|(_, operation)| operation).into_iter().chain(powers) {
                let found = range(x).unary(operation);
                assert!(samples(x).all(|x| holds(found, operation.of(x))), "{operation:?} {x:?}");
            }
            let named = BINARY.map(|(_, operation)| operation);
            let others = [Binary::Subtract, Binary::Multiply, Binary::Divide];
            // A negative number has a power only at whole exponents.
            let is_defined = |operation: &Binary| *operation != Binary::Power || x[0] > 0.0;
            for operation in named.into_iter().chain(others).filter(is_defined) {
                for y in RANGES {
                    let found = range(x).binary(operation, range(y));
                    let mut values =
                        samples(x).flat_map(|x| samples(y).map(move |y| operation.of(x, y)));
                    assert!(values.all(|value| holds(found, value)), "{operation:?} {x:?} {y:?}");
                }
            }
        }
    }
}
