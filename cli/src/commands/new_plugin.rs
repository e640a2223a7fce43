//! `lqrlab new-plugin`.

use super::plugin_source::Source;
use crate::args::{Kind, NewPlugin};
use crate::disk::write_atomically;
use crate::failure::{Failure, Result};
use crate::terminal::print;
use std::path::Path;

macro_rules! template {
    ($kind:literal) => {
        (
            include_str!(concat!("../../templates/", $kind, ".rs")),
            include_str!(concat!("../../templates/", $kind, ".ron")),
        )
    };
}

pub fn new_plugin(arguments: &NewPlugin) -> Result<()> {
    let folder = &arguments.folder;
    if folder.exists() && !folder.read_dir().is_ok_and(|mut entries| entries.next().is_none()) {
        return Err(Failure::BadInput(format!(
            "{} exists and is not an empty folder",
            folder.display()
        )));
    }
    let source = Source::find(arguments.lqrlab_path.as_deref())?;
    let name = crate_name(folder);
    let manifest = include_str!("../../templates/manifest.toml")
        .replace("NAME", &name)
        .replace("\"LIBRARY\"", &source.dependency(""))
        .replace("\"CLI\"", &source.dependency("cli"));
    let (component, scenario) = match arguments.kind {
        Kind::Plant => template!("plant"),
        Kind::Observer => template!("observer"),
        Kind::Scheme => template!("scheme"),
        Kind::Estimator => template!("estimator"),
        Kind::Planner => template!("planner"),
    };
    let main = format!(
        "use {name} as _;\n\nfn main() -> std::process::ExitCode {{\n    lqrlab_cli::main()\n}}\n"
    );
    let mut files = vec![
        ("Cargo.toml", &*manifest),
        ("src/lib.rs", component),
        ("src/main.rs", &main),
        ("scenario.ron", scenario),
        (".gitignore", "target/\n"),
    ];
    let lock = source.lock_file();
    files.extend(lock.as_deref().map(|lock| ("Cargo.lock", lock)));
    files.into_iter().try_for_each(|(name, text)| {
        write_atomically(&folder.join(name), |out| out.write_all(text.as_bytes()))
    })?;
    print(&format!(
        "Your component is src/lib.rs in {}. In that folder:\n  cargo test\n  cargo run -- scenario.ron\n",
        folder.display()
    ))
}

/// The folder's name as an identifier. The prefix keeps it clear of keywords and other crates.
fn crate_name(folder: &Path) -> String {
    let folder = std::path::absolute(folder).unwrap_or_else(|_| folder.into());
    let name = folder.file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    let words = name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    ["plugin"].into_iter().chain(words).collect::<Vec<_>>().join("_")
}
