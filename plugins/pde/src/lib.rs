//! A one-dimensional partial differential equation as a plant for lqrlab, by the method of lines.

mod nodes;

use indexmap::IndexMap;
use lqrlab::nalgebra::DVector;
use lqrlab::plant::{Equations, OperatingPoint, Outcome, Outline, PlantSetup, Step};
use lqrlab::{Dynamics, Error, Model, Plant, Result, require};
use nodes::{Boundary, Nodes};
use serde::{Deserialize, Serialize};

/// y and its derivatives, as `rate` calls them.
const FIELD: [&str; 5] = ["y", "y_x", "y_xx", "y_xxx", "y_xxxx"];
/// The widest difference takes five nodes, and typed equations have at most 400 states.
const POINTS: std::ops::RangeInclusive<usize> = 5..=400;
const MOST_INPUTS: usize = 32;

/// `∂y/∂t = rate + Σ shapeᵢ(x) uᵢ` on an interval. The states `y1`, `y2`, … are the values at even nodes, and the
/// derivatives are central differences of second order. A scenario's `guess` has parameters learnt, which all the nodes
/// share. A `q` that is a number weighs `∫ y² dx`.
///
/// | Field | Default | Meaning |
/// |---|---|---|
/// | `rate` | required | a formula in `y`, `y_x`, `y_xx`, `y_xxx`, `y_xxxx`, `x`, `t` and the parameters |
/// | `domain` | `[0, 1]` | the two ends |
/// | `points` | required | the nodes, from 5 to 400 |
/// | `boundary` | `Dirichlet` | y is 0 at the ends and beyond. `Neumann` has a slope of 0, and `Periodic` joins them |
/// | `inputs` | required | each input's shape, a formula in `x` and the parameters |
/// | `initial` | none | the first y, a formula in `x`. It stands in for `x0` |
/// | `parameters` | none | constants by name |
///
/// After Alla, Pacifico, Palladino and Pesare, *Online identification and control of PDEs via reinforcement learning
/// methods*, Advances in Computational Mathematics 50, 2024.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Pde {
    rate: String,
    #[serde(default = "unit_interval")]
    domain: Vec<f64>,
    points: usize,
    #[serde(default)]
    boundary: Boundary,
    inputs: Vec<String>,
    initial: Option<String>,
    #[serde(default)]
    parameters: IndexMap<String, f64>,
    #[serde(skip)]
    equations: Option<Equations>,
}

fn unit_interval() -> Vec<f64> {
    vec![0.0, 1.0]
}

/// The formula with each name that `meaning` knows replaced.
fn substituted(formula: &str, meaning: impl Fn(&str) -> Option<String>) -> String {
    let is_break = |own: char| !(own.is_alphanumeric() || own == '_');
    let replace = |piece: &str| {
        let word = piece.trim_end_matches(is_break);
        meaning(word).map_or(piece.into(), |own| piece.replacen(word, &own, 1))
    };
    formula.split_inclusive(is_break).map(replace).collect()
}

impl Pde {
    fn named_parameters(&self) -> Vec<(&str, f64)> {
        self.parameters.iter().map(|(name, &value)| (name.as_str(), value)).collect()
    }

    /// A formula as it was written, as the first rate of equations in these variables. A fault names its `field`.
    fn compiled(
        &self,
        (field, formula): (&str, &str),
        variables: &[&str],
        setup: &mut PlantSetup,
    ) -> Result<Dynamics> {
        // Names by place, such as x1, would mean other things at the nodes.
        let is_a_place = |word: &str| {
            word.len() > 1
                && word.starts_with(['x', 'y', 'u'])
                && word[1..].bytes().all(|own| own.is_ascii_digit())
        };
        let mut words = formula.split(|own: char| !(own.is_alphanumeric() || own == '_'));
        if let Some(word) = words.find(|word| is_a_place(word)).or(self
            .parameters
            .keys()
            .map(String::as_str)
            .find(|word| is_a_place(word)))
        {
            return Err(Error::invalid(
                field,
                format!(
                    "has the name `{word}`, and such names are kept for the nodes and the inputs"
                ),
            ));
        }
        let states: Vec<(&str, &str)> = variables
            .iter()
            .zip([formula].into_iter().chain(std::iter::repeat("0")))
            .map(|(&name, rate)| (name, rate))
            .collect();
        let mut equations = Equations::new(&states, &["u1"], &self.named_parameters());
        equations.start(setup).map_err(|error| match error {
            Error::Invalid { field: own, reason, .. } if own.starts_with("states") => {
                Error::invalid(field, reason)
            }
            other => other,
        })?;
        equations
            .equations()
            .cloned()
            .ok_or_else(|| Error::Failed("its formulas were not compiled".into()))
    }

    /// A formula in x, at each of these positions.
    fn along(
        &self,
        (field, formula): (&str, &str),
        positions: &DVector<f64>,
        setup: &mut PlantSetup,
    ) -> Result<DVector<f64>> {
        let dynamics = self.compiled((field, formula), &["x"], setup)?;
        let values =
            positions.map(|x| dynamics.rate(0.0, &DVector::repeat(1, x), &DVector::zeros(1))[0]);
        match values.iter().position(|value| !value.is_finite()) {
            Some(node) => Err(Error::invalid(
                field,
                format!("has no finite value at x = {}", positions[node]),
            )),
            None => Ok(values),
        }
    }

    fn rate_at(&self, nodes: &Nodes, node: usize, x: f64) -> String {
        let meaning = |word: &str| match FIELD.iter().position(|own| *own == word) {
            Some(0) => Some(Nodes::name(node)),
            Some(order) => Some(nodes.derivative(order, node)),
            None => (word == "x").then(|| format!("({x:?})")),
        };
        // Constants are folded as a formula is compiled, so an input that does not reach this node leaves nothing.
        let inputs =
            self.inputs.iter().zip(1..).map(|(shape, input)| format!("+({shape})*u{input}"));
        substituted(&format!("({}){}", self.rate, inputs.collect::<String>()), meaning)
    }
}

#[typetag::serde]
impl Plant for Pde {
    fn start(&mut self, setup: &mut PlantSetup) -> Result<Outline> {
        require(POINTS.contains(&self.points), "points", self.points, "from 5 to 400")?;
        let is_an_interval = |ends: &[f64; 2]| (1e-20..1e20).contains(&(ends[1] - ends[0]));
        let domain = <[f64; 2]>::try_from(&self.domain[..]).ok().filter(is_an_interval);
        let domain = domain.ok_or_else(|| {
            Error::invalid(
                "domain",
                format!("is {:?}, but must be a left end and a right one", self.domain),
            )
        })?;
        require(
            (1..=MOST_INPUTS).contains(&self.inputs.len()),
            "inputs",
            self.inputs.len(),
            "from 1 to 32 shapes",
        )?;
        let nodes = Nodes::new(domain, self.points, self.boundary);
        let grid = nodes.grid();
        self.compiled(("rate", &self.rate), &[&FIELD[..], &["x"]].concat(), setup)?;
        for (index, shape) in self.inputs.iter().enumerate() {
            let (field, is_timed) = (
                format!("inputs.{index}"),
                substituted(shape, |word| (word == "t").then(String::new)) != *shape,
            );
            if self.along((&field, shape), &grid.positions, setup)?.amax() == 0.0 && !is_timed {
                return Err(Error::invalid(field, "is 0 at every node; widen it, or add `points`"));
            }
        }
        let first_state = self
            .initial
            .as_ref()
            .map(|own| self.along(("initial", own), &grid.positions, setup))
            .transpose()?;

        let states: Vec<[String; 2]> = grid
            .positions
            .iter()
            .enumerate()
            .map(|(node, &x)| [Nodes::name(node), self.rate_at(&nodes, node, x)])
            .collect();
        let states: Vec<(&str, &str)> =
            states.iter().map(|[name, rate]| (name.as_str(), rate.as_str())).collect();
        let inputs: Vec<String> =
            (1..=self.inputs.len()).map(|input| format!("u{input}")).collect();
        let mut equations = Equations::new(
            &states,
            &inputs.iter().map(String::as_str).collect::<Vec<_>>(),
            &self.named_parameters(),
        );
        let mut outline = equations.start(setup).map_err(as_rate)?;
        (outline.first_state, outline.grid, self.equations) =
            (first_state, Some(grid), Some(equations));
        Ok(outline)
    }

    fn model(&self, at: &OperatingPoint) -> Result<Model> {
        self.equations.as_ref().ok_or_else(not_started)?.model(at).map_err(as_rate)
    }

    fn step(&mut self, step: &Step) -> Result<Outcome> {
        self.equations.as_mut().ok_or_else(not_started)?.step(step)
    }

    fn equations(&self) -> Option<&Dynamics> {
        self.equations.as_ref()?.equations()
    }

    fn description(&self) -> &'static str {
        "A partial differential equation on an interval, by finite differences"
    }
}

fn not_started() -> Error {
    Error::Failed("it has not been started".into())
}

/// A fault in the nodes' equations is one of the field `rate`.
fn as_rate(error: Error) -> Error {
    match error {
        Error::Invalid { reason, .. } => Error::invalid("rate", format!("at the nodes {reason}")),
        other => other,
    }
}
