//! `lqrlab control`.

use super::protocol::{Message, Parsed};
use crate::args::Control;
use crate::failure::{Failure, Result};
use crate::notes::{self, codes, note, warn};
use crate::recorder::Recorder;
use crate::saved_model::{SavedModel, check_destination, is_taken};
use crate::terminal::print_with;
use crate::{exit_status, signals};
use lqrlab::{Controller, Error, Model, Signal, Task};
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
    /// How many of the controller's warnings have been passed on.
    warned: usize,
    /// Taken when the model is saved, so that a signal and the end of input cannot both do it.
    save_to: Option<PathBuf>,
    recorder: Option<Recorder>,
}

pub fn control(arguments: &Control) -> Result<()> {
    notes::never_wait();
    let scenario = arguments.scenario.load()?;
    let controller = scenario.controller()?;
    scenario.warnings()?.iter().for_each(|warning| warn(warning));
    let stem = arguments.scenario.file.file_stem().unwrap_or_default().to_string_lossy();
    let path = arguments.save.clone().unwrap_or_else(|| format!("{stem}.learnt.json").into());
    // A frozen controller learns nothing to save.
    let save_to = (!controller.task().frozen).then_some(path);
    save_to.iter().try_for_each(|path| check_destination(path))?;
    let recorder = arguments
        .record
        .as_ref()
        .map(|path| Recorder::start(path, controller.task()))
        .transpose()?;
    let task = controller.task().clone();

    let first_model = controller.model().clone();
    let control =
        Loop { controller, first_model, lines: 0, measurements: 0, warned: 0, save_to, recorder };
    let shared = Arc::new(Mutex::new(control));
    let on_signal = shared.clone();
    let handler = signals::on_request_to_end(move || {
        let mut control = on_signal.lock().unwrap_or_else(PoisonError::into_inner);
        std::process::exit(exit_status(control.save()).into());
    });
    if let Err(error) = handler {
        warn(&format!("the model will not be saved on a signal: {error}"));
    }
    let served = serve(&shared, &task);
    shared.lock().unwrap_or_else(PoisonError::into_inner).save().and(served)
}

fn serve(shared: &Mutex<Loop>, task: &Task) -> Result<()> {
    let (mut input, mut line) = (std::io::stdin().lock(), Vec::new());
    let unreadable = |error| Failure::NoAnswer(format!("cannot read standard input: {error}"));
    while input.by_ref().take(MAX_LINE).read_until(b'\n', &mut line).map_err(unreadable)? > 0 {
        let message = if line.len() as u64 == MAX_LINE && !line.ends_with(b"\n") {
            input.skip_until(b'\n').map_err(unreadable)?;
            Message::of_state(Err("it is too long".into()), line.starts_with(b"{"))
        } else {
            Message::parse(&String::from_utf8_lossy(&line), &task.free).with_disturbances(
                task.measurements(),
                task.disturbances.as_ref().map_or(0, Signal::entries),
            )
        };
        let answer = shared.lock().unwrap_or_else(PoisonError::into_inner).answer(message)?;
        print_with(|out| writeln!(out, "{answer}"))?;
        line.clear();
    }
    Ok(())
}

impl Loop {
    fn answer(&mut self, message: Message) -> Result<String> {
        let Message {
            state,
            target,
            applied,
            disturbances,
            reference,
            wants_model,
            is_json,
            complaints: mut problems,
        } = message;
        let mut warnings = Vec::new();
        if self.controller.task().steps.is_some_and(|steps| self.lines == steps + 1) {
            warnings.push("the horizon has passed; planning goes on over a receding horizon of the same length".into());
        }
        self.lines += 1;
        let controller = &mut self.controller;
        let renamed = |error: Error| error.to_string().replace("`input`", "`applied`");
        let applied = applied.map(|input| {
            let input = input?;
            controller.applied(&input).map_err(renamed)?;
            self.recorder.iter_mut().for_each(|recorder| recorder.applied(input.as_slice()));
            Ok(())
        });
        let target =
            target.map(|target| controller.set_target(&target?).map_err(|error| error.to_string()));
        let reference = reference.map(|rows| controller.set_reference(&rows?).map_err(renamed));
        let disturbances =
            disturbances.map(|values| controller.set_disturbances(&values?).map_err(renamed));
        for (key, outcome) in [
            ("applied", applied),
            ("target", target),
            ("reference", reference),
            ("disturbances", disturbances),
        ] {
            problems.extend(
                outcome
                    .and_then(|outcome| outcome.err())
                    .map(|reason| format!("{reason}; `{key}` is passed over")),
            );
        }
        let mut measured = state.as_ref().map(|own| own.as_slice().to_vec()).unwrap_or_default();
        let control = match self.step(state)? {
            Ok(control) => control,
            Err(reason) => {
                problems.push(format!("{reason}; the last control is repeated"));
                measured = vec![f64::NAN; self.controller.task().measurements()];
                self.controller.skip().as_slice().to_vec()
            }
        };
        if let Some(recorder) = &mut self.recorder {
            let time =
                crate::table::rounded((self.lines - 1) as f64 * self.controller.task().dt, 14);
            recorder.push(
                [&[time], &measured[..], &control, self.controller.disturbances().as_slice()]
                    .concat(),
            );
        }
        warnings.extend(problems.iter().map(|problem| format!("line {}: {problem}", self.lines)));
        warnings.extend(self.new_warnings());
        warnings.iter().for_each(|warning| warn(warning));

        if !is_json {
            return Ok(control
                .iter()
                .map(|value| format!("{value:?}"))
                .collect::<Vec<_>>()
                .join(" "));
        }
        let mut answer = serde_json::json!({
            "control": control,
            "warnings": warnings,
            "warning_codes": codes(&warnings),
        });
        if wants_model {
            answer["model"] = serde_json::json!(SavedModel::of(&self.controller));
        }
        Ok(answer.to_string())
    }

    /// The control for a state, or why the state is of no use. A failure of the controller is final.
    fn step(&mut self, state: Parsed) -> Result<std::result::Result<Vec<f64>, String>> {
        match state
            .map(|state| self.controller.step(&state).map(|control| control.as_slice().to_vec()))
        {
            Ok(Ok(control)) => {
                self.measurements += 1;
                Ok(Ok(control))
            }
            Ok(Err(Error::Invalid { field, reason, .. })) if field == "state" => {
                Ok(Err(format!("the state {reason}")))
            }
            Ok(Err(error)) => Err(Failure::NoAnswer(format!("line {}: {error}", self.lines))),
            Err(reason) => Ok(Err(reason)),
        }
    }

    fn new_warnings(&mut self) -> Vec<String> {
        let all = self.controller.warnings();
        all[std::mem::replace(&mut self.warned, all.len())..].to_vec()
    }

    fn save(&mut self) -> Result<()> {
        self.recorder.take().into_iter().for_each(Recorder::finish);
        let Some(path) = self.save_to.take().filter(|_| self.lines > 0) else { return Ok(()) };
        let controller = &mut self.controller;
        if let Err(error) = controller.finish(None) {
            warn(&format!("the last round is not in the saved model: {error}"));
        }
        controller.excitation_warning().inspect(|warning| warn(warning));
        if controller.failed_plans() > 0 {
            note(&format!("rounds with no new plan: {}", controller.failed_plans()));
        }
        if let Some(time) = controller.guaranteed_from() {
            note(&format!("stability guaranteed from t = {}", crate::table::rounded(time, 10)));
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
