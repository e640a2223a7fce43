//! Times the library in process, for the scripts beside this file. Prints one JSON value.
//!
//! - `scenario FILE [KEY=VALUE]...`: the time of the first run, and its cost.
//! - `riccati FILE`: the solvers' times and answers.
//! - `algebraic FILE`: the time of that solver, and its answer if it has one.
//! - `latency DESIGN STATES STEPS`: percentiles of `Controller::step`, and time and memory by tenths.
//! - `step SCENARIO STEPS`: the least time of `Controller::step`, for a state of zeros.
//! - `swing_up`: the times of `Controller::step` in the bundled swing-up.

use lqrlab::nalgebra::{DMatrix, DVector};
use lqrlab::riccati::{self, Cost, HeldStep};
use lqrlab::{Controller, Design, Experiment, Rng, Scenario, Task};
use serde_json::{Value, json};
use std::time::Instant;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

fn main() -> Result<()> {
    let arguments: Vec<String> =
        std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    let report = match &arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["scenario", file, settings @ ..] => scenario(file, settings)?,
        ["riccati", file] => solvers(file)?,
        ["algebraic", file] => algebraic(file)?,
        ["latency", design, states, steps] => latency(design, states.parse()?, steps.parse()?)?,
        ["step", text, steps] => step(text, steps.parse()?)?,
        ["swing_up"] => swing_up()?,
        _ => json!("run benches/run, which times the peers too"),
    };
    println!("{report}");
    Ok(())
}

fn percentile(mut times: Vec<f64>, share: f64) -> f64 {
    times.sort_by(f64::total_cmp);
    times[(share * (times.len() - 1) as f64) as usize]
}

/// The least of at least five measurements, over at least two seconds. Other work only adds time.
fn fastest(mut measure: impl FnMut() -> Result<f64>) -> Result<f64> {
    let (started, mut times) = (Instant::now(), Vec::new());
    while times.len() < 5 || started.elapsed().as_secs() < 2 {
        times.push(measure()?);
    }
    Ok(percentile(times, 0.0))
}

fn scenario(file: &str, settings: &[&str]) -> Result<Value> {
    let mut scenario = Scenario::load(file)?;
    for (key, value) in settings.iter().filter_map(|setting| setting.split_once('=')) {
        scenario.set(key, value)?;
    }
    let experiment = Experiment::new(&scenario)?;
    let seconds = fastest(|| Ok(experiment.run(0).result.seconds))?;
    Ok(json!({ "seconds": seconds, "cost": experiment.run(0).result.cost }))
}

fn solvers(file: &str) -> Result<Value> {
    let problem = Scenario::load(file)?.known_problem()?;
    let (a, b, horizon) =
        (&problem.model.a, &problem.model.b, problem.horizon.ok_or("no horizon")?);
    let time = |solve: &dyn Fn(
        &Cost,
    )
        -> std::result::Result<riccati::Solution, riccati::RiccatiError>|
     -> Result<Value> {
        let mut p = Vec::new();
        let seconds = fastest(|| {
            // The peers check their weights too, so that is timed.
            let started = Instant::now();
            let solution = solve(&Cost::new(problem.cost.q().clone(), problem.cost.r().clone())?)?;
            let seconds = started.elapsed().as_secs_f64();
            p = solution.p.as_slice().to_vec();
            Ok(seconds)
        })?;
        Ok(json!({ "seconds": seconds, "p": p }))
    };
    if problem.model.is_discrete {
        return time(&|cost| riccati::discrete_algebraic(a, b, cost));
    }
    let algebraic = time(&|cost| riccati::algebraic(a, b, cost))?;
    Ok(
        json!({ "algebraic": algebraic, "differential": time(&|cost| riccati::differential(a, b, cost, horizon))? }),
    )
}

fn algebraic(file: &str) -> Result<Value> {
    let (problem, mut p) = (Scenario::load(file)?.known_problem()?, None);
    let seconds = fastest(|| {
        let started = Instant::now();
        let cost = Cost::new(problem.cost.q().clone(), problem.cost.r().clone())?;
        p = riccati::algebraic(&problem.model.a, &problem.model.b, &cost).ok().map(|own| own.p);
        Ok(started.elapsed().as_secs_f64())
    })?;
    Ok(json!({ "seconds": seconds, "p": p.as_ref().map(DMatrix::as_slice) }))
}

/// A random plant at 1 kHz, kept moving by process noise.
fn latency(design: &str, states: usize, steps: usize) -> Result<Value> {
    let (inputs, dt, mut rng) = (states / 2, 1e-3, Rng::new(0));
    let a = DMatrix::from_fn(states, states, |_, _| rng.normal() / (states as f64).sqrt());
    let b = DMatrix::from_fn(states, inputs, |_, _| rng.normal());
    let cost = Cost::new(DMatrix::identity(states, states), DMatrix::identity(inputs, inputs))?;
    let plant = HeldStep::new(&a, &b, &cost, dt)?;
    let mut task = Task::new(b, cost, dt);
    task.noise.process.fill(0.01);
    task.steps = (design == "paper").then_some(steps);
    let mut controller = Controller::new(
        task,
        if design == "paper" { Design::paper(2) } else { Design::default() },
    )?;

    let (transition, mut state) = (plant.a(), DVector::from_element(states, 1.0));
    let mut tenths = Vec::with_capacity(11);
    let mut all = vec![-1.0; steps];
    for times in all.chunks_mut(steps / 10) {
        for time in times.iter_mut() {
            let started = Instant::now();
            let control = controller.step(&state)?;
            *time = started.elapsed().as_secs_f64();
            state = &transition * state
                + plant.b() * control
                + DVector::from_fn(states, |_, _| 0.01 * dt.sqrt() * rng.normal());
        }
        tenths.push((times.iter().sum::<f64>() / times.len() as f64, resident_kb()));
    }
    let [median, tail] = [0.5, 0.999].map(|share| percentile(all.clone(), share));
    Ok(json!({ "median": median, "tail": tail, "tenths": tenths, "final_state": state.norm() }))
}

/// A hundred calls are timed together, as one is too short for the clock.
fn step(text: &str, steps: usize) -> Result<Value> {
    let mut controller = Scenario::parse(text)?.controller()?;
    let (state, mut times) = (DVector::from_element(controller.model().states(), 0.0), Vec::new());
    for _ in 0..steps / 100 {
        let started = Instant::now();
        for _ in 0..100 {
            controller.step(&state)?;
        }
        times.push(started.elapsed().as_secs_f64() / 100.0);
    }
    Ok(json!(percentile(times, 0.0)))
}

/// The controller is shown again the states of a run. Each step's time is its least over 50 repeats.
fn swing_up() -> Result<Value> {
    let scenario = Scenario::load("scenarios/swing_up.ron")?;
    let path = Experiment::new(&scenario)?.trace(0)?.learner;
    let mut times = vec![f64::INFINITY; path.time.len() - 1];
    for _ in 0..50 {
        let mut controller = scenario.controller()?;
        for (step, time) in times.iter_mut().enumerate() {
            let state = DVector::from_iterator(2, path.states.iter().map(|series| series[step]));
            let started = Instant::now();
            controller.step(&state)?;
            *time = time.min(started.elapsed().as_secs_f64());
        }
    }
    Ok(json!(times))
}

/// Known on Linux only.
fn resident_kb() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    status
        .lines()
        .find_map(|line| line.strip_prefix("VmRSS:"))?
        .split_whitespace()
        .next()?
        .parse()
        .ok()
}
