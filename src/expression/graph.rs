//! Formulas as one graph, in which equal parts are shared.

use super::function::{Binary, Unary};
use std::collections::HashMap;

/// A power up to this is taken by multiplying.
const WHOLE_POWERS: f64 = 64.0;

/// A formula in a [`Graph`]. Its parts all come before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Id(pub(super) usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Node {
    /// As its bits.
    Number(u64),
    Variable(usize),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Graph {
    pub(super) nodes: Vec<Node>,
    places: HashMap<Node, Id>,
}

impl Graph {
    fn place(&mut self, node: Node) -> Id {
        *self.places.entry(node).or_insert_with(|| {
            self.nodes.push(node);
            Id(self.nodes.len() - 1)
        })
    }

    pub fn number(&mut self, value: f64) -> Id {
        self.place(Node::Number(value.to_bits()))
    }

    pub fn variable(&mut self, index: usize) -> Id {
        self.place(Node::Variable(index))
    }

    /// The formula's value, if it has no variable.
    pub fn constant(&self, id: Id) -> Option<f64> {
        match self.nodes[id.0] {
            Node::Number(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    pub fn is_zero(&self, id: Id) -> bool {
        self.constant(id) == Some(0.0)
    }

    pub(super) fn unary(&mut self, operation: Unary, x: Id) -> Id {
        match (operation, self.constant(x)) {
            (_, Some(value)) => self.number(operation.of(value)),
            (Unary::Raise(0), _) => self.number(1.0),
            (Unary::Raise(1), _) => x,
            _ => self.place(Node::Unary(operation, x)),
        }
    }

    pub(super) fn binary(&mut self, operation: Binary, x: Id, y: Id) -> Id {
        use Binary::{Add, Divide, Multiply, Power, Subtract};
        match (operation, self.constant(x), self.constant(y)) {
            (_, Some(x), Some(y)) => self.number(operation.of(x, y)),
            (Add | Subtract, _, Some(0.0)) | (Multiply | Divide, _, Some(1.0)) => x,
            (Add, Some(0.0), _) | (Multiply, Some(1.0), _) => y,
            (Multiply, Some(0.0), _) | (Multiply, _, Some(0.0)) => self.number(0.0),
            (Multiply, Some(-1.0), _) => self.unary(Unary::Negate, y),
            (Multiply, _, Some(-1.0)) => self.unary(Unary::Negate, x),
            (Add, ..) if let Node::Unary(Unary::Negate, y) = self.nodes[y.0] => {
                self.binary(Subtract, x, y)
            }
            (Multiply, ..) if x == y => self.unary(Unary::Raise(2), x),
            (Power, _, Some(power)) if power.fract() == 0.0 && power.abs() <= WHOLE_POWERS => {
                self.unary(Unary::Raise(power as i32), x)
            }
            (Add | Multiply, ..) => self.place(Node::Binary(operation, x.min(y), x.max(y))),
            _ => self.place(Node::Binary(operation, x, y)),
        }
    }

    pub(super) fn times(&mut self, x: Id, y: Id) -> Id {
        self.binary(Binary::Multiply, x, y)
    }

    pub(super) fn scaled(&mut self, factor: f64, x: Id) -> Id {
        let factor = self.number(factor);
        self.times(factor, x)
    }

    pub(super) fn over(&mut self, above: f64, below: Id) -> Id {
        let above = self.number(above);
        self.binary(Binary::Divide, above, below)
    }

    /// 1 from `low` to `high`, ends included, and otherwise 0.
    pub(super) fn between(&mut self, x: Id, low: Id, high: Id) -> Id {
        let [above, below] = [[x, low], [high, x]].map(|[more, less]| {
            let room = self.binary(Binary::Subtract, more, less);
            self.unary(Unary::Step, room)
        });
        self.times(above, below)
    }

    /// `x + y²` or `x − y²`.
    pub(super) fn with_square(&mut self, x: Id, operation: Binary, y: Id) -> Id {
        let square = self.unary(Unary::Raise(2), y);
        self.binary(operation, x, square)
    }

    /// The nodes that the formulas are made of, in order.
    pub(super) fn needed_by(&self, formulas: &[Id]) -> Vec<usize> {
        let mut is_needed = vec![false; self.nodes.len()];
        formulas.iter().for_each(|formula| is_needed[formula.0] = true);
        for (index, node) in self.nodes.iter().enumerate().rev() {
            match *node {
                Node::Unary(_, x) if is_needed[index] => is_needed[x.0] = true,
                Node::Binary(_, x, y) if is_needed[index] => {
                    is_needed[x.0] = true;
                    is_needed[y.0] = true;
                }
                _ => {}
            }
        }
        (0..is_needed.len()).filter(|&index| is_needed[index]).collect()
    }

    /// The derivative of each formula by one variable.
    pub fn derivatives(&mut self, formulas: &[Id], variable: usize) -> Vec<Id> {
        let (zero, one) = (self.number(0.0), self.number(1.0));
        let count = formulas.iter().max().map_or(0, |last| last.0 + 1);
        let mut found: Vec<Id> = Vec::with_capacity(count);
        for id in (0..count).map(Id) {
            let derivative = match self.nodes[id.0] {
                Node::Variable(index) if index == variable => one,
                Node::Unary(operation, x) if !self.is_zero(found[x.0]) => {
                    let slope = operation.slope(self, x, id);
                    self.times(slope, found[x.0])
                }
                Node::Binary(operation, x, y) if [found[x.0], found[y.0]] != [zero; 2] => {
                    let [by_x, by_y] = operation.slopes(self, [x, y], id);
                    let through_x = self.times(by_x, found[x.0]);
                    let through_y = self.times(by_y, found[y.0]);
                    self.binary(Binary::Add, through_x, through_y)
                }
                _ => zero,
            };
            found.push(derivative);
        }
        formulas.iter().map(|formula| found[formula.0]).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::super::function::{BINARY, UNARY};
    use super::super::{Program, parse};
    use super::*;

    #[test]
    fn every_derivative_agrees_with_differences() {
        let of_one = UNARY.map(|(name, _)| format!("{name}(x * y)"));
        let of_two = BINARY.map(|(name, _)| format!("{name}(x + y, x * y)"));
        let others = ["-x^3 / y", "x^-2 - y^x", "(x - 2)^5", "x^1.5 * x * x"].map(String::from);
        for text in of_one.iter().chain(&of_two).chain(&others) {
            let mut graph = Graph::default();
            let formula = parse(text, &[("x".into(), 0), ("y".into(), 1)], &mut graph).unwrap();
            let [by_x, by_y] = [0, 1].map(|variable| graph.derivatives(&[formula], variable)[0]);
            let program = Program::new(&graph, &[formula, by_x, by_y], 2);
            let at = |x: f64, y: f64| program.values(&[x, y]);
            let (exact, step) = (at(0.7, 0.4), 1e-5);
            let differences = [
                at(0.7 + step, 0.4)[0] - at(0.7 - step, 0.4)[0],
                at(0.7, 0.4 + step)[0] - at(0.7, 0.4 - step)[0],
            ];
            for (exact, difference) in exact[1..].iter().zip(differences) {
                assert!((exact - difference / (2.0 * step)).abs() < 1e-7, "{text}");
            }
        }
    }
}
