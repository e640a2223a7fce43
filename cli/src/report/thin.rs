//! Cuts a long series down to what a figure can show.

use super::figure::Points;

/// About one bucket for each pixel across a panel.
const BUCKETS: usize = 500;

/// The points `(x[i], y[i])`. Of a long series, only the ends and each bucket's extremes in both
/// coordinates, so that no peak is lost.
pub fn thin(x: &[f64], y: &[f64]) -> Points {
    let length = x.len().min(y.len());
    let size = if length <= 4 * BUCKETS { 1 } else { length.div_ceil(BUCKETS) };
    let mut kept = Vec::new();
    for start in (0..length).step_by(size) {
        let bucket = start..length.min(start + size);
        for values in [x, y] {
            let order = |a: &usize, b: &usize| values[*a].total_cmp(&values[*b]);
            let finite = bucket.clone().filter(|&i| values[i].is_finite());
            kept.extend(finite.clone().min_by(order).into_iter().chain(finite.max_by(order)));
        }
    }
    kept.extend(length.checked_sub(1).into_iter().flat_map(|last| [0, last]));
    kept.sort_unstable();
    kept.dedup();
    kept.into_iter().map(|i| (x[i], y[i])).collect()
}

/// As [`thin`], for a value that is held until the next time.
pub fn staircase(time: &[f64], values: &[f64]) -> Points {
    let points = thin(time, values);
    if points.len() < time.len() {
        return points;
    }
    points.windows(2).flat_map(|pair| [pair[0], (pair[1].0, pair[0].1)]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn single_spikes_in_a_million_points_survive() {
        let time: Vec<f64> = (0..1_000_000).map(f64::from).collect();
        let mut values = vec![0.0; time.len()];
        (values[123_457], values[123_458]) = (7.0, -3.0);
        let points = thin(&time, &values);
        assert!(
            points.len() <= 4 * BUCKETS
                && points.contains(&(123_457.0, 7.0))
                && points.contains(&(123_458.0, -3.0))
        );
    }
}
