//! Times `Controller::step` on recorded states, for `benches/mpc.py`.
//!
//! The arguments are a scenario's text and a file with a state on each line. For each state, it prints the least time
//! of many runs, and then the control.

use lqrlab::{Scenario, nalgebra::DVector};
use lqrlab_mpc as _;
use std::time::Instant;

const RUNS: usize = 20;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).filter(|own| own != "--bench").collect();
    let [text, file] = &arguments[..] else {
        println!("run benches/run mpc, which times the peers too");
        return Ok(());
    };
    let mut states = Vec::new();
    for line in std::fs::read_to_string(file)?.lines() {
        let entries: Result<Vec<f64>, _> = line.split_whitespace().map(str::parse).collect();
        states.push(DVector::from_vec(entries?));
    }
    let mut rows = vec![vec![f64::INFINITY]; states.len()];
    for _ in 0..RUNS {
        let mut controller = Scenario::parse(text)?.controller()?;
        for (state, row) in states.iter().zip(&mut rows) {
            let started = Instant::now();
            let control = controller.step(state)?;
            row[0] = row[0].min(started.elapsed().as_secs_f64());
            row.truncate(1);
            row.extend(control.iter());
        }
    }
    println!("{rows:?}");
    Ok(())
}
