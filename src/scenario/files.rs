//! Replaces `File(..)` and `Variable(..)` with the matrices that they name.
//!
//! This happens once, on the tree. So every field of every plugin can take a file, and a resolved
//! scenario needs none beside it.

use super::node::{Kind, Node};
use crate::bounds::MATRIX_BYTES;
use crate::error::Result;
use crate::input::{FileMatrix, ONE_COLUMN_ADVICE, read_bytes, read_matrix};
use std::path::{Path, PathBuf};

/// Loads the files in `root`, which is the value of the field `key`, and returns any warnings.
pub(super) fn load_matrices(root: &mut Node, key: &str, folder: &Path) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    root.rewrite(key, &mut |key, node| -> Result<()> {
        let Some((path, variable)) = reference(node)? else { return Ok(()) };
        let path = locate(folder, path);
        let file = read_bytes(&path, MATRIX_BYTES)
            .and_then(|bytes| read_matrix(bytes, variable))
            .map_err(|reason| {
            node.error(format!("cannot read {}: {reason}", path.display()))
        })?;
        node.kind = as_written(&file);
        let mut doubts = file.warnings;
        // B sets the number of inputs, so it is the one matrix whose misreading no shape would show.
        if file.may_be_one_column && key == "b" {
            doubts.push(format!("is read as two columns of B; {ONE_COLUMN_ADVICE}"));
        }
        warnings.extend(doubts.iter().map(|doubt| format!("{} {doubt}", path.display())));
        Ok(())
    })?;
    Ok(warnings)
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

/// The matrix as a scenario would write it.
fn as_written(file: &FileMatrix) -> Kind {
    let mut rows = Vec::new();
    for row in file.matrix.row_iter() {
        rows.push(Node::list(row.iter().map(|&entry| Kind::Float(entry).into())));
    }
    let rows = Node::list(rows);
    if file.may_have_header { Kind::Call("MaybeHeaded".into(), vec![rows]) } else { rows.kind }
}
