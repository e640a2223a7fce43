//! The components that are linked into this program, as they describe themselves.

use crate::error::{Error, Result};
use crate::estimator::Estimator;
use crate::observer::Observer;
use crate::planner::Planner;
use crate::plant::Plant;
use crate::scheme::DerivativeScheme;
use crate::tree::{Fault, Kind, Node, read, to_node};
use indexmap::IndexSet;
use serde::Serialize;
use serde::de::DeserializeOwned;

/// A component that a scenario can name.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Component {
    /// The scenario field that takes it: `plant`, `observer`, `scheme`, `estimator` or `planner`.
    pub role: &'static str,
    /// Its name.
    pub name: &'static str,
    /// What its `description` method says.
    pub description: &'static str,
    /// Its fields, each with its default as RON, or `None` if it must be given.
    pub fields: Vec<(String, Option<String>)>,
}

/// Every linked component, built-in or not. Fails if two of one role share a name.
pub fn components() -> Result<Vec<Component>> {
    let mut all = of_role::<Box<dyn Plant>>("plant", |plant| plant.description())?;
    all.extend(of_role::<Box<dyn Observer>>("observer", |observer| observer.description())?);
    all.extend(of_role::<Box<dyn DerivativeScheme>>("scheme", |scheme| scheme.description())?);
    all.extend(of_role::<Box<dyn Estimator>>("estimator", |estimator| estimator.description())?);
    all.extend(of_role::<Box<dyn Planner>>("planner", |planner| planner.description())?);
    Ok(all)
}

fn of_role<T: DeserializeOwned + Serialize>(
    role: &'static str,
    description: fn(&T) -> &'static str,
) -> Result<Vec<Component>> {
    // typetag's registry is private, but it lists its names when it is asked for one that it lacks.
    let names = match read::<T>(&Node::named("?")).err().map(|failure| failure.fault) {
        Some(Fault::UnknownName(_, names)) => names,
        _ => &[],
    };
    if let Some(pair) = names.windows(2).find(|pair| pair[0] == pair[1]) {
        return Err(Error::Input(format!(
            "two {role}s are named `{}`; rename one, or give it another name \
             with #[typetag::serde(name = \"…\")]",
            pair[0]
        )));
    }
    let describe = |&name: &&'static str| {
        let (instance, required) = instantiate::<T>(name);
        let defaults = instance.as_ref().and_then(|instance| to_node(instance).ok());
        let defaults = defaults.as_ref().map_or(&[][..], Node::entries);
        let default_of = |field: &str| {
            let entry = defaults.iter().find(|entry| entry.key == field);
            // A field that is not written out is one that may be left out.
            entry.map_or("None".into(), |entry| entry.value.to_string())
        };
        let written = defaults.iter().map(|entry| entry.key.as_str());
        let all: IndexSet<&str> =
            required.iter().chain(accepted_fields::<T>(name)).copied().chain(written).collect();
        let describe_field =
            |field: &str| (field.into(), (!required.contains(&field)).then(|| default_of(field)));
        let fields = all.into_iter().map(describe_field).collect();
        Component { role, name, description: instance.as_ref().map_or("", description), fields }
    };
    Ok(names.iter().map(describe).collect())
}

/// The fields that a component reads, which it lists when it is given one that it lacks.
fn accepted_fields<T: DeserializeOwned>(name: &str) -> &'static [&'static str] {
    let mut node = Node::named(name);
    node.put("?", Node::list([]));
    match read::<T>(&node).err().map(|failure| failure.fault) {
        Some(Fault::UnknownField(_, fields)) => fields,
        _ => &[],
    }
}

/// A component with its defaults, and the fields that have none. Those get a stand-in value: the
/// first that their type accepts.
fn instantiate<T: DeserializeOwned>(name: &str) -> (Option<T>, Vec<&'static str>) {
    let stand_ins = [
        Kind::Integer(1).into(),
        Node::list([]),
        Kind::Text("".into()).into(),
        Kind::Bool(false).into(),
        Node::named(""),
    ];
    let (mut node, mut required, mut tried) = (Node::named(name), Vec::new(), 0);
    loop {
        let failure = match read::<T>(&node) {
            Ok(instance) => return (Some(instance), required),
            Err(failure) => failure,
        };
        match failure.fault {
            Fault::Missing(field) if failure.path.is_empty() && !required.contains(&field) => {
                required.push(field);
                tried = 0;
            }
            _ => tried += 1,
        }
        let (Some(field), Some(stand_in)) = (required.last(), stand_ins.get(tried)) else {
            return (None, required);
        };
        node.put(field, stand_in.clone());
    }
}
