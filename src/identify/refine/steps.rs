//! The exact held step over each of a log's durations, from a few matrix exponentials.
//!
//! A step changes the state by `Ψ(h)` times its first rate, with `Ψ(h) = ∫₀ʰ e^(As) ds`. For uneven
//! steps Ψ is interpolated between nodes, by the cubic that also matches its slope `e^(Ah)`.

use crate::linalg::{Mat, all_finite, exp_with_integral, shifted};

/// The ratio of neighbouring nodes. The error of the cubic is then under 1e-7 for a real pole.
const SPACING: f64 = 1.05;
/// Steps shorter than this share of the longest lie between the node at zero and the next.
const SHORTEST: f64 = 1e-2;

/// The durations are counted in the usual step.
#[derive(Clone)]
pub(super) struct Steps {
    nodes: Vec<f64>,
    /// For each row, the node below its step and the four weights. Empty if the steps are even.
    rows: Vec<(usize, [f64; 4])>,
}

impl Steps {
    pub fn even() -> Self {
        Self { nodes: vec![1.0], rows: Vec::new() }
    }

    /// `durations` has one for each row.
    pub fn uneven(durations: &[f64]) -> Self {
        let longest = durations.iter().copied().fold(1.0, f64::max);
        let shortest = durations.iter().copied().fold(1.0, f64::min);
        let mut nodes = vec![longest];
        while let Some(&last) = nodes.last().filter(|&&last| last >= shortest) {
            nodes.push(if last > SHORTEST * longest { last / SPACING } else { 0.0 });
        }
        nodes.reverse();
        let hermite = |&duration: &f64| {
            let below = nodes.partition_point(|&node| node < duration) - 1;
            let width = nodes[below + 1] - nodes[below];
            let s = (duration - nodes[below]) / width;
            let rise = s * s * (3.0 - 2.0 * s);
            (below, [1.0 - rise, width * s * (1.0 - s).powi(2), rise, width * s * s * (s - 1.0)])
        };
        let rows = durations.iter().map(hermite).collect();
        Self { nodes, rows }
    }

    /// Ψ and its slope, or `None` if they overflow.
    pub fn flow(a: &Mat, duration: f64) -> Option<[Mat; 2]> {
        let (increment, integral) = exp_with_integral(a, duration)?;
        all_finite(integral.as_slice()).then(|| [integral, shifted(increment, 1.0)])
    }

    pub fn flows(&self, a: &Mat) -> Option<Vec<[Mat; 2]>> {
        self.nodes.iter().map(|&node| Self::flow(a, node)).collect()
    }

    /// Ψ for a row's step is the sum of `weight · flows[node][part]` over these.
    pub fn terms(&self, row: usize) -> impl Iterator<Item = (usize, usize, f64)> {
        let (count, (below, weights)) =
            self.rows.get(row).map_or((1, (0, [1.0; 4])), |&terms| (4, terms));
        (0..count).map(move |term| (below + term / 2, term % 2, weights[term]))
    }
}
