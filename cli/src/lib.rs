//! The `lqrlab` command line.
//!
//! It is a library so that a plugin can have the whole of it, with that plugin linked in:
//!
//! ```no_run
//! # extern crate lqrlab as my_plugin;
//! use my_plugin as _;
//!
//! fn main() -> std::process::ExitCode {
//!     lqrlab_cli::main()
//! }
//! ```

mod args;
mod commands;
mod disk;
#[doc(hidden)]
pub mod embedded;
mod failure;
mod folder;
mod journal;
mod manifest;
mod notes;
mod parallel;
mod progress_line;
mod recorder;
mod report;
mod saved_model;
mod shard;
mod signals;
mod study_tables;
mod table;
mod terminal;

// A plugin is linked only if something names it.
use lqrlab_gradient as _;
use lqrlab_mpc as _;
use lqrlab_optimistic as _;
use lqrlab_pde as _;
use lqrlab_pendulums as _;
use lqrlab_robust as _;
use lqrlab_savitzky_golay as _;
use lqrlab_sparse as _;

use args::{Arguments, Command};
use clap::{CommandFactory, Parser};
use failure::Result;
use std::process::ExitCode;

/// The version of the JSON output, the output folder and the saved model.
const FORMAT: u32 = 1;

/// Runs the command that the process's arguments give, and returns its exit status.
pub fn main() -> ExitCode {
    lqrlab::quiet_component_panics();
    let arguments = Arguments::parse();
    let outcome = match arguments.command {
        // It lasts as long as its input does.
        Some(Command::Control(_)) => dispatch(arguments),
        _ => notes::with_progress(|| dispatch(arguments)),
    };
    exit_status(outcome).into()
}

/// Says what went wrong, if anything did, as the program ends.
fn exit_status(outcome: Result<()>) -> u8 {
    let status = outcome.map_or_else(|failure| failure.report(), |()| 0);
    notes::finish();
    status
}

fn dispatch(arguments: Arguments) -> Result<()> {
    let components = lqrlab::components()?;
    match arguments.command {
        None => commands::run(&arguments.run),
        Some(Command::Check(scenario)) => commands::check(&scenario),
        Some(Command::Solve(arguments)) => commands::solve(&arguments),
        Some(Command::Merge(arguments)) => commands::merge(&arguments),
        Some(Command::Identify(arguments)) => commands::identify(&arguments),
        Some(Command::Control(arguments)) => commands::control(&arguments),
        Some(Command::Analyse(arguments)) => commands::analyse(&arguments),
        Some(Command::Export(arguments)) => commands::export(&arguments),
        Some(Command::List { name }) => commands::list(&components, name.as_deref()),
        Some(Command::Example { name }) => commands::example(name.as_deref()),
        Some(Command::NewPlugin(arguments)) => commands::new_plugin(&arguments),
        Some(Command::Completions { shell }) => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "lqrlab", &mut script);
            terminal::print(&String::from_utf8_lossy(&script))
        }
    }
}
