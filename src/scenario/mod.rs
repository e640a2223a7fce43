//! Scenario files: RON in, checked values out.

mod case;
mod examples;
mod fields;
mod files;
mod grid;
mod job_fields;
mod known_problem;
mod names;
mod nonlinear_fields;
mod resolve;
mod rig_fields;
mod weights;

pub use examples::examples;
pub(crate) use fields::{Fields, NoiseLevels};
pub(crate) use grid::{CONTROLLER_FIELDS, Grid, top_field};
pub use known_problem::KnownProblem;

use crate::analyse::{Analysis, analyse};
use crate::bounds::SCENARIO_BYTES;
use crate::controller::Controller;
use crate::error::{Error, Result};
use crate::problem::Demand;
use crate::text::{decode, read_bytes};
use crate::tree::{Entry, Kind, Node, Origin, Source, parse, read};
use case::Case;
use std::path::{Path, PathBuf};

/// A scenario as written, which can still be changed. Its fields are checked when it is put to use:
/// by [`Experiment::new`](crate::Experiment::new), [`controller`](Self::controller) or
/// [`known_problem`](Self::known_problem).
///
/// ```
/// use lqrlab::{Experiment, Scenario};
///
/// let mut scenario = Scenario::parse(
///     "Scenario(plant: Linear(a: 1, b: 1), x0: [1], horizon: 5, dt: 0.1, cost: (q: 1, r: 1))",
/// )?;
/// scenario.sweep("estimator", "[Bayesian, LeastSquares]")?;
/// let runs = Experiment::new(&scenario)?.run_all();
/// assert!(runs.len() == 2 && runs.iter().all(|run| run.result.regret >= Some(0.0)));
/// # Ok::<(), lqrlab::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Scenario {
    pub(crate) root: Node,
    folder: PathBuf,
    file_warnings: Vec<String>,
    /// The keys that [`set`](Self::set) was given.
    settings: Vec<String>,
}

impl Scenario {
    /// Reads a scenario file, and the matrix files that it names. Paths start at its folder.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let text = read_bytes(path, SCENARIO_BYTES).and_then(decode);
        let text = text
            .map_err(|reason| Error::Input(format!("cannot read {}: {reason}", path.display())))?;
        let mut scenario = Self::from_source(
            path.display().to_string(),
            text,
            path.parent().unwrap_or(Path::new("")),
        )?;
        if scenario.root.get("name").is_none() {
            scenario.root.put(
                "name",
                Kind::Text(path.file_stem().unwrap_or_default().to_string_lossy().into()).into(),
            );
        }
        Ok(scenario)
    }

    /// Reads a scenario from text. Paths start at the current folder.
    pub fn parse(text: &str) -> Result<Self> {
        Self::from_source(
            "scenario".into(),
            decode(text.into()).map_err(Error::Input)?,
            Path::new(""),
        )
    }

    fn from_source(name: String, text: String, folder: &Path) -> Result<Self> {
        if text.trim().is_empty() {
            return Err(Error::Input(format!("{name} is empty")));
        }
        // ron takes a comment with no line end after it for an error.
        let mut root = parse(Source { name, text: text + "\n" }, 0)?;
        if !matches!(&root.kind, Kind::Record(name, _) if ["Scenario", ""].contains(&name.as_str()))
        {
            return Err(root.error("a scenario is written Scenario(plant: …, x0: …, …)"));
        }
        let file_warnings = files::load_matrices(&mut root, "", folder)?;
        Ok(Self { root, folder: folder.into(), file_warnings, settings: Vec::new() })
    }

    /// Sets the field at a dotted path, such as `scheme.order`, to a value written in RON.
    pub fn set(&mut self, key: &str, value: &str) -> Result<()> {
        let entry = self.setting("--set", key, value)?;
        grid::assign(&mut self.root, &entry, entry.value.clone())?;
        self.settings.push(entry.key.clone());
        // A sweep over the same field would silently undo it.
        if self.root.get("sweep").is_some()
            && let Some(sweep) = self.root.slot("sweep", None)
        {
            sweep.remove(&entry.key);
        }
        Ok(())
    }

    /// Sweeps the field at a dotted path over a RON list of values, such as `[0.1, 0.05]`.
    pub fn sweep(&mut self, key: &str, values: &str) -> Result<()> {
        let entry = self.setting("--sweep", key, values)?;
        let mut sweep = self
            .root
            .remove("sweep")
            .filter(|sweep| !sweep.is_none())
            .unwrap_or_else(|| Kind::Map(Vec::new()).into());
        if let Some(slot) = sweep.slot(&entry.key, entry.origin.as_ref()) {
            *slot = entry.value;
        }
        self.root.put("sweep", sweep);
        Ok(())
    }

    fn setting(&mut self, flag: &str, key: &str, value: &str) -> Result<Entry> {
        let mut value =
            parse(Source { name: flag.into(), text: format!("{key}={value}\n") }, key.len() + 1)?;
        let origin =
            value.origin.as_ref().map(|origin| Origin { span: 0..key.len(), ..origin.clone() });
        let field = key.rsplit('.').next().unwrap_or(key).trim();
        self.file_warnings.extend(files::load_matrices(&mut value, field, &self.folder)?);
        Ok(Entry { key: key.trim().into(), origin, value })
    }

    /// The scenario as RON with its defaults written in, and whether it is meant to be simulated.
    pub(crate) fn with_defaults(&self) -> Result<(String, bool)> {
        let resolved = resolve::resolve(&self.root)?.pretty();
        // One with neither a first state nor a horizon is for `control`, `analyse` or `export`.
        let is_simulated = |case: Case| {
            Ok(case.truth.outline.simulated && (case.x0.is_some() || case.horizon.is_some()))
        };
        Ok((resolved, self.build_first(is_simulated).unwrap_or(true)))
    }

    /// A sentence for each matrix file that may have been meant otherwise than it was read.
    pub fn file_warnings(&self) -> &[String] {
        &self.file_warnings
    }

    /// A sentence for each thing that was set or written, and yet has no effect.
    pub fn ignored(&self) -> Vec<String> {
        let Ok(grid) = Grid::new(&self.root) else { return Vec::new() };
        let mut sentences = Vec::new();
        for key in &self.settings {
            let covers = |swept: &str| format!("{key}.").starts_with(&format!("{swept}."));
            if let Some((entry, _)) = grid.axes.iter().find(|(entry, _)| covers(&entry.key)) {
                let swept = &entry.key;
                sentences.push(format!(
                    "setting `{key}` changes nothing: the sweep over `{swept}` overrides it"
                ));
            } else if grid.all_override(key) {
                sentences.push(format!(
                    "setting `{key}` changes nothing: every controller in `compare` overrides it"
                ));
            }
        }
        if let Some(Node { kind: Kind::Record(name, fields), .. }) = self.root.get("noise")
            && !fields.is_empty()
            && !["", "Noise", "NoiseLevels", "Gaussian", "Normal"].contains(&name.as_str())
        {
            sentences
                .push(format!("the name `{name}` changes nothing: `noise` is always Gaussian"));
        }
        let mut cases = (0..grid.cases()).filter_map(|case| grid.tree(case).ok());
        if cases.any(|tree| tree.get("scheme").is_some_and(|scheme| !scheme.is_none()))
            && self.build_first(|case| Ok(case.truth.outline.is_discrete)).unwrap_or(false)
        {
            sentences
                .push("`scheme` changes nothing: a discrete plant has no rate to estimate".into());
        }
        sentences
    }

    /// What is doubtful before anything is run: an indefinite weight, a target that no input can
    /// hold, or a component that breaks as it starts.
    pub fn warnings(&self) -> Result<Vec<String>> {
        let (grid, mut all) = (Grid::new(&self.root)?, std::collections::BTreeSet::new());
        for case in 0..grid.cases() {
            let outcome = build(&grid, case, |case| {
                let task = case.task()?.widened()?;
                all.extend(task.scored_cost().warnings());
                let moves = task
                    .demands()
                    .iter()
                    .any(|own| matches!(own, Demand::Reference | Demand::Disturbances));
                all.extend(
                    (case.truth.outline.simulated && !moves)
                        .then(|| case.truth.target_warning(&task, task.steps.unwrap_or(1)))
                        .flatten(),
                );
                if case.hides && !case.truth.outline.simulated {
                    all.insert(
                        "`hidden` changes nothing: it is for a plant that lqrlab simulates".into(),
                    );
                }
                case.controller().map(drop)
            });
            match outcome {
                Err(broken @ Error::Component { .. }) => all.extend([broken.to_string()]),
                other => other?,
            }
        }
        Ok(all.into_iter().collect())
    }

    /// The scenario's controller, to drive a plant of your own.
    pub fn controller(&self) -> Result<Controller> {
        self.require_one_case()?;
        self.build_first(Case::controller)
    }

    /// The scenario's controller as it is with `frozen: true`.
    pub fn frozen_controller(&self) -> Result<Controller> {
        self.frozen().controller()
    }

    /// [Analyses](analyse) that controller.
    pub fn analyse(&self) -> Result<Analysis> {
        let mut analysis = analyse(&self.frozen_controller()?)?;
        let is_nonlinear = |case: Case| {
            let (elsewhere, cost) =
                (case.truth.phases[0].target.add_scalar(0.3), case.task()?.widened()?.cost);
            Ok(case.truth.is_nonlinear_at(&elsewhere, &cost))
        };
        if self.frozen().build_first(is_nonlinear)? {
            analysis.note_nonlinear_plant();
        }
        Ok(analysis)
    }

    fn frozen(&self) -> Self {
        let mut frozen = self.clone();
        frozen.root.put("frozen", Kind::Bool(true).into());
        frozen
    }

    /// The problem with the plant's model known. It needs only the fields `plant` and `cost`.
    pub fn known_problem(&self) -> Result<KnownProblem> {
        let mut alone = self.clone();
        alone.root.remove("compare");
        for field in ["prior_error", "guess", "terms", "frozen"] {
            alone.root.remove(field);
        }
        let sweep = alone.root.remove("sweep");
        let swept = sweep
            .iter()
            .flat_map(Node::entries)
            .any(|entry| ["plant", "cost", "horizon", "target"].contains(&top_field(&entry.key)));
        alone.root.put("learn", Node::list([]));
        alone.build_first(|mut case| {
            if case.truth.outline.has_only_outputs {
                return Err(Error::invalid(
                    "plant",
                    "gives only outputs, so there is no model to solve for",
                ));
            }
            let (mut model, changes) =
                (case.truth.phases[0].plant_model.clone(), !case.truth.outline.changes.is_empty());
            if case.rate_weight.is_some() {
                return Err(Error::invalid(
                    "cost.rate",
                    "is no part of the Riccati equation; `analyse` gives the gain with it",
                ));
            }
            // A disturbance is no control.
            case.truth.outline.inputs = case.cost.r().nrows();
            case.truth.outline.input_names.truncate(case.truth.outline.inputs);
            model.b.resize_horizontally_mut(case.truth.outline.inputs, 0.0);
            Ok(KnownProblem {
                model,
                cost: case.cost,
                horizon: case.horizon,
                changes,
                dt: case.dt,
                swept,
                is_imperfect: case.delay > 0 || case.hides,
                outline: case.truth.outline,
                outputs: case.outputs,
                output_names: case.names.outputs,
                noise: case.noise,
            })
        })
    }

    fn require_one_case(&self) -> Result<()> {
        match Grid::new(&self.root)?.cases() {
            1 => Ok(()),
            cases => {
                let place =
                    self.root.get("sweep").or(self.root.get("compare")).unwrap_or(&self.root);
                Err(place.error(format!(
                    "one controller is needed here, but `compare` and `sweep` make {cases}"
                )))
            }
        }
    }

    fn build_first<T>(&self, make: impl FnOnce(Case) -> Result<T>) -> Result<T> {
        build(&Grid::new(&self.root)?, 0, make)
    }
}

/// Makes something of a case's first trial, and shows any fault at its place.
fn build<T>(grid: &Grid, case: usize, make: impl FnOnce(Case) -> Result<T>) -> Result<T> {
    let tree = grid.tree(case)?;
    read::<Fields>(&tree)?.build(0).and_then(make).map_err(|error| tree.locate(error))
}
