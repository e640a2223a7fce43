//! What users stored with a release still opens, and its JSON keys are still there.

use crate::identify::{FIT, with_log};
use crate::support::{Scratch, checkout, number};
use serde_json::Value;

fn fixture(name: &str) -> String {
    checkout().join("tests/fixtures/released").join(name).display().to_string()
}

fn stored(name: &str) -> Value {
    serde_json::from_str(&std::fs::read_to_string(fixture(name)).unwrap()).unwrap()
}

#[track_caller]
fn assert_has_the_keys_of(now: &Value, then: &Value) {
    match then {
        Value::Object(keys) => keys
            .iter()
            .for_each(|(key, then)| assert_has_the_keys_of(now.get(key).expect(key), then)),
        Value::Array(items) => {
            items.iter().take(1).for_each(|then| assert_has_the_keys_of(&now[0], then))
        }
        _ => {}
    }
}

#[test]
fn stored_shards_merge_whole_and_their_scenario_still_runs() {
    let scratch = Scratch::new();
    let merged =
        scratch.json(&format!("merge '{}' '{}' --out all", fixture("shard1"), fixture("shard2")));
    let fresh = scratch.json(&format!("'{}'", fixture("every_field.ron")));
    for (index, then) in
        stored("shard1/results.json")["runs"].as_array().unwrap().iter().enumerate()
    {
        then.as_object()
            .unwrap()
            .iter()
            .for_each(|(key, value)| assert_eq!(&merged["runs"][2 * index][key], value));
        // The paper's controller keeps its numbers. The others may improve.
        let change = number(&fresh["runs"][2 * index]["cost"]) / number(&then["cost"]) - 1.0;
        assert!(then["label"] != "paper" || change.abs() < 1e-9);
    }
    assert_eq!(merged["runs"].as_array().unwrap().len(), 28);
    assert_has_the_keys_of(&fresh, &stored("shard1/results.json"));
}

#[test]
fn the_other_commands_keep_their_keys_and_the_other_plants_their_fields() {
    let scratch = with_log();
    assert_has_the_keys_of(&scratch.json(FIT), &stored("identified.json"));
    assert_has_the_keys_of(&scratch.json("solve test1.ron --algebraic"), &stored("solved.json"));
    for plant in [
        "Linear(a: 0, b: [0, 1], offset: 0)",
        "Random(states: 2, inputs: 1)",
        "External(states: 2, inputs: 1, a: 0, b: [0, 1], offset: 0)",
        "Pendulum(mass: 1, length: 1, damping: 0, gravity: 9)",
        "CartPole(cart_mass: 1, pole_mass: 1, half_length: 1, gravity: 9)",
    ] {
        scratch.run(&format!("check test1.ron --set x0=0 --set 'plant={plant}'")).expect(0, &[]);
    }
}

/// Folders of tests/fixtures/later.
const LATER: [&str; 9] =
    ["rig", "discrete", "outputs", "guess", "terms", "job", "pde", "frozen", "joint"];

#[test]
fn the_later_fields_and_saved_forms_still_open() {
    let scratch = Scratch::new();
    for name in LATER {
        let file = |file: &str| format!("../later/{name}/{file}");
        let scenario = format!("'{}'", fixture(&file("scenario.ron")));
        let then = stored(&file("out/results.json"));
        assert_has_the_keys_of(&scratch.json(&scenario), &then);
        let merged = scratch.json(&format!("merge '{}' --out {name}", fixture(&file("out"))));
        for (key, value) in then["runs"][0].as_object().unwrap() {
            assert_eq!(&merged["runs"][0][key], value, "{name}: {key}");
        }
        // Trials that are all alike have no bands.
        let figure = if ["pde", "frozen"].contains(&name) { "learning" } else { "bands" };
        assert!(scratch.path(&format!("{name}/figures/{figure}.svg")).exists());
        if name == "frozen" {
            continue;
        }
        let start = format!("'start_from={:?}'", fixture(&file("model.json")));
        let started = scratch.json(&format!("{scenario} --set prior_error=None --set {start}"));
        assert_eq!(started["runs"][0]["status"], "ok", "{name}");
    }
    let fitted = format!("'start_from={:?}'", fixture("../later/outputs/identified.json"));
    let started =
        scratch.json(&format!("'{}' --set {fitted}", fixture("../later/outputs/scenario.ron")));
    assert_eq!(started["runs"][0]["status"], "ok");
}

#[test]
fn a_study_with_a_driver_and_drawn_plants_still_opens() {
    let (scratch, then) = (Scratch::new(), stored("../later/driver/out/results.json"));
    let scenario = format!("'{}'", fixture("../later/driver/scenario.ron"));
    let now = scratch.json(&scenario);
    assert_has_the_keys_of(&now, &then);
    assert_eq!(now["runs"][1]["x0"], then["runs"][1]["x0"]);
    let merged = scratch.json(&format!("merge '{}'", fixture("../later/driver/out")));
    for (key, value) in then["runs"][3].as_object().unwrap() {
        assert_eq!(&merged["runs"][3][key], value, "{key}");
    }
}
