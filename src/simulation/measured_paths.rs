//! The paths of the measured quantities, for a trace.

use super::{MeasuredPath, Simulation, Trajectory};
use nalgebra::DVector;

impl Simulation {
    /// Each measured quantity with its reference and its bounds, if the task has either.
    pub(super) fn measured_paths(
        &self,
        learner: &Trajectory,
        baseline: Option<&Trajectory>,
    ) -> Vec<MeasuredPath> {
        let (task, view) = (&self.task, self.task.view());
        if task.reference.is_none() && task.bounds.is_none() {
            return Vec::new();
        }
        let values = |path: &Trajectory| -> Vec<DVector<f64>> {
            let state = |step: usize| DVector::from_fn(task.states(), |i, _| path.states[i][step]);
            (0..path.time.len()).map(|step| view.values(&state(step))).collect()
        };
        let wanted = |&time: &f64| {
            task.reference
                .as_ref()
                .map_or_else(|| view.values(self.truth.target_at(time)), |own| own.at(time))
        };
        let all = [
            values(learner),
            baseline.map(values).unwrap_or_default(),
            learner.time.iter().map(wanted).collect(),
        ];
        let path = |index: usize| {
            let [learner, baseline, reference] =
                all.each_ref().map(|own| own.iter().map(|values| values[index]).collect());
            let output = || {
                task.names.outputs.get(index).cloned().unwrap_or_else(|| format!("y{}", index + 1))
            };
            MeasuredPath {
                name: if task.output_matrix().is_some() {
                    output()
                } else {
                    self.truth.outline.state_name(index)
                },
                learner,
                baseline,
                reference: if task.free.contains(&index) { Vec::new() } else { reference },
                bounds: task.bounds.as_ref().map_or([f64::NEG_INFINITY, f64::INFINITY], |own| {
                    [own.min[index], own.max[index]]
                }),
            }
        };
        (0..task.measurements()).map(path).collect()
    }
}
