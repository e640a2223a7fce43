//! Running, checking and solving scenarios, and the commands that only show something.

use crate::support::{Finished, Scratch, checkout, number, timeless};
use serde_json::json;
use std::process::Stdio;

#[test]
fn test_2_prints_its_cost_beside_the_optimum() {
    let out = Scratch::new().run("test2.ron").expect(0, &[]).out;
    assert!(
        out.lines().any(|line| line.contains("cost 1.111") && line.contains("optimal cost 1.056")),
        "{out}"
    );
}

#[test]
fn a_sweep_from_the_command_line_compares_estimators() {
    let (scratch, command) = (
        Scratch::new(),
        "test2.ron --sweep 'estimator=[Bayesian, LeastSquares]' --sweep round=[4]",
    );
    scratch.run(command).expect(0, &["Bayesian", "LeastSquares", "regret"]);
    assert_eq!(
        scratch.json(command)["runs"][1]["point"],
        json!({"estimator": "LeastSquares", "round": 4})
    );
}

#[test]
fn the_exit_status_tells_bad_input_from_no_answer() {
    let scratch = Scratch::new();
    scratch.write("typo.ron", &scratch.read("test1.ron").replace("horizon:", "horizn:"));
    for command in ["typo.ron", "check typo.ron", "solve typo.ron", "control typo.ron"] {
        assert!(
            scratch
                .run(command)
                .expect(2, &["typo.ron:9:5", "did you mean `horizon`"])
                .out
                .is_empty()
        );
    }
    scratch.run("absent.ron").expect(2, &["absent.ron"]);
    scratch.run("rig.ron").expect(2, &["lqrlab control"]);
    let unstable = "test1.ron --set plant.a=9 --set x0=1 --json";
    let results: serde_json::Value =
        serde_json::from_str(&scratch.run(unstable).expect(1, &["diverged at t = "]).out).unwrap();
    assert!(results["runs"][0]["status"] == "diverged" && results["runs"][0]["cost"].is_null());
    scratch.run(&format!("{unstable} --sweep round=[1,2]")).expect(0, &["diverged"]);
}

#[test]
fn check_prints_a_scenario_that_runs_the_same() {
    let scratch = Scratch::new();
    scratch.write(
        "resolved.ron",
        &scratch.run("check cartpole.ron").expect(0, &["Adaptive", "gravity: 9.81"]).out,
    );
    assert_eq!(timeless(scratch.json("resolved.ron")), timeless(scratch.json("cartpole.ron")));
    scratch.run("check rig.ron").expect(0, &["External"]);
}

#[test]
fn paths_start_at_the_scenario_and_its_stem_is_its_name() {
    let scratch = Scratch::new();
    scratch.write("deep/data/a.csv", "0;1\n-1;0\n");
    scratch.write(
        "deep/spring.ron",
        r#"(plant: Linear(a: File("data\\a.csv"), b: [0, 1]),
        x0: 1, horizon: 1, dt: 0.1, cost: (q: 1, r: 1))"#,
    );
    assert_eq!(scratch.json("deep/spring.ron")["name"], "spring");
}

#[test]
fn a_column_with_decimal_commas_is_never_misread_in_silence() {
    let (scratch, command) = (Scratch::new(), r#"check test1.ron --set plant.b=File("b.csv")"#);
    for (text, status, mention) in [
        ("0,5\n1,5\n", 0, "decimal commas"),
        ("0\n1,5\n", 2, "decimal commas"),
        ("0,5;\n1,5;\n", 0, "[[0.5], [1.5]]"),
    ] {
        scratch.write("b.csv", text);
        scratch.run(command).expect(status, &[mention]);
    }
}

#[test]
fn solve_needs_only_the_plant_and_the_cost() {
    let scratch = Scratch::new();
    scratch.write("s.ron", "Scenario(plant: Linear(a: 0, b: 1), cost: (q: 4, r: 1))");
    let steady = scratch.json("solve s.ron --algebraic");
    assert_eq!(
        [&steady["p"], &steady["k"], &steady["poles"]],
        [&json!([[2.0]]), &json!([[2.0]]), &json!([[-2.0, 0.0]])]
    );
    assert!(
        (number(&scratch.json("solve s.ron --set horizon=0.3")["p"][0][0]) - 2.0 * 0.6_f64.tanh())
            .abs()
            < 1e-14
    );
    scratch.run("solve s.ron").expect(2, &["horizon", "--algebraic"]);
    scratch
        .run("solve s.ron --algebraic --set plant.a=3 --set plant.b=0")
        .expect(1, &["mode at 3 cannot be stabilised"]);
    scratch
        .run("solve s.ron --algebraic --set plant.a=2 --set cost.q=-3")
        .expect(0, &["warning: Q is indefinite", "3.000"]);
}

#[test]
fn list_shows_built_ins_and_plugins_alike() {
    let scratch = Scratch::new();
    scratch.run("list").expect(
        0,
        &[
            "Linear(a: <required>",
            "CartPole(cart_mass: 1.0",
            "Mpc(steps: 30)",
            "Normalised least mean squares",
        ],
    );
    assert!(
        !scratch.run("list gradient").expect(0, &["Gradient(rate: 1.0)"]).out.contains("Bayesian")
    );
    scratch.run("list Bayes").expect(2, &["did you mean `Bayesian`"]);
}

#[test]
fn list_shows_every_field_that_a_component_accepts() {
    let scratch = Scratch::new();
    scratch.run("list External").expect(0, &["states: None", "outputs: None"]);
    // The command line's crate links the bundled plugins.
    let _ = lqrlab_cli::main;
    let components = lqrlab::components().unwrap();
    assert!(components.iter().any(|component| component.name == "Mpc"));
    for lqrlab::Component { role, name, .. } in components {
        let refusal = scratch.run(&format!("check test1.ron --set {role}={name}(_:1)"));
        let refusal = refusal.expect(2, &["there is no field `_`"]).err;
        let listing = scratch.run(&format!("list {name}")).expect(0, &[]).out;
        let Some((_, accepted)) = refusal.lines().next().unwrap().split_once("expected one of")
        else {
            assert!(
                refusal.contains("takes none") && listing.contains(&format!("{name}\n")),
                "{refusal}"
            );
            continue;
        };
        for field in accepted.split('`').skip(1).step_by(2) {
            let is_listed = |before: &str| listing.contains(&format!("{before}{field}: "));
            assert!(is_listed("(") || is_listed(", "), "no `{field}` in {listing}");
        }
    }
}

#[test]
fn every_scenario_is_bundled_and_can_be_printed() {
    let scratch = Scratch::new();
    let listing = scratch.run("example").expect(0, &[]).out;
    for path in
        std::fs::read_dir(checkout().join("scenarios")).unwrap().map(|entry| entry.unwrap().path())
    {
        let name = path.file_stem().unwrap().to_str().unwrap();
        assert!(listing.contains(name));
        assert_eq!(
            scratch.run(&format!("example {name}")).out,
            std::fs::read_to_string(&path).unwrap()
        );
    }
    scratch.run("completions bash").expect(0, &["new-plugin"]);
}

#[test]
fn new_plugin_leaves_a_folder_in_use_alone() {
    let scratch = Scratch::new();
    scratch.run("new-plugin planner 'My 2nd'").expect(0, &["cargo test"]);
    assert!(scratch.read("My 2nd/src/main.rs").contains("use plugin_my_2nd as _;"));
    scratch.run("new-plugin plant 'My 2nd'").expect(2, &["not an empty folder"]);
    scratch.run("new-plugin plant other --lqrlab-path .").expect(2, &["not a checkout"]);
}

#[test]
fn a_closed_pipe_or_a_full_disk_ends_cleanly() {
    let scratch = Scratch::new();
    let mut child = scratch
        .command("test1.ron --trials 500 --json")
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    drop(child.stdout.take());
    assert_eq!(Finished::from(child.wait_with_output().unwrap()).expect(0, &[]).err, "");
    if cfg!(target_os = "linux") {
        let full = std::fs::File::options().write(true).open("/dev/full").unwrap();
        Finished::from(scratch.command("test1.ron").stdout(full).output().unwrap())
            .expect(1, &["No space left"]);
    }
}
