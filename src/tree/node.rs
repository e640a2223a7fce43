//! A scenario as a tree of values, each of which remembers where it was written.

use crate::error::Error;
use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use std::ops::Range;
use std::sync::Arc;

/// A file, or the value of a `--set`.
#[derive(Debug)]
pub(crate) struct Source {
    pub name: String,
    pub text: String,
}

#[derive(Clone, Debug)]
pub(crate) struct Origin {
    pub source: Arc<Source>,
    pub span: Range<usize>,
}

#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub kind: Kind,
    pub origin: Option<Origin>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Kind {
    Bool(bool),
    Integer(i128),
    Float(f64),
    Text(String),
    /// Shared, so that a tree with large matrices is cheap to copy for each run.
    List(Arc<Vec<Node>>),
    /// `Name`, `Name(key: value)` or, with an empty name, `(key: value)`.
    Record(String, Vec<Entry>),
    /// `Name(value, value)` or, with an empty name, a tuple.
    Call(String, Vec<Node>),
    Map(Vec<Entry>),
}

#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub key: String,
    pub origin: Option<Origin>,
    pub value: Node,
}

impl PartialEq for Node {
    fn eq(&self, other: &Self) -> bool {
        self.kind == other.kind
    }
}

impl PartialEq for Entry {
    fn eq(&self, other: &Self) -> bool {
        (&self.key, &self.value) == (&other.key, &other.value)
    }
}

impl From<Kind> for Node {
    fn from(kind: Kind) -> Self {
        Self { kind, origin: None }
    }
}

impl Node {
    pub fn named(name: &str) -> Self {
        Kind::Record(name.into(), Vec::new()).into()
    }

    pub fn list(items: impl IntoIterator<Item = Node>) -> Self {
        Kind::List(Arc::new(items.into_iter().collect())).into()
    }

    pub fn is_none(&self) -> bool {
        matches!(&self.kind, Kind::Record(name, fields) if name == "None" && fields.is_empty())
    }

    /// The fields of a record or map. Other values have none.
    pub fn entries(&self) -> &[Entry] {
        match &self.kind {
            Kind::Record(_, entries) | Kind::Map(entries) => entries,
            _ => &[],
        }
    }

    /// A field, or an item of a list by its index from 0.
    pub fn get(&self, key: &str) -> Option<&Node> {
        match &self.kind {
            Kind::List(items) => items.get(key.parse::<usize>().ok()?),
            _ => self.entries().iter().find(|entry| entry.key == key).map(|entry| &entry.value),
        }
    }

    /// The same to be written, made as `()` if it is a missing field. `None` if there can be none.
    pub fn slot(&mut self, key: &str, origin: Option<&Origin>) -> Option<&mut Node> {
        if self.is_none() {
            *self = Self::named("");
        }
        match &mut self.kind {
            Kind::List(items) => Arc::make_mut(items).get_mut(key.parse::<usize>().ok()?),
            Kind::Record(_, entries) | Kind::Map(entries) => {
                let index =
                    entries.iter().position(|entry| entry.key == key).unwrap_or(entries.len());
                if index == entries.len() {
                    let value = Node { origin: origin.cloned(), ..Self::named("") };
                    entries.push(Entry { key: key.into(), origin: origin.cloned(), value });
                }
                Some(&mut entries[index].value)
            }
            _ => None,
        }
    }

    /// Sets a field of a record.
    pub fn put(&mut self, key: &str, value: Node) {
        if let Some(slot) = self.slot(key, value.origin.as_ref()) {
            *slot = value;
        }
    }

    pub fn remove(&mut self, key: &str) -> Option<Node> {
        let (Kind::Record(_, entries) | Kind::Map(entries)) = &mut self.kind else { return None };
        Some(entries.remove(entries.iter().position(|entry| entry.key == key)?).value)
    }

    /// Calls `visit` on every value that is written with a name or in round brackets, inner first,
    /// with the key of the field that it is in.
    pub fn rewrite<E>(
        &mut self,
        key: &str,
        visit: &mut impl FnMut(&str, &mut Node) -> Result<(), E>,
    ) -> Result<(), E> {
        match &mut self.kind {
            Kind::List(items) => {
                return Arc::make_mut(items)
                    .iter_mut()
                    .try_for_each(|item| item.rewrite(key, visit));
            }
            Kind::Call(_, items) => {
                items.iter_mut().try_for_each(|item| item.rewrite(key, visit))?
            }
            Kind::Record(_, entries) | Kind::Map(entries) => {
                entries.iter_mut().try_for_each(|entry| entry.value.rewrite(&entry.key, visit))?
            }
            _ => return Ok(()),
        }
        visit(key, self)
    }

    /// An error that shows this value.
    pub fn error(&self, message: impl AsRef<str>) -> Error {
        located(self.origin.as_ref(), message.as_ref())
    }

    /// Shows an [`Error::Invalid`] at its field, or as near to it as this tree has been written.
    pub fn locate(&self, error: Error) -> Error {
        let Error::Invalid { field, .. } = &error else { return error };
        let path =
            field.split('.').scan(self, |node, key| node.get(key).inspect(|child| *node = child));
        let deepest = path.filter(|node| node.origin.is_some()).last().unwrap_or(self);
        deepest.error(error.to_string())
    }
}

/// The message above the line at fault, with the place marked.
pub(crate) fn located(origin: Option<&Origin>, message: &str) -> Error {
    /// Characters of the line that are shown on either side. A matrix can make a line very long.
    const CONTEXT: usize = 400;
    let Some(Origin { source, span }) = origin else { return Error::Input(message.into()) };
    let text = &source.text;
    let at = text.floor_char_boundary(span.start.min(text.trim_end().len()));
    let line_start = text[..at].rfind('\n').map_or(0, |index| index + 1);
    let line_end = text[at..].find('\n').map_or(text.len(), |index| at + index);
    let start = text.floor_char_boundary(line_start.max(at.saturating_sub(CONTEXT)));
    let end = text.floor_char_boundary(line_end.min(at + CONTEXT));
    let marked = at - start..text.floor_char_boundary(span.end.clamp(at, end)) - start;
    let snippet = Snippet::source(&text[start..end])
        .line_start(text[..at].matches('\n').count() + 1)
        .path(&source.name)
        .annotation(AnnotationKind::Primary.span(marked));
    let rendered =
        Renderer::plain().render(&[Level::ERROR.no_name().primary_title(message).element(snippet)]);
    Error::Input(rendered)
}
