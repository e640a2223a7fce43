//! A faulty plugin fails its own run under its own name, and the conformance checks catch it.

use crate::support::{assert_mentions, example, refusal, run_all, scenario};
use lqrlab::estimator::{Batch, EstimatorSetup, LeastSquares};
use lqrlab::nalgebra::{DVector, dvector};
use lqrlab::planner::{Now, Request, SampledRiccati};
use lqrlab::plant::{OperatingPoint, Outcome, Outline, PlantSetup, Step, integrate, linearise};
use lqrlab::scheme::{Integral, Sample, Sampling, Stencil, Transition};
use lqrlab::{DerivativeScheme, Estimator, Model, Planner, Plant, Result, Status, conformance};
use serde::{Deserialize, Serialize};
use std::sync::atomic::{AtomicU64, Ordering};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
enum Fault {
    #[default]
    Sound,
    Panics,
    PanicsAtStart,
    Shape,
    Nan,
    Wrong,
    Unseeded,
    /// Breaks the promise that is its trait's own.
    Subtle,
}

/// Sound in all four roles, but for its fault.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Broken {
    fault: Fault,
    #[serde(skip)]
    parts: (Integral, LeastSquares, SampledRiccati),
}

impl Broken {
    fn spoil(&self, vector: DVector<f64>) -> DVector<f64> {
        static CALLS: AtomicU64 = AtomicU64::new(0);
        match self.fault {
            Fault::Panics => panic!("out of order"),
            Fault::Shape => vector.push(0.0),
            Fault::Nan => vector * f64::NAN,
            Fault::Wrong => vector.map(|entry| 0.5 - entry),
            Fault::Unseeded => {
                vector.add_scalar(CALLS.fetch_add(1, Ordering::Relaxed) as f64 * 1e-15)
            }
            _ => vector,
        }
    }
}

fn oscillator(x: &DVector<f64>, u: &DVector<f64>) -> DVector<f64> {
    dvector![x[1], u[0] - x[0]]
}

#[typetag::serde]
impl Plant for Broken {
    fn start(&mut self, _: &mut PlantSetup) -> Result<Outline> {
        assert_ne!(self.fault, Fault::PanicsAtStart);
        Ok(Outline::new(2, 1))
    }

    fn model(&self, at: &OperatingPoint) -> Result<Model> {
        linearise(oscillator, at)
    }

    fn step(&mut self, step: &Step) -> Result<Outcome> {
        let outcome = integrate(oscillator, step)?;
        Ok(Outcome::new(
            self.spoil(outcome.state),
            outcome.cost * if self.fault == Fault::Subtle { 0.5 } else { 1.0 },
        ))
    }

    fn description(&self) -> &'static str {
        "A broken plant"
    }
}

#[typetag::serde]
impl DerivativeScheme for Broken {
    fn start(&mut self, sampling: &Sampling) -> Result<Stencil> {
        assert_ne!(self.fault, Fault::PanicsAtStart);
        self.parts.0.start(sampling)
    }

    fn push(&mut self, step: &Transition) -> Result<Option<Sample>> {
        Ok(self
            .parts
            .0
            .push(step)?
            .map(|sample| Sample::new(sample.state, sample.input, self.spoil(sample.rate))))
    }

    fn reset(&mut self) {
        if self.fault != Fault::Subtle {
            self.parts.0.reset();
        }
    }

    fn description(&self) -> &'static str {
        "A broken scheme"
    }
}

#[typetag::serde]
impl Estimator for Broken {
    fn start(&mut self, setup: &EstimatorSetup) -> Result<Model> {
        assert_ne!(self.fault, Fault::PanicsAtStart);
        self.parts.1.start(setup)
    }

    fn update(&mut self, batch: &Batch, model: &mut Model) -> Result<()> {
        self.parts.1.update(batch, model)?;
        model.offset = self.spoil(model.offset.clone());
        model.b *= if self.fault == Fault::Subtle { 1.001 } else { 1.0 };
        Ok(())
    }

    fn description(&self) -> &'static str {
        "A broken estimator"
    }
}

#[typetag::serde]
impl Planner for Broken {
    fn plan(&mut self, request: &mut Request) -> Result<()> {
        assert_ne!(self.fault, Fault::PanicsAtStart);
        let outcome = self.parts.2.plan(request);
        assert!(
            outcome.is_ok() || self.fault != Fault::Subtle,
            "a wild model is no reason to panic"
        );
        outcome
    }

    fn control(&mut self, now: &mut Now) -> Result<DVector<f64>> {
        self.parts.2.control(now).map(|control| self.spoil(control))
    }

    fn description(&self) -> &'static str {
        "A broken planner"
    }
}

#[test]
fn a_faulty_component_fails_its_own_run_and_is_named() {
    for role in ["plant", "scheme", "estimator", "planner"] {
        for (fault, symptom) in [
            ("Panics", "panicked: out of order"),
            ("PanicsAtStart", "panicked"),
            ("Shape", "length"),
            ("Nan", "NaN"),
        ] {
            let wrapped = if role == "planner" {
                format!("Probing(planner: Broken(fault: {fault}))")
            } else {
                format!("Broken(fault: {fault})")
            };
            let settings = [("sweep", &*format!(r#"{{"{role}": [{wrapped}, Broken]}}"#))];
            let results = run_all(example("test1"), &settings);
            assert_eq!([results[0].status, results[1].status], [Status::Failed, Status::Ok]);
            assert_mentions(
                results[0].message.as_ref().unwrap(),
                &[&format!("{role} `Broken`"), symptom],
            );
            assert!(scenario(example("test1"), &settings).unwrap().resolved().is_ok());
        }
    }
}

#[test]
fn the_conformance_checks_pass_a_sound_component_and_catch_each_fault() {
    let checks: [fn(Broken) -> Result<()>; 4] =
        [conformance::plant, conformance::scheme, conformance::estimator, conformance::planner];
    for (index, check) in checks.into_iter().enumerate() {
        check(Broken::default()).unwrap();
        for fault in [
            Fault::Panics,
            Fault::PanicsAtStart,
            Fault::Shape,
            Fault::Nan,
            Fault::Wrong,
            Fault::Unseeded,
            Fault::Subtle,
        ] {
            assert!(
                check(Broken { fault, ..Broken::default() }).is_err(),
                "check {index} lets {fault:?} pass"
            );
        }
    }
}

#[test]
fn an_unknown_field_is_an_error_in_a_plugin_too() {
    assert_mentions(
        &refusal(example("test1"), &[("planner", "Broken(fualt: Nan)")]),
        &["`fualt`", "did you mean `fault`"],
    );
}

/// A planner that was written before there were discrete plants.
#[derive(serde::Serialize, serde::Deserialize)]
struct OnlyContinuous {}

#[typetag::serde]
impl lqrlab::Planner for OnlyContinuous {
    fn plan(&mut self, _: &mut lqrlab::planner::Request) -> lqrlab::Result<()> {
        Ok(())
    }

    fn control(
        &mut self,
        now: &mut lqrlab::planner::Now,
    ) -> lqrlab::Result<lqrlab::nalgebra::DVector<f64>> {
        Ok(now.task.idle_input())
    }
}

#[test]
fn a_planner_that_would_misread_a_discrete_plant_is_refused_it_even_inside_another() {
    let text = "(plant: Discrete(a: 1, b: 1), x0: 1, horizon: 5, cost: (q: 1, r: 1))";
    for planner in ["OnlyContinuous", "Probing(planner: OnlyContinuous)"] {
        let error = crate::support::refusal(text, &[("planner", planner)]);
        assert!(error.contains("plans in continuous time only"), "{error}");
    }
}
