//! A stable code for each kind of warning, so that a program need not read its text.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// Each code, with the words by which its warnings are known. The first that matches counts.
const CODES: &[(&str, &[&str])] = &[
    ("no_baseline", &["there is no known-model baseline"]),
    ("no_optimal_cost", &["there is no optimal cost"]),
    ("linear_baseline", &["the baseline knows only"]),
    ("no_errors", &["there are no errors to compare"]),
    ("unstable_loop", &["the error keeps growing"]),
    ("open_loop_runaway", &["the plant is running away"]),
    ("poor_prediction", &["the model does not predict"]),
    ("saturation", &["is stuck on its limit"]),
    ("costly_start", &["the start was costly"]),
    ("harm", &["the control did harm"]),
    ("bound_passed", &["a bound was passed"]),
    ("thin_margin", &["the margins are thin"]),
    ("unstable_design", &["the closed loop is not stable", "of the models drawn"]),
    ("no_feedback", &["has next to no feedback"]),
    ("local_analysis", &["this analysis is of"]),
    ("no_effect", &["shows no effect"]),
    ("no_plan", &["the planner never found a plan"]),
    ("target_not_steady", &["no input can hold the target"]),
    ("target_beyond_limits", &["no input within the limits", "the cheapest input that holds"]),
    ("found_delay", &["found a delay"]),
    ("found_lag", &["found a lag"]),
    ("found_load", &["found a load"]),
    ("found_rough_b", &["found that B is not as given"]),
    ("biased", &["the estimate is biased", "look biased on this log"]),
    ("no_samples", &["has passed over every sample"]),
    ("undetermined", &["the data do not determine", "not excite the plant"]),
    ("saved_model", &["`start_from` does not say", "the names in `start_from`"]),
    ("horizon_passed", &["the horizon has passed"]),
    ("bad_line", &["is passed over", "the last control is repeated"]),
    ("no_kalman_gain", &["there is no Kalman gain"]),
    ("indefinite_weight", &["is indefinite: it has the eigenvalue"]),
    (
        "inaccurate_riccati",
        &["the Riccati solution", "the gain may not stabilise", "the gain is barely"],
    ),
    ("saddle_point", &["BᵀPB is not positive definite"]),
    ("unstable_when_held", &["this gain is for a control that varies"]),
    ("part_of_scenario", &["this is the solution for", "this is the solution without"]),
    ("poor_fit", &["poor fit:"]),
    ("unrefined", &["the model is not refined"]),
    ("aliasing", &["a pole turns by over half a cycle"]),
    ("unsettled", &["the parameters did not settle"]),
    ("closed_loop_log", &["the inputs seem to follow the outputs"]),
    ("outlier", &["seems to have a spike"]),
    ("wrapped_angle", &["jumps by 2π"]),
    ("other_criterion", &["on the prediction error after all"]),
];

/// The stable name of a warning's kind, such as `"found_delay"`. A plugin's own is `"component"`.
///
/// It serves the warnings of a run, a controller, a fit and a Riccati solution. Their texts may be
/// reworded, and their codes will not be.
pub fn warning_code(warning: &str) -> &'static str {
    let is_its = |(_, phrases): &&(&str, &[&str])| phrases.iter().any(|own| warning.contains(own));
    CODES.iter().find(is_its).map_or("component", |(code, _)| code)
}

/// For `#[serde(flatten, with)]`: a list of warnings as the keys `warnings` and `warning_codes`.
#[derive(Serialize, Deserialize)]
pub(crate) struct WithCodes {
    warnings: Vec<String>,
    #[serde(skip_deserializing)]
    warning_codes: Vec<&'static str>,
}

impl WithCodes {
    pub fn serialize<S: Serializer>(warnings: &[String], serializer: S) -> Result<S::Ok, S::Error> {
        let warning_codes = warnings.iter().map(|warning| warning_code(warning)).collect();
        Serialize::serialize(&Self { warnings: warnings.to_vec(), warning_codes }, serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<Vec<String>, D::Error> {
        <Self as Deserialize>::deserialize(deserializer).map(|own| own.warnings)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_lists_every_code() {
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/warnings.md");
        let page = std::fs::read_to_string(path).unwrap();
        for (code, _) in CODES {
            assert!(page.contains(&format!("`{code}`")), "{code}");
        }
    }
}
