//! Replaces `File(..)` and `Variable(..)` with the matrices that they name, and the path in
//! `start_from` with its model.
//!
//! This happens once, on the tree. So every field of every plugin can take a file, and a resolved
//! scenario needs none beside it.

use crate::bounds::MATRIX_BYTES;
use crate::error::Result;
#[cfg(feature = "files")]
use crate::input::{ONE_COLUMN_ADVICE, read_matrix};
use crate::problem::Estimate;
use crate::text::{self, decode, read_bytes};
use crate::tree::to_node;
use crate::tree::{Entry, Kind, Node};
use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Loads the files in `root`, which is the value of the field `key`, and returns any warnings.
pub(super) fn load_matrices(root: &mut Node, key: &str, folder: &Path) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    load_models(root, key, folder)?;
    root.rewrite(key, &mut |key, node| -> Result<()> {
        let Some((path, variable)) = reference(node)? else { return Ok(()) };
        let path = locate(folder, path);
        let (matrix, doubts) = matrix_in(&path, variable, key)
            .map_err(|reason| node.error(format!("cannot read {}: {reason}", path.display())))?;
        node.kind = matrix;
        warnings.extend(doubts.iter().map(|doubt| format!("{} {doubt}", path.display())));
        Ok(())
    })?;
    Ok(warnings)
}

/// Replaces the path in each `start_from` with the model that is saved there.
fn load_models(node: &mut Node, key: &str, folder: &Path) -> Result<()> {
    match &mut node.kind {
        Kind::Text(path) if key == "start_from" => {
            let path = locate(folder, path);
            let saved = read_model(&path).map_err(|reason| {
                node.error(format!("cannot read {}: {reason}", path.display()))
            })?;
            let Kind::Record(_, fields) = to_node(&saved)?.kind else { return Ok(()) };
            let placed = |entry: Entry| Entry {
                origin: None,
                value: Node { origin: None, ..entry.value },
                ..entry
            };
            node.kind = Kind::Record(String::new(), fields.into_iter().map(placed).collect());
        }
        Kind::List(values) if key == "start_from" => {
            Arc::make_mut(values)
                .iter_mut()
                .try_for_each(|value| load_models(value, key, folder))?;
        }
        Kind::Record(_, entries) | Kind::Map(entries) => {
            for Entry { key, value, .. } in entries {
                load_models(value, key.rsplit('.').next().unwrap_or(key), folder)?;
            }
        }
        _ => {}
    }
    Ok(())
}

fn read_model(path: &Path) -> std::result::Result<Estimate, String> {
    let text = decode(read_bytes(path, MATRIX_BYTES)?)?;
    let not_a_model = |reason: &dyn Display| {
        format!("it is no model that `identify` or `control` saved: {reason}")
    };
    let saved: Estimate = serde_json::from_str(&text).map_err(|error| not_a_model(&error))?;
    if saved.a.is_none() {
        return Err(not_a_model(&"it has no `a`"));
    }
    Ok(saved)
}

/// The path and the variable that a value names, if it is a `File` or a `Variable`.
fn reference(node: &Node) -> Result<Option<(&str, Option<&str>)>> {
    let Kind::Call(name, arguments) = &node.kind else { return Ok(None) };
    let kinds: Vec<&Kind> = arguments.iter().map(|argument| &argument.kind).collect();
    match (name.as_str(), &kinds[..]) {
        ("File", [Kind::Text(path)]) => Ok(Some((path, None))),
        ("Variable", [Kind::Text(path), Kind::Text(variable)]) => Ok(Some((path, Some(variable)))),
        ("File" | "Variable", _) => {
            Err(node.error("expected File(\"a.csv\") or Variable(\"model.mat\", \"A\")"))
        }
        _ => Ok(None),
    }
}

/// A scenario written on Windows may part its folders with backslashes.
fn locate(folder: &Path, path: &str) -> PathBuf {
    let as_given = folder.join(path);
    let with_slashes = folder.join(path.replace('\\', "/"));
    if !as_given.exists() && with_slashes.exists() { with_slashes } else { as_given }
}

/// A file's matrix as if it were written in the scenario under this key, and any doubts about it.
#[cfg(feature = "files")]
fn matrix_in(path: &Path, variable: Option<&str>, key: &str) -> text::Result<(Kind, Vec<String>)> {
    let file = read_matrix(read_bytes(path, MATRIX_BYTES)?, variable)?;
    let mut rows = Vec::new();
    for row in file.matrix.row_iter() {
        rows.push(Node::list(row.iter().map(|&entry| Kind::Float(entry).into())));
    }
    let (rows, mut doubts) = (Node::list(rows), file.warnings);
    if file.may_be_one_column && key == "b" {
        doubts.push(format!("is read as two columns of B; {ONE_COLUMN_ADVICE}"));
    }
    match file.may_have_header {
        true => Ok((Kind::Call("MaybeHeaded".into(), vec![rows]), doubts)),
        false => Ok((rows.kind, doubts)),
    }
}

#[cfg(not(feature = "files"))]
fn matrix_in(_: &Path, _: Option<&str>, _: &str) -> text::Result<(Kind, Vec<String>)> {
    Err("this program was built without lqrlab's feature `files`".into())
}
