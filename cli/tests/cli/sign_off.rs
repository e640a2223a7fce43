//! `frozen`, `analyse`, `export` and `control --record`.

use crate::support::{Dialogue, Scratch, codes, experiment_of, run_of, scenario_of};
use lqrlab::analyse::Analysis;
use lqrlab::nalgebra::{self, DMatrix, DVector, dmatrix, dvector};
use lqrlab::{Controller, Model, Motion, Rng};
use std::process::Command;

const SPRING: &str = "(plant: Linear(a: [[0, 1], [1, -0.4]], b: [0, 1]), frozen: true,
    x0: [0.5, 0], horizon: 20, dt: 0.05, cost: (q: 1, r: 0.1))";
const OUTPUTS: [(&str, &str); 2] =
    [("outputs", "[1, 0]"), ("noise", "(process: 0.3, measurement: 0.001)")];

fn analysed(text: &str, settings: &[(&str, &str)]) -> Analysis {
    scenario_of(text, settings)
        .and_then(|own| own.analyse())
        .unwrap_or_else(|error| panic!("{error}"))
}

/// Whether the live loop's state grows, with this factor on the input and this much more delay.
fn grows(controller: &Controller, plant: &Model, factor: f64, delay: f64) -> bool {
    let mut controller = controller.freeze().unwrap();
    let (task, whole) = (controller.task().clone(), (delay / controller.task().dt) as usize);
    let early = delay - whole as f64 * task.dt;
    let motions = [early, task.dt - early].map(|time| Motion::new(plant, time).unwrap());
    let (mut state, mut commands) =
        (DVector::repeat(plant.states(), 1.0), vec![dvector![0.0]; whole + task.delay + 1]);
    let mut peaks = [0.0_f64; 2];
    for step in 0..6000 {
        commands.push(
            controller.step(&task.output_matrix().map_or(state.clone(), |c| c * &state)).unwrap()
                * factor,
        );
        state = (0..2).fold(state, |state, part| {
            motions[part].advance(&state, &commands[step + part], &commands[step + part])
        });
        peaks[step / 3000] = peaks[step / 3000].max(state.norm() * f64::from(step % 3000 >= 2000));
        if state.norm() > 1e20 {
            return true;
        }
    }
    peaks[1] > peaks[0].max(1e-9)
}

#[test]
fn the_live_loop_goes_unstable_within_a_hundredth_of_each_margin() {
    let mut rng = Rng::new(3);
    for case in 0..8 {
        let plant =
            Model::new(dmatrix![0.0, 1.0; 2.0 * rng.normal(), -rng.uniform()], dmatrix![0.0; 1.0]);
        let a = format!("[[0, 1], [{}, {}]]", plant.a[(1, 0)], plant.a[(1, 1)]);
        let choices = [&OUTPUTS[..], &[("delay", "0.1")], &[("learn", "[Offset]")]];
        let mut settings: Vec<_> = (0..3)
            .filter(|bit| case >> bit & 1 == 1)
            .flat_map(|bit| choices[bit])
            .copied()
            .collect();
        settings.push(("plant.a", &a));
        let (margins, controller) = (
            analysed(SPRING, &settings).margins.remove(0),
            scenario_of(SPRING, &settings).unwrap().controller().unwrap(),
        );
        for (gain, outwards) in margins
            .gain
            .into_iter()
            .zip([-0.01, 0.01])
            .filter_map(|(gain, outwards)| Some((gain?, outwards)))
        {
            assert!(
                grows(&controller, &plant, gain * (1.0 + outwards), 0.0)
                    && !grows(&controller, &plant, gain * (1.0 - outwards), 0.0),
                "{settings:?} {margins:?}"
            );
        }
        let delay = margins.delay.unwrap();
        assert!(
            grows(&controller, &plant, 1.0, 1.01 * delay)
                && !grows(&controller, &plant, 1.0, 0.99 * delay),
            "{settings:?} {margins:?}"
        );
    }
}

/// `L = K / (z − 1)` crosses over where `2 sin(θ/2) = K`, with the phase margin `90° − θ/2`. `|S|` peaks at `z =
/// −1`.
#[test]
fn an_integrator_has_its_closed_forms() {
    let (analysis, gain) = (
        analysed("(plant: Discrete(a: 1, b: 1), cost: (q: 1, r: 1))", &[]),
        (5_f64.sqrt() - 1.0) / 2.0,
    );
    let (margins, peak) = (&analysis.margins[0], 2.0 / (2.0 - gain));
    assert!(
        margins.gain[0].is_none()
            && (margins.phase.unwrap() - 90.0 + (gain / 2.0).asin().to_degrees()).abs() < 1e-7
    );
    assert!(
        (analysis.sensitivity_peak - peak).abs() < 1e-9
            && (margins.disk * (peak - 0.5) - 1.0).abs() < 1e-9
    );
    assert!((analysis.poles[0].re - 1.0 + gain).abs() < 1e-12 && analysis.warnings.is_empty());
}

/// Doyle (1978), in the states `x₁` and `x₂ − x₁`, in which his noise acts on the first alone.
#[test]
fn doyles_margin_vanishes() {
    let text = |size: f64| {
        format!(
            "(plant: Linear(a: [[2, 1], [-1, 0]], b: [0, 1]), outputs: [1, 0], dt: 0.0002,
            noise: (process: [{}, 0], measurement: {}),
            cost: (q: [[{}, {}], [{}, {size}]], r: 1, on: States))",
            size.sqrt(),
            0.0002_f64.powf(-0.5),
            4.0 * size,
            2.0 * size,
            2.0 * size
        )
    };
    for size in [5.0, 60.0, 1000.0] {
        // With f = 2 + √(4 + size), the characteristic polynomial ends in 1 + (1 − k) f².
        let (analysis, f) = (analysed(&text(size), &[]), 2.0 + (4.0 + size).sqrt());
        assert!(
            ((analysis.margins[0].gain[1].unwrap() - 1.0) * f * f - 1.0).abs() < 0.03,
            "{:?}",
            analysis.margins
        );
        assert_eq!(codes(&analysis.warnings), ["thin_margin"]);
    }
}

#[test]
fn an_observed_load_leaves_no_error_and_does_not_wind_up() {
    let loaded = [("learn", "[Offset]"), ("hidden", "(load: [0, 0.7])"), ("horizon", "60")];
    let guessed = [
        ("plant", r#"Equations(states: {"x": "v", "v": "sin(x) - 0.4 * v + u"}, inputs: ["u"])"#),
        ("guess", "{}"),
    ];
    for other in [&[][..], &OUTPUTS[..1], &[("delay", "0.2")], &[("bounds", "(max: 5)")], &guessed]
    {
        let trace = experiment_of(SPRING, &[&loaded, other].concat()).unwrap().trace(0).unwrap();
        assert!(
            trace.learner.states[0][1100].abs() < 1e-3,
            "{other:?}: {}",
            trace.learner.states[0][1100]
        );
    }
    // After a long time on its limit, the input leaves it as soon as the target allows.
    let text = "(plant: Linear(a: -1, b: 1), frozen: true, learn: [Offset], x0: 0, target: 5,
        targets: [(time: 30, target: 0.5)],
        limits: (min: -1, max: 1), horizon: 40, dt: 0.1, cost: (q: 1, r: 1))";
    let inputs = &experiment_of(text, &[]).unwrap().trace(0).unwrap().learner.inputs[0];
    assert!(inputs[299] == 1.0 && inputs[300] < 0.5);
}

#[test]
fn a_frozen_known_model_is_the_regulator_and_an_unknown_one_is_refused() {
    let run = run_of(SPRING, &[]);
    assert!(run.regret.unwrap().abs() < 1e-9 && run.deterministic);
    assert!(
        experiment_of(SPRING, &[("learn", "[A]")])
            .unwrap_err()
            .to_string()
            .contains("no model to freeze")
    );
}

/// For `x⁺ = ax + u` with `a ~ N(1, 0.5²)` and K = 0.618, the loop is stable with the probability Φ(1.236) −
/// Φ(−2.76) = 0.889.
#[test]
fn the_share_of_stabilised_draws_is_the_gaussian_probability() {
    let text = "(plant: External(states: 1, inputs: 1, discrete: true), start_from: (a: [[1]],
        b: [[1]], a_std: [[0.5]], discrete: true), cost: (q: 1, r: 1))";
    let analysis = analysed(text, &[]);
    assert!(
        (analysis.stabilised.unwrap() - 0.889).abs() < 0.06
            && codes(&analysis.warnings) == ["unstable_design"],
        "{:?}",
        analysis.stabilised
    );
}

fn compiled(scratch: &Scratch, arguments: &str, folder: &str) -> Dialogue {
    scratch.run(&format!("export {arguments} --out {folder}")).expect(0, &[]);
    let flags = [
        "-std=c99",
        "-pedantic",
        "-Wall",
        "-Wextra",
        "-Werror",
        "-O2",
        "controller.c",
        "main.c",
        "-lm",
        "-o",
        "run",
    ];
    let built = Command::new("cc").args(flags).current_dir(scratch.path(folder)).output().unwrap();
    assert!(built.status.success(), "{}", String::from_utf8_lossy(&built.stderr));
    Dialogue::with(Command::new(scratch.path(folder).join("run")))
}

#[test]
fn the_exported_c_gives_the_answers_of_control() {
    let scratch = Scratch::new();
    scratch.write("rig.ron", SPRING);
    let fit = "(a: [[1.002, 0.05], [0.05, 0.98]], b: [[0.001], [0.05]], c: [[1, 0]], d: [[0.001]],
        output_offset: [0.1], k: [[0.6], [2]], innovation_std: [0.01], discrete: true, period: 0.05)";
    let cases = [
        (2, 0, "".to_string()),
        (2, 0, "--set learn=[Offset] --set delay=0.1 --set limits.min=-2 \
            --set targets=[(time:5,target:[0.3,0])] --set cost.rate=0.001".into()),
        (1, 0, "--set learn=[Offset] --set outputs=[1,0] --set target=0.2 --set u0=0.1".into()),
        (2, 1, "--set plant.b=[[0,0],[1,1]] --set disturbances=[0] --set target=[0.2,None] --set delay=0.05".into()),
        (1, 0, format!("--set plant=External(outputs:1,inputs:1) --set x0=None \
            --set learn=[A,B,Offset] --set 'start_from={fit}'")),
        (2, 0, r#"--set 'plant=Equations(states:{"x":"v","v":"sin(x)+u"},inputs:["u"],angles:["x"])'"#.into()),
    ];
    let motion =
        Motion::new(&Model::new(dmatrix![0.0, 1.0; 1.0, -0.4], dmatrix![0.0; 1.0]), 0.05).unwrap();
    for (index, (measured, disturbances, settings)) in cases.iter().enumerate() {
        let arguments = format!("rig.ron {settings}");
        let mut control = Dialogue::with(scratch.command(&format!("control {arguments}")));
        let mut programs = [
            compiled(&scratch, &arguments, &format!("double{index}")),
            compiled(&scratch, &format!("{arguments} --float"), &format!("float{index}")),
        ];
        let (mut states, mut costs, mut rng) =
            ([dvector![0.5, 0.0], dvector![0.5, 0.0]], [0.0; 2], Rng::new(0));
        for step in 0..300 {
            let (noise, load) = (1e-3 * rng.normal(), 0.2 * f64::from(step > 150));
            for (own, program) in programs.iter_mut().enumerate() {
                let mut line = [
                    states[own].add_scalar(noise).as_slice()[..*measured].to_vec(),
                    vec![load; *disturbances],
                ]
                .concat();
                line[0] += if step == 40 {
                    f64::NAN
                } else if step == 60 {
                    1.7e308
                } else {
                    std::f64::consts::TAU * f64::from(index == 5)
                };
                let input = DVector::from(program.numbers(&line));
                assert!(
                    own == 1 || (control.numbers(&line)[0] - input[0]).abs() < 1e-9,
                    "{settings} at {step}"
                );
                costs[own] += states[own].norm_squared() + 0.1 * input.norm_squared();
                states[own] = motion.advance(&states[own], &input, &input.add_scalar(load));
            }
        }
        assert!(
            (costs[1] / costs[0] - 1.0).abs() < 0.01 && states[0].norm() < 1.0,
            "{settings}: {costs:?}"
        );
    }
}

#[test]
fn the_stated_system_gives_the_live_controls() {
    let settings =
        [&OUTPUTS[..], &[("learn", "[Offset]"), ("delay", "0.1"), ("cost.rate", "0.001")]].concat();
    let (system, mut controller) = (
        analysed(SPRING, &settings).controller,
        scenario_of(SPRING, &settings).unwrap().controller().unwrap(),
    );
    let mut state = DMatrix::zeros(system.a.nrows(), 1);
    for measured in (0..30).map(|step| f64::from(step).sin()) {
        let stated = (&system.c * &state + &system.d * measured)[0];
        assert!(
            (controller.step(&dvector![measured]).unwrap()[0] - stated).abs()
                < 1e-9 * stated.abs().max(1.0)
        );
        state = &system.a * state + &system.b * measured;
    }
}

#[test]
fn a_name_stays_in_its_comment_and_what_needs_a_solver_is_refused() {
    let scratch = Scratch::new();
    scratch.write(
        "rig.ron",
        &SPRING.replace(
            "frozen: true",
            r#"names: (states: ["*/ #error \n??/", "@a@ \\"], inputs: ["é /*"])"#,
        ),
    );
    compiled(&scratch, "rig.ron", "c");
    scratch
        .run("export slide.ron --set learn=[] --out slide")
        .expect(2, &["`bounds`", "quadratic program"]);
    scratch.run("export swing_up.ron --out swing").expect(2, &["nonlinear model"]);
    scratch
        .run("export rig.ron --set planner=Mpc --set limits.max=1 --out mpc")
        .expect(2, &["quadratic program"]);
    scratch.run("analyse swing_up.ron --out report").expect(0, &["linearisation at the target"]);
    ["bode", "nyquist", "target_step", "load_step"]
        .iter()
        .for_each(|name| assert!(scratch.path(&format!("report/figures/{name}.svg")).exists()));
}

#[cfg(unix)]
#[test]
fn a_record_keeps_every_line_through_a_signal_and_can_be_fitted() {
    let scratch = Scratch::new();
    scratch.write(
        "rig.ron",
        "(plant: Linear(a: -1, b: 2), frozen: true, dt: 0.1, cost: (q: 1, r: 1))",
    );
    let mut control = Dialogue::with(scratch.command("control rig.ron --record run.csv"));
    let (mut rng, mut state, mut applied) = (Rng::new(0), 0.0, 0.0);
    for step in 0..200 {
        control.say(&if step == 50 {
            "?".into()
        } else {
            format!(r#"{{"state": [{state}], "applied": [{applied}]}}"#)
        });
        // The line that is missed cannot say what was applied before it.
        applied = if step == 49 { 0.0 } else { rng.normal() };
        state = 2.0 * applied + (state - 2.0 * applied) * (-0.1_f64).exp();
    }
    assert!(Command::new("kill").arg(control.child.id().to_string()).status().unwrap().success());
    let stdin = control.child.stdin.take();
    control.child.wait().unwrap();
    drop(stdin);
    assert_eq!(scratch.read("run.csv").lines().count(), 201);
    let fit = scratch.json("identify run.csv --states x1 --inputs u1");
    assert!((crate::support::number(&fit["b"][0][0]) - 2.0).abs() < 1e-6, "{fit}");
    scratch.run("control rig.ron --record run.csv").expect(2, &["will not be replaced"]);
}

#[test]
fn a_fit_with_sensor_noise_alone_gets_feedback_and_an_open_loop_says_so() {
    let text = "(plant: External(outputs: 1, inputs: 1), dt: 1, cost: (q: 1, r: 0.1),
        start_from: (a: [[0.9]], b: [[0.1]], c: [[1]], k: [[0]], innovation_std: [0.01], discrete: true, period: 1))";
    let analysis = analysed(text, &[]);
    assert!(analysis.controller.d[0] < -0.1 && analysis.warnings.is_empty(), "{analysis:?}");
    assert_eq!(codes(&analysed(text, &[("cost.r", "1e6")]).warnings), ["no_feedback"]);
}
