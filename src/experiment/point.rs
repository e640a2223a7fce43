//! Where in a sweep a run lies.

use crate::scenario::Grid;
use serde::{Serialize, Serializer};
use serde_json::Value;

/// The swept keys, each with its value as RON text. In JSON it is an object, in which numbers and
/// lists of them stay what they are.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Point(Vec<(String, String)>);

impl Point {
    pub(crate) fn of(grid: &Grid, case: usize) -> Self {
        Self(
            grid.point(case).map(|(entry, value)| (entry.key.clone(), value.to_string())).collect(),
        )
    }

    pub(super) fn without(mut self, key: &str) -> Self {
        self.0.retain(|(own, _)| own != key);
        self
    }

    /// The keys and values, in the sweep's order.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(key, value)| (key.as_str(), value.as_str()))
    }

    /// The value of one key.
    pub fn get(&self, key: &str) -> Option<&str> {
        self.iter().find(|(other, _)| *other == key).map(|(_, value)| value)
    }
}

impl Serialize for Point {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let json = |text: &str| serde_json::from_str(text).unwrap_or_else(|_| Value::from(text));
        serializer.collect_map(self.iter().map(|(key, value)| (key, json(value))))
    }
}
