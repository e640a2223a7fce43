//! From RON text to a tree.
//!
//! ron's own tree type drops names and places. So ron is asked for each value's raw text, a level
//! at a time, and the position of that text in the source is its place.

use super::node::{Entry, Kind, Node, Origin, Source, located};
use crate::bounds::NESTING;
use crate::error::{Error, Result};
use ron::value::RawValue;
use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use std::collections::HashSet;
use std::sync::Arc;

/// Parses the value that begins `skip` bytes into a source.
pub(crate) fn parse(source: Source, skip: usize) -> Result<Node> {
    let parser = Parser { source: Arc::new(source) };
    let text = &parser.source.text[skip..];
    parser.check_nesting(text)?;
    parser.node(text)
}

struct Parser {
    source: Arc<Source>,
}

/// One level of a value.
enum Level<'a> {
    Leaf(Kind),
    Unit,
    Items(Vec<&'a RawValue>),
    Entries(Vec<(String, &'a RawValue)>),
}

impl Parser {
    /// The place of a slice of the source.
    fn origin(&self, part: &str) -> Origin {
        let start = part.as_ptr() as usize - self.source.text.as_ptr() as usize;
        Origin { source: self.source.clone(), span: start..start + part.len() }
    }

    fn error(&self, part: &str, message: &str) -> Error {
        located(Some(&self.origin(part)), message)
    }

    /// ron limits nesting too, but only after time that grows with the square of the depth.
    fn check_nesting(&self, mut text: &str) -> Result<()> {
        let mut depth = 0_usize;
        while let Some(first) = {
            text = skip_trivia(text);
            text.chars().next()
        } {
            let mut length = first.len_utf8();
            match first {
                '(' | '[' | '{' if depth == NESTING => {
                    return Err(self.error(
                        &text[..1],
                        &format!("brackets are nested deeper than the limit of {NESTING}"),
                    ));
                }
                '(' | '[' | '{' => depth += 1,
                ')' | ']' | '}' => depth = depth.saturating_sub(1),
                '"' => length = string_length(text),
                _ => {}
            }
            text = &text[length..];
        }
        Ok(())
    }

    fn node(&self, padded: &str) -> Result<Node> {
        let text = skip_trivia(padded).trim_end();
        let origin = Some(self.origin(text));
        if let Some(kind) = number(text) {
            return match kind {
                Kind::Float(value) if value.is_nan() => Err(self.error(text, "NaN is not allowed")),
                kind => Ok(Node { kind, origin }),
            };
        }
        let name =
            &text[..text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len())];
        let children = |raw: Vec<&RawValue>| {
            raw.iter().map(|item| self.node(item.get_ron())).collect::<Result<Vec<_>>>()
        };
        let kind = match ron::from_str::<Level>(padded)
            .map_err(|error| self.syntax_error(padded, &error))?
        {
            Level::Leaf(Kind::Float(value)) if value.is_nan() => {
                return Err(self.error(text, "NaN is not allowed"));
            }
            Level::Leaf(kind) => kind,
            Level::Unit => Kind::Record(name.into(), Vec::new()),
            Level::Items(raw) if text.starts_with('[') => Kind::List(Arc::new(children(raw)?)),
            Level::Items(raw) if raw.is_empty() => Kind::Record(name.into(), Vec::new()),
            Level::Items(raw) if name == "Some" => return self.node(raw[0].get_ron()),
            Level::Items(raw) => Kind::Call(name.into(), children(raw)?),
            Level::Entries(raw) if text.starts_with('{') => Kind::Map(self.entries(text, raw)?),
            Level::Entries(raw) => Kind::Record(name.into(), self.entries(text, raw)?),
        };
        Ok(Node { kind, origin })
    }

    fn entries(&self, whole: &str, raw: Vec<(String, &RawValue)>) -> Result<Vec<Entry>> {
        let mut seen = HashSet::new();
        let mut searched = self.origin(whole).span.start;
        let entry = |(key, value): (String, &RawValue)| {
            let span = self.origin(value.get_ron()).span;
            let before = self.source.text.get(searched..span.start).unwrap_or_default();
            let place =
                before.rfind(&key).map_or(value.get_ron(), |at| &before[at..at + key.len()]);
            searched = span.end;
            if !seen.insert(key.clone()) {
                return Err(self.error(place, &format!("`{key}` is given twice")));
            }
            Ok(Entry { origin: Some(self.origin(place)), value: self.node(value.get_ron())?, key })
        };
        raw.into_iter().map(entry).collect()
    }

    fn syntax_error(&self, text: &str, error: &ron::error::SpannedError) -> Error {
        let at = error.span.end;
        let line = text.split('\n').nth(at.line.saturating_sub(1)).unwrap_or(&text[text.len()..]);
        let rest = &line[line
            .char_indices()
            .nth(at.col.saturating_sub(1))
            .map_or(line.len(), |(index, _)| index)..];
        let hint = match rest.trim_start().chars().next() {
            Some('=') => "; a field is written `name: value`",
            Some('“' | '”' | '‘' | '\'') => "; text goes between straight double quotes",
            Some('#' | '%') => "; a comment begins with //",
            Some(';') => "; a MATLAB literal goes in quotes, as in \"[0 1; -1 0]\"",
            Some('−' | '–') => "; a minus is the plain hyphen -",
            Some('\u{a0}') => "; this is a no-break space, so type a plain one",
            _ => "",
        };
        let message = format!("this is not valid RON: {}{hint}", error.code);
        self.error(&rest[..rest.chars().next().map_or(0, char::len_utf8)], &message)
    }
}

/// The common spellings of a number, which are most of a large scenario, without ron's set-up.
fn number(text: &str) -> Option<Kind> {
    let starts_as_one =
        text.trim_start_matches(['+', '-']).starts_with(|c: char| c.is_ascii_digit());
    starts_as_one
        .then(|| text.parse().map(Kind::Integer).or_else(|_| text.parse().map(Kind::Float)).ok())?
}

fn string_length(text: &str) -> usize {
    let mut bytes = text.bytes().enumerate().skip(1);
    while let Some((at, byte)) = bytes.next() {
        match byte {
            b'"' => return at + 1,
            b'\\' => drop(bytes.next()),
            _ => {}
        }
    }
    text.len()
}

/// Skips spaces, comments and `#![enable(..)]` lines.
fn skip_trivia(mut text: &str) -> &str {
    loop {
        text = text.trim_start();
        let end = match text.as_bytes() {
            [b'/', b'/', ..] => text.find('\n'),
            [b'#', b'!', ..] => text.find(']').map(|at| at + 1),
            [b'/', b'*', ..] => block_comment_length(text),
            _ => return text,
        };
        text = &text[end.unwrap_or(text.len())..];
    }
}

fn block_comment_length(text: &str) -> Option<usize> {
    let (mut at, mut depth) = (2, 1_usize);
    while depth > 0 {
        match text.as_bytes().get(at..at + 2)? {
            b"/*" => (at, depth) = (at + 2, depth + 1),
            b"*/" => (at, depth) = (at + 2, depth - 1),
            _ => at += 1,
        }
    }
    Some(at)
}

impl<'de> Deserialize<'de> for Level<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        deserializer.deserialize_any(LevelVisitor)
    }
}

struct LevelVisitor;

macro_rules! leaves {
    ($($method:ident($type:ty) => $kind:expr;)*) => {$(
        fn $method<E>(self, value: $type) -> std::result::Result<Self::Value, E> {
            Ok(Level::Leaf($kind(value.into())))
        }
    )*};
}

impl<'de> Visitor<'de> for LevelVisitor {
    type Value = Level<'de>;

    fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("a number, a name, text in double quotes, or brackets")
    }

    leaves! {
        visit_bool(bool) => Kind::Bool;
        visit_i64(i64) => Kind::Integer;
        visit_u64(u64) => Kind::Integer;
        visit_f64(f64) => Kind::Float;
        visit_str(&str) => Kind::Text;
    }

    fn visit_unit<E>(self) -> std::result::Result<Self::Value, E> {
        Ok(Level::Unit)
    }

    fn visit_none<E>(self) -> std::result::Result<Self::Value, E> {
        Ok(Level::Unit)
    }

    fn visit_some<D: Deserializer<'de>>(
        self,
        inner: D,
    ) -> std::result::Result<Self::Value, D::Error> {
        Ok(Level::Items(vec![Deserialize::deserialize(inner)?]))
    }

    fn visit_seq<A: SeqAccess<'de>>(
        self,
        mut items: A,
    ) -> std::result::Result<Self::Value, A::Error> {
        std::iter::from_fn(|| items.next_element().transpose())
            .collect::<std::result::Result<_, _>>()
            .map(Level::Items)
    }

    fn visit_map<A: MapAccess<'de>>(
        self,
        mut map: A,
    ) -> std::result::Result<Self::Value, A::Error> {
        let mut entries = Vec::new();
        while let Some(key) = map.next_key::<Level>()? {
            let Level::Leaf(Kind::Text(key)) = key else {
                return Err(serde::de::Error::custom("a key in braces goes in double quotes"));
            };
            entries.push((key, map.next_value()?));
        }
        Ok(Level::Entries(entries))
    }
}
