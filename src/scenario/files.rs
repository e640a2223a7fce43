//! Replaces `File(..)` and `Variable(..)` with the matrices that they name.
//!
//! This happens once, on the tree. So every field of every plugin can take a file, and a resolved
//! scenario needs none beside it.

use super::node::{Kind, Node};
use crate::Result;
use crate::bounds::MATRIX_BYTES;
use crate::input::{FileMatrix, ONE_COLUMN_ADVICE, read_bytes, read_matrix};
use std::path::Path;

/// Loads the files in `root`, which is the value of the field `key`, and returns any warnings.
pub(super) fn load_matrices(root: &mut Node, key: &str, folder: &Path) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    root.rewrite(key, &mut |key, node| {
        let Kind::Call(name, arguments) = &node.kind else { return Ok(()) };
        let kinds: Vec<&Kind> = arguments.iter().map(|argument| &argument.kind).collect();
        let (path, variable) = match (name.as_str(), &kinds[..]) {
            ("File", [Kind::Text(path)]) => (path, None),
            ("Variable", [Kind::Text(path), Kind::Text(variable)]) => (path, Some(variable.as_str())),
            ("File" | "Variable", _) => return Err(node.error("expected File(\"a.csv\") or Variable(\"model.mat\", \"A\")")),
            _ => return Ok(()),
        };
        // A scenario written on Windows may part its folders with backslashes.
        let path = [path.clone(), path.replace('\\', "/")].map(|path| folder.join(path));
        let path = path.iter().find(|path| path.exists()).unwrap_or(&path[0]);
        let loaded = read_bytes(path, MATRIX_BYTES).and_then(|bytes| read_matrix(bytes, variable));
        let FileMatrix { matrix, may_have_header, may_be_one_column } = loaded.map_err(|reason| node.error(format!("cannot read {}: {reason}", path.display())))?;
        // B sets the number of inputs, so it is the one matrix whose misreading no shape would show.
        if may_be_one_column && key == "b" {
            warnings.push(format!("{} is read as two columns of B; {ONE_COLUMN_ADVICE}", path.display()));
        }
        let rows = Node::list(matrix.row_iter().map(|row| Node::list(row.iter().map(|&entry| Kind::Float(entry).into()))));
        node.kind = if may_have_header { Kind::Call("MaybeHeaded".into(), vec![rows]) } else { rows.kind };
        Ok(())
    })?;
    Ok(warnings)
}
