//! What a plant's signals are called, and how two lists of names are matched.

use serde::{Deserialize, Serialize};

/// What a plant's states, inputs and outputs are called. A list that is empty names nothing.
///
/// A saved model keeps these names, and one that is started from is put in their order.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct SignalNames {
    /// A name for each state.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub states: Vec<String>,
    /// A name for each input.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub inputs: Vec<String>,
    /// A name for each output, if only outputs are measured.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub outputs: Vec<String>,
}

/// The forms in which two names are compared, the strictest first.
const SPELLINGS: [fn(&str) -> String; 3] = [str::to_owned, letters, letters_before_the_unit];

fn letters(name: &str) -> String {
    name.to_lowercase().chars().filter(|&own| own.is_alphanumeric() || own == '\'').collect()
}

fn letters_before_the_unit(name: &str) -> String {
    letters(name.split(['(', '[']).next().unwrap_or(name))
}

/// For each of the `wanted` names, its place among as many `saved` ones. The names that match none
/// take the places that are left, in order.
pub(super) fn places(saved: &[String], wanted: &[String]) -> Vec<usize> {
    let mut left: Vec<usize> = (0..saved.len()).collect();
    let mut places = vec![None; wanted.len()];
    for spelling in SPELLINGS {
        let spelt: Vec<String> = saved.iter().map(|name| spelling(name)).collect();
        for (name, place) in wanted.iter().zip(&mut places).filter(|(_, place)| place.is_none()) {
            let name = spelling(name);
            *place = left.iter().position(|&at| spelt[at] == name).map(|at| left.remove(at));
        }
    }
    let mut left = left.into_iter();
    places.into_iter().filter_map(|place| place.or_else(|| left.next())).collect()
}

/// Whether these are the names of two different things.
pub(super) fn disagree(one: &str, other: &str) -> bool {
    let differ = SPELLINGS.iter().all(|spelling| spelling(one) != spelling(other));
    differ && !is_only_a_place(one) && !is_only_a_place(other)
}

/// As `x2` and `column 3` are, which stand in where there is no name.
fn is_only_a_place(name: &str) -> bool {
    let stem = name.trim_end_matches(|own: char| own.is_ascii_digit());
    stem != name && ["", "x", "u", "y", "column "].contains(&stem)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_match_in_any_case_and_without_units_but_the_exact_one_wins() {
        let owned = |names: [&str; 4]| names.map(String::from);
        let saved = owned(["Level (m)", "T", "speed", "t"]);
        assert_eq!(places(&saved, &owned(["t", "flow", "level", "T"])), [3, 2, 0, 1]);
        assert!(disagree("speed", "flow") && disagree("x'", "x"));
        assert!(!disagree("Level (m)", "Level_m") && !disagree("column 2", "flow"));
    }
}
