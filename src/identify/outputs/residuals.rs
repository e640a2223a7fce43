//! What a model's errors show: how they go with their own past, and with the inputs'.

use super::refine::Fitted;
use super::signals::Stretch;
use crate::linalg::dot;

/// The lags that are tested.
const LAGS: usize = 20;
/// Errors that go together are slow ones, and leave the fast parameters better determined than their
/// number suggests. So that number is raised to this power.
const DISCOUNT: f64 = 0.7;
/// Chance alone exceeds these once in 100,000 times, and once in 1000.
const WHITE: f64 = 59.0;
const STEADY: f64 = 45.3;

/// One signal, as its stretches.
pub type Series = Vec<Vec<f64>>;

pub fn series<'a>(parts: impl Iterator<Item = &'a crate::linalg::Mat>, row: usize) -> Series {
    parts.map(|part| part.row(row).iter().copied().collect()).collect()
}

/// The correlation of `later` with `earlier` so many steps before it, for each lag up to `lags`.
pub fn correlations(later: &Series, earlier: &Series, lags: usize) -> Vec<f64> {
    let centred = |series: &Series| -> Series {
        let count: usize = series.iter().map(Vec::len).sum();
        let mean = series.iter().flatten().sum::<f64>() / count as f64;
        series.iter().map(|part| part.iter().map(|value| value - mean).collect()).collect()
    };
    let (later, earlier) = (centred(later), centred(earlier));
    let product = |one: &Series, other: &Series, lag: usize| -> f64 {
        one.iter().zip(other).map(|(one, other)| dot(&one[lag.min(one.len())..], other)).sum()
    };
    let size = (product(&later, &later, 0) * product(&earlier, &earlier, 0)).sqrt();
    (0..=lags).map(|lag| product(&later, &earlier, lag) / size.max(f64::MIN_POSITIVE)).collect()
}

impl Fitted {
    fn errors(&self) -> impl Iterator<Item = Series> {
        (0..self.levels.len()).map(|row| series(self.responses.iter().map(|own| &own.errors), row))
    }

    /// How many steps are worth one independent error, on average over the outputs.
    pub fn steps_per_error(&self) -> f64 {
        let of_output = |errors: Series| {
            let steps: usize = errors.iter().map(Vec::len).sum();
            let own = correlations(&errors, &errors, (steps / 10).min(200));
            // Until it is lost in the noise of its own estimate.
            let clear = own[1..]
                .iter()
                .map(|rho| rho * rho)
                .take_while(|square| square * steps as f64 > 4.0);
            1.0 + 2.0 * clear.sum::<f64>()
        };
        let mean = self.errors().map(of_output).sum::<f64>() / self.levels.len() as f64;
        mean.powf(DISCOUNT)
    }

    /// Whether the errors are as a right predictor's are: white, of a steady size, and owing nothing
    /// to earlier inputs.
    pub fn is_white(&self, stretches: &[Stretch]) -> bool {
        let steps: usize = stretches.iter().map(Stretch::len).sum();
        let input = |row| series(stretches.iter().map(|own| &own.inputs), row);
        let inputs: Vec<Series> = (0..stretches[0].inputs.nrows() - 1).map(input).collect();
        // The statistic of Box and Pierce. Its mean is the number of lags, if nothing is amiss.
        let statistic = |later: &Series, earlier: &Series| {
            let squares =
                correlations(later, earlier, LAGS).into_iter().skip(1).map(|rho| rho * rho);
            squares.sum::<f64>() * steps as f64
        };
        self.errors().all(|errors| {
            let sizes: Series = errors
                .iter()
                .map(|part| part.iter().map(|error| error * error).collect())
                .collect();
            let mut earlier = [&errors].into_iter().chain(&inputs);
            statistic(&sizes, &sizes) < STEADY
                && earlier.all(|earlier| statistic(&errors, earlier) < WHITE)
        })
    }
}
