//! What a terminal shows of long work. util-linux's `script` provides the terminal.
#![cfg(target_os = "linux")]

use crate::support::{LQRLAB, Scratch};
use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

const LONG_RUN: &str =
    "(plant: Linear(a: -2, b: 3), x0: 1, dt: 0.01, horizon: 1000000, cost: (q: 1, r: 1),
    noise: (process: 0.1))";

/// Whether a terminal comes to show a line with all these parts. Ctrl-C is then typed.
fn shows(scratch: &Scratch, arguments: &str, parts: &[&str]) -> bool {
    let mut script = Command::new("script");
    script.args(["-qc", &format!("exec env --default-signal '{LQRLAB}' {arguments}"), "/dev/null"]);
    script.current_dir(scratch.path("")).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut terminal = script.spawn().unwrap();
    let mut lines = BufReader::new(terminal.stdout.take().unwrap()).split(b'\r');
    let is_shown = lines.any(|line| {
        let line = String::from_utf8(line.unwrap()).unwrap();
        parts.iter().all(|part| line.contains(part))
    });
    terminal.stdin.as_mut().unwrap().write_all(b"\x03").ok();
    terminal.wait().unwrap();
    is_shown
}

#[test]
fn long_work_shows_its_progress() {
    let scratch = Scratch::new();
    scratch.write("long.ron", LONG_RUN);
    assert!(shows(&scratch, "long.ron", &["running: [", "%", "left"]));
    assert!(shows(&scratch, "long.ron --trials 3", &["running", "0/3 runs"]));

    let (mut log, mut rng, mut x) = (String::from("t,x,u\n"), lqrlab::Rng::new(0), 0.0);
    for time in 0..20_000 {
        let u = rng.normal();
        log += &format!("{time},{},{u}\n", x + 0.1 * rng.normal());
        x = 0.8 * x + u;
    }
    scratch.write("log.csv", &log);
    let orders: Vec<String> = (1..=40).map(|order| order.to_string()).collect();
    let fit =
        format!("identify log.csv --outputs x --inputs u --sweep order=[{}]", orders.join(","));
    assert!(shows(&scratch, &fit, &["fitting", "/40 models"]));
}

#[test]
fn a_pipe_is_shown_none() {
    let scratch = Scratch::new();
    scratch.write("long.ron", LONG_RUN);
    let mut run = scratch.command("long.ron").stderr(Stdio::piped()).spawn().unwrap();
    std::thread::sleep(std::time::Duration::from_millis(1500));
    run.kill().unwrap();
    assert_eq!(run.wait_with_output().unwrap().stderr, b"");
}
