//! Watched work says how far it is, and stops wherever it is.

use lqrlab::identify::{Columns, Fitting, Log};
use lqrlab::nalgebra::DMatrix;
use lqrlab::progress::{Stage, Status, checkpoint, watch};
use lqrlab::riccati::{self, Cost};
use lqrlab::{Experiment, Rng, Scenario};
use std::io;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

/// Asserts that the work does not come to its end, if it begins after the watcher has asked it to stop.
#[track_caller]
fn assert_stops<T>(work: impl FnOnce() -> T + Send) {
    let has_ended = AtomicBool::new(false);
    let once_stopped = || {
        while std::panic::catch_unwind(checkpoint).is_ok() {
            std::thread::yield_now();
        }
        work();
        has_ended.store(true, SeqCst);
    };
    let outcome = watch(once_stopped, |_| Err(io::Error::other("enough")));
    assert_eq!(outcome.unwrap_err().to_string(), "enough");
    assert!(!has_ended.load(SeqCst));
}

fn experiment(horizon: f64) -> Experiment {
    let text = format!(
        "(plant: Linear(a: -2, b: 3), x0: 1, dt: 0.01, horizon: {horizon}, cost: (q: 1, r: 1),
        noise: (process: 0.1))"
    );
    Experiment::new(&Scenario::parse(&text).unwrap()).unwrap()
}

#[test]
fn a_stage_counts_its_pieces_and_a_run_its_steps() {
    let (long, mut seen) = (experiment(1e5), None);
    let work = || {
        let stage = Stage::of("running", 4, "runs");
        stage.piece(|| ());
        stage.piece(|| long.run(0));
    };
    let until_under_way = |status: &Status| {
        seen = Some(status.clone());
        if status.share > 0.25 { Err(io::Error::other("seen")) } else { Ok(()) }
    };
    assert!(watch(work, until_under_way).is_err());
    let Status { activity, done, total, share, .. } = seen.unwrap();
    assert_eq!((activity, done, total), ("running", 1, 4));
    assert!(share > 0.25 && share < 0.5, "{share}");
}

#[test]
fn watching_and_stopping_change_no_result() {
    let short = experiment(1.0);
    let cost = short.run(0).result.cost.unwrap();
    assert_stops(|| short.run(0));
    assert_stops(|| short.trace(0));
    let watched = watch(|| short.run(0), |_| io::Result::Ok(())).unwrap();
    assert_eq!(watched.result.cost, Some(cost));
}

#[test]
fn the_flag_of_an_experiment_fails_its_runs() {
    let run = experiment(1.0).with_stop(AtomicBool::new(true).into()).run(0).result;
    assert_eq!(run.status, lqrlab::Status::Failed);
}

#[test]
fn reading_and_every_kind_of_fit_stop() {
    let (mut text, mut rng, mut x) = (String::from("t,x,u\n"), Rng::new(0), 0.0);
    for time in 0..200 {
        let u = rng.normal();
        text += &format!("{time},{x},{u}\n");
        x = 0.8 * x + u;
    }
    let (states, outputs) = (Columns::new(["x"], ["u"]), Columns::of_outputs(["x"], ["u"]));
    assert_stops(|| Log::parse(&text, &states));
    let typed = r#"Equations(states: {"x": "k * x + u"}, inputs: ["u"], parameters: {"k": -1})"#;
    for (columns, key, value) in [
        (&states, "learn", "[A, B]"),
        (&states, "terms", r#"["x^3"]"#),
        (&states, "plant", typed),
        (&outputs, "order", "1"),
    ] {
        let (log, mut fitting) = (Log::parse(&text, columns).unwrap(), Fitting::default());
        fitting.set(key, value).unwrap();
        let fit = fitting.fit(&log).unwrap().remove(0);
        assert_stops(|| fitting.fit(&log));
        if !log.is_of_outputs() {
            let other = Log::parse(&text.replacen("0,0,", "0,1,", 1), columns).unwrap();
            assert_stops(|| fit.simulate(&other));
        }
    }
}

#[test]
fn the_solvers_stop() {
    for states in [1, 40] {
        let unit = DMatrix::identity(states, states);
        let cost = Cost::new(unit.clone(), unit.clone()).unwrap();
        assert_stops(|| riccati::algebraic(&unit, &unit, &cost));
        assert_stops(|| riccati::discrete_path(&unit, &unit, &cost, 10, 10));
    }
}
