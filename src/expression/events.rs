//! The places at which a formula can change abruptly, between any two points at which it is sampled.
//!
//! A switch or a narrow pulse is a sharp function of an argument that is itself smooth. So the range of
//! each such argument over a step says whether the step's samples can be trusted.

use super::function::{Binary, Unary};
use super::graph::{Graph, Id, Node};
use super::{Interval, Program};

/// The samples of a step resolve an exponential whose exponent moves by this much, and a wave whose
/// phase moves by this much.
const EXPONENT_RANGE: f64 = 4.0;
const PHASE_RANGE: f64 = 2.0;
/// Beyond this exponent a pulse or a smooth switch is flat, to 20 digits.
const FLAT: f64 = 50.0;
/// A power above this makes a pulse of a wave.
const SHARP_POWER: f64 = 8.0;

/// How a function depends on the argument that is watched.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Event {
    /// It has a kink or a jump at zero.
    Crossing,
    Exponential,
    Wave,
}

impl Event {
    /// Whether a step over which the argument has this range may pass over something.
    pub fn may_hide_in(self, range: Interval) -> bool {
        match self {
            Self::Crossing => range.straddles_zero(),
            Self::Exponential => range.high.min(FLAT) - range.low.max(-FLAT) > EXPONENT_RANGE,
            Self::Wave => range.width() > PHASE_RANGE,
        }
    }
}

/// The events of some formulas.
#[derive(Debug)]
pub(crate) struct Events {
    pub kinds: Vec<Event>,
    /// The argument of each.
    pub arguments: Program,
}

impl Events {
    pub fn new(graph: &mut Graph, formulas: &[Id], variables: usize) -> Self {
        let nodes = graph.needed_by(formulas).into_iter();
        let mut events: Vec<_> =
            nodes.filter_map(|index| event_of(graph.nodes[index], graph)).collect();
        events.retain(|&(_, argument)| graph.constant(argument).is_none());
        events.sort();
        events.dedup();
        let (kinds, arguments): (_, Vec<Id>) = events.into_iter().unzip();
        Self { kinds, arguments: Program::new(graph, &arguments, variables) }
    }
}

fn event_of(node: Node, graph: &mut Graph) -> Option<(Event, Id)> {
    use Unary::{Abs, Atan, Cos, Cosh, Exp, Raise, Sign, Sin, Sinh, Step, Tan, Tanh};
    let is_sharp = |power: f64| !(0.0..=SHARP_POWER).contains(&power);
    Some(match node {
        Node::Unary(Abs | Sign | Step, x) | Node::Binary(Binary::Atan2, x, _) => {
            (Event::Crossing, x)
        }
        Node::Binary(Binary::Min | Binary::Max, x, y) => {
            (Event::Crossing, graph.binary(Binary::Subtract, x, y))
        }
        Node::Unary(Sin | Cos | Tan, x) => (Event::Wave, x),
        Node::Unary(Exp | Sinh | Cosh | Tanh, x) => (Event::Exponential, x),
        Node::Unary(Atan, x) => {
            let one = graph.number(1.0);
            let inverse_slope = graph.with_square(one, Binary::Add, x);
            (Event::Exponential, logarithm(graph, inverse_slope))
        }
        Node::Binary(Binary::Divide, _, below) => (Event::Exponential, logarithm(graph, below)),
        Node::Unary(Raise(power), x) if is_sharp(power.into()) => {
            let logarithm = logarithm(graph, x);
            (Event::Exponential, graph.scaled(power.into(), logarithm))
        }
        Node::Binary(Binary::Power, x, power) if graph.constant(power).is_none_or(is_sharp) => {
            let logarithm = logarithm(graph, x);
            (Event::Exponential, graph.times(power, logarithm))
        }
        _ => return None,
    })
}

/// `ln |x|`.
fn logarithm(graph: &mut Graph, x: Id) -> Id {
    let size = graph.unary(Unary::Abs, x);
    graph.unary(Unary::Ln, size)
}
