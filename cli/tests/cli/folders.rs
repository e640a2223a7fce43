//! What `--out` writes, and what it leaves alone.

use crate::support::{Scratch, number, timeless};

#[test]
fn the_folder_holds_the_results_and_replays_them() {
    let scratch = Scratch::new();
    let results =
        scratch.json("table1a.ron --trials 3 --set noise.process=0.01 --trajectories 2 --out o");
    assert_eq!(
        results,
        serde_json::from_str::<serde_json::Value>(&scratch.read("o/results.json")).unwrap()
    );
    assert_eq!(timeless(scratch.json("o/scenario.ron")), timeless(results.clone()));
    assert_eq!(scratch.read("o/runs.csv").lines().count(), 1 + 9);

    let paths = scratch.read("o/trajectories.csv");
    assert!(paths.starts_with(
        "label,dt,trial,time,a_error,cost,regret,x1,x2,u1,known_x1,known_x2,known_u1\n"
    ));
    assert_eq!(paths.lines().count(), 1 + 2 * (51 + 101 + 201));
    let end: Vec<f64> = paths
        .lines()
        .nth(51)
        .unwrap()
        .split(',')
        .skip(3)
        .map(|cell| cell.parse().unwrap())
        .collect();
    assert_eq!(
        end[1..4],
        ["a_error", "cost", "regret"].map(|key| number(&results["runs"][0][key]))
    );

    let page = scratch.read("o/report.html");
    for figure in [
        "convergence",
        "spread",
        "controls-1",
        "states-2",
        "phase-3",
        "learning-1",
        "uncertainty-1",
    ] {
        assert!(page.contains(&scratch.read(&format!("o/figures/{figure}.svg"))), "{figure}");
    }
    assert!(!["src=", "href=", "<script", "NaN"].iter().any(|outside| page.contains(outside)));
}

#[test]
fn a_users_text_stays_text() {
    let scratch = Scratch::new();
    let labels = r#"'compare={"=cmd()": (), "../../up": (), "<script>&\u{1b}[2J": ()}'"#;
    let printed = scratch
        .run(&format!(r#"test1.ron --set {labels} --set 'name="</title><script>"' --out a/b/o"#))
        .expect(0, &[]);
    assert!(!printed.out.contains('\u{1b}'));
    for file in ["report.html", "figures/states.svg"] {
        let text = scratch.read(&format!("a/b/o/{file}"));
        assert!(
            text.contains("&lt;script&gt;&amp;")
                && !text.contains("<script")
                && !text.contains('\u{1b}'),
            "{file}"
        );
    }
    assert!(scratch.read("a/b/o/runs.csv").contains("\n'=cmd(),"));
    assert_eq!(
        ["a", "a/b"].map(|folder| std::fs::read_dir(scratch.path(folder)).unwrap().count()),
        [1, 1]
    );
}

#[test]
fn files_that_are_not_ours_survive() {
    let scratch = Scratch::new();
    scratch.write("mine/report.html", "my report");
    scratch.run("test1.ron --out mine").expect(2, &["report.html", "will not be replaced"]);
    assert_eq!(scratch.read("mine/report.html"), "my report");

    scratch.write("o/figures/notes.svg", "my figure");
    scratch.run("table1a.ron --out o").expect(0, &[]);
    scratch.write("o/figures/states-1.svg", "retouched");
    scratch.run("test1.ron --out o").expect(0, &["replaced"]);
    assert!(!scratch.path("o/figures/convergence.svg").exists(), "our own stale figure goes");
    assert_eq!(
        [scratch.read("o/figures/notes.svg"), scratch.read("o/figures/states-1.svg")],
        ["my figure", "retouched"]
    );

    scratch.write("o/scenario.ron", "edited");
    scratch.run("test1.ron --out o").expect(2, &["scenario.ron", "edited"]);
    scratch
        .write("p/lqrlab.json", r#"{"format": 1, "study": null, "files": {"../test1.ron": []}}"#);
    scratch.run("test1.ron --out p").expect(2, &["outside"]);
}

#[test]
fn runs_that_diverge_or_never_move_are_drawn_too() {
    let scratch = Scratch::new();
    scratch
        .run("test1.ron --sweep plant.a=[0,9,1e50] --sweep x0=[0,1] --trials 2 --out o")
        .expect(0, &["2/2"]);
    assert!(
        scratch.read("o/report.html").contains("(diverged)")
            && !scratch.read("o/trajectories.csv").contains("NaN")
    );
}

#[test]
fn finished_work_is_moved_aside_and_never_deleted() {
    let scratch = crate::identify::with_log();
    let study = "random.ron --trials 20";
    scratch.run(&format!("{study} --out o")).expect(0, &[]);
    let whole = scratch.read("o/results.json");
    scratch.run(&format!("{study} --trial 17 --out o")).expect(0, &["o/previous-1"]);
    assert_eq!(scratch.read("o/previous-1/results.json"), whole);
    assert_eq!(scratch.json("merge o/previous-1")["runs"].as_array().unwrap().len(), 40);

    scratch.run(&format!("{study} --out o")).expect(0, &["40 of 40 runs are already done"]);
    scratch.run(&format!("{study} --shard 1/2 --out o")).expect(0, &["o/previous-3"]);
    assert_eq!(scratch.read("o/previous-3/results.json"), whole);

    let fit = format!("{} --out fit", crate::identify::FIT);
    scratch.run(&fit).expect(0, &[]);
    let model = scratch.read("fit/model.json");
    scratch.run(&fit).expect(0, &[]);
    scratch.run("fit/scenario.ron --out fit").expect(0, &["fit/previous-1"]);
    assert_eq!(scratch.read("fit/previous-1/model.json"), model);
}

#[test]
fn a_study_resumes_whichever_file_a_power_cut_has_emptied() {
    for (name, remains) in
        [("lqrlab.json", ""), ("lqrlab.json", "{\"form\0\0"), ("results.json", "\0\0")]
    {
        let (scratch, study) = (Scratch::new(), "random.ron --trials 3 --out o");
        let first = scratch.json(study);
        scratch.write(&format!("o/{name}"), remains);
        let again =
            scratch.run(&format!("{study} --json")).expect(0, &["6 of 6 runs are already done"]);
        assert_eq!(serde_json::from_str::<serde_json::Value>(&again.out).unwrap(), first);
    }
}

#[test]
fn the_band_figure_is_of_all_trials_and_outlives_a_merge() {
    let scratch = Scratch::new();
    let study = "uav.ron --trials 6 --set horizon=40";
    for flags in ["--out whole", "--shard 1/2 --out one", "--shard 2/2 --out two"] {
        scratch.run(&format!("{study} {flags}")).expect(0, &["paired difference"]);
    }
    scratch.run("merge one two --out merged").expect(0, &[]);
    let figure = scratch.read("whole/figures/bands.svg");
    assert_eq!(figure, scratch.read("merged/figures/bands.svg"));
    assert_eq!(figure.matches("<polygon").count(), 12);
}

#[test]
fn a_report_uses_the_plants_names_and_shows_no_spread_where_nothing_is_random() {
    let scratch = Scratch::new();
    let paper = "--set compare=None --set estimator=Bayesian --set planner=Riccati";
    let done = scratch.run(&format!("cartpole.ron {paper} --trials 30 --out r"));
    let done = done.expect(0, &["one run stands for all its trials"]);
    assert!(!done.out.contains("quartiles") && !scratch.path("r/figures/spread.svg").exists());
    assert_eq!(scratch.read("r/runs.csv").lines().count(), 31);
    assert!(scratch.read("r/figures/states.svg").contains("angular velocity"));
    assert!(scratch.read("r/figures/controls.svg").contains("force"));
}
