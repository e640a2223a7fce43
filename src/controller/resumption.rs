//! A model from outputs that a controller saved, as the prior from which the next run goes on.
//!
//! Its state is the memory, so its entries and their covariance are those of the regression.

use super::filter_bank::FilterBank;
use crate::error::Result;
use crate::linalg::{Mat, max_abs};
use crate::problem::{Estimate, Model, Part, Prior, Task, saved_matrix, saved_vector};

/// A file's numbers and times agree with the controller's own to within this.
const ROUNDING: f64 = 1e-9;
/// An offset that was saved with no variance, and is to be learnt, may be off by so many errors of
/// prediction. A load beyond that is soon found.
const OFFSET_IN_ERRORS: f64 = 10.0;

/// `None` unless the model has this memory for its state, the task's steps, and its uncertainty.
pub(super) fn resumed_prior(
    saved: &Estimate,
    given: &Task,
    memory: &FilterBank,
) -> Result<Option<Prior>> {
    let (p, m) = (given.states(), given.inputs());
    let Some(mean) = regression_model(saved, given, memory)? else { return Ok(None) };
    let roots = saved.roots_for(m, &memory.planning_columns())?;
    let levels = saved_vector("innovation_std", &saved.innovation_std, p)?;
    let (Some(mut roots), Some(levels), Some(samples)) = (roots, levels, saved.samples) else {
        return Ok(None);
    };
    roots.truncate(p);
    let last = memory.states() + m;
    for (output, root) in roots.iter_mut().enumerate() {
        let has_offset = given.unknowns.includes(Part::Offset) || mean.offset[output] != 0.0;
        if has_offset && root.row(last).amax() == 0.0 {
            *root = root.clone().insert_column(0, 0.0);
            root[(last, 0)] = OFFSET_IN_ERRORS * levels[output];
        }
    }
    let std = Mat::from_fn(p, last + 1, |output, entry| roots[output].row(entry).norm());
    Ok(Some(Prior {
        covariance_roots: Some(roots),
        innovation_std: Some(levels),
        samples,
        ..Prior::new(mean, Some(std))
    }))
}

/// The outputs' rows of the saved model, if all the rest of it is the memory.
fn regression_model(saved: &Estimate, given: &Task, memory: &FilterBank) -> Result<Option<Model>> {
    let (p, m, n) = (given.states(), given.inputs(), memory.states());
    let has_the_steps = saved.period.is_some_and(|own| (own / given.dt - 1.0).abs() < ROUNDING);
    let has_the_sizes = saved.order() == n && saved.c.as_ref().is_some_and(|c| c.len() == p);
    let others = saved.d.iter().flatten().chain(&saved.output_offset);
    if !has_the_steps || !has_the_sizes || others.flatten().any(|&entry| entry != 0.0) {
        return Ok(None);
    }
    let parts = saved.model(n, m)?.parts();
    let own = Model::from_parts(&parts.rows(0, p).select_columns(&memory.planning_columns()));
    let is_memory = max_abs((memory.planning_model(&own).parts() - parts).as_slice()) < ROUNDING;
    let reads_the_outputs = saved_matrix("c", &saved.c, (p, n))? == Some(Mat::identity(p, n));
    Ok((is_memory && reads_the_outputs).then_some(Model { is_discrete: true, ..own }))
}
