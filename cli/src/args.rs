//! The commands and their flags.

use crate::failure::{Failure, Result};
use crate::notes::warn;
use crate::shard::Shard;
use clap::{Args, Parser, Subcommand, ValueEnum};
use lqrlab::Scenario;
use lqrlab::identify::TimeUnit;
use std::path::{Path, PathBuf};

const EXAMPLES: &str = "\
Examples:
  lqrlab example test2 > t.ron && lqrlab t.ron
  lqrlab t.ron --set dt=0.01 --set scheme.order=4
  lqrlab t.ron --sweep 'estimator=[Bayesian, LeastSquares]' --out results
  lqrlab t.ron --set noise.measurement=0.01 --trials 200 --json
  lqrlab identify log.csv --time t --states angle,speed --inputs torque

Exit status: 0 done; 1 no answer; 2 bad input.";

/// Adaptive LQR: control a system whose dynamics are unknown, and learn them in the same run
#[derive(Parser)]
#[command(name = "lqrlab", version, after_help = EXAMPLES)]
#[command(
    args_conflicts_with_subcommands = true,
    subcommand_negates_reqs = true,
    arg_required_else_help = true
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub run: Run,
}

#[derive(Subcommand)]
pub enum Command {
    /// Validate a scenario, and print it with every default filled in
    Check(ScenarioFile),
    /// Solve the LQR problem with the plant's model known
    #[command(after_help = "Example:\n  lqrlab solve t.ron --algebraic --json")]
    Solve(Solve),
    /// Join the output folders of shards
    #[command(
        after_help = "Example:\n  parallel lqrlab t.ron --shard {}/4 --out part{} ::: 1 2 3 4\n  \
                      lqrlab merge part? --out all"
    )]
    Merge(Merge),
    /// System identification: fit a model to measured data
    #[command(after_help = "Example:\n  lqrlab identify log.csv --states angle --rates angle \
                      --inputs torque --validate 0.3 --out fit")]
    Identify(Box<Identify>),
    /// Run the controller alone: a line of states in, a line of controls out
    #[command(after_help = "Example:\n  echo '0 1' | lqrlab control rig.ron --save model.json")]
    Control(Control),
    /// Freeze the controller, and give its poles and its gain, phase, delay and disk margins
    #[command(alias = "analyze", after_help = "Example:\n  lqrlab analyse rig.ron --out margins")]
    Analyse(Analyse),
    /// Freeze the controller, and write it as C99
    #[command(after_help = "Example:\n  lqrlab export rig.ron --out c && cc c/*.c -lm")]
    Export(Export),
    /// List the components that are linked in, with their fields and defaults
    List {
        /// A component's name, or a role such as `estimator`
        name: Option<String>,
    },
    /// List the bundled scenarios, or print one
    Example {
        /// The scenario to print
        name: Option<String>,
    },
    /// Start a crate with a component of your own
    #[command(
        after_help = "Example:\n  lqrlab new-plugin estimator ../mine && cd ../mine && cargo run -- scenario.ron"
    )]
    NewPlugin(NewPlugin),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(lqrlab completions bash)")]
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub struct Changes {
    /// Set a field, such as dt=0.01 or scheme.order=2
    #[arg(long, value_name = "KEY=VALUE", value_parser = key_and_value)]
    pub set: Vec<(String, String)>,
    /// Sweep a field over a list, such as 'dt=[0.1, 0.05]'
    #[arg(long, value_name = "KEY=[V1, V2]", value_parser = key_and_value)]
    pub sweep: Vec<(String, String)>,
}

#[derive(Args)]
pub struct ScenarioFile {
    /// The scenario
    pub file: PathBuf,
    #[command(flatten)]
    pub changes: Changes,
}

#[derive(Args)]
pub struct Output {
    /// Print JSON in place of the table
    #[arg(long)]
    pub json: bool,
    /// Write the results, figures and report.html to this folder
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
}

#[derive(Args)]
pub struct StudyOutput {
    #[command(flatten)]
    pub output: Output,
    /// Write the trajectories of this many trials to the folder [default: 1]
    #[arg(long, value_name = "N", requires = "out")]
    pub trajectories: Option<usize>,
}

#[derive(Args)]
pub struct Run {
    /// The scenario to run
    #[arg(required = true)]
    pub file: Option<PathBuf>,
    #[command(flatten)]
    pub changes: Changes,
    /// Repeat each run this many times, as a Monte Carlo study
    #[arg(long, value_name = "N")]
    pub trials: Option<usize>,
    /// Replay only this trial, counted from 0
    #[arg(long, value_name = "K", conflicts_with = "shard")]
    pub trial: Option<usize>,
    /// The seed of all that is random
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// Use this many threads [default: one per core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub jobs: Option<u16>,
    /// Do only part I, from 1, of N; `merge` joins the parts' folders
    #[arg(long, value_name = "I/N")]
    pub shard: Option<Shard>,
    #[command(flatten)]
    pub study: StudyOutput,
}

#[derive(Args)]
pub struct Solve {
    #[command(flatten)]
    pub scenario: ScenarioFile,
    /// Solve over an infinite horizon
    #[arg(long)]
    pub algebraic: bool,
    /// Solve for a zero-order hold: the control is constant over each step of `dt`
    #[arg(long)]
    pub sampled: bool,
    /// Solve for the steady Kalman gain alone, which may exist where K does not
    #[arg(long, conflicts_with = "out")]
    pub filter: bool,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
    /// Write K against time, as gains.csv and a figure, to this folder
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
}

#[derive(Args)]
pub struct Merge {
    /// The shards' output folders
    #[arg(required = true, value_name = "DIR")]
    pub folders: Vec<PathBuf>,
    #[command(flatten)]
    pub study: StudyOutput,
}

#[derive(Args)]
pub struct Identify {
    /// The log: text, .xlsx, .mat, .npz or .npy. Several are runs of one plant
    #[arg(required = true, value_name = "LOG")]
    pub logs: Vec<PathBuf>,
    /// The states' columns: header names, or numbers from 1
    #[arg(long, value_name = "COLS", value_delimiter = ',', required_unless_present_any = ["rates", "outputs"])]
    pub states: Vec<String>,
    /// The outputs' columns, in place of the states', if the state is not all measured
    #[arg(long, value_name = "COLS", value_delimiter = ',', conflicts_with_all = ["states", "rates"])]
    pub outputs: Vec<String>,
    /// The number of states of a model from outputs [default: chosen from the data]
    #[arg(long, value_name = "N", requires = "outputs", conflicts_with_all = ["states", "rates"])]
    pub order: Option<usize>,
    /// The inputs' columns
    #[arg(long, value_name = "COLS", value_delimiter = ',')]
    pub inputs: Vec<String>,
    /// Add the rates of change of these columns as further states
    #[arg(long, value_name = "COLS", value_delimiter = ',')]
    pub rates: Vec<String>,
    /// The time's column [default: one named `time` or `t`]
    #[arg(long, value_name = "COL")]
    pub time: Option<String>,
    /// The time between rows, for a log without time stamps
    #[arg(long, value_name = "S", conflicts_with = "time", value_parser = finite)]
    pub dt: Option<f64>,
    /// The unit of the time, to get rates per second: ns, us, ms, s, min, h or d
    #[arg(long, value_name = "UNIT")]
    pub time_unit: Option<TimeUnit>,
    /// Leave out the rows before this time
    #[arg(long, value_name = "TIME", allow_negative_numbers = true, value_parser = finite)]
    pub from: Option<f64>,
    /// Leave out the rows after this time
    #[arg(long, value_name = "TIME", allow_negative_numbers = true, value_parser = finite)]
    pub to: Option<f64>,
    /// Fit the parameters of this scenario's equations, to its `outputs` if --outputs names their columns
    #[arg(long, value_name = "FILE", conflicts_with = "order")]
    pub plant: Option<PathBuf>,
    /// Validate on this share of the log, held out at its end, or on another log
    #[arg(long, value_name = "SHARE|LOG", allow_negative_numbers = true)]
    pub validate: Option<PathBuf>,
    #[command(flatten)]
    pub changes: Changes,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Args)]
pub struct Control {
    #[command(flatten)]
    pub scenario: ScenarioFile,
    /// Where to save the learnt model on exit [default: the scenario's stem + .learnt.json]
    #[arg(long, value_name = "FILE")]
    pub save: Option<PathBuf>,
    /// Write the time, the measurements and the controls to this new CSV file, for `identify`
    #[arg(long, value_name = "FILE")]
    pub record: Option<PathBuf>,
}

#[derive(Args)]
pub struct Analyse {
    #[command(flatten)]
    pub scenario: ScenarioFile,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Args)]
pub struct Export {
    #[command(flatten)]
    pub scenario: ScenarioFile,
    /// Write controller.h, controller.c and main.c to this folder
    #[arg(long, value_name = "DIR")]
    pub out: PathBuf,
    /// Use single precision
    #[arg(long)]
    pub float: bool,
}

#[derive(Args)]
pub struct NewPlugin {
    /// The trait to implement
    pub kind: Kind,
    /// The new crate's folder, which must be absent or empty
    #[arg(value_name = "DIR")]
    pub folder: PathBuf,
    /// Build against this checkout [default: the source that this program was built from]
    #[arg(long, value_name = "DIR")]
    pub lqrlab_path: Option<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Kind {
    Plant,
    Observer,
    Scheme,
    Estimator,
    Planner,
}

fn key_and_value(text: &str) -> std::result::Result<(String, String), String> {
    let (key, value) = text.split_once('=').ok_or("expected KEY=VALUE, such as dt=0.01")?;
    Ok((key.into(), value.into()))
}

fn finite(text: &str) -> std::result::Result<f64, String> {
    text.parse()
        .ok()
        .filter(|value: &f64| value.is_finite())
        .ok_or_else(|| "expected a finite number".into())
}

impl Changes {
    pub fn require_distinct_sweeps(&self) -> Result<()> {
        for (index, (key, _)) in self.sweep.iter().enumerate() {
            if self.sweep[..index].iter().any(|(earlier, _)| earlier.trim() == key.trim()) {
                return Err(Failure::BadInput(format!(
                    "--sweep is given twice for `{key}`; give one list"
                )));
            }
        }
        Ok(())
    }

    /// The scenario in a file, with these changes made.
    pub fn load(&self, file: &Path) -> Result<Scenario> {
        self.require_distinct_sweeps()?;
        let mut scenario = Scenario::load(file)?;
        self.set.iter().try_for_each(|(key, value)| scenario.set(key, value))?;
        self.sweep.iter().try_for_each(|(key, values)| scenario.sweep(key, values))?;
        scenario
            .file_warnings()
            .iter()
            .chain(&scenario.ignored())
            .for_each(|warning| warn(warning));
        Ok(scenario)
    }
}

impl ScenarioFile {
    pub fn load(&self) -> Result<Scenario> {
        self.changes.load(&self.file)
    }
}
