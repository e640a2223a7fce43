//! No scenario, matrix file or log makes the library panic, hang or report a NaN.

use crate::identification::{columns, csv, made_rows};
use crate::matrix_files::{fixture, read_bytes};
use crate::support::{example, scenario, seeded};
use lqrlab::identify::{Fitting, Log};
use lqrlab::{Experiment, Scenario};
use proptest::prelude::*;
use proptest::sample::{Index, select};

const SCRAPS: &[&str] = &[
    "",
    "(",
    ")",
    "[",
    "]",
    "{",
    "}",
    ",",
    ";",
    ":",
    "\"",
    "'",
    "\n",
    "\t",
    " ",
    "//",
    "/*",
    "#",
    "-",
    "0",
    "9",
    ".",
    "e",
    "e300",
    "e-300",
    "é",
    "\u{202e}",
    "None",
    "Some(",
    "inf",
    "r#",
    "\\",
    "12:30",
    "2024-01-01",
];
const EXTREMES: &[&str] =
    &["0", "1", "-1", "3", "1e-320", "1e-99", "1e-12", "1e12", "1e99", "-1e99", "1e308"];
const KEYS: &[&str] = &[
    "plant.a.0.0",
    "plant.a.1.0",
    "plant.b.1.0",
    "plant.offset",
    "x0",
    "target",
    "cost.q",
    "cost.r",
    "cost.qf",
    "noise.process",
    "noise.measurement",
    "limits.min",
    "limits.max",
];

/// A few cuts in a sound text, each with a scrap put in its place.
fn mangled(text: String) -> impl Strategy<Value = String> {
    proptest::collection::vec((any::<Index>(), 0..4_usize, select(SCRAPS)), 1..4).prop_map(
        move |edits| {
            let mut characters: Vec<char> = text.chars().collect();
            for (at, length, scrap) in edits {
                let at = at.index(characters.len());
                characters.splice(at..characters.len().min(at + length), scrap.chars());
            }
            characters.into_iter().collect()
        },
    )
}

fn run_without_fault(scenario: lqrlab::Result<Scenario>) {
    let Ok(experiment) = scenario.and_then(|scenario| Experiment::new(&scenario)) else { return };
    let shown = format!("{:?}", experiment.run(0).result);
    assert!(
        !shown.contains("panicked")
            && !shown.contains("NaN")
            && !shown.contains("Some(inf")
            && !shown.contains("Some(-inf"),
        "{shown}"
    );
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn mangled_scenarios(text in mangled(Scenario::parse(example("fault")).unwrap().resolved().unwrap())) {
        // Checked and not run, since an edit can ask for a long job in good faith.
        if let Ok(resolved) = Scenario::parse(&text).and_then(|scenario| scenario.resolved()) {
            prop_assert!(Scenario::parse(&resolved).is_ok());
        }
    }

    #[test]
    fn extreme_values(
        settings in proptest::collection::vec((select(KEYS), select(EXTREMES)), 1..4),
        estimator in select(&["Bayesian", "LeastSquares", "RecursiveLeastSquares", "ExactHold"][..]),
        planner in select(&["Riccati", "AlgebraicRiccati", "SampledRiccati", "Thompson", "Probing", "Cautious"][..]),
        learn in select(&["[A]", "[A, B, Offset]"][..]),
        dt in select(&[1e-60, 1e-6, 0.1, 0.1, 0.1, 1e6, 1e60][..]),
    ) {
        let (horizon, dt) = (format!("{:e}", 20.0 * dt), format!("{dt:e}"));
        let choice = [("estimator", estimator), ("planner", planner), ("learn", learn), ("dt", &dt), ("horizon", &horizon)];
        run_without_fault(scenario(example("test1"), &[&choice[..], &settings].concat()));
    }

    #[test]
    fn mangled_logs(text in mangled(csv(&made_rows(16, 0.1, 0.0, 0)))) {
        if let Ok(fits) = Log::parse(&text, &columns()).and_then(|log| Fitting::default().fit(&log)) {
            let shown = format!("{fits:?}");
            prop_assert!(!shown.contains("NaN"), "{}", shown);
        }
    }

    #[test]
    fn mangled_binary_logs(
        name in select(&["log.xlsx", "log_runs.mat", "log_records.npy", "log.npz"][..]),
        edits in proptest::collection::vec(any::<(Index, u8)>(), 1..4),
    ) {
        let (mut bytes, file) = (std::fs::read(fixture(name)).unwrap(), tempfile::NamedTempFile::new().unwrap());
        edits.into_iter().for_each(|(at, byte)| *at.get_mut(&mut bytes) = byte);
        std::fs::write(&file, bytes).unwrap();
        if let Ok(log) = Log::read(file.path(), &lqrlab::identify::Columns::new(["x"], ["u"])) {
            prop_assert!(log.states().iter().chain(log.time()).all(|value| value.is_finite()));
        }
    }

    #[test]
    fn mangled_matrix_text(text in mangled("title\n,a,b\n0,\"1,5\",2\n1,3,4e2\n".into())) {
        prop_assert!(read_bytes(text.as_bytes(), "File(PATH)", None).iter().flatten().all(|entry| entry.is_finite()));
    }

    #[test]
    fn mangled_binary_files(
        (name, form) in select(&[
            ("c_order.npy", "File(PATH)"),
            ("compressed.npz", "Variable(PATH, \"A\")"),
            ("v6.mat", "Variable(PATH, \"as_sparse\")"),
            ("v7.mat", "Variable(PATH, \"as_int8\")"),
        ][..]),
        edits in proptest::collection::vec(any::<(Index, u8)>(), 1..4),
        cut in any::<Option<Index>>(),
    ) {
        let mut bytes = std::fs::read(fixture(name)).unwrap();
        edits.into_iter().for_each(|(at, byte)| *at.get_mut(&mut bytes) = byte);
        bytes.truncate(cut.map_or(usize::MAX, |cut| cut.index(bytes.len())));
        prop_assert!(read_bytes(&bytes, form, None).iter().flatten().all(|entry| entry.is_finite()));
    }
}
