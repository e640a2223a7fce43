//! The sampled-data problem: the continuous cost, minimised over controls held for steps of `dt`.

use super::flow::split_time;
use super::frame::Frame;
use super::problem::Problem;
use super::{HeldStep, Result, Solution};
use crate::linalg::Mat;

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
        (k, p) = (step.gain(&p), flow.advance(p, 1)?);
        path.push(frame.restore(p.clone(), k, None)?);
    }
    path.reverse();
    Ok(path)
}

pub(super) fn discretise(frame: &Frame, dt: f64) -> Result<HeldStep> {
    HeldStep::from_weight(&frame.a, &frame.b, &frame.weight(), dt)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::riccati::{Cost, differential, sampled, sampled_algebraic, sampled_path};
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
