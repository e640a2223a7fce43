//! The manual's code is compiled, its scenarios load, its commands run, and its links lead somewhere.

use crate::support::{Dialogue, Scratch, checkout};
use std::path::PathBuf;

#[test]
fn the_plugin_guide_quotes_the_gradient_plugin() {
    let read = |path| std::fs::read_to_string(checkout().join(path)).unwrap();
    let words = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
    let (guide, source) = (read("docs/plugins.md"), words(&read("plugins/gradient/src/lib.rs")));
    let blocks: Vec<&str> =
        guide.split("```rust\n").skip(1).filter_map(|rest| rest.split("```").next()).collect();
    assert!(blocks.len() >= 3);
    blocks
        .iter()
        .for_each(|block| assert!(source.contains(&words(block)), "not in the plugin:\n{block}"));
}

fn pages() -> Vec<PathBuf> {
    let manual = checkout().join("docs").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let pages = manual.filter(|path| path.extension().is_some_and(|extension| extension == "md"));
    pages.chain([checkout().join("README.md")]).collect()
}

/// `.ci/run` and the ignored tests run these, as they need a compiler or another program.
const ELSEWHERE: [&str; 8] = [
    "cargo test",
    "cargo install",
    "cargo run -- scenario.ron",
    "cargo run -- ../",
    "cd ",
    "pip install",
    "parallel ",
    "sbatch ",
];

/// A damped pendulum's angle and rate, after a torque has been held for a time.
fn swung([mut angle, mut rate]: [f64; 2], torque: f64, time: f64) -> [f64; 2] {
    for _ in 0..100 {
        rate += time / 100.0 * (torque - 10.0 * angle.sin() - rate);
        angle += time / 100.0 * rate;
    }
    [angle, rate]
}

/// That pendulum under random torques, whose columns have every name that the manual uses.
fn log() -> String {
    let (mut rng, mut text) = (lqrlab::Rng::new(0), "t,angle,rate,torque,y,u\n".to_string());
    let (mut angle, mut rate) = (0.0_f64, 0.0);
    for row in 0..400 {
        let (time, torque) = (0.02 * f64::from(row), 10.0 * rng.normal());
        text += &format!(
            "{time:.2},{angle},{rate},{torque},{},{torque}\n",
            angle + 1e-3 * rng.normal()
        );
        [angle, rate] = swung([angle, rate], torque, 0.02);
    }
    text
}

/// One page's reader, who does what it says in a folder that looks like the checkout.
struct Reader {
    scratch: Scratch,
    done: usize,
}

impl Reader {
    fn new() -> Self {
        let scratch = Scratch::new();
        for (name, text) in lqrlab::examples() {
            scratch.write(&format!("scenarios/{name}.ron"), text);
        }
        scratch.write("log.csv", &log());
        scratch.write("study.ron", &scratch.read("test1.ron"));
        Self { scratch, done: 0 }
    }

    /// A block may name its file in a first comment. One that is only some fields is completed.
    fn load(&mut self, block: &str) {
        let name =
            block.lines().next().and_then(|line| line.strip_prefix("// ")).unwrap_or("page.ron");
        let rest = "plant: Linear(a: 1, b: 1), x0: 1, horizon: 1, dt: 0.1, cost: (q: 1, r: 1)";
        let completed = format!("Scenario({rest}, {block})");
        self.scratch.write(name, if block.contains("Scenario(") { block } else { &completed });
        self.run(&format!("lqrlab check {name}"));
    }

    fn run(&mut self, line: &str) {
        let line = line.split(" # ").next().unwrap_or_default().trim();
        if let Some(shards) = line.strip_prefix("parallel ") {
            let command = shards.split(" :::").next().unwrap();
            return (1..=8).for_each(|shard| self.run(&command.replace("{}", &shard.to_string())));
        }
        if ELSEWHERE.iter().any(|start| line.trim_start_matches("job=$(").starts_with(start)) {
            return;
        }
        let arguments = line.strip_prefix("lqrlab").or(line.strip_prefix("cargo run --"));
        let arguments = arguments.unwrap_or_else(|| panic!("nothing runs `{line}`"));
        let arguments = arguments
            .replace("part?", &(1..=8).map(|shard| format!("part{shard} ")).collect::<String>());
        if arguments.contains("--record") {
            return self.control_the_pendulum(&arguments);
        }
        // A few trials show that a study runs.
        let is_study = arguments.trim().starts_with("scenarios/");
        let arguments =
            arguments.replace("../mine", "mine") + if is_study { " --trials 2" } else { "" };
        let finished = self.scratch.run(&arguments);
        assert_eq!(finished.status, 0, "`{line}` failed:\n{}", finished.err);
        self.done += 1;
    }

    fn control_the_pendulum(&mut self, arguments: &str) {
        let (mut rig, mut state) = (Dialogue::with(self.scratch.command(arguments)), [0.3, 0.0]);
        for _ in 0..300 {
            state = swung(state, rig.numbers(&state)[0], 0.01);
        }
        assert!(state[0].abs() < 0.03, "`{arguments}` left it at {state:?}");
        self.done += 1;
    }

    /// Commands within sentences, unless they are only a name or have a placeholder in capitals.
    fn run_inline(&mut self, prose: &str) {
        for span in prose.split('`').skip(1).step_by(2) {
            let is_placeholder =
                |word: &str| word.starts_with(|first: char| first.is_ascii_uppercase());
            let is_whole = span.contains(".ron")
                || span.starts_with("lqrlab example")
                || span == "lqrlab list";
            if span.starts_with("lqrlab ") && is_whole && !span.split(' ').any(is_placeholder) {
                self.run(span);
            }
        }
    }
}

#[test]
fn every_pages_scenarios_load_and_its_commands_run() {
    let mut done = 0;
    for page in pages() {
        println!("{}", page.display());
        let (text, mut reader) = (std::fs::read_to_string(&page).unwrap(), Reader::new());
        for (index, part) in text.split("```").enumerate() {
            match part.split_once('\n').filter(|_| index % 2 == 1) {
                Some(("ron", block)) => reader.load(block),
                Some(("sh", block)) => {
                    block.replace("\\\n", "").lines().for_each(|line| reader.run(line))
                }
                Some(_) => {}
                None => reader.run_inline(part),
            }
        }
        done += reader.done;
    }
    assert!(done > 40, "only {done} were found");
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let anchor = |heading: &str| -> String {
        let kept = heading
            .trim_start_matches('#')
            .trim()
            .chars()
            .filter(|&c| c.is_alphanumeric() || " -".contains(c));
        kept.collect::<String>().to_lowercase().replace(' ', "-")
    };
    for page in pages() {
        let text = std::fs::read_to_string(&page).unwrap();
        let links = text.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.starts_with("http")) {
            let (file, wanted) = link.split_once('#').unwrap_or((link, ""));
            let path = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let target =
                std::fs::read_to_string(path).unwrap_or_else(|_| panic!("{page:?}: {link}"));
            let mut headings = target.lines().filter(|line| line.starts_with('#'));
            assert!(
                wanted.is_empty() || headings.any(|line| anchor(line) == wanted),
                "{page:?}: {link}"
            );
        }
    }
}
