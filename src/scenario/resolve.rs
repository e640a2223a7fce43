//! Writes a scenario's defaults into it.

use super::fields::Fields;
use super::grid::Grid;
use crate::error::{Error, Result};
use crate::tree::read;
use crate::tree::to_node;
use crate::tree::{Entry, Kind, Node};
use std::collections::HashMap;

/// The scenario with every default that all its cases agree on.
///
/// One that differs between cases, as the paper's sigma does in a sweep over `dt`, stays unwritten,
/// so the result always means what the original did.
pub(super) fn resolve(root: &Node) -> Result<Node> {
    let grid = Grid::new(root)?;
    // By who writes the field: a label, or with `None` the scenario itself.
    let mut agreed: HashMap<(Option<&str>, String), Option<Node>> = HashMap::new();
    let mut order: Vec<String> = Vec::new();
    for case in 0..grid.cases() {
        let tree = grid.tree(case)?;
        let filled = filled(&tree).map_err(|error| tree.locate(error))?;
        order = filled.entries().iter().map(|entry| entry.key.clone()).collect();
        for Entry { key, value, .. } in filled.entries() {
            let owner = grid.overrides(case, key).then(|| grid.label(case));
            let slot = agreed.entry((owner, key.clone())).or_insert_with(|| Some(value.clone()));
            *slot = slot.as_ref().and_then(|earlier| common(earlier, value));
        }
    }
    let mut written = root.clone();
    let mut resolved = Node::named("Scenario");
    for key in &order {
        let defaults =
            agreed.remove(&(None, key.clone())).flatten().filter(|value| !value.is_none());
        if let Some(value) = merged(written.remove(key), defaults) {
            resolved.put(key, value);
        }
    }
    for ((label, key), defaults) in agreed {
        let own = label
            .and_then(|label| written.slot("compare", None)?.slot(label, None)?.slot(&key, None));
        if let Some(own) = own
            && let Some(value) = merged(Some(own.clone()), defaults)
        {
            *own = value;
        }
    }
    written.entries().iter().for_each(|entry| resolved.put(&entry.key, entry.value.clone()));
    Ok(resolved)
}

/// One case's fields, with the components as they are once started.
fn filled(tree: &Node) -> Result<Node> {
    let fields: Fields = read(tree)?;
    let mut node = to_node(&fields)?;
    let controller = match fields.build(0).and_then(|case| case.controller()) {
        // A broken plugin fails its own runs, and must not stop the others from being written.
        Err(Error::Component { .. }) => return Ok(node),
        outcome => outcome?,
    };
    // A frozen controller makes its own parts.
    if controller.frozen.is_some() {
        return Ok(node);
    }
    node.put("observer", to_node(&controller.observer)?);
    if !controller.model().is_discrete {
        node.put("scheme", to_node(&controller.learner.regression.scheme)?);
    }
    node.put("estimator", to_node(&controller.learner.regression.estimator)?);
    node.put("planner", to_node(&controller.planner)?);
    node.put("round", to_node(&controller.round)?);
    Ok(node)
}

/// What two values have in common.
fn common(one: &Node, other: &Node) -> Option<Node> {
    match (&one.kind, &other.kind) {
        (Kind::Record(name, entries), Kind::Record(other_name, _)) if name == other_name => {
            let shared = |entry: &Entry| {
                Some(Entry {
                    value: common(&entry.value, other.get(&entry.key)?)?,
                    ..entry.clone()
                })
            };
            Some(Kind::Record(name.clone(), entries.iter().filter_map(shared).collect()).into())
        }
        _ => (one == other).then(|| one.clone()),
    }
}

/// What was written, with the defaults for what was not.
fn merged(written: Option<Node>, defaults: Option<Node>) -> Option<Node> {
    let (Some(mut node), Some(defaults)) =
        (written.clone().filter(|node| !node.is_none()), &defaults)
    else {
        return defaults.or(written);
    };
    if let (Kind::Record(name, _), Kind::Record(default_name, entries)) =
        (&node.kind, &defaults.kind)
        && name == default_name
    {
        for entry in entries {
            let value = merged(node.get(&entry.key).cloned(), Some(entry.value.clone()))?;
            node.put(&entry.key, value);
        }
    }
    Some(node)
}
