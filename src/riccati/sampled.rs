//! The sampled-data problem: the continuous cost, minimised over controls held for steps of `dt`.

use super::finite::Problem;
use super::flow::{Flow, check_step, split_time};
use super::frame::{Frame, Timing};
use super::modes::{Edge, unreached, unstabilisable};
use super::stabilising;
use super::stationary::Stationary;
use super::{Cost, HeldStep, Result, RiccatiError, Solution};
use crate::linalg::{Mat, eigenvalues, one_norm};
use nalgebra::DMatrix;

/// The best held control with `time_to_go` left. If that is no whole number of steps, the last
/// step is the short one.
pub fn sampled(
    a: &DMatrix<f64>,
    b: &DMatrix<f64>,
    cost: &Cost,
    time_to_go: f64,
    dt: f64,
) -> Result<Solution> {
    Ok(sampled_path(a, b, cost, time_to_go, dt, 1)?.remove(0))
}

/// [`sampled`] at the start of each of the first `count` steps.
pub fn sampled_path(
    a: &DMatrix<f64>,
    b: &DMatrix<f64>,
    cost: &Cost,
    time_to_go: f64,
    dt: f64,
    count: usize,
) -> Result<Vec<Solution>> {
    Problem { a, b, cost, timing: Timing::Held, time_to_go, dt, count, state: None }.checked()
}

/// Solves in double precision, with each step put together from so many `parts`.
pub(super) fn solve(problem: &Problem, frame: &Frame, parts: u32) -> Result<Vec<Solution>> {
    let Problem { cost, time_to_go, dt, count, .. } = *problem;
    let (whole, rest) = split_time(time_to_go, dt, count)?;
    let step_of = |duration: f64| -> Result<HeldStep> {
        let part = discretise(frame, duration / f64::from(parts))?;
        let longer = (1..parts).fold(None, |sum, _| Some(part.then(sum.as_ref().unwrap_or(&part))));
        Ok(longer.unwrap_or(part))
    };
    let mut p = frame.qf.clone();
    let mut k = Mat::zeros(frame.b.ncols(), frame.b.nrows());
    if rest > 0.0 {
        let last = step_of(rest)?;
        (k, p) = (last.gain(&p), last.carry_back(&p, cost)?);
    }
    let mut path = Vec::new();
    if count as u128 > whole {
        path.push(frame.restore(p.clone(), k, None)?);
    }
    let step = step_of(dt)?;
    let flow = step.flow(cost.is_indefinite())?;
    p = flow.advance(p, whole - (count - path.len()) as u128)?;
    while path.len() < count {
        (k, p) = (step.gain(&p), flow.apply(&p)?);
        path.push(frame.restore(p.clone(), k, None)?);
    }
    path.reverse();
    Ok(path)
}

/// The best stabilising held control over an infinite horizon, verified as in
/// [`algebraic`](super::algebraic()).
pub fn sampled_algebraic(
    a: &DMatrix<f64>,
    b: &DMatrix<f64>,
    cost: &Cost,
    dt: f64,
) -> Result<Solution> {
    check_step(dt)?;
    let frame = Frame::balanced(a, b, cost, Timing::Held)?;
    let pose = |frame: &Frame| {
        let step = discretise(frame, dt)?;
        Ok(Stationary {
            flow: Flow { may_escape: false, ..step.flow(cost.is_indefinite())? },
            step,
        })
    };
    // Only a mode that turns by half a cycle or more in a step can hide from the samples.
    if one_norm(&frame.a) * dt > 3.0
        && let Some(aliased) = aliased_mode(&discretise(&frame, dt)?, dt)
    {
        return Err(
            unstabilisable(&frame.a, &frame.b, 1e-12, Edge::ImaginaryAxis).unwrap_or(aliased)
        );
    }
    stabilising::solve(&frame, pose)
}

fn discretise(frame: &Frame, dt: f64) -> Result<HeldStep> {
    HeldStep::from_weight(&frame.a, &frame.b, &frame.weight(), dt)
}

/// A mode that the inputs reach, but not when held: one that oscillates in step with the sampling.
fn aliased_mode(step: &HeldStep, dt: f64) -> Option<RiccatiError> {
    let increments = eigenvalues(&unreached(&step.increment, step.b(), 1e-13))?;
    let mut modes = increments.iter().map(|increment| (increment + 1.0).ln());
    modes.find(|mode| mode.re > -1e-12).map(|mode| RiccatiError::Unstabilisable(mode / dt))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::riccati::differential;
    use nalgebra::dmatrix;

    fn oscillator() -> (Mat, Mat, Cost) {
        let cost = Cost::new(Mat::identity(2, 2), dmatrix![0.1]).unwrap();
        (dmatrix![0.0, 1.0; -1.0, 0.0], dmatrix![0.0; 1.0], cost)
    }

    #[test]
    fn an_integrator_matches_its_closed_form() {
        let cost = Cost::new(dmatrix![1.0], dmatrix![1.0]).unwrap();
        for dt in [1e-6, 0.1, 10.0] {
            let p = sampled_algebraic(&dmatrix![0.0], &dmatrix![1.0], &cost, dt).unwrap().p[0];
            assert!((p - f64::sqrt(1.0 + dt * dt / 12.0)).abs() < 1e-13);
        }
    }

    #[test]
    fn holding_costs_more_by_the_square_of_the_step() {
        let (a, b, cost) = oscillator();
        let best = differential(&a, &b, &cost, 5.0).unwrap().p.trace();
        let excess = |dt| sampled(&a, &b, &cost, 5.0, dt).unwrap().p.trace() - best;
        assert!(excess(0.01) > 0.0 && (excess(0.02) / excess(0.01) - 4.0).abs() < 0.01);
    }

    #[test]
    fn a_long_horizon_tends_to_the_algebraic_solution() {
        let (a, b, cost) = oscillator();
        let limit = sampled_algebraic(&a, &b, &cost, 0.3).unwrap();
        let long = sampled(&a, &b, &cost, 100.0, 0.3).unwrap();
        assert!((long.p - limit.p).norm() + (long.k - limit.k).norm() < 1e-12);
    }

    #[test]
    fn a_path_ends_with_its_short_step() {
        let (a, b, cost) = oscillator();
        let path = sampled_path(&a, &b, &cost, 0.7, 0.3, 3).unwrap();
        assert!((&path[2].k - sampled(&a, &b, &cost, 0.1, 0.1).unwrap().k).norm() < 1e-13);
        assert!((&path[1].k - sampled(&a, &b, &cost, 0.4, 0.3).unwrap().k).norm() < 1e-13);
    }

    #[test]
    fn sampling_at_half_the_period_loses_the_mode() {
        let (_, b, cost) = oscillator();
        let a = dmatrix![0.1, 1.0; -1.0, 0.1];
        let error = sampled_algebraic(&a, &b, &cost, std::f64::consts::PI).unwrap_err();
        assert!(error.to_string().contains("0.1 ± 1i cannot be stabilised"), "{error}");
    }
}
