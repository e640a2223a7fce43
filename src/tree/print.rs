//! From values to a tree, and from a tree to RON text.

use super::node::{Entry, Kind, Node, Source};
use super::parse::parse;
use crate::error::{Error, Result};
use std::fmt::{self, Display, Write};

const WIDTH: usize = 100;

/// A value as a scenario would write it. Its type is erased, so that ron's writer is compiled once.
pub(crate) fn to_node(value: &dyn erased_serde::Serialize) -> Result<Node> {
    let style = ron::ser::PrettyConfig::new().struct_names(true).compact_arrays(true);
    let text = ron::ser::to_string_pretty(value, style)
        .map_err(|error| Error::Failed(error.to_string()))?;
    let mut node = parse(Source { name: "a component's fields".into(), text }, 0)?;
    node.rewrite("", &mut |_, node| -> Result<()> {
        if let Kind::Record(name, fields) = &mut node.kind
            && !fields.is_empty()
        {
            name.clear();
        }
        // typetag writes a component as a map from its name to its fields.
        if let Kind::Map(entries) = &node.kind
            && let [Entry { key, value, .. }] = &entries[..]
            && matches!(value.kind, Kind::Record(..))
            && key.starts_with(char::is_uppercase)
            && key.chars().all(|c| c.is_alphanumeric() || c == '_')
        {
            node.kind = Kind::Record(key.clone(), value.entries().to_vec());
        }
        Ok(())
    })?;
    Ok(node)
}

/// A bracketed value's opening, its children with the text before each, and its closing.
type Parts<'a> = (String, Vec<(String, &'a Node)>, char);

fn parts(node: &Node) -> Option<Parts<'_>> {
    fn bare(items: &[Node]) -> Vec<(String, &Node)> {
        items.iter().map(|item| (String::new(), item)).collect()
    }
    Some(match &node.kind {
        Kind::List(items) => ("[".into(), bare(items), ']'),
        Kind::Call(name, items) => (format!("{name}("), bare(items), ')'),
        Kind::Record(name, entries) if name.is_empty() || !entries.is_empty() => (
            format!("{name}("),
            entries.iter().map(|entry| (format!("{}: ", entry.key), &entry.value)).collect(),
            ')',
        ),
        Kind::Map(entries) => (
            "{".into(),
            entries.iter().map(|entry| (format!("{:?}: ", entry.key), &entry.value)).collect(),
            '}',
        ),
        _ => return None,
    })
}

/// On one line.
impl Display for Node {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match (&self.kind, parts(self)) {
            (_, Some((open, children, close))) => {
                out.write_str(&open)?;
                for (index, (prefix, child)) in children.iter().enumerate() {
                    write!(out, "{}{prefix}{child}", if index == 0 { "" } else { ", " })?;
                }
                out.write_char(close)
            }
            (Kind::Bool(value), _) => write!(out, "{value}"),
            (Kind::Integer(value), _) => write!(out, "{value}"),
            (Kind::Float(value), _) => write!(out, "{value:?}"),
            (Kind::Text(text), _) => write!(out, "{text:?}"),
            (Kind::Record(name, _), _) => out.write_str(name),
            _ => Ok(()),
        }
    }
}

impl Node {
    /// Over several lines: always at the top, and further in where one line is too long.
    pub fn pretty(&self) -> String {
        let mut out = String::new();
        self.write_pretty(&mut out, 0, WIDTH);
        out + "\n"
    }

    fn write_pretty(&self, out: &mut String, depth: usize, column: usize) {
        let line = self.to_string();
        let is_row = |children: &[(String, &Node)]| {
            children
                .iter()
                .all(|(_, child)| matches!(child.kind, Kind::Integer(_) | Kind::Float(_)))
        };
        match parts(self).filter(|(open, children, _)| {
            column + line.len() >= WIDTH && !(open == "[" && is_row(children))
        }) {
            None => out.push_str(&line),
            Some((open, children, close)) => {
                let indent = "    ".repeat(depth);
                out.push_str(&open);
                for (prefix, child) in children {
                    out.extend(["\n    ", &indent, &prefix]);
                    child.write_pretty(out, depth + 1, indent.len() + 4 + prefix.len());
                    out.push(',');
                }
                out.extend(["\n", &indent]);
                out.push(close);
            }
        }
    }
}
