//! Fitting logs.

use crate::outside_data::folder;
use crate::support::{Settings, assert_mentions};
use lqrlab::Rng;
use lqrlab::identify::{Columns, Fit, Fitting, Log};
use lqrlab::nalgebra::{dmatrix, dvector};

/// Rows `[t, x, v, u]` of ẍ = −2x − 0.5ẋ + 3u + 1, stepped by nalgebra's own exponential.
pub fn made_rows(count: usize, jitter: f64, noise: f64, seed: u64) -> Vec<[f64; 4]> {
    let dynamics =
        dmatrix![0.0, 1.0, 0.0, 0.0; -2.0, -0.5, 3.0, 1.0; 0.0, 0.0, 0.0, 0.0; 0.0, 0.0, 0.0, 0.0];
    let (mut rng, mut time, mut z, mut level) =
        (Rng::new(seed), 0.0, dvector![1.0, 0.0, 0.0, 1.0], 0.0);
    let row = |index: usize| {
        level = if index.is_multiple_of(25) { rng.normal() } else { level };
        z[2] = level + 0.1 * rng.normal();
        let row = [time, z[0] + noise * rng.normal(), z[1] + noise * rng.normal(), z[2]];
        let step = 0.02 * (1.0 + jitter * (2.0 * rng.uniform() - 1.0));
        (time, z) = (time + step, (&dynamics * step).exp() * &z);
        row
    };
    (0..count).map(row).collect()
}

pub fn csv(rows: &[[f64; 4]]) -> String {
    rows.iter()
        .fold("t,x,v,u\n".into(), |text, [t, x, v, u]| text + &format!("{t:?},{x:?},{v:?},{u:?}\n"))
}

pub fn columns() -> Columns {
    Columns::new(["x", "v"], ["u"])
}

fn fit_with(text: &str, columns: &Columns, settings: Settings) -> lqrlab::Result<Fit> {
    let mut fitting = Fitting::default();
    settings.iter().try_for_each(|(key, value)| fitting.set(key, value))?;
    Ok(fitting.fit(&Log::parse(text, columns)?)?.remove(0))
}

fn error(fit: &Fit) -> f64 {
    let model = &fit.model;
    (&model.a - dmatrix![0.0, 1.0; -2.0, -0.5])
        .amax()
        .max((&model.b - dmatrix![0.0; 3.0]).amax())
        .max((&model.offset - dvector![0.0, 1.0]).amax())
}

#[test]
fn the_true_model_is_recovered_from_uneven_steps() {
    let fit = fit_with(&csv(&made_rows(2000, 0.5, 0.0, 0)), &columns(), &[]).unwrap();
    assert!(
        error(&fit) < 1e-3
            && fit.fit.iter().all(|fit| fit.unwrap() > 99.9)
            && fit.warnings.is_empty(),
        "{fit:?}"
    );
    assert!(
        error(
            &fit_with(
                &csv(&made_rows(300, 0.0, 0.0, 0)),
                &columns(),
                &[("estimator", "ExactHold")]
            )
            .unwrap()
        ) < 1e-10
    );
}

#[test]
fn a_component_that_does_not_suit_the_log_names_one_that_does() {
    let refusal = |jitter, setting| {
        fit_with(&csv(&made_rows(300, jitter, 0.0, 0)), &columns(), &[setting])
            .unwrap_err()
            .to_string()
    };
    assert_mentions(
        &refusal(0.1, ("scheme", "FiniteDifference(order: 2)")),
        &["uneven", "`Integral`"],
    );
    assert_mentions(&refusal(0.1, ("estimator", "ExactHold")), &["uneven", "`LeastSquares`"]);
    assert_mentions(
        &refusal(0.0, ("scheme", "FiniteDifference(order: 2)")),
        &["held", "`Integral`"],
    );
}

#[test]
fn standard_errors_are_honest_although_windows_overlap() {
    let scores: Vec<f64> = (0..100)
        .map(|seed| fit_with(&csv(&made_rows(2000, 0.0, 0.005, seed)), &columns(), &[]).unwrap())
        .map(|fit| (fit.model.a[(1, 0)] + 2.0) / fit.estimate.a_std.unwrap()[1][0])
        .collect();
    let spread = (scores.iter().map(|score| score * score).sum::<f64>() / 100.0).sqrt();
    assert!(
        scores.iter().filter(|score| score.abs() < 2.1).count() >= 90 && spread > 0.3,
        "{spread}"
    );
}

#[test]
fn gaps_and_empty_cells_split_the_log_and_no_window_spans_them() {
    let mut rows = made_rows(1000, 0.0, 0.0, 1);
    rows.drain(300..350);
    rows[600][2] = f64::NAN;
    rows.insert(100, [rows[100][0], 99.0, 99.0, 99.0]);
    let text = csv(&rows).replace("NaN", "");
    let log = Log::parse(&text, &columns()).unwrap();
    assert_eq!((log.segments().len(), log.time().len()), (3, 949));
    assert_mentions(
        &log.warnings().concat(),
        &["repeated time stamp: 1, the first at line 102", "empty cell: 1", "3 segments"],
    );
    assert!(error(&fit_with(&text, &columns(), &[]).unwrap()) < 1e-3);
    rows.swap(10, 11);
    assert_mentions(
        &Log::parse(&csv(&rows), &columns()).unwrap_err().to_string(),
        &["backwards at line 13"],
    );
}

#[test]
fn a_rate_serves_as_a_state_within_a_time_range_and_is_validated() {
    let mut columns = Columns::new(["x"], ["u"]);
    (columns.rates, columns.from, columns.to) = (vec!["x".into()], Some(5.0), Some(35.0));
    let log = Log::parse(&csv(&made_rows(2000, 0.2, 0.0, 2)), &columns).unwrap();
    assert!(log.time()[0] > 5.0 && *log.time().last().unwrap() < 35.0);
    let mut fitting = Fitting::default();
    fitting.hold_out(0.25).unwrap();
    let fit = fitting.fit(&log).unwrap().remove(0);
    assert!(
        error(&fit) < 0.06
            && fit.validation_fit.unwrap()[0].unwrap() > 97.0
            && (fit.validation_start.unwrap() - 27.5).abs() < 0.3
    );
}

#[test]
fn an_input_that_follows_the_state_is_reported() {
    let rows: Vec<_> =
        made_rows(300, 0.0, 0.0, 0).into_iter().map(|[t, x, v, _]| [t, x, v, -2.0 * x]).collect();
    assert_mentions(
        &fit_with(&csv(&rows), &columns(), &[]).unwrap().warnings.concat(),
        &["does not excite"],
    );
}

#[test]
fn a_log_reads_the_same_however_it_was_saved() {
    let expected =
        Log::parse("t,x,u\n0,1.5,2\n1,2.5,3\n2,3.5,4\n", &Columns::new(["x"], ["u"])).unwrap();
    for text in [
        "Rig 7\nSample rate;1\n\nTime (s);X [m];U/V;note\n0;1,5;2;ok\n1;2,5;3;\n2;3,5;4;\"a;b\"\n",
        "time\tx\tu\ns\tm\tV\n0\t1.5\t2\ntime\tx\tu\n1\t2.5\t3\n2\t3.5\t4",
        "# t x u\n0 1.5 2\n1 2.5 3\n2 3.5 4\n",
        ",T,X,U\n0,0,1.5,2\n1,1,2.5,3\n2,2,3.5,4\n",
        "Time  x (m)  u (V)\n2024-02-29 23:59:59  1.5  2\n2024-03-01 00:00:00  2.5  3\n2024-03-01 00:00:01  3.5  4\n",
        "timestamp,x,u\n01/03/2024 11:59:59 PM,1.5,2\n02/03/2024 12:00:00 AM,2.5,3\n02/03/2024 12:00:01 AM,3.5,4\n",
    ] {
        let log = Log::parse(text, &Columns::new(["x"], ["u"]))
            .unwrap_or_else(|error| panic!("{text}: {error}"));
        assert_eq!(
            (log.time(), log.states(), log.inputs()),
            (expected.time(), expected.states(), expected.inputs()),
            "{text}"
        );
    }
    for (text, cause) in [
        ("t,x,u\n01/03/2024,1,2\n02/03/2024,1,2\n03/03/2024,1,2\n", "day and month"),
        ("t,x (m),x (mm),u\n0,1,2,3\n", "column 2 or 3"),
    ] {
        assert_mentions(
            &Log::parse(text, &Columns::new(["x"], ["u"])).unwrap_err().to_string(),
            &[cause],
        );
    }
}

#[test]
#[ignore = "needs LQRLAB_DATA"]
fn real_rigs_give_the_models_that_their_physics_does() {
    let fit = |name: &str, columns: &Columns| {
        Fitting::default()
            .fit(&Log::read(folder("logs").join(name), columns).unwrap())
            .unwrap()
            .remove(0)
    };
    let heater = fit(
        "tclab_mimo.txt",
        &Columns::new(["Temperature 1", "Temperature 2"], ["Heater 1", "Heater 2"]),
    );
    assert!(heater.fit.iter().all(|fit| fit.unwrap() >= 85.0) && heater.warnings.is_empty());

    let mut columns = Columns::new(["theta", "alpha"], ["plant_input"]);
    for from in [None, Some(1.0)] {
        (columns.rates, columns.from) = (columns.states.clone(), from);
        let upright = fit("qube_rotary_pendulum.csv", &columns);
        assert!(
            (10.0..25.0).contains(&upright.poles[0][0])
                && upright.poles[1][0] < 1.0
                && upright.short_fit.is_some(),
            "{:?}",
            upright.poles
        );
    }

    let swing = fit("pendulum_swingup.csv", &Columns::new(["position", "velocity"], ["torque"]));
    assert_mentions(&swing.warnings.concat(), &["poor fit"]);
}
