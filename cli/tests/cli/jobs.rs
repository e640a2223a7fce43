//! References, bounds, rates, disturbances and free targets.

use crate::support::{Dialogue, Scratch, codes, experiment_of, number, run_of, scenario_of};
use lqrlab::nalgebra::{self, DMatrix, dmatrix, dvector};
use lqrlab::riccati::Cost;
use lqrlab::{Controller, Design, Model, Signal, Task, Unknowns};

const SPRING: &str = "(plant: Linear(a: [[0, 1], [-1, -0.4]], b: [0, 1]), learn: [], x0: 0,
    horizon: 20, dt: 0.1, cost: (q: Diag([1, 0.1]), r: 0.1))";

#[test]
fn with_no_active_constraint_the_control_is_the_riccati_one() {
    let text = "(plant: Random(states: 3, inputs: 2), learn: [], x0: 1, horizon: 9, dt: 0.05,
        cost: (q: 1, r: 1, qf: 2, n: [[0.1, 0], [0, 0], [0, 0.2]]))";
    for settings in [
        &[][..],
        &[("delay", "0.1")],
        &[("plant", "Discrete(a: Diag([1.1, 0.5, 0.2]), b: [[1, 0], [1, 1], [0, 1]])")],
    ] {
        let loose =
            [settings, &[("bounds", "(min: -1e6, max: 1e6)"), ("limits", "(rate: 1e12)")]].concat();
        let (riccati, predictive) =
            (run_of(text, settings).known_model_cost.unwrap(), run_of(text, &loose).cost.unwrap());
        assert!((predictive / riccati - 1.0).abs() < 1e-9, "{settings:?}: {predictive} {riccati}");
    }
}

/// `x⁺ = x/2 + u` with a cost on `x − r` and on the rate is a least-squares problem in all the controls.
#[test]
fn preview_and_a_rate_weight_attain_the_least_squares_optimum() {
    let text = r#"(plant: Discrete(a: 0.5, b: 1), learn: [], x0: 0, horizon: 20,
        reference: ["sin(t / 2)"], cost: (q: 1, r: 0, rate: 2))"#;
    let to_state = |k: usize, j: usize| if j < k { 0.5_f64.powi((k - j - 1) as i32) } else { 0.0 };
    let to_change = |k: usize, j: usize| 2_f64.sqrt() * (f64::from(k == j) - f64::from(k == j + 1));
    let rows =
        DMatrix::from_fn(40, 20, |k, j| if k < 20 { to_state(k, j) } else { to_change(k - 20, j) });
    let wanted = DMatrix::from_fn(40, 1, |k, _| if k < 20 { (k as f64 / 2.0).sin() } else { 0.0 });
    let controls = rows.tr_mul(&rows).cholesky().unwrap().solve(&rows.tr_mul(&wanted));
    let (least, run) = ((rows * controls - wanted).norm_squared(), run_of(text, &[]));
    assert!(
        (run.cost.unwrap() / least - 1.0).abs() < 1e-9 && run.regret == Some(0.0),
        "{:?} {least}",
        run.cost
    );
}

#[test]
fn the_bundled_jobs_keep_their_bounds_and_limits_near_their_baselines() {
    for (name, most, slack) in [("pitch", 1.0001, 1e-3), ("slide", 1.3, 0.02), ("tanks", 3.0, 0.05)]
    {
        let trace = experiment_of(name, &[]).unwrap().trace(0).unwrap();
        let task = scenario_of(name, &[]).unwrap().controller().unwrap().task().clone();
        let run = &trace.result;
        assert!(run.cost.unwrap() <= most * run.known_model_cost.unwrap(), "{name}: {run:?}");
        assert!(run.violation.unwrap_or(0.0) <= slack, "{name}: {:?}", run.violation);
        for (input, values) in trace.learner.inputs.iter().enumerate().take(task.inputs()) {
            assert!(
                values
                    .iter()
                    .all(|value| (task.limits.min[input]..=task.limits.max[input]).contains(value))
            );
            assert!(values.windows(2).all(|pair| (pair[1] - pair[0]).abs()
                <= task.limits.rate[input] * task.dt * (1.0 + 1e-12)));
        }
    }
}

#[test]
fn the_arm_follows_its_path_to_within_the_noise_once_it_has_learnt() {
    let path =
        &experiment_of("arm", &[("baseline", "false")]).unwrap().trace(0).unwrap().measured[0];
    let errors = path
        .learner
        .iter()
        .zip(&path.reference)
        .skip(200)
        .map(|(own, wanted)| (own - wanted).powi(2));
    assert!((errors.sum::<f64>() / 200.0).sqrt() < 4.4e-4);
}

#[test]
fn a_target_beyond_a_bound_is_approached_as_far_as_the_bound() {
    let run =
        run_of(SPRING, &[("target", "[2, 0]"), ("bounds", "(max: [1, None])"), ("cost.qf", "0")]);
    assert!(run.violation.unwrap() < 1e-5 && run.warnings.is_empty(), "{run:?}");
    assert!((run.final_state.unwrap()[0] - 1.0).abs() < 1e-3);
}

/// At the speed 2 and with a force of 1, a mass needs the distance 2 to stop.
#[test]
fn a_bound_that_cannot_be_kept_is_passed_by_the_least_and_reported() {
    let settings = [
        ("plant.a", "[[0, 1], [0, 0]]"),
        ("x0", "[0, 2]"),
        ("limits", "(min: -1, max: 1)"),
        ("bounds", "(max: [1, inf])"),
    ];
    let run = run_of(SPRING, &settings);
    assert!((run.violation.unwrap() - 1.0).abs() < 1e-4, "{:?}", run.violation);
    assert_eq!(codes(&run.warnings), ["bound_passed"]);
}

#[test]
fn a_hidden_load_leaves_no_steady_error() {
    let job = [
        ("target", "[1, 0]"),
        ("cost.rate", "0.01"),
        ("hidden", "(load: [0, 0.5])"),
        ("horizon", "40"),
    ];
    let outputs =
        [("outputs", "[1, 0]"), ("target", "1"), ("cost.q", "1"), ("noise", "(measurement: 1e-4)")];
    for other in [
        &[][..],
        &[("learn", "[A]")],
        &outputs,
        &[&outputs[..], &[("learn", "[A, B, Offset]")]].concat(),
    ] {
        let trace = experiment_of(SPRING, &[&job, other].concat()).unwrap().trace(0).unwrap();
        let position = trace.learner.states[0][350];
        assert!((position - 1.0).abs() < 5e-3, "{other:?}: {position}");
    }
}

#[test]
fn a_measured_disturbance_that_the_input_can_cancel_never_shows() {
    let settings =
        [("plant.b", "[[0, 0], [1, 2]]"), ("disturbances", r#"["step(t - 5) + sin(t)"]"#)];
    let run = run_of(SPRING, &settings);
    assert!(run.cost.unwrap() < 1e-20 && run.uncontrolled_cost.unwrap() > 10.0, "{run:?}");
}

/// `0.5 √upper = 0.4 √4` at rest.
#[test]
fn a_free_entry_of_the_target_follows_from_the_steady_state() {
    let text = r#"(plant: Equations(states: {"upper": "pump - k * sqrt(upper)",
        "lower": "k * sqrt(upper) - 0.4 * sqrt(lower)"},
        inputs: ["pump"], parameters: {"k": 0.5}), x0: 1, target: [None, 4], cost: (q: 1, r: 1),
            limits: (min: 0, max: 2), horizon: 100, dt: 0.5)"#;
    for guess in ["{}", r#"{"k": 0.8}"#] {
        let run = run_of(text, &[("guess", guess)]);
        let end = run.final_state.unwrap();
        assert!(
            (end[0] - 2.56).abs() < 1e-2 && (end[1] - 4.0).abs() < 1e-2 && run.warnings.is_empty(),
            "{end:?} {:?}",
            run.warnings
        );
    }
}

#[test]
fn what_cannot_be_honoured_is_refused_by_name() {
    for (settings, parts) in [
        (&[("planner", "Mpc"), ("bounds", "(max: 1)")], ["`Mpc`", "`bounds`"]),
        (
            &[("planner", "Probing(planner: Predictive)"), ("limits", "(rate: 1)")],
            ["`Probing`", "`limits.rate`"],
        ),
        (
            &[("planner", "Cautious"), ("reference", r#"["t", None]"#)],
            ["`Cautious`", "`reference`"],
        ),
        (&[("target", "[1, 0]"), ("reference", "[1, 0]")], ["`reference`", "in place of `target`"]),
        (&[("seed", "0"), ("reference", "[[1, 0, 0], [0, 1, 1]]")], ["`reference`", "goes back"]),
        (&[("seed", "0"), ("disturbances", "[1]")], ["`disturbances`", "one must be a control"]),
        (&[("seed", "0"), ("bounds", "(min: 2, max: 1)")], ["`bounds`", "no more than its max"]),
    ] {
        let refusal = experiment_of(SPRING, settings).unwrap_err().to_string();
        assert!(parts.iter().all(|part| refusal.contains(part)), "{refusal}");
    }
}

/// With `x⁺ = u + d` and free controls, the best is `u = the next reference − d`.
#[test]
fn control_and_rust_take_the_reference_and_the_disturbances_as_they_come() {
    let scratch = Scratch::new();
    scratch.write(
        "rig.ron",
        "(plant: Discrete(a: 0, b: [[1, 1]]), learn: [], disturbances: [0],
        reference: [0], cost: (q: 1, r: 1e-12))",
    );
    let mut control = Dialogue::with(scratch.command("control rig.ron"));
    let answer =
        control.say(r#"{"state": [0], "disturbances": [2], "reference": [[0], [5], [7]]}"#);
    assert!(
        (number(&serde_json::from_str::<serde_json::Value>(&answer).unwrap()["control"][0]) - 3.0)
            .abs()
            < 1e-9,
        "{answer}"
    );
    assert!((control.numbers(&[5.0, 1.0])[0] - 6.0).abs() < 1e-9);

    let mut task =
        Task::new(dmatrix![1.0], Cost::new(dmatrix![1.0], dmatrix![1e-12]).unwrap(), 1.0);
    task.unknowns = Unknowns::new(Model::discrete(dmatrix![0.0], dmatrix![1.0, 1.0]), &[]);
    (task.disturbances, task.reference) =
        (Signal::formulas(&["2"]).ok(), Signal::formulas(&["5 * t"]).ok());
    let mut controller = Controller::new(task, Design::default()).unwrap();
    assert_eq!(controller.task().inputs(), 1);
    assert!((controller.step(&dvector![0.0]).unwrap() - dvector![3.0]).amax() < 1e-9);
}

/// Where the motors are in units a million apart, or a limit is vast, the problem is still the same.
#[test]
fn mpc_depends_neither_on_units_nor_on_a_limit_that_is_never_reached() {
    let text = "(plant: Linear(a: [[0, 1], [0, 0]], b: [[0, 0], [0.5, 0.5]]), learn: [],
        planner: Mpc, limits: (min: -1, max: [1, inf]),
        x0: [10, 0], horizon: 10, dt: 0.2, cost: (q: Diag([1, 0.01]), r: 0.01))";
    let units = [
        ("plant.b.1.1", "0.5e-6"),
        ("limits.min", "[-1, -1e6]"),
        ("cost.r", "Diag([0.01, 0.01e-12])"),
    ];
    let plain = run_of(text, &[]).cost.unwrap();
    for settings in [&units[..], &[("limits.max", "[1, 1e12]")]] {
        assert!((run_of(text, settings).cost.unwrap() / plain - 1.0).abs() < 1e-7, "{settings:?}");
    }
}

const MASS: (&str, &str) = ("plant.a", "[[0, 1], [0, 0]]");

/// Both moves take about 200 steps, and the regulator settles in under 30.
#[test]
fn the_horizon_grows_until_the_plan_can_brake() {
    let far = [
        ("target", "[100, 0]"),
        ("limits", "(min: -1, max: 1)"),
        ("bounds", "(max: [100.5, inf])"),
    ];
    let slow = [("target", "[20, 0]"), ("limits", "(rate: 0.1)")];
    for (settings, target) in [(&far[..], 100.0), (&slow, 20.0)] {
        let run =
            run_of(SPRING, &[&[MASS, ("horizon", "40"), ("baseline", "false")], settings].concat());
        assert!(
            (run.final_state.unwrap()[0] - target).abs() < 1e-3 && run.warnings.is_empty(),
            "{:?}",
            run.warnings
        );
    }
}

#[test]
fn a_plant_that_has_never_moved_is_prompted() {
    let run =
        run_of(SPRING, &[MASS, ("learn", "[A]"), ("target", "[5, 0]"), ("bounds", "(max: 100)")]);
    assert!(run.cost.unwrap() < 1.5 * run.known_model_cost.unwrap(), "{run:?}");
}

#[test]
fn known_equations_get_no_caution() {
    let text = r#"(plant: Equations(states: {"h": "u - sqrt(h)"}, inputs: ["u"]), guess: {}, x0: 1, target: 2,
        bounds: (max: 2.1), cost: (q: 1, r: 0.1), horizon: 10, dt: 0.5)"#;
    assert!(run_of(text, &[]).regret.unwrap().abs() < 1e-4);
}

#[test]
fn a_job_warns_of_saturation_and_not_of_preview_or_of_declared_noise() {
    let warned = |settings: &[(&str, &str)]| codes(&run_of(SPRING, settings).warnings);
    assert!(warned(&[("reference", r#"["step(t - 12)", 0]"#)]).is_empty());
    let bounded = ("bounds", "(max: [inf, 0.2])");
    assert!(
        warned(&[MASS, bounded, ("target", "[3, 0]"), ("noise", "(process: 0.02)")]).is_empty()
    );
    let fed = [("plant.b", "[[0, 0], [1, 1]]"), ("disturbances", "[0]"), ("horizon", "60")];
    let beyond = [("target", "[3, 0]"), ("limits", "(max: 2)")];
    assert!(warned(&[&fed[..], &beyond].concat()).contains(&"saturation"));
}
