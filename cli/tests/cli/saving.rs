//! A file that is written over keeps its links and its mode.
#![cfg(unix)]

use crate::support::{Finished, Scratch};
use std::fs::{self, File, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};

/// Saves a model of a rig whose speed grows by this much in a step.
fn learn(scratch: &Scratch, path: &str, growth: f64) -> Finished {
    let lines: String = (0..20).map(|step| format!("1 {}\n", growth * f64::from(step))).collect();
    scratch.write("lines", &lines);
    let mut control = scratch.command(&format!("control rig.ron --save {path}"));
    control.stdin(File::open(scratch.path("lines")).unwrap()).output().unwrap().into()
}

fn set_mode(scratch: &Scratch, name: &str, mode: u32) {
    fs::set_permissions(scratch.path(name), Permissions::from_mode(mode)).unwrap();
}

fn mode(scratch: &Scratch, name: &str) -> u32 {
    scratch.path(name).metadata().unwrap().permissions().mode() & 0o777
}

#[test]
fn a_model_is_saved_through_links_even_before_their_target_exists() {
    let scratch = Scratch::new();
    fs::create_dir(scratch.path("models")).unwrap();
    symlink("models/latest.json", scratch.path("link.json")).unwrap();
    symlink("rig.json", scratch.path("models/latest.json")).unwrap();
    learn(&scratch, "link.json", 0.1).expect(0, &["saved"]);
    let first = scratch.read("models/rig.json");
    learn(&scratch, "link.json", 0.2).expect(0, &["models/rig.1.json"]);
    assert!(["link.json", "models/latest.json"].iter().all(|link| scratch.path(link).is_symlink()));
    assert_ne!(scratch.read("models/rig.json"), first);
    assert_eq!(scratch.read("models/rig.1.json"), first);
}

#[test]
fn a_link_that_leads_nowhere_is_refused_before_anything_is_learnt() {
    let scratch = Scratch::new();
    for (link, target, reason) in [("a.json", "a.json", "loop"), ("b.json", "no/b.json", "folder")]
    {
        symlink(target, scratch.path(link)).unwrap();
        assert_eq!(learn(&scratch, link, 0.1).expect(2, &[reason]).out, "");
    }
}

#[test]
fn a_model_and_its_copy_keep_its_mode() {
    for wanted in [0o600, 0o664, 0o400] {
        let scratch = Scratch::new();
        learn(&scratch, "a.json", 0.1).expect(0, &[]);
        set_mode(&scratch, "a.json", wanted);
        learn(&scratch, "a.json", 0.2).expect(0, &[]);
        assert_eq!([mode(&scratch, "a.json"), mode(&scratch, "a.1.json")], [wanted; 2]);
    }
}

#[test]
fn a_folder_that_is_written_again_keeps_its_modes() {
    let scratch = Scratch::new();
    scratch.run("test1.ron --out out").expect(0, &[]);
    let names = ["out/results.json", "out/report.html", "out/runs.jsonl"];
    names.iter().for_each(|name| set_mode(&scratch, name, 0o600));
    scratch.run("test1.ron --out out").expect(0, &["resuming"]);
    assert_eq!(names.map(|name| mode(&scratch, name)), [0o600; 3]);
}
