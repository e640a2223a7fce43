//! Runs the binary in a scratch folder.

use serde_json::Value;
use std::path::{Path, PathBuf};
use std::process::Command;

pub const LQRLAB: &str = env!("CARGO_BIN_EXE_lqrlab");

pub fn checkout() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

/// An empty folder with the bundled scenarios in it.
pub struct Scratch(tempfile::TempDir);

pub struct Finished {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl Scratch {
    pub fn new() -> Self {
        let scratch = Self(tempfile::tempdir().unwrap());
        lqrlab::examples()
            .iter()
            .for_each(|(name, text)| scratch.write(&format!("{name}.ron"), text));
        scratch
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), text).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    /// The arguments are parted by spaces, but for those between single quotes.
    pub fn command(&self, arguments: &str) -> Command {
        let parts = arguments.split('\'').enumerate();
        let words =
            parts.flat_map(
                |(i, part)| if i % 2 == 1 { vec![part] } else { part.split_whitespace().collect() },
            );
        let mut command = Command::new(LQRLAB);
        command.args(words).current_dir(self.0.path());
        command
    }

    pub fn run(&self, arguments: &str) -> Finished {
        Finished::from(self.command(arguments).output().unwrap())
    }

    #[track_caller]
    pub fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{arguments} --json")).expect(0, &[]).out).unwrap()
    }
}

impl From<std::process::Output> for Finished {
    fn from(output: std::process::Output) -> Self {
        let [out, err] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { status: output.status.code().unwrap_or(-1), out, err }
    }
}

impl Finished {
    /// Asserts the exit status, and that each part is on standard output or standard error.
    #[track_caller]
    pub fn expect(self, status: i32, parts: &[&str]) -> Self {
        let all = format!("{}{}", self.out, self.err);
        assert_eq!(self.status, status, "{all}");
        parts.iter().for_each(|part| assert!(all.contains(part), "no `{part}` in:\n{all}"));
        self
    }
}

/// Results without the one value that may differ between two runs.
pub fn timeless(mut results: Value) -> Value {
    for list in ["runs", "summary"] {
        results[list]
            .as_array_mut()
            .unwrap()
            .iter_mut()
            .for_each(|item| item["seconds"] = Value::Null);
    }
    results
}

#[track_caller]
pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

/// The first run of a scenario's text, with these settings.
#[track_caller]
pub fn run_of(text: &str, settings: &[(&str, &str)]) -> lqrlab::RunResult {
    experiment_of(text, settings).unwrap_or_else(|error| panic!("{error}")).run(0).result
}

pub fn scenario_of(text: &str, settings: &[(&str, &str)]) -> lqrlab::Result<lqrlab::Scenario> {
    let bundled = lqrlab::examples().iter().find(|(name, _)| *name == text);
    let mut scenario = lqrlab::Scenario::parse(bundled.map_or(text, |(_, own)| own))?;
    settings.iter().try_for_each(|(key, value)| scenario.set(key, value))?;
    Ok(scenario)
}

/// Of a text, or of the bundled scenario with that name.
pub fn experiment_of(text: &str, settings: &[(&str, &str)]) -> lqrlab::Result<lqrlab::Experiment> {
    lqrlab::Experiment::new(&scenario_of(text, settings)?)
}

pub fn codes(warnings: &[String]) -> Vec<&'static str> {
    warnings.iter().map(|warning| lqrlab::warning_code(warning)).collect()
}

/// A program that answers each line with one.
pub struct Dialogue {
    pub child: std::process::Child,
    answers: std::io::Lines<std::io::BufReader<std::process::ChildStdout>>,
}

impl Dialogue {
    pub fn with(mut command: Command) -> Self {
        use std::process::Stdio;
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        let answers =
            std::io::BufRead::lines(std::io::BufReader::new(child.stdout.take().unwrap()));
        Self { child, answers }
    }

    pub fn say(&mut self, line: &str) -> String {
        std::io::Write::write_all(
            self.child.stdin.as_mut().unwrap(),
            format!("{line}\n").as_bytes(),
        )
        .unwrap();
        self.answers.next().unwrap().unwrap()
    }

    pub fn numbers(&mut self, values: &[f64]) -> Vec<f64> {
        let line = values.iter().map(|value| format!("{value:?} ")).collect::<String>();
        self.say(&line).split(' ').map(|word| word.parse().unwrap()).collect()
    }
}

impl Drop for Dialogue {
    fn drop(&mut self) {
        drop(self.child.stdin.take());
        self.child.wait().ok();
    }
}
