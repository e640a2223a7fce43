//! `lqrlab identify`.

use crate::args::Identify;
use crate::failure::Result;
use crate::folder::Folder;
use crate::report::{IDENTIFY_FILES, Identified};
use crate::terminal::{note, print, print_with, warn};
use lqrlab::identify::{Columns, Fitting, Log};

pub fn identify(arguments: &Identify) -> Result<()> {
    let mut fitting = Fitting::default();
    arguments.changes.set.iter().try_for_each(|(key, value)| fitting.set(key, value))?;
    arguments.changes.sweep.iter().try_for_each(|(key, values)| fitting.sweep(key, values))?;
    arguments.validate.map(|share| fitting.hold_out(share)).transpose()?;
    let mut columns = Columns::new(&arguments.states, &arguments.inputs);
    (columns.rates, columns.time) = (arguments.rates.clone(), arguments.time.clone());
    (columns.dt, columns.from, columns.to) = (arguments.dt, arguments.from, arguments.to);

    let log = Log::read(&arguments.log, &columns)?;
    let name = arguments.log.file_name().unwrap_or_default().to_string_lossy();
    let identified = Identified { name: &name, fits: fitting.fit(&log)?, log: &log };
    identified.warnings().iter().for_each(|warning| warn(warning));
    if let Some(path) = &arguments.output.out {
        identified.write(&mut Folder::open(path, IDENTIFY_FILES)?)?;
        note(&format!("wrote {}", path.display()));
    }
    if arguments.output.json {
        return print_with(|out| identified.write_json(out));
    }
    let tables: Vec<String> = identified.tables().iter().map(ToString::to_string).collect();
    print(&format!("{}\n\n{}", identified.headline(), tables.join("\n")))
}
