//! `lqrlab solve`.

use super::equation::Equation;
use crate::FORMAT;
use crate::args::Solve;
use crate::failure::{Failure, Result};
use crate::folder::Folder;
use crate::notes::{codes, note, warn};
use crate::report::{GAIN_FILES, Gains, rows};
use crate::table::{Table, complex, duration, number, rounded};
use crate::terminal::{print, print_with, write_json};
use lqrlab::nalgebra::{Complex, DMatrix};
use lqrlab::riccati::Solution;
use lqrlab::{Error, KnownProblem};
use std::time::Instant;

/// A gain with more entries than this is too long for a warning.
const MAX_QUOTED: usize = 12;
/// Without a `dt`, K(t) is written at this many intervals.
const INTERVALS: f64 = 200.0;
/// The most numbers that are held in memory for K(t).
const MAX_PATH_ENTRIES: f64 = 5e7;

pub fn solve(arguments: &Solve) -> Result<()> {
    if !arguments.scenario.changes.sweep.is_empty() {
        return Err(Failure::BadInput(
            "`solve` solves one problem, so it takes no --sweep; run it with --set for each value"
                .into(),
        ));
    }
    if arguments.filter {
        return solve_filter(arguments);
    }
    let problem = arguments.scenario.load()?.known_problem()?;
    let equation = equation(arguments, &problem)?;
    let mut warnings = caveats(&problem);
    warnings.iter().for_each(|warning| warn(warning));
    let already_said = warnings.len();

    let started = Instant::now();
    let solution = equation.solve().map_err(Error::from).inspect_err(|_| {
        if let Some(Ok(_)) = equation.filter() {
            note("the Kalman gain exists without K: --filter gives it");
        }
    })?;
    let seconds = started.elapsed().as_secs_f64();
    let poles = equation.poles(&solution.k).map_err(Error::from)?;
    warnings.extend(solution.warnings.clone());
    warnings.extend(unstable_when_held(equation, &solution.k, &poles));
    let filter = equation.filter().transpose().unwrap_or_else(|error| {
        warnings.push(format!("there is no Kalman gain: {error}"));
        None
    });
    let filter_gain = filter.map(|filter| filter.l);
    let name = arguments.scenario.file.file_stem().unwrap_or_default().to_string_lossy();
    let gains = arguments.out.as_ref().map(|_| gains(&name, equation, &solution, &mut warnings));
    warnings[already_said..].iter().for_each(|warning| warn(warning));

    let poles: Vec<[f64; 2]> = poles.iter().map(|pole| [pole.re, pole.im]).collect();
    let json = serde_json::json!({
        "format": FORMAT,
        "p": rows(&solution.p),
        "k": rows(&solution.k),
        "l": filter_gain.as_ref().map(rows),
        "poles": poles,
        "residual": solution.residual,
        "seconds": seconds,
        "warnings": warnings,
        "warning_codes": codes(&warnings),
    });
    let tables = || tables(&problem, &solution, filter_gain.as_ref());
    if let Some((path, gains)) = arguments.out.as_ref().zip(gains.transpose()?) {
        gains.write(&mut Folder::open(path, GAIN_FILES)?, &json, &tables(), &warnings)?;
        note(&format!("wrote {}", path.display()));
    }
    if arguments.json {
        return print_with(|out| write_json(out, &json));
    }
    let mut lines: Vec<String> = tables().iter().map(ToString::to_string).collect();
    lines.push("u = -Kx".into());
    lines.extend(filter_gain.map(|_| equation.filter_law().into()));
    let is_sampled = equation.hold.is_some() && !problem.model.is_discrete;
    let closed_loop = if is_sampled { "the loop over one step" } else { "A - BK" };
    let poles: Vec<String> = poles.into_iter().map(complex).collect();
    lines.push(format!("poles of {closed_loop}: {}", poles.join(", ")));
    lines.extend(solution.residual.map(|residual| format!("residual {residual:.1e}")));
    lines.push(format!("time {}\n", duration(seconds)));
    print(&lines.join("\n"))
}

/// The steady Kalman filter alone.
fn solve_filter(arguments: &Solve) -> Result<()> {
    let mut scenario = arguments.scenario.load()?;
    // The filter does not depend on the weights, so the scenario need have none.
    scenario.set("cost", "(q: 1, r: 1)")?;
    let problem = scenario.known_problem()?;
    if problem.noise.process.amax() == 0.0 && problem.noise.measurement.amax() == 0.0 {
        return Err(Failure::BadInput(format!(
            "{}: `noise` is missing; --filter needs its `process` and its `measurement`",
            arguments.scenario.file.display()
        )));
    }
    let equation = equation(arguments, &problem)?;
    let warnings = caveats(&problem);
    warnings.iter().for_each(|warning| warn(warning));

    let started = Instant::now();
    let filter = problem.filter(equation.hold).map_err(Error::from)?;
    let seconds = started.elapsed().as_secs_f64();
    let poles = equation.filter_poles(&filter.l).map_err(Error::from)?;
    let poles: Vec<[f64; 2]> = poles.iter().map(|pole| [pole.re, pole.im]).collect();
    if arguments.json {
        let json = serde_json::json!({
            "format": FORMAT,
            "p": rows(&filter.p),
            "k": null,
            "l": rows(&filter.l),
            "poles": poles,
            "residual": null,
            "seconds": seconds,
            "warnings": warnings,
            "warning_codes": codes(&warnings),
        });
        return print_with(|out| write_json(out, &json));
    }
    let [states, _, outputs] = names(&problem);
    let poles: Vec<String> = poles.into_iter().map(complex).collect();
    let lines = [
        table("P", &states, &states, &filter.p).to_string(),
        table("L", &states, &outputs, &filter.l).to_string(),
        equation.filter_law().into(),
        "P is the covariance of the error that L corrects".into(),
        format!("poles of the error: {}", poles.join(", ")),
        format!("time {}\n", duration(seconds)),
    ];
    print(&lines.join("\n"))
}

fn equation<'a>(arguments: &Solve, problem: &'a KnownProblem) -> Result<Equation<'a>> {
    let refuse = |reason: &str| {
        Err(Failure::BadInput(format!("{}: {reason}", arguments.scenario.file.display())))
    };
    let is_discrete = problem.model.is_discrete;
    let horizon = match problem.horizon {
        _ if arguments.algebraic || arguments.filter => None,
        None => return refuse("`horizon` is missing; give one, or solve with --algebraic"),
        horizon => horizon,
    };
    let hold = match problem.dt {
        _ if !arguments.sampled && !is_discrete => None,
        None => return refuse("`dt` is missing; --sampled holds the control for that long"),
        dt => dt,
    };
    if let Some(steps) = horizon.zip(hold).map(|(horizon, dt)| horizon / dt)
        && is_discrete
        && (steps < 0.5 || (steps - steps.round()).abs() > 1e-6_f64.max(1e-14 * steps))
    {
        let steps = rounded(steps, 12);
        return refuse(&format!(
            "`horizon` is {steps} steps, and a discrete plant takes whole ones"
        ));
    }
    Ok(Equation { problem, horizon, hold })
}

/// P, K and any L, by the plant's names.
fn tables(problem: &KnownProblem, solution: &Solution, l: Option<&DMatrix<f64>>) -> Vec<Table> {
    let [states, inputs, outputs] = names(problem);
    let mut tables =
        vec![table("P", &states, &states, &solution.p), table("K", &inputs, &states, &solution.k)];
    tables.extend(l.map(|l| table("L", &states, &outputs, l)));
    tables
}

fn table(title: &str, rows: &[String], columns: &[String], matrix: &DMatrix<f64>) -> Table {
    Table::of_matrix(title, rows, columns, |i, j| number(matrix[(i, j)]))
}

/// Those of the states, of the inputs, and of what is measured.
fn names(problem: &KnownProblem) -> [Vec<String>; 3] {
    let outline = &problem.outline;
    let states: Vec<String> = (0..outline.states).map(|i| outline.state_name(i)).collect();
    let inputs = (0..outline.inputs).map(|i| outline.input_name(i)).collect();
    let measured = match &problem.outputs {
        None => states.clone(),
        Some(c) if problem.output_names.is_empty() => {
            (1..=c.nrows()).map(|i| format!("y{i}")).collect()
        }
        Some(_) => problem.output_names.clone(),
    };
    [states, inputs, measured]
}

/// K at each step, and if the control is not held, also at the horizon.
fn gains<'a>(
    name: &'a str,
    equation: Equation<'a>,
    first: &Solution,
    warnings: &mut Vec<String>,
) -> Result<Gains<'a>> {
    let (outline, are_held) = (&equation.problem.outline, equation.hold.is_some());
    let Some(horizon) = equation.horizon else {
        return Ok(Gains {
            name,
            outline,
            times: vec![0.0],
            gains: vec![first.k.clone()],
            are_held,
        });
    };
    let dt = equation.problem.dt.unwrap_or(horizon / INTERVALS);
    let steps = rounded(horizon / dt, 13);
    let count = if are_held { steps.ceil() } else { steps.floor() + 1.0 };
    if count * (first.p.len() + first.k.len() + 16) as f64 > MAX_PATH_ENTRIES {
        return Err(Failure::BadInput(format!(
            "K(t) at {count} instants is too much to write; shorten `horizon` or lengthen `dt`"
        )));
    }
    let path = equation.path(horizon, dt, count as usize).map_err(Error::from)?;
    for warning in &path[0].warnings {
        if !warnings.contains(warning) {
            warnings.push(warning.clone());
        }
    }
    let times = (0..path.len()).map(|step| rounded(step as f64 * dt, 13)).collect();
    let gains = path.into_iter().map(|solution| solution.k).collect();
    Ok(Gains { name, outline, times, gains, are_held })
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

/// Says so if holding the continuous gain over the scenario's `dt` makes a stable pole unstable.
fn unstable_when_held(
    equation: Equation,
    gain: &DMatrix<f64>,
    poles: &[Complex<f64>],
) -> Option<String> {
    let dt = equation.problem.dt.filter(|_| equation.hold.is_none())?;
    let sampled = Equation { hold: Some(dt), ..equation };
    let unstable = poles.iter().filter(|pole| pole.re * dt > -1e-9).count();
    let held = sampled.poles(gain).ok()?;
    if held.iter().filter(|pole| pole.norm() > 1.0 + 1e-7).count() <= unstable {
        return None;
    }
    let sampled = sampled.solve().ok().filter(|_| gain.len() <= MAX_QUOTED);
    let value = sampled.map_or(String::new(), |sampled| {
        format!(": K = {:?}", rows(&sampled.k.map(|entry| rounded(entry, 5))))
    });
    Some(format!(
        "this gain is for a control that varies continuously. Held over steps of dt = {dt}, it makes \
         the loop unstable. --sampled gives the gain for a held control{value}"
    ))
}
