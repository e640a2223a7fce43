//! `lqrlab control`, driven through its pipes by a plant of the test's own.

use crate::support::{Finished, LQRLAB, Scratch, number};
use serde_json::Value;
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

const EXTERNAL: &str = "control test1.ron --set 'plant=External(states: 2, inputs: 1, b: [0, 1])'";
const DT: f64 = 0.1;

struct Pipe {
    child: Child,
    answers: BufReader<ChildStdout>,
}

impl Pipe {
    fn open(scratch: &Scratch, arguments: &str) -> Self {
        Self::start(scratch.command(arguments))
    }

    fn start(mut command: Command) -> Self {
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        Self { answers: BufReader::new(child.stdout.take().unwrap()), child }
    }

    fn ask(&mut self, line: &[u8]) -> f64 {
        self.child.stdin.as_mut().unwrap().write_all(&[line, b"\n"].concat()).unwrap();
        let mut answer = String::new();
        self.answers.read_line(&mut answer).unwrap();
        answer.trim().parse().unwrap()
    }

    #[cfg(unix)]
    fn signal(&self, name: &str) {
        Command::new("sh")
            .args(["-c", &format!("kill -{name} {}", self.child.id())])
            .status()
            .unwrap();
    }

    fn close(self) -> Finished {
        self.child.wait_with_output().unwrap().into()
    }
}

/// Test 1's step and its cost in closed form: the state turns about the point (u, 0).
fn advance([x, v]: [f64; 2], u: f64) -> ([f64; 2], f64) {
    let ((sin, cos), d) = (DT.sin_cos(), x - u);
    let cost = (d * d + v * v + 1.1 * u * u) * DT + 2.0 * u * (d * sin + v * (1.0 - cos));
    ([u + d * cos + v * sin, v * cos - d * sin], cost)
}

fn saved(scratch: &Scratch, name: &str) -> Value {
    serde_json::from_str(&scratch.read(name)).unwrap()
}

#[test]
fn an_outside_plant_pays_the_simulations_cost() {
    let scratch = Scratch::new();
    for settings in [
        "",
        "--set scheme.order=4",
        "--set scheme=None --set estimator=None --set planner=None --set learn=[A,B] --set limits.min=-1",
    ] {
        let mut pipe = Pipe::open(&scratch, &format!("{EXTERNAL} {settings}"));
        let (mut state, mut total) = ([0.0, 1.0], 0.0);
        for _ in 0..50 {
            let (next, cost) =
                advance(state, pipe.ask(format!("{:?} {:?}", state[0], state[1]).as_bytes()));
            (state, total) = (next, total + cost);
        }
        pipe.close().expect(0, &["test1.learnt.json"]);
        assert!(
            (total / number(&scratch.json(&format!("test1.ron {settings}"))["runs"][0]["cost"])
                - 1.0)
                .abs()
                < 1e-9,
            "{settings}"
        );
    }
}

#[test]
fn bad_lines_get_the_last_control_and_teach_nothing() {
    let scratch = Scratch::new();
    let mut pipe = Pipe::open(
        &scratch,
        &format!(
            "{EXTERNAL} --set horizon=None --set planner=SampledRiccati --set estimator=ExactHold --save m.json"
        ),
    );
    let long = vec![b'1'; 3 << 20];
    let bad: [&[u8]; 9] =
        [b"", b"NaN 1", b"1 inf", b"1", b"1 2 3", b"1,,2", b"\xff\xfe", b"1e300 0", &long];
    let (mut state, mut last) = ([0.0, 1.0], 0.0);
    for step in 0..40 {
        if let Some(line) = bad.get(step / 4).filter(|_| step % 4 == 3) {
            assert_eq!(pipe.ask(line), last);
        } else {
            last = pipe.ask(format!("[{:?}, {:?}]\r", state[0], state[1]).as_bytes());
        }
        state = advance(state, last).0;
    }
    assert_eq!(
        pipe.close()
            .expect(0, &["line 4:", "line 36: it is too long"])
            .err
            .matches("is repeated")
            .count(),
        9
    );
    assert!((number(&saved(&scratch, "m.json")["a"][1][0]) + 1.0).abs() < 1e-10);

    let prior = r#"'estimator=Bayesian(prior_mean: Variable("m.json", "prior_mean"),
        prior_std: Variable("m.json", "prior_std"))'"#;
    assert!(
        number(
            &scratch.json(&format!("test1.ron --set planner=SampledRiccati --set {prior}"))["runs"]
                [0]["regret"]
        ) < 1e-12
    );
}

#[test]
fn it_goes_on_past_the_horizon_but_refuses_a_planner_that_needs_one() {
    let scratch = Scratch::new();
    let mut pipe = Pipe::open(
        &scratch,
        &format!("{EXTERNAL} --set horizon=0.3 --set 'estimator=Fixed(a: 0)'"),
    );
    let controls: Vec<f64> = (0..8).map(|_| pipe.ask(b"0 1")).collect();
    assert!(controls[2] > controls[0] && (controls[6] - controls[0]).abs() < 1e-12);
    pipe.close().expect(0, &["receding"]);
    scratch
        .run(&format!("{EXTERNAL} --set horizon=None"))
        .expect(2, &["needs a `horizon`", "SampledRiccati"]);
    scratch.run("control rig.ron --save test1.ron").expect(2, &["not a saved model"]);
    scratch.run("control rig.ron --set plant.b=None").expect(2, &["plant.b", "`learn`"]);
}

#[cfg(unix)]
#[test]
fn the_model_is_saved_on_a_signal() {
    let scratch = Scratch::new();
    let mut pipe = Pipe::open(&scratch, "control rig.ron");
    pipe.ask(b"1 0");
    pipe.ask(b"1 0.1");
    pipe.signal("TERM");
    let _still_open = pipe.child.stdin.take();
    pipe.close().expect(0, &["saved"]);
    assert!(number(&saved(&scratch, "rig.learnt.json")["a"][1][0]) > 1.0);
}

#[test]
fn a_saved_model_gives_way_only_to_one_that_has_learnt_and_is_kept() {
    let scratch = Scratch::new();
    let learn_from = |mut state: [f64; 2]| {
        let mut pipe = Pipe::open(&scratch, EXTERNAL);
        for _ in 0..10 {
            state = advance(state, pipe.ask(format!("{state:?}").as_bytes())).0;
        }
        pipe.close().expect(0, &["saved the model"]);
        scratch.read("test1.learnt.json")
    };
    let first = learn_from([0.0, 1.0]);
    for line in ["booting", "0 0"] {
        let mut pipe = Pipe::open(&scratch, EXTERNAL);
        (0..10).for_each(|_| assert_eq!(pipe.ask(line.as_bytes()), 0.0));
        pipe.close().expect(0, &["stays as it was"]);
        assert_eq!(scratch.read("test1.learnt.json"), first);
    }
    let second = learn_from([1.0, 0.0]);
    learn_from([1.0, 1.0]);
    assert_eq!(
        [scratch.read("test1.learnt.1.json"), scratch.read("test1.learnt.2.json")],
        [first, second]
    );
}

#[cfg(unix)]
#[test]
fn it_answers_and_ends_although_nobody_reads_its_warnings() {
    let scratch = Scratch::new();
    let mut pipe = Pipe::open(&scratch, "control rig.ron");
    (0..5000).for_each(|_| assert_eq!(pipe.ask(b"missed"), 0.0));
    pipe.signal("TERM");
    let _still_open = pipe.child.stdin.take();
    assert!(pipe.child.wait().unwrap().success() && scratch.path("rig.learnt.json").exists());
}

#[cfg(target_os = "linux")]
#[test]
fn a_signal_that_it_was_started_to_ignore_stays_ignored() {
    for (ignored, heeded) in [("INT", "TERM"), ("TERM", "INT"), ("HUP", "TERM")] {
        let (scratch, mut shell) = (Scratch::new(), Command::new("sh"));
        let command = format!(
            "trap '' {ignored}; exec env --default-signal={heeded} '{LQRLAB}' control rig.ron"
        );
        shell.args(["-c", &command]).current_dir(scratch.path(""));
        let mut pipe = Pipe::start(shell);
        pipe.ask(b"0 0");
        pipe.signal(ignored);
        std::thread::sleep(std::time::Duration::from_millis(200));
        assert_eq!(pipe.ask(b"0 0"), 0.0);
        pipe.signal(heeded);
        pipe.close().expect(0, &["saved"]);
    }
}

#[cfg(unix)]
#[test]
fn it_goes_on_through_a_hang_up_under_nohup() {
    let (scratch, mut nohup) = (Scratch::new(), Command::new("nohup"));
    nohup.args([LQRLAB, "control", "rig.ron"]).current_dir(scratch.path(""));
    let mut pipe = Pipe::start(nohup);
    pipe.ask(b"0 0");
    pipe.signal("HUP");
    std::thread::sleep(std::time::Duration::from_millis(200));
    assert_eq!(pipe.ask(b"0 0"), 0.0);
    pipe.close().expect(0, &[]);
}

/// Runs `lqrlab control` on these lines, all given at once.
fn answers_to(scratch: &Scratch, arguments: &str, lines: &[&str]) -> Vec<String> {
    scratch.write("lines", &lines.join("\n"));
    let lines = std::fs::File::open(scratch.path("lines")).unwrap();
    let finished = Finished::from(scratch.command(arguments).stdin(lines).output().unwrap());
    finished.expect(0, &[]).out.lines().map(String::from).collect()
}

#[test]
fn json_lines_give_the_same_controls_and_carry_targets_models_and_warnings() {
    let scratch = Scratch::new();
    let plain = answers_to(&scratch, "control rig.ron --set target=[2,0]", &["1 0.5"]);
    let lines = [
        r#"{"state": [1, 0.5], "target": [2, 0]}"#,
        r#"{"state": [1.005, 0.5], "applied": [0], "model": true}"#,
        r#"{"state": [1.01, null], "tagret": 1}"#,
        r#"{"state": [1.0"#,
    ];
    let answers = answers_to(&scratch, "control rig.ron", &lines);
    let answers: Vec<Value> =
        answers.iter().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!(number(&answers[0]["control"][0]), plain[0].parse::<f64>().unwrap());
    assert!(answers[0]["model"].is_null() && answers[0]["warnings"] == serde_json::json!([]));
    assert_eq!(answers[1]["model"]["b"], serde_json::json!([[0.0], [1.0]]));
    assert!(answers[2]["warnings"].to_string().contains("`target`"));
    assert!(answers[3]["warnings"].to_string().contains("not valid JSON"));
    assert!(answers[2..].iter().all(|answer| answer["control"] == answers[1]["control"]));
}

#[test]
fn a_run_that_starts_from_a_saved_model_pays_no_regret() {
    let scratch = Scratch::new();
    let recommended = "test2.ron --set scheme=None --set estimator=None --set planner=None";
    let first = &scratch.json(recommended)["runs"][0];
    scratch.write("model.json", &first.to_string());
    let again =
        &scratch.json(&format!(r#"{recommended} --set 'start_from="model.json"'"#))["runs"][0];
    assert!(number(&again["regret"]).abs() < 1e-6 * number(&first["regret"]));
}

/// `x⁺ = Ax + Bu + w` and `y = x₁ + v`, with the matrices and deviations of [`HIDDEN`].
struct Hidden {
    state: [f64; 2],
    rng: lqrlab::Rng,
}

const HIDDEN: &str = "(plant: Discrete(a: [[0.9, 0.3], [-0.2, 0.8]], b: [0.1, 0.5]), outputs: [[1, 0]],
    x0: 0, horizon: 100000, cost: (q: 1, r: 0.1), noise: (process: 0.1, measurement: 0.05), learn: [])";

impl Hidden {
    fn measure(&mut self) -> f64 {
        self.state[0] + 0.05 * self.rng.normal()
    }

    /// Returns the step's cost.
    fn advance(&mut self, u: f64) -> f64 {
        let [x, v] = self.state;
        let next = [0.9 * x + 0.3 * v + 0.1 * u, -0.2 * x + 0.8 * v + 0.5 * u];
        self.state = next.map(|entry| entry + 0.1 * self.rng.normal());
        x * x + 0.1 * u * u
    }
}

#[test]
fn a_log_of_outputs_leads_to_a_loop_that_is_near_lqg() {
    let (scratch, mut rig) = (Scratch::new(), Hidden { state: [0.0; 2], rng: lqrlab::Rng::new(5) });
    let mut log = String::from("t,u,y\n");
    for time in 0..1000 {
        let (output, input) = (rig.measure(), rig.rng.normal());
        log += &format!("{time},{input},{output}\n");
        rig.advance(input);
    }
    scratch.write("log.csv", &log);
    scratch.run("identify log.csv --outputs y --inputs u --out fit").expect(0, &["order 2"]);
    scratch.run("fit/scenario.ron").expect(0, &["cost"]);
    scratch.write(
        "rig.ron",
        r#"(plant: External(outputs: 1, inputs: 1), start_from: "fit/model.json", dt: 1,
            cost: (q: 1, r: 0.1), noise: (measurement: 0.05))"#,
    );
    rig.state = [0.0; 2];
    let mut pipe = Pipe::open(&scratch, "control rig.ron");
    let mut cost = 0.0;
    for _ in 0..3000 {
        let input = pipe.ask(rig.measure().to_string().as_bytes());
        cost += rig.advance(input) / 3000.0;
    }
    pipe.close().expect(0, &[]);
    scratch.write("known.ron", HIDDEN);
    let lqg = number(&scratch.json("known.ron")["runs"][0]["lqg_cost"]) / 1e5;
    assert!(cost < 1.2 * lqg, "{cost} against {lqg}");
    assert!(saved(&scratch, "rig.learnt.json")["c"].is_array());
}

#[test]
fn typed_equations_swing_up_a_rig_that_differs_from_them() {
    let scratch = Scratch::new();
    let mut pipe = Pipe::open(&scratch, "control swing_up.ron");
    let (mut angle, mut rate) = (3.0_f64, 0.0);
    for _ in 0..200 {
        let torque = pipe.ask(format!("{angle} {rate}").as_bytes());
        // A length of 1.2 and a mass of 0.6, by the leapfrog rule.
        for _ in 0..50 {
            angle += 5e-4 * rate;
            rate += 1e-3 * (12.5 * angle.sin() + 3.0 * torque / 0.864);
            angle += 5e-4 * rate;
        }
    }
    pipe.close().expect(0, &[]);
    assert!(angle.abs() < 1e-3, "{angle}");
    let length = number(&saved(&scratch, "swing_up.learnt.json")["parameters"]["length"]);
    assert!((length - 1.2).abs() < 1e-3, "{length}");
}
