//! The fit on the exact held step: fast poles, dead time, rates and standard errors.

use crate::support::{Settings, assert_close, assert_mentions};
use lqrlab::Rng;
use lqrlab::identify::{Columns, Fit, Fitting, Log};
use lqrlab::nalgebra::{DMatrix, DVector, dmatrix};

/// How a log of ẋ = Ax + Bu, with one input, is made.
#[derive(Clone)]
struct Rig {
    /// `[A | B]`.
    dynamics: DMatrix<f64>,
    dt: f64,
    rows: usize,
    /// The steps for which each random input is held.
    hold: usize,
    delay: usize,
    jitter: f64,
    process: f64,
    measurement: f64,
    /// Added to the logged input.
    input_mean: f64,
}

impl Rig {
    fn new(dynamics: DMatrix<f64>, dt: f64, rows: usize, hold: usize) -> Self {
        Self {
            dynamics,
            dt,
            rows,
            hold,
            delay: 0,
            jitter: 0.0,
            process: 0.0,
            measurement: 0.0,
            input_mean: 0.0,
        }
    }

    /// With the columns t, u and the states. It begins in mid-run.
    fn log(&self, seed: u64) -> String {
        let (n, mut rng) = (self.dynamics.nrows(), Rng::new(seed));
        let square = self.dynamics.clone().resize_vertically(n + 1, 0.0);
        let (mut text, mut time, mut state) = (String::new(), 0.0, DVector::zeros(n + 1));
        let mut inputs = vec![0.0; self.delay + 1];
        for row in 0..self.rows + 50 {
            inputs.push(if row % self.hold == 0 { rng.normal() } else { inputs[inputs.len() - 1] });
            if row >= 50 {
                text += &format!("{time:?},{:?}", inputs[inputs.len() - 1] + self.input_mean);
                (0..n).for_each(|i| {
                    text += &format!(",{:?}", state[i] + self.measurement * rng.normal())
                });
                text += "\n";
            }
            let step = self.dt * (1.0 + self.jitter * (2.0 * rng.uniform() - 1.0));
            state[n] = inputs[inputs.len() - 1 - self.delay];
            (time, state) = (time + step, (&square * step).exp() * &state);
            (0..n).for_each(|i| state[i] += self.process * step.sqrt() * rng.normal());
        }
        text
    }

    fn fit(&self, seed: u64, settings: Settings) -> Fit {
        let states = (0..self.dynamics.nrows()).map(|i| (i + 3).to_string());
        fit(&self.log(seed), Columns::new(states, ["2"]), settings)
    }

    /// With the first state alone measured, and its rate as the second.
    fn fit_with_rate(&self, settings: Settings) -> Fit {
        let mut columns = Columns::new(["3"], ["2"]);
        columns.rates = vec!["3".into()];
        fit(&self.log(0), columns, settings)
    }

    fn error(&self, fit: &Fit) -> f64 {
        let n = self.dynamics.nrows();
        let errors = [
            &fit.model.a - self.dynamics.columns(0, n),
            &fit.model.b - self.dynamics.columns(n, 1),
        ];
        errors[0].amax().max(errors[1].amax()) / self.dynamics.amax()
    }
}

fn fit(text: &str, mut columns: Columns, settings: Settings) -> Fit {
    columns.time = Some("1".into());
    let mut fitting = Fitting::default();
    settings.iter().for_each(|(key, value)| fitting.set(key, value).unwrap());
    fitting.fit(&Log::parse(text, &columns).unwrap()).unwrap().remove(0)
}

#[test]
fn poles_as_fast_as_the_samples_are_right_also_where_the_stamps_jitter() {
    for dynamics in [dmatrix![-30.0, 30.0], dmatrix![0.0, 1.0, 0.0; -600.0, -3.0, 300.0]] {
        for jitter in [0.0, 0.2] {
            let rig = Rig { jitter, ..Rig::new(dynamics.clone(), 0.1, 200, 3) };
            let fit = rig.fit(0, &[]);
            assert!(rig.error(&fit) < 1e-5 && fit.warnings.is_empty() && fit.refined, "{fit:?}");
        }
    }
}

#[test]
fn a_named_estimator_gives_its_own_answer_with_its_bias_in_its_errors() {
    let fit = Rig::new(dmatrix![-30.0, 30.0], 0.1, 200, 3).fit(0, &[("scheme.window", "1")]);
    // The trapezoid rule turns a pole λ into (2 / dt) tanh(λ dt / 2).
    let own = -20.0 * 1.5_f64.tanh();
    assert_close(fit.model.a[0], own, 1e-9);
    assert_close(fit.estimate.a_std.unwrap()[0][0], own + 30.0, 1e-6);
    assert_mentions(&fit.warnings.concat(), &["biased"]);
}

#[test]
fn a_dead_time_is_found_where_there_is_one_and_only_there() {
    for (seed, delay) in [0, 0, 0, 1, 2, 20, 45].into_iter().enumerate() {
        let rig = Rig {
            delay,
            measurement: 0.003,
            ..Rig::new(dmatrix![-1.0 / 60.0, 0.7 / 60.0], 1.0, 900, 70)
        };
        let fit = rig.fit(seed as u64, &[]);
        assert!(
            fit.estimate.delay == delay as f64 && rig.error(&fit) < 0.01 && fit.fit[0] > Some(97.0),
            "{fit:?}"
        );
    }
}

#[test]
fn a_rate_is_right_under_an_input_that_changes_at_every_step() {
    let rig = Rig::new(dmatrix![0.0, 1.0, 0.0; -9.0, -1.2, 4.0], 0.05, 600, 1);
    assert!(rig.error(&rig.fit_with_rate(&[])) < 1e-6);
    assert_close(rig.fit_with_rate(&[("estimator", "ExactHold")]).model.b[1], 4.0, 0.02);
}

#[test]
fn the_rate_of_a_noisy_column_is_no_poor_fit() {
    let rig = Rig {
        measurement: 0.01,
        ..Rig::new(dmatrix![0.0, 1.0, 0.0; -25.0, -1.0, 5.0], 0.002, 2000, 100)
    };
    let fit = rig.fit_with_rate(&[]);
    assert!(
        rig.error(&fit) < 0.02 && fit.warnings.is_empty() && fit.fit[1] < Some(50.0),
        "{fit:?}"
    );
}

#[test]
fn an_input_that_moves_little_about_a_large_mean_excites() {
    let rig = Rig { input_mean: 1e6, ..Rig::new(dmatrix![-2.0, 3.0], 0.02, 120, 10) };
    let fit = rig.fit(0, &[]);
    assert!(rig.error(&fit) < 1e-7 && fit.warnings.is_empty(), "{fit:?}");
}

#[test]
fn one_step_from_rest_gives_the_gain() {
    for delay in [0.0, 12.0] {
        let row = |k: i32| {
            format!("{k},50,{}\n", 21.0 - 28.0 * (-(f64::from(k) - delay).max(0.0) / 60.0).exp_m1())
        };
        let text = format!("0,10,21\n{}", (0..300).map(row).collect::<String>());
        let fit = fit(&text, Columns::new(["3"], ["2"]), &[]);
        assert_close(-fit.model.b[0] / fit.model.a[0], 0.7, 1e-7);
        assert!(fit.estimate.delay == delay && fit.warnings.is_empty(), "{fit:?}");
    }
}

#[test]
fn intervals_of_95_per_cent_hold_on_short_logs() {
    let short = Rig::new(dmatrix![-2.0, 3.0], 0.02, 100, 10);
    for (rig, settings) in [
        (Rig { process: 0.3, ..short.clone() }, &[][..]),
        (Rig { process: 0.3, ..short.clone() }, &[("scheme.window", "30")]),
        (Rig { measurement: 0.05, ..short.clone() }, &[]),
    ] {
        let covers = |fit: Fit| {
            let (a_std, b_std) =
                (fit.estimate.a_std.unwrap()[0][0], fit.estimate.b_std.unwrap()[0][0]);
            [(fit.model.a[0] + 2.0) / a_std, (fit.model.b[0] - 3.0) / b_std]
                .map(|score| score.abs() < 1.96)
        };
        let share = (0..200)
            .flat_map(|seed| covers(rig.fit(seed, settings)))
            .filter(|&covered| covered)
            .count() as f64
            / 400.0;
        assert!((0.9..0.995).contains(&share), "{share}");
    }
}

#[test]
fn a_dead_time_may_end_within_a_step() {
    let fine =
        Rig { delay: 5, measurement: 1e-3, ..Rig::new(dmatrix![-10.0, 10.0], 0.025, 1200, 14) };
    let every_other_row: Vec<String> = fine.log(0).lines().step_by(2).map(String::from).collect();
    let fit = fit(&every_other_row.join("\n"), Columns::new(["3"], ["2"]), &[]);
    assert!((fit.estimate.delay - 0.125).abs() < 0.005 && fine.error(&fit) < 0.01, "{fit:?}");
}
