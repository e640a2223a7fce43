//! A first guess at the time that the inputs take to act.

use super::Data;
use crate::linalg::{Mat, from_blocks, mul, mul_tr, shifted, solve, tr_mul};
use crate::progress::checkpoint;

/// The longest dead time that is looked for, in steps. It is also at most half of a segment.
const MAX_STEPS: usize = 500;
/// Steps are averaged over windows of this length, against measurement noise.
const WINDOW: usize = 6;
/// A misfit this close to the least is as good. A periodic input fits at several delays.
const TIE: f64 = 5.0;

/// The shift of the inputs, in steps, at which a regression on the integral form fits best.
pub(super) fn likeliest_delay(data: &Data) -> usize {
    let (n, m) = (data.states.nrows(), data.inputs.nrows());
    let starts: Vec<(usize, usize)> = data
        .segments
        .iter()
        .flat_map(|rows| (rows.start..rows.end.saturating_sub(WINDOW)).map(|row| (row, rows.start)))
        .collect();
    if starts.len() < 4 * (n + m + 1) {
        return 0;
    }
    let states = Mat::from_fn(n + 1, starts.len(), |i, j| match i < n {
        true => (0..=WINDOW).map(|k| data.states[(i, starts[j].0 + k)]).sum(),
        false => 1.0,
    });
    let changes = Mat::from_fn(n, starts.len(), |i, j| {
        data.states[(i, starts[j].0 + WINDOW)] - data.states[(i, starts[j].0)]
    });
    let (gram, cross) = (mul_tr(&states, &states), mul_tr(&states, &changes));
    let squares = mul_tr(&changes, &changes).diagonal();

    // Before its segment, an input is taken to have been what it first is, or what it rested at.
    let input = |i: usize, row: usize, first: usize, delay: usize| match (
        row >= first + delay,
        &data.rest_input,
    ) {
        (true, _) => data.inputs[(i, row - delay)],
        (false, Some(rest)) => rest[i],
        (false, None) => data.inputs[(i, first)],
    };
    let misfit = |delay: usize| {
        checkpoint();
        let inputs = Mat::from_fn(m, starts.len(), |i, j| {
            (0..WINDOW).map(|k| input(i, starts[j].0 + k, starts[j].1, delay)).sum()
        });
        let mixed = mul_tr(&states, &inputs);
        let gram = from_blocks([[&gram, &mixed], [&mixed.transpose(), &mul_tr(&inputs, &inputs)]]);
        let cross = from_blocks([
            [&cross, &Mat::zeros(n + 1, 0)],
            [&mul_tr(&inputs, &changes), &Mat::zeros(m, 0)],
        ]);
        let theta = solve(&shifted(gram.clone(), 1e-12 * gram.trace()), cross.clone());
        let explained = tr_mul(&theta, &(&cross * 2.0 - mul(&gram, &theta))).diagonal();
        let logarithms = squares
            .zip_map(&explained, |all, explained| (all - explained).max(1e-12 * all + 1e-300).ln());
        0.5 * logarithms.sum() * (starts.len() / WINDOW) as f64
    };
    let longest = data.segments.iter().map(|rows| rows.len() / 2).max().unwrap_or(0).min(MAX_STEPS);
    let misfits: Vec<f64> = (0..=longest).map(misfit).collect();
    let least = misfits.iter().copied().fold(f64::INFINITY, f64::min);
    let is_best = |&delay: &usize| {
        misfits[delay] <= least + TIE
            && misfits.get(delay + 1).is_none_or(|&next| next >= misfits[delay])
    };
    (0..=longest).find(is_best).unwrap_or(0)
}
