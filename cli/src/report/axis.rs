//! An axis's range, ticks and their text.

use super::figure::{Axis, Spacing};
use crate::table::rounded;
use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

/// An axis fitted to its data. On a log axis, positions are the logarithms.
#[derive(Clone)]
pub struct Scale {
    low: f64,
    high: f64,
    ticks: Vec<(f64, String)>,
}

impl Axis {
    /// Where a value lies. Not finite if it cannot be shown.
    pub fn position(&self, value: f64) -> f64 {
        match self.spacing {
            _ if value.abs() > 1e150 => f64::NAN,
            Spacing::Linear => value,
            Spacing::Log => value.log10(),
            Spacing::SymmetricLog(unit) => (value / unit).asinh(),
        }
    }
}

impl Scale {
    pub fn new(axis: &Axis, values: impl Iterator<Item = f64>) -> Self {
        if !axis.names.is_empty() {
            let ticks =
                axis.names.iter().enumerate().map(|(i, name)| (i as f64, name.clone())).collect();
            return Self { low: -0.6, high: axis.names.len() as f64 - 0.4, ticks };
        }
        let values = values.chain(axis.reach.iter().copied());
        let positions =
            values.map(|value| axis.position(value)).filter(|position| position.is_finite());
        let (low, high) = positions
            .map(|p| (p, p))
            .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
            .unwrap_or((0.0, 1.0));
        let flat = high - low <= 1e-12 * high.abs().max(1e-280);
        let margin = if flat {
            0.1 * if high.abs() < 1e-280 { 10.0 } else { high.abs() }
        } else {
            0.04 * (high - low)
        };
        let (low, high) = (low - margin, high + margin);
        let mut ticks = given_ticks(axis, high - low).unwrap_or_else(|| match axis.spacing {
            Spacing::Linear => linear_ticks(low, high),
            Spacing::Log => log_ticks(low, high),
            Spacing::SymmetricLog(unit) => symmetric_ticks(axis, unit, [low, high]),
        });
        ticks.retain(|(position, _)| (low..=high).contains(position));
        Self { low, high, ticks }
    }

    /// The nearest position on it. One that a logarithm cannot reach lies below.
    pub fn clamp(&self, value: f64, position: f64) -> f64 {
        match position.is_finite() {
            true => position,
            false if value > 0.0 => self.high,
            false => self.low,
        }
    }

    pub fn longest_tick(&self) -> usize {
        self.ticks.iter().map(|(_, text)| text.chars().count()).max().unwrap_or(1)
    }
}

/// The axis's own ticks, which are in rising order, unless they are crowded or long.
fn given_ticks(axis: &Axis, length: f64) -> Option<Vec<(f64, String)>> {
    let tick = |&value: &f64| (axis.position(value), value.to_string().replace('-', "−"));
    let ticks: Vec<(f64, String)> = axis.ticks.iter().map(tick).collect();
    let have_room = ticks.windows(2).all(|pair| pair[1].0 - pair[0].0 > length / 6.0);
    let are_short = ticks.iter().all(|(_, text)| text.len() <= 7);
    (ticks.len() > 1 && have_room && are_short).then_some(ticks)
}

/// Zero, and powers of ten on either side of it.
fn symmetric_ticks(axis: &Axis, unit: f64, [low, high]: [f64; 2]) -> Vec<(f64, String)> {
    let stride = ((high - low) / std::f64::consts::LN_10 / 6.0).ceil();
    let first = (unit.log10() + 0.5 * stride).ceil() as i32;
    let mut ticks = vec![(0.0, "0".into())];
    for exponent in (first..).step_by(stride as usize).take(7) {
        let position = axis.position(10_f64.powi(exponent));
        ticks.push((position, power_of_ten(exponent)));
        ticks.push((-position, format!("−{}", power_of_ten(exponent))));
    }
    ticks
}

fn power_of_ten(exponent: i32) -> String {
    let raised = |c: char| c.to_digit(10).and_then(|d| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(d as usize));
    "10".chars().chain(exponent.to_string().chars().map(|c| raised(c).unwrap_or('⁻'))).collect()
}

/// About five multiples of 1, 2 or 5 times a power of ten.
fn linear_ticks(low: f64, high: f64) -> Vec<(f64, String)> {
    let rough = (high - low) / 7.5;
    let power = 10_f64.powf(rough.log10().floor());
    let step = [1.0, 2.0, 5.0]
        .map(|factor| factor * power)
        .into_iter()
        .find(|&step| step >= rough)
        .unwrap_or(10.0 * power);
    let first = (low / step).ceil();
    let scientific = step < 1e-4 || (step >= 1e4 && low.abs().max(high.abs()) >= 1e5);
    let text = |value: f64| match value {
        0.0 => "0".into(),
        _ if scientific => format!("{:e}", rounded(value, 13)),
        _ => format!("{value:.*}", (-(step.log10() + 1e-9).floor()).max(0.0) as usize),
    };
    (0..9)
        .map(|i| (first + f64::from(i)) * step)
        .map(|value| (value, text(value).replace('-', "−")))
        .collect()
}

fn log_ticks(low: f64, high: f64) -> Vec<(f64, String)> {
    if high - low < 0.8 {
        let ticks = linear_ticks(10_f64.powf(low), 10_f64.powf(high));
        return ticks.into_iter().map(|(value, text)| (value.log10(), text)).collect();
    }
    let stride = ((high - low) / 6.0).ceil() as i32;
    let factors: &[f64] = if high - low < 2.2 { &[1.0, 2.0, 5.0] } else { &[1.0] };
    let text = |factor: f64, exponent: i32| match exponent {
        -3..=3 if factors.len() > 1 => {
            format!("{:.*}", (-exponent).max(0) as usize, factor * 10_f64.powi(exponent))
        }
        _ if factor == 1.0 => power_of_ten(exponent),
        _ => format!("{factor}×{}", power_of_ten(exponent)),
    };
    let exponents =
        (low.floor() as i32..=high.ceil() as i32).filter(|exponent| exponent % stride == 0);
    exponents
        .flat_map(|exponent| {
            factors
                .iter()
                .map(move |&factor| (f64::from(exponent) + factor.log10(), text(factor, exponent)))
        })
        .collect()
}

impl Ranged for Scale {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, position: &f64, (start, end): (i32, i32)) -> i32 {
        start
            + (f64::from(end - start) * (position - self.low) / (self.high - self.low)).round()
                as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        self.ticks
            .iter()
            .filter(|_| !hint.weight().allow_light_points())
            .map(|(position, _)| *position)
            .collect()
    }

    fn range(&self) -> std::ops::Range<f64> {
        self.low..self.high
    }
}

impl ValueFormatter<f64> for Scale {
    fn format_ext(&self, position: &f64) -> String {
        self.ticks
            .iter()
            .find(|(tick, _)| tick == position)
            .map(|(_, text)| text.clone())
            .unwrap_or_default()
    }
}
