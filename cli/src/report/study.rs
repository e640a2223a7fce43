//! The output folder of an experiment.

use super::page::Page;
use super::path_figures::Paths;
use super::{band_figures, csv_files, equations, summary_figures};
use crate::FORMAT;
use crate::failure::Result;
use crate::folder::Folder;
use crate::journal::{self, JOURNAL, Results};
use crate::shard::Shard;
use crate::table::{Table, has_spread};
use crate::terminal::write_json;
use lqrlab::Experiment;
use lqrlab::experiment::Summary;
use lqrlab::progress::Stage;
use serde::{Serialize, Serializer};
use std::io::{self, Write};

pub const STUDY_FILES: &[&str] =
    &[JOURNAL, "results.json", "runs.csv", "trajectories.csv", "scenario.ron", "report.html"];

/// The most of a scenario that the page shows. Large matrices belong in the file.
const SCENARIO_SHOWN: usize = 20_000;

pub struct Findings<'a> {
    pub experiment: &'a Experiment,
    pub results: &'a Results,
    pub summaries: Vec<Summary>,
    pub remarks: Vec<String>,
}

impl Findings<'_> {
    pub fn write_json(&self, out: &mut dyn Write) -> io::Result<()> {
        #[derive(Serialize)]
        struct Document<'a> {
            format: u32,
            name: &'a str,
            #[serde(serialize_with = "runs")]
            runs: &'a Findings<'a>,
            summary: &'a [Summary],
        }
        // One at a time, so that the labelled copies are never all in memory.
        fn runs<S: Serializer>(
            findings: &&Findings,
            serializer: S,
        ) -> std::result::Result<S::Ok, S::Error> {
            serializer.collect_seq(
                findings
                    .results
                    .iter()
                    .map(|(&run, result)| findings.experiment.label(run, result.clone())),
            )
        }
        write_json(
            out,
            &Document {
                format: FORMAT,
                name: self.experiment.name(),
                runs: self,
                summary: &self.summaries,
            },
        )
    }

    /// Says so if several trials were asked for, and none can differ from the first.
    pub fn repetition(&self) -> Option<String> {
        let is_repeated = self.summaries.iter().any(|summary| summary.runs > 1);
        let sentence = "Nothing in this scenario is random, so one run stands for all its trials.";
        (is_repeated && !self.summaries.iter().any(has_spread)).then(|| sentence.into())
    }

    /// The first `count` runs of each case.
    pub fn first_runs(&self, count: usize) -> impl Iterator<Item = usize> {
        let trials = self.experiment.trials();
        (0..self.experiment.cases()).flat_map(move |case| {
            self.results.range(case * trials..(case + 1) * trials).take(count).map(|(&run, _)| run)
        })
    }
}

pub fn write_study(
    folder: &mut Folder,
    findings: &Findings,
    traced_trials: Option<usize>,
) -> Result<()> {
    Stage::begin("writing the report");
    let (scenario, shard) = folder
        .manifest
        .study
        .clone()
        .map_or((String::new(), Shard::WHOLE), |study| (study.scenario, study.shard));
    folder.write("scenario.ron", |out| out.write_all(scenario.as_bytes()))?;
    folder.write("results.json", |out| findings.write_json(out))?;
    folder.write("runs.csv", |out| csv_files::write_runs(findings, out))?;
    // Paths are not stored. A run is done once more, for the file and the figures together.
    let mut paths = Paths::new(findings);
    let traced = |run: usize| Some((run, findings.experiment.trace(run).ok()?));
    if let Some(count) = traced_trials.or((shard == Shard::WHOLE).then_some(1)) {
        let traces = findings.first_runs(count).filter_map(traced);
        let traces = traces.inspect(|(run, trace)| paths.draw(*run, trace));
        folder.write("trajectories.csv", |out| {
            csv_files::write_trajectories(findings, traces, out)
        })?;
    }
    // A shard's figures would mislead; `merge` draws them for the whole.
    if shard == Shard::WHOLE {
        let mut page = Page::new(findings.experiment.name());
        let table = Table::of_summaries(&findings.summaries);
        page.table(
            &table,
            table.header.iter().position(|name| name.ends_with("cost")).unwrap_or(1),
        );
        page.paragraph(
            "Regret is the cost less that of the optimal held control for the true model, on the same noise.",
        );
        if findings.summaries.iter().any(has_spread) {
            page.paragraph(
                "Over trials the figures are medians, in which a run that did not finish counts as \
                 infinite. A paired difference is the cost less the first controller's in the same trial.",
            );
        }
        findings.repetition().inspect(|sentence| page.paragraph(sentence));
        page.warnings(&findings.remarks);
        let learnt = equations::of_cases(findings);
        if !learnt.is_empty() {
            page.code(&learnt);
        }
        let curves = journal::read_curves(folder.path()).unwrap_or_default();
        page.figures(folder, band_figures::all(findings, &curves))?;
        page.figures(folder, summary_figures::all(findings))?;
        if traced_trials == Some(0) {
            paths
                .runs()
                .into_iter()
                .filter_map(traced)
                .for_each(|(run, trace)| paths.draw(run, &trace));
        }
        paths.add_to(&mut page, folder)?;
        page.heading("The scenario, with its defaults");
        page.code(if scenario.len() <= SCENARIO_SHOWN { &scenario } else { "See scenario.ron." });
        page.write(folder)?;
    }
    folder.remove_stale()
}
