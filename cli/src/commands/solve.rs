//! `lqrlab solve`.

use crate::FORMAT;
use crate::args::Solve;
use crate::failure::{Failure, Result};
use crate::notes::warn;
use crate::report::rows;
use crate::table::{Table, complex, duration, number, rounded};
use crate::terminal::{print, print_with, write_json};
use lqrlab::nalgebra::{Complex, DMatrix};
use lqrlab::riccati::{self, HeldStep, RiccatiError, Solution};
use lqrlab::{Error, KnownProblem};
use std::time::Instant;

/// A gain with more entries than this is too long for a warning.
const MAX_QUOTED: usize = 12;

pub fn solve(arguments: &Solve) -> Result<()> {
    if !arguments.scenario.changes.sweep.is_empty() {
        return Err(Failure::BadInput(
            "`solve` solves one problem, so it takes no --sweep; run it with --set for each value"
                .into(),
        ));
    }
    let problem = arguments.scenario.load()?.known_problem()?;
    let missing = |field: &str, advice: &str| {
        let file = arguments.scenario.file.display();
        Failure::BadInput(format!("{file}: `{field}` is missing; {advice}"))
    };
    let horizon = match problem.horizon {
        _ if arguments.algebraic => None,
        None => return Err(missing("horizon", "give one, or solve with --algebraic")),
        horizon => horizon,
    };
    let hold = match problem.dt {
        _ if !arguments.sampled => None,
        None => return Err(missing("dt", "--sampled holds the control for that long")),
        dt => dt,
    };
    let mut warnings = caveats(&problem);
    warnings.iter().for_each(|warning| warn(warning));

    let started = Instant::now();
    let solution = solution(&problem, horizon, hold).map_err(Error::from)?;
    let seconds = started.elapsed().as_secs_f64();
    let poles = match hold {
        None => riccati::poles(&(&problem.model.a - &problem.model.b * &solution.k)),
        Some(dt) => held_poles(&problem, &solution.k, dt),
    };
    let poles = poles.map_err(Error::from)?;
    let mut doubts = solution.warnings.clone();
    if hold.is_none() {
        doubts.extend(unstable_when_held(&problem, horizon, &solution.k, &poles));
    }
    doubts.iter().for_each(|doubt| warn(doubt));
    warnings.append(&mut doubts);
    let poles: Vec<[f64; 2]> = poles.iter().map(|pole| [pole.re, pole.im]).collect();

    if arguments.json {
        let json = serde_json::json!({
            "format": FORMAT,
            "p": rows(&solution.p),
            "k": rows(&solution.k),
            "poles": poles,
            "residual": solution.residual,
            "seconds": seconds,
            "warnings": warnings,
        });
        return print_with(|out| write_json(out, &json));
    }
    let names = |letter: char, count: usize| {
        (1..=count).map(|i| format!("{letter}{i}")).collect::<Vec<_>>()
    };
    let (states, inputs) = (names('x', problem.model.states()), names('u', problem.model.inputs()));
    let p = Table::of_matrix("P", &states, &states, |i, j| number(solution.p[(i, j)]));
    let k = Table::of_matrix("K", &inputs, &states, |i, j| number(solution.k[(i, j)]));
    let poles = poles.into_iter().map(complex).collect::<Vec<_>>().join(", ");
    let closed_loop = if hold.is_some() { "the loop over one step" } else { "A - BK" };
    let residual =
        solution.residual.map(|residual| format!("residual {residual:.1e}\n")).unwrap_or_default();
    let time = duration(seconds);
    print(&format!("{p}\n{k}\nu = -Kx\npoles of {closed_loop}: {poles}\n{residual}time {time}\n"))
}

fn caveats(problem: &KnownProblem) -> Vec<String> {
    let mut warnings = problem.cost.warnings();
    if problem.changes {
        warnings.push(
            "the plant changes later on; this is the solution for its first model alone".into(),
        );
    }
    if problem.is_imperfect {
        warnings.push(
            "this is the solution for the plant alone, without its `delay` or `hidden`".into(),
        );
    }
    if problem.swept {
        warnings.push(
            "the scenario sweeps this problem; this is the solution without the sweep".into(),
        );
    }
    warnings
}

fn solution(
    problem: &KnownProblem,
    horizon: Option<f64>,
    hold: Option<f64>,
) -> std::result::Result<Solution, RiccatiError> {
    let (a, b, cost) = (&problem.model.a, &problem.model.b, &problem.cost);
    match (horizon, hold) {
        (None, None) => riccati::algebraic(a, b, cost),
        (None, Some(dt)) => riccati::sampled_algebraic(a, b, cost, dt),
        (Some(horizon), None) => riccati::differential(a, b, cost, horizon),
        (Some(horizon), Some(dt)) => riccati::sampled(a, b, cost, horizon, dt),
    }
}

/// The eigenvalues of the map from one step's state to the next.
fn held_poles(
    problem: &KnownProblem,
    gain: &DMatrix<f64>,
    dt: f64,
) -> std::result::Result<Vec<Complex<f64>>, RiccatiError> {
    let step = HeldStep::new(&problem.model.a, &problem.model.b, &problem.cost, dt)?;
    riccati::poles(&(step.a() - step.b() * gain))
}

/// Says so if holding the continuous gain over the scenario's `dt` makes a stable pole unstable.
fn unstable_when_held(
    problem: &KnownProblem,
    horizon: Option<f64>,
    gain: &DMatrix<f64>,
    poles: &[Complex<f64>],
) -> Option<String> {
    let dt = problem.dt?;
    let unstable = poles.iter().filter(|pole| pole.re * dt > -1e-9).count();
    let held = held_poles(problem, gain, dt).ok()?;
    if held.iter().filter(|pole| pole.norm() > 1.0 + 1e-7).count() <= unstable {
        return None;
    }
    let sampled = solution(problem, horizon, Some(dt)).ok().filter(|_| gain.len() <= MAX_QUOTED);
    let value = sampled.map_or(String::new(), |sampled| {
        format!(": K = {:?}", rows(&sampled.k.map(|entry| rounded(entry, 5))))
    });
    Some(format!(
        "this gain is for a control that varies continuously. Held over steps of dt = {dt}, it makes \
         the loop unstable. --sampled gives the gain for a held control{value}"
    ))
}
