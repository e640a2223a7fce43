//! The output folder of an experiment.

use super::layout::Layout;
use super::page::Page;
use super::path_figures::Paths;
use super::{band_figures, csv_files, equations, latex, spread_figure, sweep_figures};
use crate::FORMAT;
use crate::failure::Result;
use crate::folder::Folder;
use crate::journal::{self, JOURNAL, Results};
use crate::notes::warn;
use crate::shard::Shard;
use crate::study_tables::{self, Keyed, has_spread, is_positive};
use crate::terminal::write_json;
use lqrlab::Experiment;
use lqrlab::experiment::{Metric, Slopes, Summary};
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
    pub slopes: Vec<Slopes>,
    pub remarks: Vec<String>,
    pub(super) layout: Layout,
}

impl<'a> Findings<'a> {
    pub fn new(experiment: &'a Experiment, results: &'a Results, remarks: Vec<String>) -> Self {
        let runs = || results.iter().map(|(&run, result)| (run, result.as_ref()));
        let (summaries, slopes) = (experiment.summarise(runs()), experiment.slopes(runs()));
        Self { experiment, results, layout: Layout::new(&summaries), summaries, slopes, remarks }
    }

    /// The table of the cases, and then those of the slopes.
    pub fn tables(&self) -> Vec<Keyed> {
        let mut tables = vec![study_tables::of_summaries(&self.summaries)];
        tables.extend(study_tables::of_slopes(&self.slopes, &self.swept_metrics()));
        tables
    }

    /// What is shown against a sweep: the regret, and the one error that covers all that is learnt.
    pub(super) fn swept_metrics(&self) -> Vec<Metric> {
        if self.summaries.iter().any(|summary| summary.driver.is_some()) {
            return vec![Metric::RelativeError];
        }
        let learns_more = self.summaries.iter().any(|summary| is_positive(summary.b_error))
            || !self.summaries.iter().any(|summary| is_positive(summary.a_error))
            || self.results.values().any(|run| run.estimate.parameters.is_some());
        // The runs of earlier versions have only the error in A.
        let has_more = self.summaries.iter().any(|summary| is_positive(summary.relative_error));
        vec![
            Metric::Regret,
            if learns_more && has_more { Metric::RelativeError } else { Metric::AError },
        ]
    }

    pub fn write_json(&self, out: &mut dyn Write) -> io::Result<()> {
        #[derive(Serialize)]
        struct Document<'a> {
            format: u32,
            name: &'a str,
            #[serde(serialize_with = "runs")]
            runs: &'a Findings<'a>,
            summary: &'a [Summary],
            slopes: &'a [Slopes],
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
                    .map(|(&run, result)| findings.experiment.label(run, (**result).clone())),
            )
        }
        write_json(
            out,
            &Document {
                format: FORMAT,
                name: self.experiment.name(),
                runs: self,
                summary: &self.summaries,
                slopes: &self.slopes,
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
    // A shard's tables and figures would mislead; `merge` makes them for the whole.
    if shard == Shard::WHOLE {
        let tables = findings.tables();
        write_tables(folder, findings, &tables)?;
        let mut page = Page::new(findings.experiment.name());
        tables.iter().for_each(|own| page.table(&own.table, own.keys));
        explain(&mut page, findings, tables.len() > 1);
        findings.repetition().inspect(|sentence| page.paragraph(sentence));
        page.warnings(&findings.remarks);
        let learnt = equations::of_cases(findings);
        if !learnt.is_empty() {
            page.code(&learnt);
        }
        let curves = journal::read_curves(folder.path()).unwrap_or_default();
        page.figures(folder, sweep_figures::all(findings))?;
        page.figures(folder, band_figures::all(findings, &curves))?;
        page.figures(folder, spread_figure::of(findings))?;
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

/// A user may have made a table of the same name beside a study's results. It stays, and stops nothing.
fn write_tables(folder: &mut Folder, findings: &Findings, tables: &[Keyed]) -> Result<()> {
    let mut write = |name: &str, content: &dyn Fn(&mut dyn Write) -> io::Result<()>| {
        if folder.is_free(name) {
            return folder.write(name, content);
        }
        let path = folder.path().join(name);
        warn(&format!(
            "{} is not lqrlab's, or has been edited, so it is left as it is",
            path.display()
        ));
        Ok(())
    };
    write("summary.csv", &|out| csv_files::write_summaries(&findings.summaries, out))?;
    write("summary.tex", &|out| out.write_all(latex::document(tables).as_bytes()))
}

/// Says what the tables' columns mean.
fn explain(page: &mut Page, findings: &Findings, has_slopes: bool) {
    match findings.summaries.iter().find_map(|summary| summary.driver.as_ref()) {
        Some(driver) => page.paragraph(&format!(
            "The controller “{driver}” ran the plant. The others learnt from its data, and have no cost."
        )),
        None => page.paragraph(
            "Regret is the cost less that of the optimal held control for the true model, on the same noise.",
        ),
    }
    if findings.summaries.iter().any(has_spread) {
        page.paragraph(
            "Over trials the figures are medians, in which a run that did not finish counts as infinite. \
             A paired difference is a figure less the first controller's in the same trial. Coverage is \
             the mean share of the 95 % intervals that hold the truth.",
        );
    }
    if has_slopes {
        page.paragraph(
            "A slope is fitted to the medians on logarithmic axes, and its 95 % interval comes from \
             resampling the trials. A dash stands where no power law fits.",
        );
    }
}
