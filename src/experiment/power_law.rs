//! The slope of a figure against a swept value, on logarithmic axes.
//!
//! It is the least-squares line through the logarithms of the medians over trials. Its interval is the
//! percentile bootstrap's. Whole trials are drawn, since a trial has one plant at every value.

use super::statistics::quantile;
use crate::component::Rng;
use crate::linalg::sorted;
use crate::progress::checkpoint;
use serde::Serialize;

/// Two points lie on a power law whatever they are.
const FEWEST_POINTS: usize = 3;
/// No interval for a median reaches 95 % with fewer.
const FEWEST_TRIALS: usize = 6;
const RESAMPLES: usize = 1000;
/// A point may lie off the line by this share of the line's rise, and by so many of its own deviations.
const BEND: f64 = 0.05;
const DEVIATIONS: f64 = 3.0;

/// The exponent p of a power law `y = c xᵖ`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Slope {
    /// The fitted exponent.
    pub slope: f64,
    /// The lower end of its 95 % bootstrap interval. That needs 6 trials, or runs with nothing random.
    pub low: Option<f64>,
    /// The upper end.
    pub high: Option<f64>,
}

/// A swept value, and the figure there in each trial. Every point has the same trials.
pub(super) struct Sample {
    pub at: f64,
    pub values: Vec<f64>,
}

/// A line through the points `(ln x, ln y)`.
struct Line {
    slope: f64,
    residuals: Vec<f64>,
}

impl Slope {
    /// `None` if no power law fits. `is_exact` says that more trials would add nothing.
    pub(super) fn fit(samples: &[Sample], is_exact: bool) -> Option<Self> {
        let trials = samples.first().filter(|_| samples.len() >= FEWEST_POINTS)?.values.len();
        let logs: Vec<f64> = samples.iter().map(|sample| sample.at.ln()).collect();
        let ranked: Vec<Ranked> =
            samples.iter().map(|sample| Ranked::new(&sample.values)).collect();
        let line_for = |counts: &[u32]| {
            let medians = ranked.iter().map(|values| values.median(counts).ln());
            Line::through(&logs, &medians.collect::<Vec<f64>>())
        };
        let line = line_for(&vec![1; trials])?;
        let rise = line.slope.abs() * range(&logs);
        if is_exact || trials < FEWEST_TRIALS {
            let end = is_exact.then_some(line.slope);
            let slope = Self { slope: line.slope, low: end, high: end };
            return line.fits(rise, &[]).then_some(slope);
        }
        // Always the same draws, so that merged shards give what the whole study does.
        let mut rng = Rng::new(0);
        let resampled: Vec<Line> =
            (0..RESAMPLES).filter_map(|_| line_for(&resample(trials, &mut rng))).collect();
        // A resample whose median has no logarithm could lie in either tail.
        let tail = 0.025 * RESAMPLES as f64 - (RESAMPLES - resampled.len()) as f64;
        if tail <= 0.0 || !line.fits(rise, &resampled) {
            return None;
        }
        let slopes = sorted(resampled.iter().map(|line| line.slope));
        let share = tail / slopes.len() as f64;
        let (low, high) = (quantile(&slopes, share), quantile(&slopes, 1.0 - share));
        Some(Self { slope: line.slope, low, high })
    }
}

/// How often each trial comes up in as many draws with replacement.
fn resample(trials: usize, rng: &mut Rng) -> Vec<u32> {
    checkpoint();
    let mut counts = vec![0; trials];
    for _ in 0..trials {
        counts[(rng.uniform() * trials as f64) as usize] += 1;
    }
    counts
}

fn range(values: &[f64]) -> f64 {
    let values = sorted(values.iter().copied());
    values[values.len() - 1] - values[0]
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}

impl Line {
    fn through(x: &[f64], y: &[f64]) -> Option<Self> {
        let (x_mean, y_mean) = (mean(x.iter().copied()), mean(y.iter().copied()));
        let centred = || x.iter().zip(y).map(|(x, y)| (x - x_mean, y - y_mean));
        let slope = mean(centred().map(|(x, y)| x * y)) / mean(centred().map(|(x, _)| x * x));
        let residuals = centred().map(|(x, y)| y - slope * x).collect();
        slope.is_finite().then_some(Self { slope, residuals })
    }

    /// Whether every point is near the line, given how the points scatter from resample to resample.
    fn fits(&self, rise: f64, resampled: &[Self]) -> bool {
        self.residuals.iter().enumerate().all(|(point, residual)| {
            let squares = resampled.iter().map(|other| (other.residuals[point] - residual).powi(2));
            let deviation = if resampled.is_empty() { 0.0 } else { mean(squares).sqrt() };
            residual.abs() <= BEND * rise + DEVIATIONS * deviation + f64::EPSILON.sqrt()
        })
    }
}

/// Values in rising order, each with its trial. They are sorted once for all the resamples.
struct Ranked(Vec<(f64, usize)>);

impl Ranked {
    fn new(values: &[f64]) -> Self {
        let mut ranked: Vec<(f64, usize)> = values.iter().copied().zip(0..).collect();
        ranked.sort_by(|one, other| one.0.total_cmp(&other.0));
        Self(ranked)
    }

    /// The median when each trial counts so many times. The counts add up to the number of trials.
    fn median(&self, counts: &[u32]) -> f64 {
        let total = self.0.len();
        let (mut seen, mut lower) = (0, None);
        for &(value, trial) in &self.0 {
            seen += counts[trial] as usize;
            if 2 * seen >= total {
                let lower = *lower.get_or_insert(value);
                if 2 * seen > total {
                    return 0.5 * (lower + value);
                }
            }
        }
        f64::NAN
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const STEPS: [f64; 4] = [0.08, 0.04, 0.02, 0.01];

    fn exact(law: impl Fn(f64) -> f64) -> Option<Slope> {
        Slope::fit(&STEPS.map(|at| Sample { at, values: vec![law(at)] }), true)
    }

    #[test]
    fn a_power_law_gives_its_exponent_and_another_curve_gives_none() {
        for exponent in [-0.5, 0.0, 1.0, 4.0] {
            let fitted = exact(|x| 3.0 * x.powf(exponent)).unwrap();
            assert!((fitted.slope - exponent).abs() < 1e-12);
            assert_eq!([fitted.low, fitted.high], [Some(fitted.slope); 2]);
        }
        assert_eq!(exact(|x| x * x + 1e-3), None, "it levels off");
        assert_eq!(exact(|x| x + 1e-3 / x), None, "it has a least value");
        assert_eq!(exact(|x| x - 0.015), None, "it changes sign");
        assert_eq!(exact(|x| if x > 0.05 { f64::INFINITY } else { x }), None, "a run diverged");
    }

    #[test]
    fn a_weighted_median_is_that_of_the_repeated_values() {
        let mut rng = Rng::new(1);
        for trials in 1..40 {
            let values: Vec<f64> = (0..trials).map(|_| rng.normal()).collect();
            let counts = resample(trials, &mut rng);
            let repeated = values.iter().zip(&counts).flat_map(|(&x, &n)| vec![x; n as usize]);
            let expected = quantile(&sorted(repeated), 0.5).unwrap();
            assert!((Ranked::new(&values).median(&counts) - expected).abs() < 1e-14);
        }
    }

    #[test]
    fn the_interval_covers_a_known_slope_and_is_no_wider_than_theory_allows() {
        const STUDIES: u64 = 200;
        // The plants' sizes differ by `between`, and each run has a factor of its own, of `within`.
        for (trials, between, within) in
            [(6, 0.0, 0.5), (10, 2.0, 0.3), (30, 1.0, 1.0), (100, 0.0, 0.5)]
        {
            let (mut covered, mut widths) = (0, Vec::new());
            for seed in 0..STUDIES {
                let mut rng = Rng::new(1000 + seed);
                let plants: Vec<f64> = (0..trials).map(|_| between * rng.normal()).collect();
                let samples = STEPS.map(|at| {
                    let value = |plant: &f64| at * at * (plant + within * rng.normal()).exp();
                    Sample { at, values: plants.iter().map(value).collect() }
                });
                let Some(Slope { low: Some(low), high: Some(high), .. }) =
                    Slope::fit(&samples, false)
                else {
                    continue;
                };
                covered += u64::from((low..=high).contains(&2.0));
                widths.push(high - low);
            }
            println!("{trials} trials: {covered} of {STUDIES}, {} fits", widths.len());
            assert!(10 * covered >= 9 * STUDIES, "{trials} trials: {covered} of {STUDIES}");
            if between == 0.0 {
                // A median's variance is πσ²/2n, and Σ(ln x − mean)² is 5 ln² 2.
                let variance = std::f64::consts::FRAC_PI_2 * within * within / trials as f64;
                let theory = 2.0 * 1.96 * (variance / 5.0).sqrt() / std::f64::consts::LN_2;
                let ratio = mean(widths.into_iter()) / theory;
                assert!((0.8..1.25).contains(&ratio), "{trials} trials: {ratio}");
            }
        }
    }
}
