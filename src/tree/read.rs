//! From a tree to values: a serde deserializer.
//!
//! It presents `Name(field: value)` to typetag as the one-entry map that typetag reads, takes an
//! integer for a float and a value for `Some(value)`, and refuses unknown fields. So a plugin
//! needs no serde attribute for any of that.

use super::node::{Entry, Kind, Node, Origin, located};
use crate::component::adapter_for;
use crate::error::suggest;
use crate::text::excerpt;
use serde::de::value::{MapAccessDeserializer, StrDeserializer};
use serde::de::{self, DeserializeOwned, DeserializeSeed, Deserializer, Unexpected, Visitor};
use std::cell::{Cell, RefCell};

#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum Fault {
    #[error("`{0}` is missing")]
    Missing(&'static str),
    #[error("`{0}` is not a known name{hint}", hint = suggest(.0, .1.iter().copied()))]
    UnknownName(String, &'static [&'static str]),
    #[error("there is no field `{0}`{hint}", hint = field_hint(.0, .1))]
    UnknownField(String, &'static [&'static str]),
    #[error("{0}")]
    Other(String),
}

fn field_hint(field: &str, known: &[&str]) -> String {
    if known.is_empty() {
        "; this takes none".into()
    } else {
        suggest(field, known.iter().copied())
    }
}

impl de::Error for Fault {
    fn custom<T: std::fmt::Display>(message: T) -> Self {
        Self::Other(message.to_string())
    }

    fn missing_field(field: &'static str) -> Self {
        Self::Missing(field)
    }

    fn unknown_variant(name: &str, known: &'static [&'static str]) -> Self {
        Self::UnknownName(excerpt(name), known)
    }
}

/// The first fault, and where it arose.
pub(crate) struct Failure {
    pub fault: Fault,
    pub path: Vec<String>,
    origin: Option<Origin>,
}

impl From<Box<Failure>> for crate::error::Error {
    fn from(failure: Box<Failure>) -> Self {
        let message = match failure.path.is_empty() {
            true => failure.fault.to_string(),
            false => format!("in `{}`: {}", failure.path.join("."), failure.fault),
        };
        located(failure.origin.as_ref(), &message)
    }
}

pub(crate) fn read<T: DeserializeOwned>(node: &Node) -> Result<T, Box<Failure>> {
    let mut left_out = Vec::new();
    loop {
        let trail = Trail { left_out, ..Trail::default() };
        let reader = Reader { node, trail: &trail, untagged: false };
        let fault = match reader.blame(T::deserialize(reader)) {
            Ok(value) => return Ok(value),
            Err(fault) => fault,
        };
        let Some(refused) = trail.refused_none.take() else {
            let failure = trail.failure.take();
            return Err(Box::new(failure.unwrap_or(Failure {
                fault,
                path: Vec::new(),
                origin: None,
            })));
        };
        left_out = trail.left_out;
        left_out.push(refused);
    }
}

/// typetag flattens errors to text on their way out, so the place is kept on the side.
#[derive(Default)]
struct Trail<'a> {
    path: RefCell<Vec<&'a str>>,
    failure: RefCell<Option<Failure>>,
    /// A field written `None` whose type is no `Option`. It is left out on the next attempt.
    refused_none: Cell<Option<&'a Entry>>,
    left_out: Vec<&'a Entry>,
}

#[derive(Clone, Copy)]
struct Reader<'a, 't> {
    node: &'a Node,
    trail: &'t Trail<'a>,
    /// Whether the value's name has been read already, which leaves what is in its brackets.
    untagged: bool,
}

impl<'a> Reader<'a, '_> {
    fn at(self, node: &'a Node) -> Self {
        Self { node, untagged: false, ..self }
    }

    fn blame<T>(self, result: Result<T, Fault>) -> Result<T, Fault> {
        result.inspect_err(|fault| self.record(fault, &self.node.origin))
    }

    fn record(self, fault: &Fault, origin: &Option<Origin>) {
        let path = || self.trail.path.borrow().iter().map(|&key| key.into()).collect();
        let mut failure = self.trail.failure.borrow_mut();
        failure.get_or_insert_with(|| Failure {
            fault: fault.clone(),
            path: path(),
            origin: origin.clone(),
        });
    }

    /// What stands in the brackets of `Name(value)`, once the name is read.
    fn unwrapped(self) -> Self {
        match &self.node.kind {
            Kind::Call(_, items) if self.untagged && items.len() == 1 => self.at(&items[0]),
            _ => self,
        }
    }

    fn name(self) -> Option<&'a str> {
        match &self.node.kind {
            Kind::Record(name, _) | Kind::Call(name, _) if !self.untagged && !name.is_empty() => {
                Some(name)
            }
            _ => None,
        }
    }

    fn mismatch<T>(self, expected: &str) -> Result<T, Fault> {
        Err(Fault::Other(format!(
            "expected {expected}, but found `{}`",
            excerpt(&self.node.to_string())
        )))
    }

    fn tagged(self, name: &'a str) -> Tagged<'a, impl Fn() -> Self> {
        Tagged { name: Some(name), body: move || Self { untagged: true, ..self } }
    }

    fn fields<'de, V: Visitor<'de>>(
        self,
        entries: &'a [Entry],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        visitor.visit_map(Fields { reader: self, entries })
    }
}

macro_rules! integers {
    ($($method:ident)*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
            let (reader, unsigned) = (self.unwrapped(), stringify!($method).contains("_u"));
            match reader.node.kind {
                Kind::Integer(value) if value >= 0 || !unsigned => reader.deserialize_any(visitor),
                Kind::Float(value) if value.fract() == 0.0 && (0.0..1e15).contains(&value) => {
                    visitor.visit_u64(value as u64)
                }
                _ if unsigned => reader.mismatch("a whole number, not negative"),
                _ => reader.mismatch("a whole number"),
            }
        }
    )*};
}

impl<'de> Deserializer<'de> for Reader<'_, '_> {
    type Error = Fault;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        let reader = self.unwrapped();
        match (&reader.node.kind, reader.name()) {
            (Kind::Record(_, fields), Some(name)) if fields.is_empty() => visitor.visit_str(name),
            (_, Some(name)) => visitor.visit_map(reader.tagged(name)),
            (Kind::Bool(value), _) => visitor.visit_bool(*value),
            (Kind::Integer(value), _) => match (u64::try_from(*value), i64::try_from(*value)) {
                (Ok(value), _) => visitor.visit_u64(value),
                (_, Ok(value)) => visitor.visit_i64(value),
                _ => visitor.visit_f64(*value as f64),
            },
            (Kind::Float(value), _) => visitor.visit_f64(*value),
            (Kind::Text(text), _) => visitor.visit_str(text),
            (Kind::List(items), _) => Items { reader, items }.visit(visitor),
            (Kind::Call(_, items), _) => Items { reader, items }.visit(visitor),
            (Kind::Record(_, entries) | Kind::Map(entries), _) => reader.fields(entries, visitor),
        }
    }

    integers! {
        deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64
        deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match self.unwrapped().node.kind {
            Kind::Integer(value) => visitor.visit_f64(value as f64),
            Kind::Float(value) if value.is_finite() => visitor.visit_f64(value),
            _ => self.mismatch("a finite number"),
        }
    }

    fn deserialize_f32<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        self.deserialize_f64(visitor)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        if self.node.is_none() { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        visitor: V,
    ) -> Result<V::Value, Fault> {
        visitor.visit_newtype_struct(Self {
            untagged: self.untagged || self.name() == Some(name),
            ..self
        })
    }

    fn deserialize_unit<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        self.deserialize_struct("", &[], de::IgnoredAny).and_then(|_| visitor.visit_unit())
    }

    fn deserialize_unit_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value, Fault> {
        self.deserialize_unit(visitor)
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match (self.name(), &self.node.kind) {
            (Some(name), _) => match adapter_for(name) {
                Some(adapter) => visitor.visit_map(Tagged { name: Some(adapter), body: || self }),
                None => visitor.visit_map(self.tagged(name)),
            },
            (_, Kind::Text(_)) => self.mismatch("a name without quotes"),
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        known: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        // A bare word such as `Gaussian` would pass for a struct with every field left out.
        let is_bare_word = self.name().is_some_and(|written| written != name)
            && self.node.entries().is_empty()
            && !known.is_empty();
        let (Kind::Record(_, entries), false) = (&self.node.kind, is_bare_word) else {
            let example = known
                .first()
                .map_or("no fields".into(), |field| format!("named fields, as in `({field}: …)`"));
            return self.blame(self.mismatch(&example));
        };
        if let Some(entry) = entries.iter().find(|entry| !known.contains(&entry.key.as_str())) {
            let fault = Fault::UnknownField(excerpt(&entry.key), known);
            self.record(&fault, &entry.origin);
            return Err(fault);
        }
        self.blame(self.fields(entries, visitor))
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        match (self.name(), &self.node.kind) {
            (Some(name), Kind::Record(_, fields)) if fields.is_empty() => {
                visitor.visit_enum(StrDeserializer::new(name))
            }
            (Some(name), _) => visitor.visit_enum(MapAccessDeserializer::new(self.tagged(name))),
            _ => self.mismatch(&format!("one of `{}`", variants.join("`, `"))),
        }
    }

    serde::forward_to_deserialize_any! {
        bool i128 u128 char str string bytes byte_buf seq tuple tuple_struct identifier ignored_any
    }
}

/// `Name(..)` as a map from the name to what is in the brackets.
struct Tagged<'a, F> {
    name: Option<&'a str>,
    body: F,
}

impl<'de, D: Deserializer<'de, Error = Fault>, F: Fn() -> D> de::MapAccess<'de> for Tagged<'_, F> {
    type Error = Fault;

    fn next_key_seed<K: DeserializeSeed<'de>>(
        &mut self,
        seed: K,
    ) -> Result<Option<K::Value>, Fault> {
        self.name.take().map(|name| seed.deserialize(StrDeserializer::new(name))).transpose()
    }

    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Result<V::Value, Fault> {
        seed.deserialize((self.body)())
    }
}

struct Fields<'a, 't> {
    reader: Reader<'a, 't>,
    entries: &'a [Entry],
}

impl<'de> de::MapAccess<'de> for Fields<'_, '_> {
    type Error = Fault;

    fn next_key_seed<K: DeserializeSeed<'de>>(
        &mut self,
        seed: K,
    ) -> Result<Option<K::Value>, Fault> {
        let left_out = &self.reader.trail.left_out;
        let is_left_out = |entry: &Entry| left_out.iter().any(|other| std::ptr::eq(*other, entry));
        while self.entries.first().is_some_and(is_left_out) {
            self.entries.split_off_first();
        }
        self.entries
            .first()
            .map(|entry| seed.deserialize(StrDeserializer::new(&entry.key)))
            .transpose()
    }

    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Result<V::Value, Fault> {
        let entry = self
            .entries
            .split_off_first()
            .ok_or_else(|| de::Error::invalid_type(Unexpected::Unit, &"a field"))?;
        let reader = self.reader.at(&entry.value);
        reader.trail.path.borrow_mut().push(&entry.key);
        let value = reader.blame(seed.deserialize(reader));
        reader.trail.path.borrow_mut().pop();
        if value.is_err() && entry.value.is_none() {
            reader.trail.refused_none.set(Some(entry));
        }
        value
    }
}

struct Items<'a, 't> {
    reader: Reader<'a, 't>,
    items: &'a [Node],
}

impl Items<'_, '_> {
    /// A tuple or an array stops reading at its own length; what is left over must not be lost.
    fn visit<'de, V: Visitor<'de>>(mut self, visitor: V) -> Result<V::Value, Fault> {
        let length = self.items.len();
        let value = visitor.visit_seq(&mut self)?;
        if self.items.is_empty() {
            Ok(value)
        } else {
            self.reader.mismatch(&format!("{} items", length - self.items.len()))
        }
    }
}

impl<'de> de::SeqAccess<'de> for Items<'_, '_> {
    type Error = Fault;

    fn next_element_seed<T: DeserializeSeed<'de>>(
        &mut self,
        seed: T,
    ) -> Result<Option<T::Value>, Fault> {
        let reader = self.items.split_off_first().map(|item| self.reader.at(item));
        reader.map(|reader| reader.blame(seed.deserialize(reader))).transpose()
    }
}
