//! The operations in a formula, each with its value and its derivative.

use super::graph::{Graph, Id};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Unary {
    Negate,
    /// To a whole power.
    Raise(i32),
    Sqrt,
    Exp,
    Ln,
    Log10,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Abs,
    Sign,
    /// 1 from 0 on, and 0 before.
    Step,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Atan2,
    Min,
    Max,
}

pub(super) const UNARY: [(&str, Unary); 17] = [
    ("sqrt", Unary::Sqrt),
    ("exp", Unary::Exp),
    ("ln", Unary::Ln),
    ("log", Unary::Ln),
    ("log10", Unary::Log10),
    ("sin", Unary::Sin),
    ("cos", Unary::Cos),
    ("tan", Unary::Tan),
    ("asin", Unary::Asin),
    ("acos", Unary::Acos),
    ("atan", Unary::Atan),
    ("sinh", Unary::Sinh),
    ("cosh", Unary::Cosh),
    ("tanh", Unary::Tanh),
    ("abs", Unary::Abs),
    ("sign", Unary::Sign),
    ("step", Unary::Step),
];

pub(super) const BINARY: [(&str, Binary); 4] =
    [("pow", Binary::Power), ("atan2", Binary::Atan2), ("min", Binary::Min), ("max", Binary::Max)];

impl Unary {
    #[inline]
    pub fn of(self, x: f64) -> f64 {
        match self {
            Self::Negate => -x,
            Self::Raise(2) => x * x,
            Self::Raise(3) => x * x * x,
            Self::Raise(power) => x.powi(power),
            Self::Sqrt => x.sqrt(),
            Self::Exp => x.exp(),
            Self::Ln => x.ln(),
            Self::Log10 => x.log10(),
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Tan => x.tan(),
            Self::Asin => x.asin(),
            Self::Acos => x.acos(),
            Self::Atan => x.atan(),
            Self::Sinh => x.sinh(),
            Self::Cosh => x.cosh(),
            Self::Tanh => x.tanh(),
            Self::Abs => x.abs(),
            Self::Sign if x == 0.0 => 0.0,
            Self::Sign => x.signum(),
            Self::Step if x.is_nan() => x,
            Self::Step => f64::from(x >= 0.0),
        }
    }

    /// The derivative at `x`, where the function's value is `value`.
    pub fn slope(self, graph: &mut Graph, x: Id, value: Id) -> Id {
        let one = graph.number(1.0);
        match self {
            Self::Negate => graph.number(-1.0),
            Self::Raise(power) => {
                let lower = graph.unary(Self::Raise(power - 1), x);
                graph.scaled(power.into(), lower)
            }
            Self::Sqrt => graph.over(0.5, value),
            Self::Exp => value,
            Self::Ln => graph.over(1.0, x),
            Self::Log10 => graph.over(std::f64::consts::LOG10_E, x),
            Self::Sin => graph.unary(Self::Cos, x),
            Self::Cos => {
                let sine = graph.unary(Self::Sin, x);
                graph.unary(Self::Negate, sine)
            }
            Self::Tan => graph.with_square(one, Binary::Add, value),
            Self::Asin | Self::Acos => {
                let rest = graph.with_square(one, Binary::Subtract, x);
                let root = graph.unary(Self::Sqrt, rest);
                graph.over(if self == Self::Asin { 1.0 } else { -1.0 }, root)
            }
            Self::Atan => {
                let sum = graph.with_square(one, Binary::Add, x);
                graph.over(1.0, sum)
            }
            Self::Sinh => graph.unary(Self::Cosh, x),
            Self::Cosh => graph.unary(Self::Sinh, x),
            Self::Tanh => graph.with_square(one, Binary::Subtract, value),
            Self::Abs => graph.unary(Self::Sign, x),
            Self::Sign | Self::Step => graph.number(0.0),
        }
    }
}

impl Binary {
    #[inline]
    pub fn of(self, x: f64, y: f64) -> f64 {
        match self {
            Self::Add => x + y,
            Self::Subtract => x - y,
            Self::Multiply => x * y,
            Self::Divide => x / y,
            Self::Power => x.powf(y),
            Self::Atan2 => x.atan2(y),
            // Rust's own would hide a NaN.
            Self::Min | Self::Max if x.is_nan() || y.is_nan() => f64::NAN,
            Self::Min => x.min(y),
            Self::Max => x.max(y),
        }
    }

    /// The derivatives by `x` and by `y`, where the function's value is `value`.
    pub fn slopes(self, graph: &mut Graph, [x, y]: [Id; 2], value: Id) -> [Id; 2] {
        let one = graph.number(1.0);
        match self {
            Self::Add => [one, one],
            Self::Subtract => [one, graph.number(-1.0)],
            Self::Multiply => [y, x],
            Self::Divide => {
                let quotient = graph.binary(Self::Divide, value, y);
                [graph.over(1.0, y), graph.unary(Unary::Negate, quotient)]
            }
            Self::Power => {
                let less = graph.binary(Self::Subtract, y, one);
                let lower = graph.binary(Self::Power, x, less);
                let logarithm = graph.unary(Unary::Ln, x);
                [graph.times(y, lower), graph.times(value, logarithm)]
            }
            Self::Atan2 => {
                let square = graph.unary(Unary::Raise(2), x);
                let radius = graph.with_square(square, Self::Add, y);
                let opposite = graph.unary(Unary::Negate, x);
                [y, opposite].map(|above| graph.binary(Self::Divide, above, radius))
            }
            Self::Min | Self::Max => {
                let difference = graph.binary(Self::Subtract, x, y);
                let sign = graph.unary(Unary::Sign, difference);
                let lean = graph.scaled(if self == Self::Max { 0.5 } else { -0.5 }, sign);
                let half = graph.number(0.5);
                [Self::Add, Self::Subtract].map(|operation| graph.binary(operation, half, lean))
            }
        }
    }
}
