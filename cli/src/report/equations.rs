//! A nonlinear model as text, and what was learnt of it against time.

use super::Findings;
use super::figure::{Axis, Ink, Mark, Panel};
use super::thin::staircase;
use crate::table::{case_name, number, shortened};
use lqrlab::{Estimate, Trace};

/// The most parameters that are drawn, and cases whose equations are printed.
const MAX_PARAMETERS: usize = 12;
const MAX_CASES: usize = 8;

/// Its equations, and then each parameter with its deviation. None if the model is linear.
pub fn lines(estimate: &Estimate) -> Vec<String> {
    let mut lines = estimate.equations.clone().unwrap_or_default();
    for (name, &value) in estimate.parameters.iter().flatten() {
        let std = estimate.parameters_std.as_ref().and_then(|all| all.get(name));
        let error = std.map(|std| format!(" ± {std:.1e}")).unwrap_or_default();
        lines.push(format!("{name} = {}{error}", number(value)));
    }
    lines
}

/// The same for the first run of each case, under a heading.
pub fn of_cases(findings: &Findings) -> String {
    let mut text = String::new();
    for index in findings.first_runs(1).take(MAX_CASES) {
        let run = findings.experiment.label(index, (*findings.results[&index]).clone());
        let (estimate, name) = (&run.result.estimate, case_name(&run.label, &run.point));
        let has_learnt =
            estimate.terms.is_some() || estimate.parameters.iter().flatten().count() > 0;
        if has_learnt {
            let by =
                if findings.experiment.cases() > 1 { format!(" by {name}") } else { String::new() };
            let trial = if findings.experiment.trials() > 1 {
                format!(" in trial {}", run.trial)
            } else {
                String::new()
            };
            text += &format!("learnt{by}{trial}\n  {}\n", lines(estimate).join("\n  "));
        }
    }
    text
}

/// Adds a run's parameters to the panels of the same name, or to new ones.
pub fn add_parameters(panels: &mut Vec<(String, Panel)>, trace: &Trace, ink: Ink) {
    for (name, values) in &trace.learner.parameters {
        if panels.len() < MAX_PARAMETERS && panels.iter().all(|(own, _)| own != name) {
            panels.push((
                name.clone(),
                Panel::new(Axis::linear("time"), Axis::linear(shortened(name, 26))),
            ));
        }
        if let Some((_, panel)) = panels.iter_mut().find(|(own, _)| own == name) {
            panel.add(Mark::Line, ink, staircase(&trace.learner.time, values));
        }
    }
}
