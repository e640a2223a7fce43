//! The nodes along the line, and the finite differences on them.

use lqrlab::nalgebra::DVector;
use lqrlab::plant::Grid;
use serde::{Deserialize, Serialize};

/// The central differences of second order for the first four derivatives, on five nodes.
const STENCILS: [[f64; 5]; 4] = [
    [0.0, -0.5, 0.0, 0.5, 0.0],
    [0.0, 1.0, -2.0, 1.0, 0.0],
    [-0.5, 1.0, 0.0, -1.0, 0.5],
    [1.0, -4.0, 6.0, -4.0, 1.0],
];

/// What holds at the two ends.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Boundary {
    /// y is 0 at the ends and beyond them. The nodes are the inner ones.
    #[default]
    Dirichlet,
    /// y is mirrored at the ends, which are nodes, so its slope is 0 there.
    Neumann,
    /// The ends are one node, which is the first.
    Periodic,
}

pub(crate) struct Nodes {
    boundary: Boundary,
    count: usize,
    first: f64,
    spacing: f64,
}

impl Nodes {
    pub fn new([left, right]: [f64; 2], count: usize, boundary: Boundary) -> Self {
        let (gaps, skipped) = match boundary {
            Boundary::Dirichlet => (count + 1, 1.0),
            Boundary::Neumann => (count - 1, 0.0),
            Boundary::Periodic => (count, 0.0),
        };
        let spacing = (right - left) / gaps as f64;
        Self { boundary, count, first: left + skipped * spacing, spacing }
    }

    /// With the weights of the trapezoid rule.
    pub fn grid(&self) -> Grid {
        let is_an_end = |node: usize| {
            self.boundary == Boundary::Neumann && (node == 0 || node + 1 == self.count)
        };
        let widths = DVector::from_fn(self.count, |node, _| {
            self.spacing * if is_an_end(node) { 0.5 } else { 1.0 }
        });
        // To 14 digits, so that a node that is meant to be on the end of an interval is.
        let position = |node: usize, _| {
            let own = self.first + node as f64 * self.spacing;
            if own.abs() < 1e-12 * self.spacing {
                0.0
            } else {
                format!("{own:.13e}").parse().unwrap_or(own)
            }
        };
        Grid::new(DVector::from_fn(self.count, position), widths)
    }

    /// What a node's value is called, counted from 0.
    pub fn name(node: usize) -> String {
        format!("y{}", node + 1)
    }

    /// The node whose value y has at a place that may be beyond the ends, unless y is 0 there.
    fn standing_for(&self, place: isize) -> Option<usize> {
        let last = self.count as isize - 1;
        let node = match self.boundary {
            Boundary::Dirichlet => place,
            Boundary::Neumann => last - (last - place.abs()).abs(),
            Boundary::Periodic => place.rem_euclid(last + 1),
        };
        (0..=last).contains(&node).then_some(node as usize)
    }

    /// A derivative of order 1 to 4 at a node, as a formula in brackets.
    pub fn derivative(&self, order: usize, node: usize) -> String {
        let places = STENCILS[order - 1]
            .iter()
            .zip(node as isize - 2..)
            .filter(|(weight, _)| **weight != 0.0);
        let terms = places.filter_map(|(weight, place)| {
            Some(format!("{weight:+}*{}", Self::name(self.standing_for(place)?)))
        });
        format!("(({})*{:?})", terms.collect::<String>(), self.spacing.powi(-(order as i32)))
    }
}
