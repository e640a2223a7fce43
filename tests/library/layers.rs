//! No module of the library imports one that stands above it.

use std::path::{Path, PathBuf};

/// From the lowest to the highest, as docs/architecture.md has them.
const LAYERS: [&str; 27] = [
    "bounds",
    "progress",
    "text",
    "warning",
    "linalg",
    "qp",
    "riccati",
    "error",
    "expression",
    "component",
    "tree",
    "input",
    "scheme",
    "problem",
    "plant",
    "estimator",
    "observer",
    "planner",
    "catalogue",
    "controller",
    "analyse",
    "export",
    "simulation",
    "scenario",
    "experiment",
    "identify",
    "conformance",
];

fn files(path: &Path) -> Vec<PathBuf> {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| files(&entry.unwrap().path())).collect(),
        Err(_) => vec![path.into()],
    }
}

/// What follows each `crate::` outside the tests and the comments.
fn imports(source: &str) -> Vec<&str> {
    let code = source.lines().take_while(|line| *line != "#[cfg(test)]");
    let code = code.filter(|line| !line.trim_start().starts_with("//"));
    let paths = code.flat_map(|line| line.split("crate::").skip(1));
    paths.filter_map(|path| path.split(|c: char| !c.is_alphanumeric() && c != '_').next()).collect()
}

/// The files of `riccati/`, likewise.
const RICCATI: [&str; 24] = [
    "error",
    "cost",
    "flow",
    "balance",
    "frame",
    "problem",
    "held",
    "shift",
    "low_rank",
    "differential",
    "sampled",
    "discrete",
    "extended",
    "modes",
    "response",
    "blame",
    "finite",
    "horizon",
    "unchecked",
    "newton",
    "stabilising",
    "algebraic",
    "stationary",
    "filter",
];

#[test]
fn the_riccati_solvers_form_no_circle() {
    let height = |name: &str| RICCATI.iter().position(|file| *file == name);
    for file in files(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src/riccati")) {
        let name = file.file_stem().unwrap().to_str().unwrap();
        let Some(own) = height(name) else {
            assert_eq!(name, "mod");
            continue;
        };
        let text = std::fs::read_to_string(&file).unwrap();
        let code = text.lines().take_while(|line| *line != "#[cfg(test)]");
        let code = code.filter(|line| !line.trim_start().starts_with("//"));
        for path in code.flat_map(|line| line.split("super::").skip(1)) {
            let mut words = path.split(|c: char| !c.is_alphanumeric() && c != '_');
            assert!(
                words.all(|word| height(word).is_none_or(|other| other <= own)),
                "{name}: {path}"
            );
        }
    }
}

#[test]
fn no_layer_imports_a_higher_one() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let height = |name: &str| LAYERS.iter().position(|layer| *layer == name);
    let mut faults = Vec::new();
    for file in files(&source).into_iter().filter(|file| !file.ends_with("src/lib.rs")) {
        let module = file.strip_prefix(&source).unwrap().with_extension("");
        let module = module.iter().next().unwrap().to_str().unwrap();
        let own = height(module).unwrap_or_else(|| panic!("`{module}` is no layer"));
        let text = std::fs::read_to_string(&file).unwrap();
        // A name from the crate's root could come from any layer.
        let higher =
            imports(&text).into_iter().filter(|name| height(name).is_none_or(|other| other > own));
        faults.extend(higher.map(|name| format!("{} imports crate::{name}", file.display())));
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}
