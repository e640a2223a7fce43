//! `lqrlab identify`.

use crate::args::Identify;
use crate::failure::{Failure, Result};
use crate::folder::Folder;
use crate::notes::{note, warn};
use crate::report::{IDENTIFY_FILES, Identified};
use crate::terminal::{print, print_with};
use lqrlab::Scenario;
use lqrlab::identify::{Columns, Fitting, Log};
use lqrlab::progress::Stage;

pub fn identify(arguments: &Identify) -> Result<()> {
    arguments.changes.require_distinct_sweeps()?;
    let mut fitting = Fitting::default();
    if let Some(path) = &arguments.plant {
        fitting.set_plant(&Scenario::load(path)?)?;
    }
    arguments.changes.set.iter().try_for_each(|(key, value)| fitting.set(key, value))?;
    arguments.changes.sweep.iter().try_for_each(|(key, values)| fitting.sweep(key, values))?;
    if let Some(order) = arguments.order {
        if arguments
            .changes
            .set
            .iter()
            .chain(&arguments.changes.sweep)
            .any(|(key, _)| key.trim() == "order")
        {
            return Err(Failure::BadInput(
                "--order and a --set or --sweep of `order` disagree; give one".into(),
            ));
        }
        fitting.set("order", &order.to_string())?;
    }
    let share = arguments.validate.as_ref().and_then(|own| own.to_str()?.parse::<f64>().ok());
    share.map(|share| fitting.hold_out(share)).transpose()?;
    fitting.warnings().iter().for_each(|warning| warn(warning));
    let mut columns = Columns::new(&arguments.states, &arguments.inputs);
    columns.outputs = arguments.outputs.clone();
    columns.rates = arguments.rates.clone();
    columns.time = arguments.time.clone();
    columns.dt = arguments.dt;
    columns.time_unit = arguments.time_unit;
    columns.from = arguments.from;
    columns.to = arguments.to;

    Stage::begin("reading the log");
    let log = Log::read_all(&arguments.logs, &columns)?;
    // Before the fit, which they may explain the failure of.
    log.warnings().iter().for_each(|warning| warn(warning));
    if let Some(path) = arguments.validate.as_ref().filter(|_| share.is_none()) {
        (columns.from, columns.to) = (None, None);
        let other = Log::read(path, &columns)?;
        other.warnings().iter().for_each(|own| warn(&format!("{}: {own}", path.display())));
        fitting.validate_on(other);
    }
    let names =
        arguments.logs.iter().map(|path| path.file_name().unwrap_or_default().to_string_lossy());
    let name = names.collect::<Vec<_>>().join(", ");
    let identified = Identified { name: &name, fits: fitting.fit(&log)?, log: &log };
    identified.fit_warnings().iter().for_each(|warning| warn(warning));
    if let Some(path) = &arguments.output.out {
        identified.write(&mut Folder::open(path, IDENTIFY_FILES)?)?;
        note(&format!("wrote {}", path.display()));
    }
    if arguments.output.json {
        return print_with(|out| identified.write_json(out));
    }
    print(&identified.text())
}
