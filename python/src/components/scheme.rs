//! A derivative scheme in Python.

use super::{Adapter, attached, unwind};
use crate::arrays::{read_vector, vector};
use lqrlab::scheme::{Sample, Sampling, Stencil, Transition};
use lqrlab::{DerivativeScheme, Result};
use pyo3::prelude::*;

#[typetag::deserialize(name = "Python")]
impl DerivativeScheme for Adapter {
    fn typetag_name(&self) -> &'static str {
        self.name
    }

    fn start(&mut self, sampling: &Sampling) -> Result<Stencil> {
        self.create("scheme")?;
        attached(|py| {
            self.call(py, "start", (sampling.dt,))?;
            let mut stencil = Stencil::new(self.object(py)?.getattr("order")?.extract()?);
            stencil.hold = self.object(py)?.getattr("hold")?.extract()?;
            Ok(stencil)
        })
    }

    fn push(&mut self, step: &Transition) -> Result<Option<Sample>> {
        attached(|py| {
            let [start, end, input] =
                [&step.from, &step.to, &step.input].map(|own| vector(py, own));
            let sample = self.call(py, "push", (start, end, input, step.duration))?;
            let Some([state, input, rate]) = sample.extract::<Option<[Bound<PyAny>; 3]>>()? else {
                return Ok(None);
            };
            let (state, input) = (read_vector(&state, "state")?, read_vector(&input, "input")?);
            Ok(Some(Sample::new(state, input, read_vector(&rate, "rate")?)))
        })
    }

    fn reset(&mut self) {
        attached(|py| self.call(py, "reset", ()).map(drop)).unwrap_or_else(|error| unwind(&error));
    }

    fn description(&self) -> &'static str {
        self.description
    }
}
