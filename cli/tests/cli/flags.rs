//! A flag is obeyed or refused, and one that something else overrides says so.

use crate::identify::{FIT, with_log};
use crate::support::{Scratch, number};

#[test]
fn what_cannot_be_obeyed_is_refused() {
    let scratch = with_log();
    for (command, cause) in [
        ("solve test1.ron --sweep cost.r=[1,2]", "--sweep"),
        ("solve test1.ron --sampled --set dt=None", "`dt` is missing"),
        ("control rig.ron --sweep dt=[1,2]", "one controller"),
        ("test1.ron --trajectories 2", "--out"),
        ("test1.ron --sweep dt=[0.1] --sweep dt=[0.05]", "twice"),
        ("merge part --trajectories 2", "--out"),
        ("test1.ron --seed 1 --sweep seed=[2,3]", "disagree"),
        ("test1.ron --trials 2 --set trials=3", "disagree"),
        (&format!("{FIT} --validate 1e-9"), "validate"),
        (&format!("{FIT} --set planner=Riccati"), "no field `planner`"),
        (&format!("{FIT} --time-unit weeks"), "expected one of"),
    ] {
        scratch.run(command).expect(2, &[cause]);
    }
}

#[test]
fn what_is_overridden_or_ignored_gets_a_warning() {
    let scratch = with_log();
    for (command, cause) in [
        (
            "test1.ron --set scheme.order=2 --sweep scheme=[Integral]",
            "the sweep over `scheme` overrides",
        ),
        ("estimators.ron --set estimator=Gradient", "every controller in `compare`"),
        ("test1.ron --set 'noise=Uniform(measurement: 0.01)'", "always Gaussian"),
        ("solve test1.ron --set 'sweep={\"cost.r\": [1, 2]}'", "without the sweep"),
        (&format!("{FIT} --set noise.process=1"), "finds the noise"),
    ] {
        scratch.run(command).expect(0, &[cause]);
    }
}

#[test]
fn a_shard_writes_the_trajectories_that_it_is_asked_for() {
    let scratch = Scratch::new();
    scratch.run("test1.ron --trials 6 --shard 1/2 --trajectories 2 --out part").expect(0, &[]);
    assert_eq!(scratch.read("part/trajectories.csv").lines().count(), 1 + 2 * 51);
}

#[test]
fn a_gain_that_is_unstable_when_held_points_to_the_sampled_one() {
    let scratch = Scratch::new();
    scratch.write(
        "s.ron",
        "(plant: Linear(a: -1, b: 2), cost: (q: 100, r: 0.01), dt: 0.02, horizon: 1)",
    );
    for flag in ["", "--algebraic"] {
        scratch.run(&format!("solve s.ron {flag}")).expect(0, &["unstable", "--sampled", "28.133"]);
        assert_eq!(
            scratch.run(&format!("solve s.ron {flag} --set dt=0.001")).expect(0, &[]).err,
            ""
        );
        let sampled = scratch.json(&format!("solve s.ron {flag} --sampled"));
        assert!(
            (number(&sampled["k"][0][0]) - 28.133).abs() < 1e-3
                && number(&sampled["poles"][0][0]).abs() < 1.0
        );
    }
}
