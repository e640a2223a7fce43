//! Sorts a study's cases into series and groups, the same way in every figure.
//!
//! The series of a panel differ in one thing: the label, or else one swept key. Whatever else differs
//! makes another group of panels. A series has one ink throughout the report.

use super::figure::Ink;
use crate::table::abridged;
use lqrlab::experiment::{Point, Summary};

/// The most of a series' name that a legend shows.
const NAME: usize = 60;

/// The things in which cases differ. The first that is not on an axis makes the series.
pub struct Layout(Vec<Dimension>);

struct Dimension {
    /// A swept key, or `None` for the label.
    key: Option<String>,
    values: Vec<String>,
}

/// Where a case is drawn.
#[derive(Clone)]
pub struct Place {
    /// Its values in all that neither the axis nor the series shows, in plain words.
    pub group: String,
    pub name: String,
    pub ink: Ink,
}

impl Dimension {
    fn value<'a>(&self, label: &'a str, point: &'a Point) -> &'a str {
        self.key.as_ref().map_or(label, |key| point.get(key).unwrap_or_default())
    }

    fn name(&self, value: &str) -> String {
        self.key.as_ref().map_or(value.into(), |key| setting(key, value))
    }
}

impl Layout {
    pub fn new(summaries: &[Summary]) -> Self {
        let mut keys: Vec<&str> =
            summaries.iter().take(1).flat_map(|own| own.point.iter()).map(|(key, _)| key).collect();
        // A controller's own field makes the best series, and a length of time the worst.
        keys.sort_by_key(|key| match key.split('.').next().unwrap_or_default() {
            "observer" | "scheme" | "estimator" | "planner" | "round" | "learn" => 0,
            "dt" | "horizon" => 2,
            _ => 1,
        });
        let dimension = |key: Option<String>| {
            let mut dimension = Dimension { key, values: Vec::new() };
            for summary in summaries {
                let value = dimension.value(&summary.label, &summary.point);
                if !dimension.values.iter().any(|own| own == value) {
                    dimension.values.push(value.into());
                }
            }
            dimension
        };
        let keys = [None].into_iter().chain(keys.into_iter().map(|key| Some(key.into())));
        Self(keys.map(dimension).filter(|dimension| dimension.values.len() > 1).collect())
    }

    /// `axis` is the swept key that the figure has on its axis, if any.
    pub fn place(&self, label: &str, point: &Point, axis: Option<&str>) -> Place {
        let name = if label == "default" { "learner" } else { label };
        let mut place = Place { group: String::new(), name: name.into(), ink: Ink::Colour(0) };
        let (mut first_ink, mut group, mut has_series) = (0, Vec::new(), false);
        for dimension in &self.0 {
            let value = dimension.value(label, point);
            let is_on_axis = axis.is_some() && dimension.key.as_deref() == axis;
            if !is_on_axis && has_series {
                group.push(dimension.name(value));
            } else if !is_on_axis {
                let index = dimension.values.iter().position(|own| own == value).unwrap_or(0);
                (place.name, place.ink) = (dimension.name(value), Ink::Colour(first_ink + index));
                has_series = true;
            }
            first_ink += dimension.values.len();
        }
        Place { group: group.join(", "), name: abridged(&place.name, NAME), ..place }
    }
}

/// The items that have the same key, in the order in which each key first comes.
pub fn grouped<T, K: PartialEq>(
    items: impl IntoIterator<Item = T>,
    key: impl Fn(&T) -> K,
) -> Vec<Vec<T>> {
    let (mut keys, mut groups) = (Vec::new(), Vec::<Vec<T>>::new());
    for item in items {
        let own = key(&item);
        let index = keys.iter().position(|other| *other == own).unwrap_or(keys.len());
        if index == keys.len() {
            keys.push(own);
            groups.push(Vec::new());
        }
        groups[index].push(item);
    }
    groups
}

/// A swept key in plain words.
pub fn quantity(key: &str) -> String {
    let words = key
        .replace("noise.process", "process noise")
        .replace("noise.measurement", "measurement noise");
    match key {
        "dt" => "time step".into(),
        "round" => "steps in a round".into(),
        _ => words.replace(['.', '_'], " "),
    }
}

/// A swept key and its value in plain words.
fn setting(key: &str, value: &str) -> String {
    if value.starts_with(char::is_uppercase) && value != "None" {
        return value.into();
    }
    let fields = value.strip_prefix('(').and_then(|value| value.strip_suffix(')'));
    match fields.filter(|fields| !fields.contains(['(', '[', '"'])) {
        _ if ["()", "None"].contains(&value) => format!("no {}", quantity(key)),
        Some(fields) => {
            let named =
                fields.split(", ").map(|field| field.split_once(": ").unwrap_or(("", field)));
            let each = named.map(|(name, value)| setting(&format!("{key}.{name}"), value));
            each.collect::<Vec<_>>().join(" and ")
        }
        None => format!("{} {}", quantity(key), value.trim_matches('"')),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn settings_are_said_in_plain_words() {
        let said = [
            ("noise", "()", "no noise"),
            (
                "noise",
                "(process: 0.1, measurement: 1)",
                "process noise 0.1 and measurement noise 1",
            ),
            ("hidden.noise.process", "[1, 2]", "hidden process noise [1, 2]"),
            ("scheme.order", "4", "scheme order 4"),
            ("estimator", "Bayesian(sigma: 1)", "Bayesian(sigma: 1)"),
        ];
        said.iter().for_each(|(key, value, words)| assert_eq!(setting(key, value), *words));
    }
}
