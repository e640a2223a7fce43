//! The integrator keeps each state to its own tolerance, and steps over nothing.

use crate::support::{assert_close, assert_mentions, run};
use lqrlab::nalgebra::{DVector, dmatrix, dvector};
use lqrlab::plant::{Step, integrate};
use lqrlab::riccati::Cost;
use lqrlab::{RunResult, Status};
use std::cell::Cell;
use std::f64::consts::PI;

/// One step of 1 of these states, beside a pressure of a million that the input holds.
fn one_step(states: &str, x0: &[f64]) -> RunResult {
    let beside = |own: &[f64], last: f64| [own, &[last]].concat();
    let zeros = vec![0.0; x0.len()];
    let (x0, target, q) = (beside(x0, 1e6), beside(&zeros, 1e6), beside(&zeros, 1.0));
    let text = format!(
        r#"(plant: Equations(states: {{{states}, "p": "u"}}, inputs: ["u"]), learn: [], horizon: 1, dt: 1,
            x0: {x0:?}, target: {target:?}, cost: (q: Diag({q:?}), r: 1))"#
    );
    run(&text, &[])
}

#[track_caller]
fn end_of(states: &str, x0: &[f64]) -> Vec<f64> {
    let result = one_step(states, x0);
    result.final_state.unwrap_or_else(|| panic!("{states}: {:?}", result.message))
}

#[test]
fn a_small_state_is_as_accurate_as_a_large_one() {
    for size in [1.0, 1e-6, 1e-12, 1e-30] {
        let end = end_of(r#""x": "v", "v": "-900 * x""#, &[size, 0.0]);
        assert_close(end[0], size * 30_f64.cos(), 1e-7);
    }
}

#[test]
fn so_it_is_in_stiff_dynamics() {
    for size in [1.0, 1e-9] {
        // The follower lags by 1e-8 in time.
        let end = end_of(r#""x": "v", "v": "-900 * x", "y": "1e8 * (x - y)""#, &[size, 0.0, 0.0]);
        assert_close(end[2], size * (30.0 - 30e-8_f64).cos(), 1e-7);
    }
    let end = end_of(r#""c": "-1e13 * c^2", "y": "1e8 * (c - y)""#, &[1e-12, 0.0]);
    assert_close(end[0], 1e-12 / 11.0, 1e-8);
}

#[test]
fn the_cost_has_its_own_tolerance() -> lqrlab::Result<()> {
    let cost = Cost::new(dmatrix![1e-12, 0.0; 0.0, 0.0], dmatrix![1.0])?;
    let (state, target, input) = (dvector![0.0, 1e6], dvector![0.0, 0.0], dvector![0.0]);
    // x = t⁴ / 4 would be integrated exactly in one step, but its square would not.
    let step = Step::new(1.0, &state, &input, &cost, [&target, &input]);
    let outcome = integrate(|x, _| dvector![(x[1] - 1e6).powi(3), 1.0], &step)?;
    assert_close(outcome.cost, 1e-12 / 144.0, 1e-7);
    Ok(())
}

#[test]
fn a_state_that_is_all_rounding_takes_few_steps() -> lqrlab::Result<()> {
    let cost = Cost::new(dmatrix![1.0, 0.0; 0.0, 1.0], dmatrix![1.0])?;
    let (target, input) = (dvector![0.0, 0.0], dvector![0.0]);
    for angle in [1e-9, 1e-12, 1e-15] {
        let (state, calls) = (dvector![0.0, angle], Cell::new(0));
        let rate = |x: &DVector<f64>, _: &DVector<f64>| {
            calls.set(calls.get() + 1);
            dvector![(PI / 2.0 - x[1]).cos(), -x[1]]
        };
        let end = integrate(rate, &Step::new(1.0, &state, &input, &cost, [&target, &input]))?.state;
        assert!((end[0] + angle * (-1_f64).exp_m1()).abs() < 1e-15, "{angle}: {end}");
        assert!(calls.get() < 2000, "{angle}: {calls:?}");
    }
    Ok(())
}

#[test]
fn a_narrow_pulse_gives_its_area_in_the_time_or_in_a_state() {
    // Each is in z, which passes 0 at the time 0.45 and is 1 after one width.
    let pulses = [
        ("max(0, 1 - abs(z))", 1.0),
        ("max(0, 1 - z^2)", 4.0 / 3.0),
        ("sign(z) - sign(z - 1)", 2.0),
        ("max(0, z + 1) - 2 * max(0, z) + max(0, z - 1)", 1.0),
        ("exp(-z^2)", PI.sqrt()),
        ("tanh(z + 1) - tanh(z - 1)", 4.0),
        ("1 / (1 + z^2)^2", PI / 2.0),
    ];
    for (pulse, area) in pulses {
        for (clock, width) in [("t", 1e-2), ("t", 1e-4), ("s", 1e-4)] {
            let pulse = pulse.replace('z', &format!("(({clock} - 0.45) / {width})"));
            let end = end_of(&format!(r#""x": "1 + ({pulse}) / {width}", "s": "1""#), &[0.0, 0.0]);
            assert!((end[0] - 1.0 - area).abs() < 1e-5, "{pulse}: {}", end[0]);
        }
    }
}

#[test]
fn so_do_a_train_of_pulses_and_a_pulse_into_stiff_dynamics() {
    let angle = 0.999_f64.acos();
    let train = end_of(r#""x": "max(0, sin(40 * pi * t) - 0.999)""#, &[0.0]);
    assert_close(train[0], (angle.sin() - 0.999 * angle) / PI, 1e-6);

    let stiff = r#""x": "y", "y": "1e7 * (max(0, 1 - abs(t - 0.45) / 0.001) - y)""#;
    assert_close(end_of(stiff, &[0.0, 1.0])[0], 0.001 + 1e-7, 1e-6);
}

#[test]
fn states_that_move_as_one_along_a_switch_are_followed() {
    let end = end_of(r#""a": "1 - a + abs(a - b)", "b": "1 - b""#, &[0.0, 0.0]);
    assert_close(end[0], -(-1_f64).exp_m1(), 1e-9);
}

#[test]
fn a_bounded_plant_is_followed_or_fails_but_never_diverges() {
    let oscillator = |rate: f64| format!(r#""x": "{rate} * v", "v": "-{rate} * x""#);
    assert_close(end_of(&oscillator(3000.0), &[1.0, 0.0])[0], 3000_f64.cos(), 1e-5);

    let too_fast = one_step(&oscillator(1e6), &[1.0, 0.0]);
    assert_eq!(too_fast.status, Status::Failed);
    assert_mentions(&too_fast.message.unwrap(), &["too fast", "`dt`"]);

    let sticking = one_step(r#""v": "-sign(v)""#, &[0.3]);
    assert_eq!(sticking.status, Status::Failed);
    assert_mentions(&sticking.message.unwrap(), &["tanh"]);
}
