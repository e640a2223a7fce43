//! A first guess at the dead time, from a regression that needs no model.

use super::signals::{Gram, Stretch};
use super::system::Criterion;
use crate::linalg::Mat;
use crate::progress::checkpoint;

const LONGEST: usize = 500;
/// The inputs are filtered with each of these poles.
const POLES: [f64; 5] = [0.0, 0.7, 0.92, 0.98, 0.996];
/// For a predictor, so many earlier outputs are regressors too.
const OWN_LAGS: usize = 3;

/// The delay, in steps, after which the filtered inputs explain most of the outputs.
pub fn likeliest_delay(stretches: &[Stretch], criterion: Criterion) -> usize {
    let (inputs, outputs) = (stretches[0].inputs.nrows() - 1, stretches[0].outputs.nrows());
    let longest = (stretches.iter().map(Stretch::len).max().unwrap_or(0) / 4).min(LONGEST);
    let own_lags = if criterion == Criterion::Prediction { OWN_LAGS } else { 0 };
    let (first_filtered, filters) = (outputs * (own_lags + 1), inputs * POLES.len());
    let count = first_filtered + filters + 1;
    let banks: Vec<Mat> = stretches.iter().map(filtered).collect();
    let loss = |delay: usize| -> f64 {
        checkpoint();
        let regressors = |(stretch, bank): (&Stretch, &Mat)| {
            let mut all = Mat::repeat(count, stretch.len(), 1.0);
            for (step, column) in all.as_mut_slice().chunks_mut(count).enumerate() {
                for (lag, part) in column[..first_filtered].chunks_mut(outputs).enumerate() {
                    part.copy_from_slice(
                        stretch.outputs.column(step.saturating_sub(lag)).as_slice(),
                    );
                }
                let acting = bank.column(step.saturating_sub(delay));
                column[first_filtered..count - 1].copy_from_slice(acting.as_slice());
            }
            all
        };
        let gram = Gram::of(stretches.iter().zip(&banks).map(regressors), count);
        let all: Vec<usize> = (0..count).collect();
        gram.regress(&all[..outputs], &all[outputs..]).1.iter().map(|left| left.ln()).sum()
    };
    let delays = std::iter::successors(Some(0), |delay| Some(delay + 1 + delay / 12));
    let tried = delays.take_while(|&delay| delay <= longest && inputs > 0);
    tried
        .map(|delay| (delay, loss(delay)))
        .min_by(|a, b| a.1.total_cmp(&b.1))
        .map_or(0, |best| best.0)
}

/// Each input through each filter, which starts at rest.
fn filtered(stretch: &Stretch) -> Mat {
    let count = (stretch.inputs.nrows() - 1) * POLES.len();
    let mut bank = Mat::zeros(count, stretch.len());
    for filter in 0..count {
        let (input, pole) = (stretch.inputs.row(filter / POLES.len()), POLES[filter % POLES.len()]);
        bank[(filter, 0)] = input[0];
        for step in 1..stretch.len() {
            bank[(filter, step)] = pole * bank[(filter, step - 1)] + (1.0 - pole) * input[step - 1];
        }
    }
    bank
}
