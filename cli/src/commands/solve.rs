//! `lqrlab solve`.

use crate::FORMAT;
use crate::args::Solve;
use crate::failure::{Failure, Result};
use crate::report::rows;
use crate::table::{Table, complex, duration, number};
use crate::terminal::{print, print_with, warn, write_json};
use lqrlab::{Error, KnownProblem, riccati};
use std::time::Instant;

pub fn solve(arguments: &Solve) -> Result<()> {
    let KnownProblem { model, cost, horizon, changes, .. } =
        arguments.scenario.load()?.known_problem()?;
    cost.warnings().iter().for_each(|warning| warn(warning));
    if changes {
        warn("the plant changes later on; this is the solution for its first model alone");
    }
    let started = Instant::now();
    let solution = match (arguments.algebraic, horizon) {
        (true, _) => riccati::algebraic(&model.a, &model.b, &cost),
        (false, Some(horizon)) => riccati::differential(&model.a, &model.b, &cost, horizon),
        (false, None) => {
            let file = arguments.scenario.file.display();
            return Err(Failure::BadInput(format!(
                "{file}: `horizon` is missing; give one, or solve with --algebraic"
            )));
        }
    };
    let seconds = started.elapsed().as_secs_f64();
    let solution = solution.map_err(Error::from)?;
    let poles = riccati::poles(&(&model.a - &model.b * &solution.k)).map_err(Error::from)?;
    let poles: Vec<[f64; 2]> = poles.iter().map(|pole| [pole.re, pole.im]).collect();

    if arguments.json {
        let (p, k, residual) = (rows(&solution.p), rows(&solution.k), solution.residual);
        let json = serde_json::json!({ "format": FORMAT, "p": p, "k": k, "poles": poles, "residual": residual, "seconds": seconds });
        return print_with(|out| write_json(out, &json));
    }
    let names = |letter: char, count: usize| {
        (1..=count).map(|i| format!("{letter}{i}")).collect::<Vec<_>>()
    };
    let (states, inputs) = (names('x', model.states()), names('u', model.inputs()));
    let p = Table::of_matrix("P", &states, &states, |i, j| number(solution.p[(i, j)]));
    let k = Table::of_matrix("K", &inputs, &states, |i, j| number(solution.k[(i, j)]));
    let poles: Vec<String> = poles.into_iter().map(complex).collect();
    let residual =
        solution.residual.map(|residual| format!("residual {residual:.1e}\n")).unwrap_or_default();
    print(&format!(
        "{p}\n{k}\nu = -Kx\npoles of A - BK: {}\n{residual}time {}\n",
        poles.join(", "),
        duration(seconds)
    ))
}
