//! The tidy CSV files: a row for each run, and a row for each step of the traced runs.

use super::Findings;
use lqrlab::RunResult;
use lqrlab::progress::checkpoint;
use std::io::{self, Write};

/// Text that a spreadsheet would run as a formula gets the apostrophe that marks it as text.
pub(super) fn text(cell: &str) -> String {
    let is_formula =
        cell.starts_with(['\t', '\r']) || cell.trim_start().starts_with(['=', '+', '-', '@']);
    if is_formula && !cell.parse::<f64>().is_ok_and(f64::is_finite) {
        format!("'{cell}")
    } else {
        cell.into()
    }
}

fn number(value: Option<f64>) -> String {
    value.filter(|value| value.is_finite()).map(|value| format!("{value:?}")).unwrap_or_default()
}

/// The header and the cells that say which run a row is of.
fn identity(findings: &Findings, run: usize) -> [Vec<String>; 2] {
    let run = findings.experiment.label(run, RunResult::default());
    let point = run.point.iter().map(|(key, value)| (text(key), text(value)));
    let pairs = [("label".into(), text(&run.label))]
        .into_iter()
        .chain(point)
        .chain([("trial".into(), run.trial.to_string())]);
    <(Vec<_>, Vec<_>)>::from_iter(pairs).into()
}

pub fn write_runs(findings: &Findings, out: &mut dyn Write) -> io::Result<()> {
    let mut csv = csv::Writer::from_writer(out);
    let names = [
        "status",
        "cost",
        "optimal_cost",
        "known_model_cost",
        "regret",
        "a_error",
        "seconds",
        "failed_plans",
        "message",
    ];
    csv.write_record(identity(findings, 0)[0].iter().map(String::as_str).chain(names))?;
    for (&run, result) in findings.results {
        let [_, mut cells] = identity(findings, run);
        cells.push(result.status.to_string());
        cells.extend(
            [
                result.cost,
                result.optimal_cost,
                result.known_model_cost,
                result.regret,
                result.a_error,
                Some(result.seconds),
            ]
            .map(number),
        );
        cells.extend([
            result.failed_plans.to_string(),
            text(result.message.as_deref().unwrap_or_default()),
        ]);
        csv.write_record(cells)?;
    }
    csv.flush()
}

/// Each path is written as it comes, so only one path is ever in memory.
pub fn write_trajectories(
    findings: &Findings,
    traces: impl Iterator<Item = (usize, lqrlab::Trace)>,
    out: &mut dyn Write,
) -> io::Result<()> {
    // A sweep can change the sizes. Smaller plants leave cells empty.
    let sizes = findings.first_runs(1).filter_map(|run| findings.experiment.outline(run).ok());
    let sizes = sizes.map(|outline| (outline.states, outline.inputs));
    let (states, inputs) =
        sizes.fold((0, 0), |most, shape| (most.0.max(shape.0), most.1.max(shape.1)));
    let mut csv = csv::Writer::from_writer(out);
    let [mut header, _] = identity(findings, 0);
    header.extend(["time", "a_error", "cost", "regret"].map(String::from));
    for (prefix, count) in [("x", states), ("u", inputs), ("known_x", states), ("known_u", inputs)]
    {
        header.extend((1..=count).map(|i| format!("{prefix}{i}")));
    }
    csv.write_record(header)?;
    for (run, trace) in traces {
        let ([_, cells], ours, known) = (identity(findings, run), &trace.learner, &trace.baseline);
        for (step, &time) in ours.time.iter().enumerate() {
            checkpoint();
            let regret = known.cost.get(step).map(|cost| ours.cost[step] - cost);
            let groups = [
                (&ours.states, states),
                (&ours.inputs, inputs),
                (&known.states, states),
                (&known.inputs, inputs),
            ];
            let values = groups.into_iter().flat_map(|(series, count)| {
                (0..count).map(move |i| series.get(i)?.get(step).copied())
            });
            let values = [Some(time), Some(ours.a_error[step]), Some(ours.cost[step]), regret]
                .into_iter()
                .chain(values);
            csv.write_record(cells.iter().cloned().chain(values.map(number)))?;
        }
    }
    csv.flush()
}
