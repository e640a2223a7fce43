//! What a study leaves for a paper: its tables as CSV and LaTeX, and its figures.

use crate::support::{Scratch, number, timeless};
use std::collections::BTreeSet;
use std::process::Command;

const LABELS: [&str; 4] =
    ["=SUM(A1)", r"a_b 50% & \input{x}", "[λ] #1 $x^2$ ~ <é> |中| \"q\" --", "*"];

/// A comparison over a sweep, with labels that mean something to LaTeX or to a spreadsheet.
fn awkward_study() -> Scratch {
    let scratch = Scratch::new();
    let labels = LABELS.iter().zip(1..).map(|(label, n)| format!("{label:?}: (round: {n})"));
    let labels = labels.collect::<Vec<_>>().join(", ");
    scratch.write(
        "s.ron",
        &format!(
            r#"Scenario(plant: Random(states: 2, inputs: 1), x0: Gaussian(1), horizon: 1, dt: 0.1,
            cost: (q: 1, r: 1), estimator: Bayesian, planner: Riccati, trials: 8,
            compare: {{{labels}}}, sweep: {{"dt": [0.04, 0.02, 0.01]}})"#
        ),
    );
    scratch
}

#[test]
fn the_csv_table_has_the_summaries_in_full_and_its_labels_stay_text() {
    let scratch = awkward_study();
    let json = scratch.json("s.ron --out o");
    let mut reader = csv::Reader::from_path(scratch.path("o/summary.csv")).unwrap();
    let header = reader.headers().unwrap().clone();
    let rows: Vec<_> = reader.records().map(Result::unwrap).collect();
    assert_eq!((rows.len(), &rows[0][0], &rows[1][0]), (12, "'=SUM(A1)", LABELS[1]));
    let cell = |name: &str| -> f64 {
        rows[5][header.iter().position(|own| own == name).unwrap()].parse().unwrap()
    };
    let summary = &json["summary"][5];
    assert_eq!(cell("dt"), 0.02);
    assert_eq!(cell("relative_error_q75"), number(&summary["relative_error"]["q75"]));
    assert_eq!(cell("regret_difference_low"), number(&summary["differences"]["regret"]["low"]));
}

#[test]
#[ignore = "needs pdflatex and pdftotext"]
fn the_latex_table_compiles_alone_and_within_a_paper_with_its_labels_as_text() {
    let scratch = awkward_study();
    scratch.run("s.ron --out o").expect(0, &[]);
    scratch.write(
        "o/paper.tex",
        r"\documentclass{article}\usepackage{booktabs}\pdfpagewidth=50cm
        \begin{document}\begin{table}\input{summary}\caption{Costs}\end{table}The end.\end{document}",
    );
    let tool = |name: &str, arguments: [&str; 2]| {
        let output = Command::new(name).args(arguments).current_dir(scratch.path("o")).output();
        let output = output.unwrap();
        let text = String::from_utf8_lossy(&output.stdout).into_owned();
        assert!(output.status.success(), "{text}");
        text
    };
    for (name, last) in [("summary", "slope of"), ("paper", "The end.")] {
        let log = tool("pdflatex", ["-halt-on-error", name]);
        assert!(name == "paper" || !log.contains("Overfull"), "{log}");
        let text = tool("pdftotext", [&format!("{name}.pdf"), "-"]);
        for part in ["=SUM(A1)", r"50% & \input{x}", "U+4E2D", last] {
            assert!(text.contains(part), "no `{part}` in:\n{text}");
        }
    }
}

#[test]
fn shards_merge_to_the_same_statistics_and_slopes() {
    let scratch = Scratch::new();
    let study = "driver.ron --trials 7 --sweep horizon=[2,4,8]";
    for shard in 1..=3 {
        scratch.run(&format!("{study} --shard {shard}/3 --out {shard}")).expect(0, &[]);
    }
    let whole = timeless(scratch.json(study));
    assert!(whole["slopes"].as_array().unwrap().iter().any(|own| own["a_error"]["low"].is_f64()));
    assert_eq!(timeless(scratch.json("merge 3 1 2")), whole);
}

#[test]
fn a_users_own_summary_is_left_in_its_folder() {
    let scratch = Scratch::new();
    scratch.write("o/summary.csv", "mine");
    scratch.run("test1.ron --out o").expect(0, &["summary.csv", "left as it is"]);
    assert_eq!(scratch.read("o/summary.csv"), "mine");
    assert!(scratch.read("o/summary.tex").contains("\\toprule"));
}

/// The colour and the dashes of each entry in a figure's legend, which is drawn first.
fn legend(svg: &str, entries: usize) -> Vec<(String, String)> {
    let attribute = |line: &str, name: &str| {
        Some(line.split_once(&format!(" {name}=\""))?.1.split('"').next()?.to_string())
    };
    let style = |line| Some((attribute(line, "stroke")?, attribute(line, "stroke-dasharray")?));
    svg.lines().filter_map(style).filter(|(colour, _)| colour != "#AFAFAF").take(entries).collect()
}

#[test]
fn seven_series_share_a_figure_and_each_keeps_a_style_of_its_own() {
    let scratch = Scratch::new();
    let sweeps = "--sweep round=[1,2,3,4,5,6,7] --sweep noise.process=[0.01,0.1]";
    scratch.run(&format!("test1.ron {sweeps} --trials 6 --out o")).expect(0, &[]);
    let styles = |name: &str| legend(&scratch.read(&format!("o/figures/{name}.svg")), 7);
    let first = styles("bands-1");
    assert_eq!(first.iter().map(|(_, dashes)| dashes).collect::<BTreeSet<_>>().len(), 7);
    for name in ["bands-2", "sweep-2", "states-1", "learning-2"] {
        assert_eq!(styles(name), first, "{name}");
    }
    assert!(!scratch.path("o/figures/bands-3.svg").exists());
    assert!(scratch.read("o/figures/bands-2.svg").contains("process noise 0.1"));
}
