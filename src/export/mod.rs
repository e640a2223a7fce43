//! A frozen controller as C99, with no allocation and no dependency.
//!
//! ```
//! use lqrlab::export::{Precision, export};
//!
//! let scenario = lqrlab::Scenario::parse("(plant: Discrete(a: 1, b: 1), cost: (q: 1, r: 1), frozen: true)")?;
//! let [header, _, _] = export(&scenario.controller()?, "an integrator", Precision::Double)?;
//! assert!(header.1.contains("void controller_step("));
//! # Ok::<(), lqrlab::Error>(())
//! ```

mod template;

use crate::controller::{Controller, Law};
use crate::error::{Error, Result};
use crate::linalg::Mat;
use crate::problem::{Demand, Measured, Task};
use nalgebra::DVector;
use template::{Template, comment};

/// The type of the numbers in the C.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Precision {
    /// `double`, which gives the controller's own answers.
    Double,
    /// `float`, for a processor that has only that in hardware.
    Single,
}

/// The names and the texts of controller.h, controller.c and main.c. The last makes a program that reads and writes the
/// plain lines of `lqrlab control`. `source` says where the controller came from.
///
/// A controller that still learns is [frozen](Controller::freeze) first. One that solves a quadratic program or
/// evaluates a nonlinear model at each step is refused.
pub fn export(
    controller: &Controller,
    source: &str,
    precision: Precision,
) -> Result<[(&'static str, String); 3]> {
    let Some(frozen) = &controller.frozen else {
        return export(&controller.freeze()?, source, precision);
    };
    let (law, task) = (&frozen.law, controller.task());
    if !frozen.is_a_gain || law.view.formulas.is_some() {
        return Err(Error::Input(format!(
            "this controller cannot be exported: {}",
            obstacle(controller)
        )));
    }
    let mut template = Template::new(precision);
    describe(&mut template, law, task, source);
    fill_numbers(&mut template, law, task)?;
    let texts = [
        ("controller.h", include_str!("controller.h")),
        ("controller.c", include_str!("controller.c")),
        ("main.c", include_str!("main.c")),
    ];
    Ok(texts.map(|(name, text)| (name, template.filled(text))))
}

fn obstacle(controller: &Controller) -> String {
    let task = controller.task();
    if task.form.is_some() || task.output_formulas.is_some() {
        return "it evaluates a nonlinear model at each step. With `learn: []`, linear `outputs` and no \
            `guess` or `terms`, the gain for the linearisation at the target can be exported"
            .into();
    }
    let needs_program = |&own: &Demand| own.is_constraint() || own == Demand::Reference;
    let remedy = match task.demands().into_iter().find(needs_program) {
        Some(demand) => format!("Leave `{}` out", demand.field()),
        None => "Leave `planner` out, and the gain is clipped to the limits".into(),
    };
    format!("its planner solves a quadratic program (QP) at each step. {remedy}")
}

fn describe(template: &mut Template, law: &Law, task: &Task, source: &str) {
    let (p, m, d) = (task.measurements(), task.controls(), task.disturbance_count());
    let (names, letter) = if task.measured == Measured::State {
        (&task.names.states, 'x')
    } else {
        (&task.names.outputs, 'y')
    };
    let listed = |array: &str, names: &[String], letter: char, indices: std::ops::Range<usize>| {
        let line = |(place, index): (usize, usize)| {
            format!(
                " *   {array}[{place}]  {}",
                names.get(index).map_or(format!("{letter}{}", index + 1), |own| comment(own))
            )
        };
        indices.enumerate().map(line).collect::<Vec<_>>()
    };
    let inputs = &task.names.inputs;
    let signals = [
        listed("measured", names, letter, 0..p),
        listed("disturbances", inputs, 'u', m..m + d),
        listed("control", inputs, 'u', 0..m),
    ];
    template.set("signals", signals.concat().join("\n"));
    template.set("source", comment(source));
    template.set("unit", comment(task.time_unit.as_deref().unwrap_or("s")));
    let (order, loads) = (law.view.matrix.ncols(), law.loads.ncols());
    let counts = [
        ("p", p),
        ("m", m),
        ("d", d),
        ("n", law.a.nrows()),
        ("order", order),
        ("lagging", law.a.nrows() - order - loads),
        ("loads", loads),
        ("delay", law.delay),
        ("memory", law.memory().max(1)),
        ("angle_count", law.angles.len()),
        ("later_count", task.targets.len()),
    ];
    counts.into_iter().for_each(|(key, count)| template.set(key, count.to_string()));
    let whole = |numbers: &mut dyn Iterator<Item = usize>| {
        numbers.map(|own| own.to_string()).collect::<Vec<_>>().join(", ")
    };
    template.set("angles", whole(&mut law.angles.iter().copied()));
    template.set("later_steps", whole(&mut task.targets.iter().map(|(step, _)| *step)));
}

fn fill_numbers(template: &mut Template, law: &Law, task: &Task) -> Result<()> {
    let (m, view) = (task.controls(), task.view());
    let mut later = Mat::zeros(task.targets.len(), task.measurements());
    task.targets
        .iter()
        .enumerate()
        .for_each(|(row, (_, target))| later.set_row(row, &view.values(target).transpose()));
    let matrices = [
        ("a", law.a.clone()),
        ("b", law.b.clone()),
        ("c", law.output_matrix()),
        ("filter_gain", law.filter_gain.clone()),
        ("gain", law.gain.clone()),
        ("memory_gain", law.memory_gain.clone().resize_horizontally(m * law.memory().max(1), 0.0)),
        ("feedforward", law.feedforward.clone()),
        ("start", law.start.clone()),
        ("later_targets", later),
    ];
    matrices.iter().try_for_each(|(key, matrix)| template.set_matrix(key, matrix))?;
    let vectors: [(_, DVector<f64>); 7] = [
        ("offset", law.offset.clone()),
        ("bias", law.bias.clone()),
        ("least", law.limits.min.rows(0, m).into()),
        ("most", law.limits.max.rows(0, m).into()),
        ("first_control", law.first_input.clone()),
        ("first_disturbances", task.disturbances_at(0.0)),
        (
            "target",
            task.reference.as_ref().map_or_else(|| view.values(&task.target), |own| own.at(0.0)),
        ),
    ];
    vectors.iter().try_for_each(|(key, vector)| template.set_list(key, vector.as_slice()))?;
    template.set("dt", format!("{:?}", law.dt));
    Ok(())
}
