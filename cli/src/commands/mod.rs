//! A file for each command.

mod browse;
mod control;
mod equation;
mod identify;
mod merge;
mod new_plugin;
mod plugin_source;
mod protocol;
mod results;
mod run;
mod sign_off;
mod solve;

pub use browse::{check, example, list};
pub use control::control;
pub use identify::identify;
pub use merge::merge;
pub use new_plugin::new_plugin;
pub use results::Outcome;
pub use run::run;
pub use sign_off::{analyse, export, write_c};
pub use solve::solve;
