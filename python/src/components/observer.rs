//! An observer in Python.

use super::{Adapter, attached, views};
use crate::arrays::{read_vector, vector};
use lqrlab::observer::{Observation, ObserverSetup, Reading};
use lqrlab::{Observer, Result};

#[typetag::deserialize(name = "Python")]
impl Observer for Adapter {
    fn typetag_name(&self) -> &'static str {
        self.name
    }

    fn start(&mut self, setup: &ObserverSetup) -> Result<()> {
        self.create("observer")?;
        attached(|py| self.call(py, "start", (views::task(py, setup.task)?,)).map(drop))
    }

    fn observe(&mut self, reading: &Reading) -> Result<Observation> {
        attached(|py| {
            let measurement = reading.measurement.map(|values| vector(py, values));
            let arguments =
                (measurement, vector(py, reading.command), views::model(py, reading.model)?);
            read_vector(&self.call(py, "observe", arguments)?, "state").map(Observation::new)
        })
    }

    fn description(&self) -> &'static str {
        self.description
    }
}
