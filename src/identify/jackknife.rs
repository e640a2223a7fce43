//! Standard errors that do not take samples for independent.

use crate::Unknowns;
use crate::linalg::{Mat, Triangular};
use crate::scheme::Sample;

/// Few enough that a block outlasts the overlap of windows and the memory of the errors.
const BLOCKS: usize = 20;

/// Least squares on a scheme's samples, repeated with each block of the log left out in turn.
pub(super) struct Jackknife {
    blocks: Vec<Triangular>,
    row: Vec<f64>,
}

impl Jackknife {
    pub fn new(unknowns: &Unknowns) -> Self {
        Self {
            blocks: vec![Triangular::new(unknowns.count(), unknowns.known().states(), 0.0); BLOCKS],
            row: Vec::new(),
        }
    }

    /// Takes a sample from this share of the way through the log.
    pub fn observe(&mut self, unknowns: &Unknowns, sample: &Sample, progress: f64) {
        unknowns.fill_sample(&mut self.row, sample);
        self.blocks[((progress * BLOCKS as f64) as usize).min(BLOCKS - 1)].absorb(&mut self.row);
    }

    /// The standard error of each entry of Θ, unless some block's data alone determine an entry.
    pub fn standard_errors(&self) -> Option<Mat> {
        let used: Vec<&Triangular> = self
            .blocks
            .iter()
            .filter(|block| block.rows().flatten().any(|&entry| entry != 0.0))
            .collect();
        let without = |left_out: usize| {
            let mut others = used
                .iter()
                .enumerate()
                .filter(|(index, _)| *index != left_out)
                .map(|(_, block)| *block);
            let mut factor = others.next()?.clone();
            others.for_each(|block| factor.merge(block));
            factor.has_full_rank().then(|| factor.solve().transpose())
        };
        let fits: Vec<Mat> = (0..used.len()).map(without).collect::<Option<_>>()?;
        let count = fits.len() as f64;
        let mean = fits.iter().cloned().reduce(|sum, fit| sum + fit)? / count;
        let squares: Mat = fits.iter().map(|fit| (fit - &mean).map(|error| error * error)).sum();
        Some(squares.map(|sum| (sum * (count - 1.0) / count).sqrt()))
            .filter(|errors| errors.iter().all(|error| error.is_finite()))
    }
}
