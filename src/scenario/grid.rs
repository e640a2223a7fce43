//! Expands `compare` and `sweep` into one tree for each case.

use crate::bounds::{CASES, LABELS};
use crate::error::{Error, Result, suggest};
use crate::text::excerpt;
use crate::tree::read;
use crate::tree::{Entry, Kind, Node, located};

/// The fields that make a controller, as opposed to the problem that it faces.
pub(crate) const CONTROLLER_FIELDS: [&str; 11] = [
    "observer",
    "start_from",
    "prior_error",
    "scheme",
    "estimator",
    "planner",
    "round",
    "learn",
    "guess",
    "terms",
    "frozen",
];
/// Those of them that change nothing of what the baseline meets or is told.
const DESIGN_FIELDS: [&str; 6] =
    ["observer", "scheme", "estimator", "planner", "round", "prior_error"];
/// The label of the only controller when there is no `compare`.
const DEFAULT_LABEL: &str = "default";

/// Cases are numbered by sweep point, the last key changing fastest, and then by label.
#[derive(Debug)]
pub(crate) struct Grid {
    /// With `compare`, which a sweep may reach into, and without `sweep`.
    base: Node,
    pub axes: Vec<(Entry, Vec<Node>)>,
    pub labels: Vec<String>,
}

impl Grid {
    pub fn new(root: &Node) -> Result<Self> {
        let mut base = root.clone();
        let sweep = base.remove("sweep");
        let axis = |entry: &Entry| match &entry.value.kind {
            _ if ["trials", "compare", "sweep", "name"].contains(&entry.key.as_str()) => {
                Err(located(entry.origin.as_ref(), &format!("`{}` cannot be swept", entry.key)))
            }
            Kind::List(values) if !values.is_empty() => Ok((entry.clone(), values.to_vec())),
            _ => Err(entry.value.error(format!(
                "the sweep over `{}` needs a list of one or more values",
                entry.key
            ))),
        };
        let axes = braces(sweep.as_ref(), "sweep", "{\"dt\": [0.1, 0.05]}")?
            .iter()
            .map(axis)
            .collect::<Result<Vec<_>>>()?;
        let controllers =
            braces(base.get("compare"), "compare", "{\"ls\": (estimator: LeastSquares)}")?;
        let mut labels: Vec<String> = controllers.iter().map(|entry| entry.key.clone()).collect();
        if let Some(extra) = controllers.get(LABELS) {
            return Err(located(
                extra.origin.as_ref(),
                &format!("`compare` has more than the limit of {LABELS} controllers"),
            ));
        }
        if labels.is_empty() {
            labels.push(DEFAULT_LABEL.into());
        }
        let cases = axes.iter().map(|(_, values)| values.len() as f64).product::<f64>()
            * labels.len() as f64;
        if cases > CASES as f64 {
            let message = format!(
                "the sweep points and controllers make {cases:e} cases, over the limit of {CASES}"
            );
            return Err(sweep.as_ref().unwrap_or(root).error(message));
        }
        Ok(Self { base, axes, labels })
    }

    pub fn cases(&self) -> usize {
        self.axes.iter().map(|(_, values)| values.len()).product::<usize>() * self.labels.len()
    }

    pub fn label(&self, case: usize) -> &str {
        &self.labels[case % self.labels.len()]
    }

    /// The case of the label that drives the plant at this case's point, unless that is the case itself.
    pub fn driver(&self, case: usize, label: Option<&str>) -> Result<Option<usize>> {
        let Some(label) = label else { return Ok(None) };
        let Some(index) = self.labels.iter().position(|own| own == label) else {
            let hint = suggest(label, self.labels.iter().map(String::as_str));
            let reason = format!("is \"{}\", which is no label in `compare`{hint}", excerpt(label));
            return Err(Error::invalid("driver", reason));
        };
        let driver = case - case % self.labels.len() + index;
        Ok((driver != case).then_some(driver))
    }

    /// How many cases lie between neighbouring values of an axis.
    pub fn stride(&self, axis: usize) -> usize {
        self.axes[axis + 1..].iter().map(|(_, values)| values.len()).product::<usize>()
            * self.labels.len()
    }

    /// Which of an axis's values a case has.
    pub fn position(&self, case: usize, axis: usize) -> usize {
        case / self.stride(axis) % self.axes[axis].1.len()
    }

    /// Each swept key with its value in a case.
    pub fn point(&self, case: usize) -> impl Iterator<Item = (&Entry, &Node)> {
        self.axes
            .iter()
            .enumerate()
            .map(move |(axis, (entry, values))| (entry, &values[self.position(case, axis)]))
    }

    /// The scenario for one case: the sweep's values go in as `--set` would put them, and then the
    /// label's own fields.
    pub fn tree(&self, case: usize) -> Result<Node> {
        let mut tree = self.written_tree(case)?;
        let is_frozen = tree.get("frozen").is_some_and(|own| own.kind == Kind::Bool(true));
        let is_absent = |field| tree.get(field).is_none_or(Node::is_none);
        // With nothing else to freeze, the plant's own model is meant.
        if is_frozen && ["learn", "start_from", "prior_error", "terms"].into_iter().all(is_absent) {
            tree.put("learn", Node::list([]));
        }
        Ok(tree)
    }

    fn written_tree(&self, case: usize) -> Result<Node> {
        let mut tree = self.base.clone();
        let mut point: Vec<_> = self.point(case).collect();
        // `scheme` must go in before `scheme.order`, however they were written.
        point.sort_by_key(|(entry, _)| entry.key.matches('.').count());
        for (entry, value) in point {
            assign(&mut tree, entry, value.clone())?;
        }
        let compare = tree.remove("compare");
        let Some(overrides) = compare.as_ref().and_then(|compare| compare.get(self.label(case)))
        else {
            return Ok(tree);
        };
        if !matches!(&overrides.kind, Kind::Record(name, _) if name.is_empty()) {
            return Err(overrides.error(
                "a controller in `compare` is written as its fields: \
                 (estimator: LeastSquares), or ()",
            ));
        }
        for Entry { key, origin, value } in overrides.entries() {
            if !CONTROLLER_FIELDS.contains(&key.as_str()) {
                let message = format!(
                    "`{}` is not a controller's field{}",
                    excerpt(key),
                    suggest(key, CONTROLLER_FIELDS)
                );
                return Err(located(origin.as_ref(), &message));
            }
            tree.put(key, value.clone());
        }
        // A label that follows the driver never plans, so its planner need not suit its estimator.
        let driver = tree.get("driver").and_then(|driver| read::<String>(driver).ok());
        if driver.is_some_and(|driver| driver != self.label(case)) {
            tree.put("planner", Node::named("SampledRiccati"));
        }
        Ok(tree)
    }

    /// For each case, the first that differs from it only in the controller's design.
    pub fn problems(&self) -> Vec<usize> {
        let is_design = |key: &str| DESIGN_FIELDS.contains(&top_field(key));
        let told = |label: &String| -> Vec<&Entry> {
            let own = self.base.get("compare").and_then(|compare| compare.get(label));
            own.into_iter().flat_map(Node::entries).filter(|entry| !is_design(&entry.key)).collect()
        };
        let told: Vec<_> = self.labels.iter().map(told).collect();
        let first_alike = |label: usize| (0..label).find(|&other| told[other] == told[label]);
        let labels: Vec<usize> =
            (0..told.len()).map(|label| first_alike(label).unwrap_or(label)).collect();
        let problem = |case: usize| {
            let axes = (0..self.axes.len()).filter(|&axis| is_design(&self.axes[axis].0.key));
            let along_axes: usize =
                axes.map(|axis| self.position(case, axis) * self.stride(axis)).sum();
            let label = case % labels.len();
            case - along_axes - label + labels[label]
        };
        (0..self.cases()).map(problem).collect()
    }

    /// Whether every label sets the field that this dotted path is in.
    pub fn all_override(&self, key: &str) -> bool {
        (0..self.labels.len()).all(|case| self.overrides(case, top_field(key)))
    }

    /// Whether a case's label sets this field itself.
    pub fn overrides(&self, case: usize, field: &str) -> bool {
        self.base
            .get("compare")
            .and_then(|compare| compare.get(self.label(case))?.get(field))
            .is_some()
    }
}

/// The first part of a dotted path.
pub(crate) fn top_field(key: &str) -> &str {
    key.split('.').next().unwrap_or(key)
}

fn braces<'a>(node: Option<&'a Node>, field: &str, example: &str) -> Result<&'a [Entry]> {
    match node {
        Some(Node { kind: Kind::Map(entries), .. }) => Ok(entries),
        Some(other) if !other.is_none() => {
            Err(other.error(format!("`{field}` is written in braces, as in {example}")))
        }
        _ => Ok(&[]),
    }
}

/// Puts a value at the dotted path in `at`'s key.
pub(super) fn assign(root: &mut Node, at: &Entry, value: Node) -> Result<()> {
    let refuse = |reason: String| {
        located(at.origin.as_ref(), &format!("`{}` cannot be set: {reason}", excerpt(&at.key)))
    };
    let keys: Vec<&str> = at.key.split('.').map(str::trim).collect();
    if keys.len() > crate::bounds::NESTING {
        return Err(refuse("it has too many parts".into()));
    }
    match keys[..] {
        [part @ ("observer" | "scheme" | "estimator" | "planner"), _, ..]
            if root.get(part).is_none() =>
        {
            return Err(refuse(format!(
                "the scenario names no {part}, so set `{part}` as a whole"
            )));
        }
        ["compare", label, _, ..]
            if root.get("compare").and_then(|compare| compare.get(label)).is_none() =>
        {
            return Err(refuse(format!("`compare` has no label \"{label}\"")));
        }
        [map @ ("compare" | "sweep"), _, ..] if root.get(map).is_none() => {
            root.put(map, Kind::Map(Vec::new()).into())
        }
        _ => {}
    }
    let mut node = root;
    for key in keys {
        node = node
            .slot(key, at.origin.as_ref())
            .ok_or_else(|| refuse(format!("there is no `{}` in that value", excerpt(key))))?;
    }
    *node = value;
    Ok(())
}
