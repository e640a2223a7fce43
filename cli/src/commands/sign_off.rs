//! `lqrlab analyse` and `lqrlab export`.

use crate::args::{Analyse, Export, ScenarioFile};
use crate::failure::{Failure, Result};
use crate::folder::Folder;
use crate::notes::{note, warn};
use crate::report::Analysed;
use crate::terminal::{print, print_with, write_json};
use lqrlab::Scenario;
use lqrlab::export::Precision;
use std::path::Path;

pub fn analyse(arguments: &Analyse) -> Result<()> {
    let analysed = Analysed::new(&name(&arguments.scenario), &arguments.scenario.load()?)?;
    analysed.analysis.warnings.iter().for_each(|warning| warn(warning));
    if let Some(path) = &arguments.output.out {
        analysed.write(path)?;
        note(&format!("wrote {}", path.display()));
    }
    match arguments.output.json {
        true => print_with(|out| write_json(out, &analysed.json())),
        false => print(&analysed.text()),
    }
}

pub fn export(arguments: &Export) -> Result<()> {
    let scenario = arguments.scenario.load()?;
    let settings =
        arguments.scenario.changes.set.iter().map(|(key, value)| format!(", {key}: {value}"));
    let source = name(&arguments.scenario) + &settings.collect::<String>();
    write_c(&scenario, &source, arguments.float, &arguments.out)?
        .iter()
        .for_each(|warning| warn(warning));
    note(&format!("wrote controller.h, controller.c and main.c to {}", arguments.out.display()));
    Ok(())
}

/// Returns the warnings about the loop, which whoever ships it should see.
pub fn write_c(
    scenario: &Scenario,
    source: &str,
    is_single: bool,
    path: &Path,
) -> Result<Vec<String>> {
    let precision = if is_single { Precision::Single } else { Precision::Double };
    let files = lqrlab::export::export(&scenario.frozen_controller()?, source, precision)?;
    let analysis = scenario.analyse()?;
    if !analysis.is_stable {
        return Err(Failure::NoAnswer(analysis.warnings.concat()));
    }
    let mut folder = Folder::open(path, &files.each_ref().map(|(name, _)| *name))?;
    folder.set_aside()?;
    files
        .iter()
        .try_for_each(|(name, text)| folder.write(name, |out| out.write_all(text.as_bytes())))?;
    folder.remove_stale().map(|()| analysis.warnings)
}

fn name(scenario: &ScenarioFile) -> String {
    scenario.file.file_name().unwrap_or_default().to_string_lossy().into()
}
