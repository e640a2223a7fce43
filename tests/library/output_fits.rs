//! Fitting a model to inputs and outputs alone.

use crate::outside_data::folder;
use crate::support::{Settings, assert_close, assert_mentions};
use lqrlab::Rng;
use lqrlab::identify::{Columns, Fit, Fitting, Log};
use lqrlab::nalgebra::Complex;
use std::ops::Range;

/// `y⁺ = a₁y + a₂y⁻ + b·u`, with the input so many steps late, and `u = feedback·y + a random signal`.
#[derive(Clone, Copy)]
struct Made {
    a: [f64; 2],
    b: f64,
    delay: usize,
    feedback: f64,
    process: f64,
    sensor: f64,
}

const OPEN: Made =
    Made { a: [1.6, -0.8], b: 0.5, delay: 0, feedback: 0.0, process: 0.0, sensor: 0.0 };

impl Made {
    /// Rows `[t, u, y]`, a tenth apart. The sensor reads 20 at rest.
    fn rows(&self, count: usize, seed: u64) -> Vec<[f64; 3]> {
        let (mut rng, mut past) = (Rng::new(seed), [1.0, 0.0]);
        let mut rows: Vec<[f64; 3]> = Vec::new();
        for step in 0..count {
            let measured = past[0] + self.sensor * rng.normal();
            rows.push([
                0.1 * step as f64,
                self.feedback * measured + rng.normal(),
                measured + 20.0,
            ]);
            let input = step.checked_sub(self.delay).map_or(0.0, |earlier| rows[earlier][1]);
            let free = self.a[0] * past[0] + self.a[1] * past[1];
            past = [free + self.b * input + self.process * rng.normal(), past[0]];
        }
        rows
    }

    /// The largest error in the fitted response at some frequencies, as a share of the true one.
    fn error_of(&self, fit: &Fit) -> f64 {
        let outputs = fit.of_outputs.as_ref().unwrap();
        let [a, b, c, d] =
            [&fit.model.a, &fit.model.b, &outputs.c, &outputs.d].map(|m| m.map(Complex::from));
        let error_at = |angle: f64| {
            let z = Complex::new(angle.cos(), angle.sin());
            let truth = self.b / (z - self.a[0] - self.a[1] / z) / z.powi(self.delay as i32);
            let mut shifted = -&a;
            shifted.set_diagonal(&shifted.diagonal().add_scalar(z));
            let found = (&c * shifted.lu().solve(&b).unwrap() + &d)[0];
            let late = z.powi((fit.estimate.delay / 0.1).round() as i32);
            ((found / late - truth).norm_sqr() / truth.norm_sqr()).sqrt()
        };
        [0.05, 0.2, 0.5, 1.0].map(error_at).into_iter().fold(0.0, f64::max)
    }
}

fn fit_with(rows: &[[f64; 3]], settings: Settings) -> lqrlab::Result<Fit> {
    let lines = rows.iter().map(|[t, u, y]| format!("{t:?},{u:?},{y:?}\n"));
    let text = format!("t,u,y\n{}", lines.collect::<String>());
    let mut fitting = Fitting::default();
    settings.iter().try_for_each(|(key, value)| fitting.set(key, value))?;
    Ok(fitting.fit(&Log::parse(&text, &Columns::of_outputs(["y"], ["u"]))?)?.remove(0))
}

fn fit(rows: &[[f64; 3]]) -> Fit {
    fit_with(rows, &[]).unwrap()
}

fn order(fit: &Fit) -> usize {
    fit.of_outputs.as_ref().unwrap().order
}

#[test]
fn a_clean_log_gives_the_order_and_the_response_exactly() {
    let fit = fit(&OPEN.rows(400, 0));
    assert_eq!(order(&fit), 2);
    assert!(OPEN.error_of(&fit) < 1e-6, "{fit:?}");
    assert!(fit.fit[0].unwrap() > 99.999 && fit.warnings.is_empty(), "{fit:?}");
}

#[test]
fn a_dead_time_is_not_taken_for_more_states() {
    let made = Made { delay: 17, sensor: 0.05, ..OPEN };
    let fit = fit(&made.rows(1500, 1));
    assert_eq!(order(&fit), 2);
    assert!((fit.estimate.delay - 1.7).abs() < 0.11, "{fit:?}");
    assert!(made.error_of(&fit) < 0.02, "{fit:?}");
}

#[test]
fn in_closed_loop_the_estimate_tends_to_the_truth() {
    let stable = Made { feedback: -0.3, process: 0.5, sensor: 0.1, ..OPEN };
    let unstable = Made { a: [1.5, -0.45], feedback: -0.6, ..stable };
    for made in [stable, unstable] {
        let mean_error = |count| {
            (0..3).map(|seed| made.error_of(&fit(&made.rows(count, seed)))).sum::<f64>() / 3.0
        };
        // Sixteen times the rows should give a quarter of the error.
        let (short, long) = (mean_error(500), mean_error(8000));
        assert!(long < 0.5 * short && long < 0.08, "{short} then {long}");
    }
}

#[test]
fn nothing_is_learnt_across_a_gap() {
    let without = |gap: Range<usize>| {
        let mut rows = OPEN.rows(600, 2);
        rows.drain(gap);
        rows
    };
    assert!(OPEN.error_of(&fit(&without(250..330))) < 1e-6);
}

#[test]
fn many_short_segments_do_not_buy_a_higher_order() {
    let mut rng = Rng::new(9);
    let mut rows = Made { sensor: 0.1, ..OPEN }.rows(800, 5);
    rows.iter_mut().filter(|_| rng.uniform() < 0.1).for_each(|row| row[2] = f64::NAN);
    assert_eq!(order(&fit(&rows)), 2);
}

#[test]
fn pure_feedback_and_a_spike_are_named() {
    let mut rows = Made { sensor: 0.1, ..OPEN }.rows(500, 6);
    let answered: Vec<_> = rows.iter().map(|&[t, _, y]| [t, -2.0 * y, y]).collect();
    assert_mentions(&fit(&answered).warnings.concat(), &["`u` may not excite"]);
    rows[300][2] = 500.0;
    assert_mentions(&fit(&rows).warnings.concat(), &["spike at the time 30"]);
}

#[test]
fn the_units_do_not_matter() {
    let rows = Made { sensor: 0.2, ..OPEN }.rows(500, 3);
    let scaled: Vec<_> = rows.iter().map(|&[t, u, y]| [t, 1e-6 * u, 1e7 * y]).collect();
    assert_close(fit(&scaled).fit[0], fit(&rows).fit[0].unwrap(), 1e-6);
}

#[test]
fn a_given_order_is_kept_and_a_bad_request_is_refused() {
    let rows = Made { sensor: 0.2, ..OPEN }.rows(300, 4);
    assert_eq!(order(&fit_with(&rows, &[("order", "5")]).unwrap()), 5);
    let refusal = |rows, settings| fit_with(rows, settings).unwrap_err().to_string();
    assert_mentions(&refusal(&rows, &[("order", "0")]), &["order"]);
    assert_mentions(&refusal(&rows, &[("estimator", "Bayesian")]), &["estimator"]);
    assert_mentions(&refusal(&rows[..8], &[]), &["too short"]);
    let still: Vec<_> = rows.iter().map(|&[t, u, _]| [t, u, 3.0]).collect();
    assert_mentions(&refusal(&still, &[]), &["never moves"]);
}

/// `y⁺ = 0.8 y + 0.2 (u + load)` under a square wave, where the load wanders slowly.
fn loaded_rows(seed: u64) -> Vec<[f64; 3]> {
    let (mut rng, mut y, mut load, mut u) = (Rng::new(seed), 0.0, 0.0, 1.0);
    let row = |step: u32| {
        u *= if rng.uniform() < 0.1 { -1.0 } else { 1.0 };
        let row = [f64::from(step), u, y + 0.005 * rng.normal()];
        (y, load) = (0.8 * y + 0.2 * (u + load), 0.995 * load + 0.03 * rng.normal());
        row
    };
    (0..300).map(row).collect()
}

#[test]
fn a_slow_load_buys_few_states_and_the_error_bars_allow_for_it() {
    let fits: Vec<Fit> = (0..10).map(|seed| fit(&loaded_rows(seed))).collect();
    let orders: Vec<usize> = fits.iter().map(order).collect();
    assert!(orders.iter().filter(|&&order| order <= 2).count() >= 7, "{orders:?}");
    let covers = |fit: &&Fit| {
        let own = fit.of_outputs.as_ref().unwrap();
        (own.gain[0][0] - 1.0).abs() < 1.96 * own.gain_std.as_ref().unwrap()[0][0]
    };
    let is_stable = |fit: &&Fit| fit.poles[0][0] < 0.0;
    let counts = [fits.iter().filter(covers).count(), fits.iter().filter(is_stable).count()];
    assert!(counts.iter().all(|&count| count >= 7), "{counts:?}");
}

#[test]
fn a_drifting_sensor_neither_buys_states_nor_bends_the_response() {
    let made = Made { sensor: 0.1, ..OPEN };
    let is_right = |&seed: &u64| {
        let (mut rows, mut rng, mut drift) = (made.rows(1000, seed), Rng::new(seed + 100), 0.0);
        for row in &mut rows {
            drift += 0.1 * rng.normal();
            row[2] += drift;
        }
        let found = fit(&rows);
        order(&found) == 2 && made.error_of(&found) < 0.05
    };
    let right: Vec<u64> = (0..10).filter(is_right).collect();
    assert!(right.len() >= 8, "{right:?}");
}

#[test]
fn the_gain_and_the_poles_are_off_by_about_their_standard_errors() {
    // The roots of z² − 1.6z + 0.8 are 0.8 ± 0.4i.
    let (gain, pole) = (2.5, [0.5 * 0.8_f64.ln() / 0.1, 0.5_f64.atan() / 0.1]);
    let mut squares = [0.0; 3];
    for seed in 0..20 {
        let found =
            fit_with(&Made { sensor: 0.3, ..OPEN }.rows(300, seed), &[("order", "2")]).unwrap();
        let own = found.of_outputs.unwrap();
        let std = own.poles_std.unwrap()[0];
        squares[0] += ((own.gain[0][0] - gain) / own.gain_std.unwrap()[0][0]).powi(2) / 20.0;
        squares[1] += ((found.poles[0][0] - pole[0]) / std[0]).powi(2) / 20.0;
        squares[2] += ((found.poles[0][1].abs() - pole[1]) / std[1]).powi(2) / 20.0;
    }
    assert!(squares.iter().all(|square| (0.3..2.0).contains(square)), "{squares:?}");
}

#[test]
fn the_flat_end_of_a_step_test_is_no_poor_fit() {
    let mut rng = Rng::new(4);
    let lines = (0..400).map(|step: i32| {
        let response = 2.0 * (1.0 - 0.95_f64.powi((step - 50).max(0)));
        format!("{step},{},{}\n", u8::from(step >= 50), response + 0.01 * rng.normal())
    });
    let text = format!("t,u,y\n{}", lines.collect::<String>());
    let mut fitting = Fitting::default();
    fitting.hold_out(0.3).unwrap();
    let log = Log::parse(&text, &Columns::of_outputs(["y"], ["u"])).unwrap();
    let found = fitting.fit(&log).unwrap().remove(0);
    assert_eq!(found.warnings, [""; 0]);
    assert_close(found.of_outputs.unwrap().gain[0][0], 2.0, 0.01);
}

#[test]
fn jitter_does_not_turn_a_feedthrough_into_a_delay() {
    // A battery under one pulse of current.
    let (mut rng, mut time, mut fast, mut slow) = (Rng::new(3), 0.0, 0.0, 0.0);
    let row = |step: usize| {
        let (amps, dt) =
            (if (70..140).contains(&step) { 5.0 } else { 0.0 }, 0.185 + 0.03 * rng.uniform());
        let row = [time, amps, 12.6 - 0.05 * amps - fast - slow + 1e-4 * rng.normal()];
        fast -= (0.03 * amps - fast) * (-2.0 * dt).exp_m1();
        slow -= (0.06 * amps - slow) * (-dt / 12.0).exp_m1();
        time += dt;
        row
    };
    let found = fit(&Vec::from_iter((0..300).map(row)));
    let own = found.of_outputs.as_ref().unwrap();
    assert!(found.estimate.delay == 0.0 && found.warnings.is_empty(), "{found:?}");
    assert_close(own.d[0], -0.05, 0.02);
    assert_close(own.gain[0][0], -0.14, 0.02);
}

#[test]
fn a_spike_in_an_input_is_named_unless_the_plant_felt_it() {
    let mut rows = Made { sensor: 0.05, ..OPEN }.rows(400, 7);
    let mut felt = rows.clone();
    rows[130][1] = 9999.0;
    let found = fit(&rows);
    assert_mentions(&found.warnings.concat(), &["`u` seems to have a spike at the time 13,"]);
    assert!(OPEN.error_of(&found) < 0.05, "{found:?}");

    felt[130][1] += 100.0;
    let mut response = [50.0, 0.0];
    for row in &mut felt[131..] {
        row[2] += response[0];
        response = [1.6 * response[0] - 0.8 * response[1], response[0]];
    }
    assert_eq!(fit(&felt).warnings, [""; 0]);
}

#[test]
fn a_predictor_whose_free_run_explains_nothing_warns() {
    // The output wanders by itself, and is easy to predict a step ahead.
    let rows = Made { a: [1.9, -0.9025], b: 0.0, process: 1.0, ..OPEN }.rows(600, 8);
    let squared: Vec<_> = rows.iter().map(|&[t, u, y]| [t, u, y * y]).collect();
    let found = fit_with(&squared, &[("criterion", "Prediction")]).unwrap();
    assert_mentions(&found.warnings.concat(), &["poor fit"]);
}

fn fit_of_file(path: &str, columns: &Columns, held_out: Option<f64>) -> Fit {
    let mut fitting = Fitting::default();
    held_out.into_iter().for_each(|share| fitting.hold_out(share).unwrap());
    fitting.fit(&Log::read(folder(path), columns).unwrap()).unwrap().remove(0)
}

#[test]
#[ignore = "needs LQRLAB_DATA"]
fn measured_records_are_fitted_as_well_as_by_n4sid_with_refinement() {
    // The last figure is the held-out fit of SIPPY's N4SID, refined by SciPy.
    let records = [
        ("dryer.dat", "1", "2", 90.5),
        ("robot_arm.dat", "1", "2", 96.6),
        ("CD_player_arm.dat", "1,2", "3,4", 80.7),
        ("exchanger.dat", "2", "3", 65.7),
        ("winding.dat", "1,2,3,4,5", "6,7", 74.4),
        ("thermic_res_wall.dat", "1,2", "3", 83.9),
        ("buck_id.csv", "2", "3", 73.7),
        ("tanks.csv", "1", "3", 65.0),
        ("evaporator.dat", "1,2,3", "4,5,6", 62.7),
    ];
    let mut lead = 0.0;
    for (name, inputs, outputs, peer) in records {
        let mut columns = Columns::of_outputs(outputs.split(','), inputs.split(','));
        columns.dt = Some(1.0);
        let fit = fit_of_file(&format!("input_output/{name}"), &columns, Some(0.3));
        if name == "evaporator.dat" {
            assert!(fit.poles[0][0] < -1e-3, "a mode follows the slow noise: {:?}", fit.poles);
        }
        let fits = fit.validation_fit.unwrap();
        let mean = fits.iter().map(|fit| fit.unwrap()).sum::<f64>() / fits.len() as f64;
        assert!(mean > peer - 5.0, "{name}: {mean}");
        lead += mean - peer;
    }
    assert!(lead >= 0.0, "{lead}");
}
