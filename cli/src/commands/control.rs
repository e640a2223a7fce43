//! `lqrlab control`.

use crate::args::Control;
use crate::failure::{Failure, Result};
use crate::notes::{self, note, warn};
use crate::saved_model::{SavedModel, check_destination, is_taken};
use crate::table::shortened;
use crate::terminal::print_with;
use crate::{exit_status, signals};
use lqrlab::nalgebra::DVector;
use lqrlab::{Controller, Error, Model};
use std::io::{BufRead, Read};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

/// A longer line is malformed. It is not kept, so a stream without line ends takes no memory.
const MAX_LINE: u64 = 1 << 20;

struct Loop {
    controller: Controller,
    /// The model before there were data.
    first_model: Model,
    lines: usize,
    /// The lines that held a state.
    measurements: usize,
    /// Taken when the model is saved, so that a signal and the end of input cannot both do it.
    save_to: Option<PathBuf>,
}

pub fn control(arguments: &Control) -> Result<()> {
    notes::never_wait();
    let scenario = arguments.scenario.load()?;
    let controller = scenario.controller()?;
    scenario.warnings()?.iter().for_each(|warning| warn(warning));
    let stem = arguments.scenario.file.file_stem().unwrap_or_default().to_string_lossy();
    let path = arguments.save.clone().unwrap_or_else(|| format!("{stem}.learnt.json").into());
    check_destination(&path)?;

    let first_model = controller.model().clone();
    let control = Loop { controller, first_model, lines: 0, measurements: 0, save_to: Some(path) };
    let shared = Arc::new(Mutex::new(control));
    let on_signal = shared.clone();
    let handler = signals::on_request_to_end(move || {
        let mut control = on_signal.lock().unwrap_or_else(PoisonError::into_inner);
        std::process::exit(exit_status(control.save()).into());
    });
    if let Err(error) = handler {
        warn(&format!("the model will not be saved on a signal: {error}"));
    }
    let served = serve(&shared);
    shared.lock().unwrap_or_else(PoisonError::into_inner).save().and(served)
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
            Ok(Ok(answer)) => {
                self.measurements += 1;
                return Ok(answer);
            }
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
        let has_learnt = self.measurements > controller.task().unknowns.count()
            && *controller.model() != self.first_model;
        if !has_learnt && is_taken(&path) {
            note(&format!("too little was learnt to save, so {} stays as it was", path.display()));
            return Ok(());
        }
        SavedModel::of(controller).save(&path)
    }
}
