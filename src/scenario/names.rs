//! The fields `names` and `time_unit`, which a saved model is held to.

use crate::error::{Error, Result};
use crate::plant::Outline;
use crate::problem::{Estimate, SignalNames};

/// Gives the plant the names that are written, and returns them with those of its own that stay.
/// `outputs` is the number of rows of C, if there is one.
pub(super) fn name_plant(
    written: &SignalNames,
    plant: &mut Outline,
    outputs: Option<usize>,
) -> Result<SignalNames> {
    let outputs = outputs.unwrap_or(if plant.has_only_outputs { plant.states } else { 0 });
    for (field, names, count) in [
        ("states", &written.states, plant.states),
        ("inputs", &written.inputs, plant.inputs),
        ("outputs", &written.outputs, outputs),
    ] {
        if !names.is_empty() && names.len() != count {
            let reason = format!("has {} names, but the plant has {count} {field}", names.len());
            return Err(Error::invalid(format!("names.{field}"), reason));
        }
    }
    let first_of = |lists: &[&Vec<String>]| {
        lists.iter().find(|names| !names.is_empty()).map_or(Vec::new(), |names| names.to_vec())
    };
    let mut outputs = written.outputs.clone();
    plant.input_names = first_of(&[&written.inputs, &plant.input_names]);
    plant.state_names = first_of(&[&written.states, &plant.state_names]);
    if plant.has_only_outputs {
        outputs = first_of(&[&outputs, &plant.state_names]);
        plant.state_names = outputs.clone();
    }
    Ok(SignalNames {
        states: plant.state_names.clone(),
        inputs: plant.input_names.clone(),
        outputs,
    })
}

/// A scenario that states no unit is in seconds, as far as a model that states one is concerned.
pub(super) fn require_same_time_unit(saved: &Estimate, stated: Option<&str>) -> Result<()> {
    let own = stated.unwrap_or("s");
    let Some(unit) = saved.time_unit.as_deref().filter(|&unit| unit != own) else { return Ok(()) };
    let remedy = match own {
        "s" => format!("fit it again with --time-unit {unit}"),
        _ => "fit it again in that unit".into(),
    };
    let reason = format!(
        "has rates per {unit}, but the scenario's times are in {own}; {remedy}, \
         or give the times in {unit} and add `time_unit: \"{unit}\"`"
    );
    Err(Error::invalid("start_from", reason))
}
