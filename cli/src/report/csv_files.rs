//! The tidy CSV files: a row for each case, for each run, and for each step of the traced runs.

use super::Findings;
use lqrlab::RunResult;
use lqrlab::experiment::{Metric, Point, Summary};
use lqrlab::progress::checkpoint;
use std::io::{self, Write};

/// Text that a spreadsheet would run as a formula gets the apostrophe that marks it as text.
pub fn text(cell: &str) -> String {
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

/// The columns that say which case a row is of, each with its heading.
fn case(label: &str, point: &Point) -> Vec<(String, String)> {
    let point = point.iter().map(|(key, value)| (text(key), text(value)));
    [("label".into(), text(label))].into_iter().chain(point).collect()
}

/// The header and the cells that say which run a row is of.
fn identity(findings: &Findings, run: usize) -> [Vec<String>; 2] {
    let run = findings.experiment.label(run, RunResult::default());
    let pairs = case(&run.label, &run.point).into_iter();
    <(Vec<_>, Vec<_>)>::from_iter(pairs.chain([("trial".into(), run.trial.to_string())])).into()
}

pub fn write_summaries(summaries: &[Summary], out: &mut dyn Write) -> io::Result<()> {
    let mut csv = csv::Writer::from_writer(out);
    for (row, summary) in summaries.iter().enumerate() {
        let (header, cells): (Vec<_>, Vec<_>) = summary_columns(summary).into_iter().unzip();
        if row == 0 {
            csv.write_record(header)?;
        }
        csv.write_record(cells)?;
    }
    csv.flush()
}

fn summary_columns(summary: &Summary) -> Vec<(String, String)> {
    let mut columns = case(&summary.label, &summary.point);
    let counts =
        [("runs", summary.runs), ("diverged", summary.diverged), ("failed", summary.failed)];
    columns.extend(counts.map(|(name, count)| (name.into(), count.to_string())));
    for &metric in Metric::ALL {
        let (spread, difference) = (summary.spread(metric), summary.differences.get(metric));
        let statistics = [
            ("median", spread.median),
            ("mean", spread.mean),
            ("min", spread.min),
            ("q25", spread.q25),
            ("q75", spread.q75),
            ("max", spread.max),
            ("difference", difference.and_then(|own| own.median)),
            ("difference_low", difference.and_then(|own| own.low)),
            ("difference_high", difference.and_then(|own| own.high)),
        ];
        let key = metric.key();
        columns.extend(statistics.map(|(name, value)| (format!("{key}_{name}"), number(value))));
    }
    let others = [
        ("cost_order", summary.cost_order),
        ("a_error_order", summary.a_error_order),
        ("seconds", Some(summary.seconds)),
    ];
    columns.extend(others.map(|(name, value)| (name.into(), number(value))));
    columns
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
        "b_error",
        "relative_error",
        "coverage",
        "uncontrolled_cost",
        "violation",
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
        cells.extend(
            [
                result.b_error,
                result.relative_error,
                result.coverage,
                result.uncontrolled_cost,
                result.violation,
            ]
            .map(number),
        );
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
            let cost = ours.cost.get(step).copied();
            let regret = cost.zip(known.cost.get(step)).map(|(ours, known)| ours - known);
            let groups = [
                (&ours.states, states),
                (&ours.inputs, inputs),
                (&known.states, states),
                (&known.inputs, inputs),
            ];
            let values = groups.into_iter().flat_map(|(series, count)| {
                (0..count).map(move |i| series.get(i)?.get(step).copied())
            });
            let values =
                [Some(time), Some(ours.a_error[step]), cost, regret].into_iter().chain(values);
            csv.write_record(cells.iter().cloned().chain(values.map(number)))?;
        }
    }
    csv.flush()
}
