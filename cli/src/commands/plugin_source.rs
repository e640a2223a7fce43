//! Where a new plugin's crate gets lqrlab from.

use crate::failure::{Failure, Result};
use crate::notes::warn;
use std::path::{Path, PathBuf};

pub enum Source {
    Checkout(PathBuf),
    Git { url: String, commit: String },
    Registry,
}

impl Source {
    /// The checkout that was asked for, or else what this program was built from.
    pub fn find(asked: Option<&Path>) -> Result<Self> {
        if let Some(path) = asked {
            let refusal =
                || Failure::BadInput(format!("{} is not a checkout of lqrlab", path.display()));
            return as_checkout(path).map(Self::Checkout).ok_or_else(refusal);
        }
        let built_from = built_from();
        // Cargo marks the checkouts in its cache, which it cleans after a while.
        let lasts = built_from.as_ref().is_some_and(|path| !path.join(".cargo-ok").exists());
        Ok(match (built_from, installed_from_git().filter(|_| !lasts)) {
            (_, Some(git)) => git,
            (Some(path), None) => {
                if !lasts {
                    warn(
                        "the crate depends on a folder in Cargo's cache, which Cargo may clean; \
                          see --lqrlab-path",
                    );
                }
                Self::Checkout(path)
            }
            (None, None) => {
                warn(
                    "no checkout of lqrlab was found, so the crate asks the registry for it; \
                      see --lqrlab-path",
                );
                Self::Registry
            }
        })
    }

    /// The dependency on the crate in this folder of the repository, as TOML.
    pub fn dependency(&self, folder: &str) -> String {
        // A JSON string is a TOML string too.
        let quoted = |text: &str| serde_json::Value::from(text);
        match self {
            Self::Checkout(path) => {
                format!("{{ path = {} }}", quoted(&path.join(folder).to_string_lossy()))
            }
            Self::Git { url, commit } => {
                format!("{{ git = {}, rev = {} }}", quoted(url), quoted(commit))
            }
            Self::Registry => format!("\"{}\"", env!("CARGO_PKG_VERSION")),
        }
    }

    /// The versions that lqrlab was tested with, if they are at hand.
    pub fn lock_file(&self) -> Option<String> {
        let checkout = match self {
            Self::Checkout(path) => path.clone(),
            _ => built_from()?,
        };
        std::fs::read_to_string(checkout.join("Cargo.lock")).ok()
    }
}

fn built_from() -> Option<PathBuf> {
    as_checkout(&Path::new(env!("CARGO_MANIFEST_DIR")).join(".."))
}

fn as_checkout(path: &Path) -> Option<PathBuf> {
    path.canonicalize().ok().filter(|path| {
        ["Cargo.toml", "cli/templates/manifest.toml"].iter().all(|file| path.join(file).is_file())
    })
}

/// `cargo install` lists each program's source in a file above its `bin` folder.
fn installed_from_git() -> Option<Source> {
    let program = std::env::current_exe().ok()?;
    let list = std::fs::read_to_string(program.parent()?.parent()?.join(".crates.toml")).ok()?;
    git_source(&list)
}

fn git_source(list: &str) -> Option<Source> {
    let entry =
        list.lines().find(|line| line.starts_with(concat!("\"", env!("CARGO_PKG_NAME"), " ")))?;
    let (_, source) = entry.split_once("(git+")?;
    let (place, commit) = source.split_once(")\"")?.0.rsplit_once('#')?;
    let url = place.split_once('?').map_or(place, |(url, _branch)| url);
    Some(Source::Git { url: url.into(), commit: commit.into() })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_program_installed_from_git_gives_its_plugins_the_same_commit() {
        let list = "[v1]\n\"lqrlab-cli 0.1.0 (git+file:///src/lqrlab?branch=main#d97d9f4)\" = [\"lqrlab\"]";
        let dependency = git_source(list).unwrap().dependency("cli");
        assert_eq!(dependency, r#"{ git = "file:///src/lqrlab", rev = "d97d9f4" }"#);
        assert!(git_source(&list.replace("git+", "path+")).is_none());
    }
}
