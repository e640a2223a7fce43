//! `lqrlab control`.

use crate::FORMAT;
use crate::args::Control;
use crate::failure::{Failure, Result};
use crate::folder::write_atomically;
use crate::report::rows;
use crate::table::shortened;
use crate::terminal::{note, print_with, warn, write_json};
use lqrlab::nalgebra::DVector;
use lqrlab::{Controller, Error, Estimate};
use serde::{Deserialize, Serialize};
use std::io::{BufRead, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

/// A longer line is malformed. It is not kept, so a stream without line ends takes no memory.
const MAX_LINE: u64 = 1 << 20;

/// The learnt model as it is saved. `prior_mean` and `prior_std` suit the fields of those names.
#[derive(Serialize, Deserialize)]
struct SavedModel {
    format: u32,
    #[serde(flatten)]
    estimate: Estimate,
    prior_mean: Vec<Vec<f64>>,
    prior_std: Option<Vec<Vec<f64>>>,
}

struct Loop {
    controller: Controller,
    lines: usize,
    /// Taken when the model is saved, so that a signal and the end of input cannot both do it.
    save_to: Option<PathBuf>,
}

pub fn control(arguments: &Control) -> Result<()> {
    let scenario = arguments.scenario.load()?;
    let controller = scenario.controller()?;
    scenario.warnings()?.iter().for_each(|warning| warn(warning));
    let stem = arguments.scenario.file.file_stem().unwrap_or_default().to_string_lossy();
    let path = arguments.save.clone().unwrap_or_else(|| format!("{stem}.learnt.json").into());
    check_destination(&path)?;

    let shared = Arc::new(Mutex::new(Loop { controller, lines: 0, save_to: Some(path) }));
    let on_signal = shared.clone();
    let handler = ctrlc::set_handler(move || {
        let mut control = on_signal.lock().unwrap_or_else(PoisonError::into_inner);
        std::process::exit(control.save().map_or_else(|failure| failure.report().into(), |()| 0));
    });
    if let Err(error) = handler {
        warn(&format!("the model will not be saved on a signal: {error}"));
    }
    let served = serve(&shared);
    shared.lock().unwrap_or_else(PoisonError::into_inner).save().and(served)
}

/// Better to refuse now than to lose the model after hours of learning.
fn check_destination(path: &Path) -> Result<()> {
    let is_model = || {
        std::fs::File::open(path).is_ok_and(|file| {
            serde_json::from_reader::<_, SavedModel>(std::io::BufReader::new(file)).is_ok()
        })
    };
    let reason = if path.exists() && !(path.is_file() && is_model()) {
        "exists and is not a saved model, so it will not be replaced"
    } else if path.parent().is_some_and(|folder| !folder.as_os_str().is_empty() && !folder.is_dir())
    {
        "is in a folder that does not exist"
    } else {
        return Ok(());
    };
    Err(Failure::BadInput(format!("{} {reason}; choose another with --save", path.display())))
}

fn serve(shared: &Mutex<Loop>) -> Result<()> {
    let (mut input, mut line) = (std::io::stdin().lock(), Vec::new());
    let unreadable = |error| Failure::NoAnswer(format!("cannot read standard input: {error}"));
    while input.by_ref().take(MAX_LINE).read_until(b'\n', &mut line).map_err(unreadable)? > 0 {
        let state = if line.len() as u64 == MAX_LINE && !line.ends_with(b"\n") {
            input.skip_until(b'\n').map_err(unreadable)?;
            Err("it is too long".into())
        } else {
            parse_state(&String::from_utf8_lossy(&line))
        };
        let answer = shared.lock().unwrap_or_else(PoisonError::into_inner).answer(state)?;
        print_with(|out| writeln!(out, "{answer}"))?;
        line.clear();
    }
    Ok(())
}

/// Numbers between spaces, commas or semicolons, with or without brackets around them.
fn parse_state(line: &str) -> std::result::Result<DVector<f64>, String> {
    let line = line.trim_matches(|c: char| c.is_whitespace() || "[]()\u{feff}".contains(c));
    let cells = line.trim_end_matches([',', ';']).split([',', ';']);
    // An empty cell is a missing value, and must not let the others slip into its place.
    let words =
        cells.flat_map(|cell| cell.split_whitespace().chain(cell.trim().is_empty().then_some("")));
    let number = |word: &str| {
        word.parse::<f64>().map_err(|_| format!("`{}` is not a number", shortened(word, 40)))
    };
    words.map(number).collect::<std::result::Result<Vec<_>, _>>().map(DVector::from_vec)
}

impl Loop {
    fn answer(&mut self, state: std::result::Result<DVector<f64>, String>) -> Result<String> {
        if self.controller.task().steps.is_some_and(|steps| self.lines == steps + 1) {
            warn(
                "the horizon has passed; planning goes on over a receding horizon of the same length",
            );
        }
        self.lines += 1;
        let text = |control: &DVector<f64>| {
            control.iter().map(|value| format!("{value:?}")).collect::<Vec<_>>().join(" ")
        };
        let reason = match state.map(|state| self.controller.step(&state).map(text)) {
            Ok(Ok(answer)) => return Ok(answer),
            Ok(Err(Error::Invalid { field, reason, .. })) if field == "state" => {
                format!("the state {reason}")
            }
            Ok(Err(error)) => {
                return Err(Failure::NoAnswer(format!("line {}: {error}", self.lines)));
            }
            Err(reason) => reason,
        };
        warn(&format!("line {}: {reason}; the last control is repeated", self.lines));
        Ok(text(self.controller.skip()))
    }

    fn save(&mut self) -> Result<()> {
        let Some(path) = self.save_to.take().filter(|_| self.lines > 0) else { return Ok(()) };
        let controller = &mut self.controller;
        if let Err(error) = controller.finish(None) {
            warn(&format!("the last round is not in the saved model: {error}"));
        }
        controller.excitation_warning().inspect(|warning| warn(warning));
        if controller.failed_plans() > 0 {
            note(&format!("rounds with no new plan: {}", controller.failed_plans()));
        }
        let model = SavedModel {
            format: FORMAT,
            estimate: controller.estimate(),
            prior_mean: rows(&controller.task().unknowns.parameters(controller.model())),
            prior_std: controller
                .uncertainty()
                .ok()
                .flatten()
                .map(|uncertainty| rows(&uncertainty.std())),
        };
        match write_atomically(&path, |out| write_json(out, &model)) {
            Ok(()) => note(&format!("saved the model to {}", path.display())),
            Err(failure) => {
                note(&format!(
                    "the model, which could not be saved: {}",
                    serde_json::to_string(&model).unwrap_or_default()
                ));
                return Err(failure);
            }
        }
        Ok(())
    }
}
