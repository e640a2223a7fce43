//! The same numbers on any threads, in shards, after a kill, and alone.

use crate::support::{Finished, LQRLAB, Scratch, timeless};
use std::process::{Command, Stdio};

const STUDY: &str = "random.ron --trials 7 --set noise.measurement=0.01 --sweep learn=[[A],[A,B]]";

#[test]
fn threads_do_not_change_the_results_and_a_trial_replays_alone() {
    let scratch = Scratch::new();
    let whole = timeless(scratch.json(&format!("{STUDY} --jobs 1")));
    assert_eq!(timeless(scratch.json(&format!("{STUDY} --jobs 5"))), whole);
    let alone =
        timeless(scratch.json(&format!("{} --trial 5", STUDY.replace("--trials 7", "--trials 1"))));
    assert_eq!(
        (alone["runs"].as_array().unwrap().len(), &alone["runs"][3]),
        (4, &whole["runs"][26])
    );
    assert_ne!(timeless(scratch.json(&format!("{STUDY} --seed 1"))), whole);
}

#[test]
fn shards_merge_to_the_whole_and_a_wrong_set_is_named() {
    let scratch = Scratch::new();
    for (shard, folder) in
        [("1/3", "a"), ("2/3", "b"), ("3/3", "c"), ("3/4", "fourth"), ("3/3 --seed 1", "other")]
    {
        scratch.run(&format!("{STUDY} --shard {shard} --out {folder}")).expect(0, &[]);
    }
    let whole = timeless(scratch.json(STUDY));
    assert_eq!(timeless(scratch.json("merge c a b --out all")), whole);
    assert_eq!(timeless(scratch.json("merge all")), whole);
    assert!(scratch.read("all/report.html").contains("<svg"));

    scratch.run("merge a c").expect(2, &["missing", "2/3"]);
    scratch.run("merge a b c b").expect(2, &["b is repeated"]);
    scratch.run("merge a b fourth").expect(2, &["fourth is foreign", "3/4"]);
    scratch.run("merge a b other").expect(2, &["other is foreign", "seed: 1"]);
    scratch.run("merge a b .").expect(2, &["not the output folder"]);
    scratch.run(&format!("{STUDY} --shard 2/3 --out a")).expect(2, &["holds shard 1/3"]);
    scratch.run(&format!("{STUDY} --shard 0/3")).expect(2, &["from 1"]);
    let journal = scratch.read("b/runs.jsonl");
    scratch.write("b/runs.jsonl", &journal[..journal.len() / 3]);
    scratch.run("merge a b c").expect(2, &["2/3 unfinished"]);
    scratch.run(&format!("{STUDY} --shard 2/3 --out b")).expect(0, &["resuming"]);
    assert_eq!(timeless(scratch.json("merge a b c")), whole);
}

#[test]
fn finished_runs_survive_a_kill() {
    let (scratch, study) = (Scratch::new(), "random.ron --trials 500 --jobs 1");
    let mut child = scratch
        .command(&format!("{study} --out o"))
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let has_runs =
        || std::fs::metadata(scratch.path("o/runs.jsonl")).is_ok_and(|file| file.len() > 10_000);
    while !has_runs() && child.try_wait().unwrap().is_none() {
        std::thread::yield_now();
    }
    child.kill().and_then(|()| child.wait()).unwrap();
    let first_line = scratch.read("o/runs.jsonl").lines().next().unwrap().to_string();
    let resumed = scratch.run(&format!("{study} --out o --json")).expect(0, &["resuming"]);
    assert_eq!(
        timeless(serde_json::from_str(&resumed.out).unwrap()),
        timeless(scratch.json(study))
    );
    assert!(
        scratch.read("o/runs.jsonl").starts_with(&first_line)
            && scratch.read("o/runs.jsonl").lines().count() == 1000
    );
}

#[test]
#[ignore = "needs GNU parallel"]
fn shards_run_under_gnu_parallel() {
    let scratch = Scratch::new();
    let mut parallel = Command::new("parallel");
    parallel
        .args(["--quote", LQRLAB])
        .args(STUDY.split(' '))
        .args("--shard {}/4 --out part{} ::: 1 2 3 4".split(' '));
    Finished::from(parallel.current_dir(scratch.path("")).output().unwrap()).expect(0, &[]);
    assert_eq!(
        timeless(scratch.json("merge part1 part2 part3 part4")),
        timeless(scratch.json(STUDY))
    );
}

#[test]
fn shards_of_different_programs_are_merged_with_a_warning() {
    let scratch = Scratch::new();
    for shard in [1, 2] {
        scratch
            .run(&format!("test1.ron --trials 2 --shard {shard}/2 --out part{shard}"))
            .expect(0, &[]);
    }
    assert_eq!(scratch.run("merge part1 part2").expect(0, &[]).err, "");
    let mut manifest: serde_json::Value =
        serde_json::from_str(&scratch.read("part2/lqrlab.json")).unwrap();
    manifest["study"]["program"] = 1.into();
    scratch.write("part2/lqrlab.json", &manifest.to_string());
    scratch.run("merge part1 part2").expect(0, &["another program", "part2"]);
}
