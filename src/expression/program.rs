//! Formulas as a flat list of steps, which runs without allocating.

use super::Interval;
use super::graph::{Graph, Id, Node};

/// It works in registers: the variables, the constants, and then one for each step.
#[derive(Debug)]
pub(crate) struct Program {
    /// The registers before a run.
    blank: Vec<f64>,
    /// Their operands are registers.
    steps: Vec<Node>,
    /// The register of each formula.
    results: Vec<usize>,
    /// What stands in for the steps, if the formulas are written in Rust.
    function: Option<Function>,
}

/// Sets the results from the variables, which it leaves as it found them.
struct Function(Box<Evaluation>);
type Evaluation = dyn Fn(&mut [f64], &mut [f64]) + Send + Sync;

impl std::fmt::Debug for Function {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("Function")
    }
}

impl Program {
    pub fn of_function(
        variables: usize,
        results: usize,
        function: impl Fn(&mut [f64], &mut [f64]) + Send + Sync + 'static,
    ) -> Self {
        let (blank, function) =
            (vec![0.0; variables + results], Some(Function(Box::new(function))));
        Self { results: (variables..blank.len()).collect(), blank, steps: Vec::new(), function }
    }

    pub fn new(graph: &Graph, formulas: &[Id], variables: usize) -> Self {
        let needed = graph.needed_by(formulas);
        let mut blank = vec![0.0; variables];
        let mut registers = vec![Id(0); graph.nodes.len()];
        for &index in &needed {
            match graph.nodes[index] {
                Node::Variable(variable) => registers[index] = Id(variable),
                Node::Number(bits) => {
                    registers[index] = Id(blank.len());
                    blank.push(f64::from_bits(bits));
                }
                _ => {}
            }
        }
        let mut steps = Vec::new();
        for &index in &needed {
            steps.push(match graph.nodes[index] {
                Node::Unary(operation, x) => Node::Unary(operation, registers[x.0]),
                Node::Binary(operation, x, y) => {
                    Node::Binary(operation, registers[x.0], registers[y.0])
                }
                _ => continue,
            });
            registers[index] = Id(blank.len());
            blank.push(0.0);
        }
        let results = formulas.iter().map(|formula| registers[formula.0].0).collect();
        Self { blank, steps, results, function: None }
    }

    /// Whether any formula has this variable in it.
    pub fn reads(&self, variable: usize) -> bool {
        let is_read = |step: &Node| match *step {
            Node::Unary(_, x) => x.0 == variable,
            Node::Binary(_, x, y) => x.0 == variable || y.0 == variable,
            _ => false,
        };
        self.results.contains(&variable) || self.steps.iter().any(is_read)
    }

    /// Registers for [`run`](Self::run). The first ones are to be set to the variables.
    pub fn registers(&self) -> Vec<f64> {
        self.blank.clone()
    }

    /// The formulas' values, in order.
    pub fn run<'a>(&'a self, registers: &'a mut [f64]) -> impl Iterator<Item = f64> + 'a {
        if let Some(Function(function)) = &self.function {
            let (variables, results) =
                registers.split_at_mut(self.blank.len() - self.results.len());
            function(variables, results);
        }
        let first = registers.len() - self.steps.len();
        for (register, step) in (first..).zip(&self.steps) {
            registers[register] = match *step {
                Node::Unary(operation, x) => operation.of(registers[x.0]),
                Node::Binary(operation, x, y) => operation.of(registers[x.0], registers[y.0]),
                _ => continue,
            };
        }
        self.results.iter().map(|&register| registers[register])
    }

    /// The formulas' ranges, for registers that hold the ranges of the variables.
    pub fn ranges<'a>(
        &'a self,
        registers: &'a mut [Interval],
    ) -> impl Iterator<Item = Interval> + 'a {
        for (register, step) in (registers.len() - self.steps.len()..).zip(&self.steps) {
            registers[register] = match *step {
                Node::Unary(operation, x) => registers[x.0].unary(operation),
                Node::Binary(operation, x, y) => registers[x.0].binary(operation, registers[y.0]),
                _ => continue,
            };
        }
        self.results.iter().map(|&register| registers[register])
    }

    /// The formulas' values, for one use.
    pub fn values(&self, variables: &[f64]) -> Vec<f64> {
        let mut registers = self.registers();
        registers[..variables.len()].copy_from_slice(variables);
        self.run(&mut registers).collect()
    }
}
