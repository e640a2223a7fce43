//! A planner held by a controller or by another planner.

use super::{Now, Planner, PlannerSetup, Request, SampledRiccati};
use crate::component::Guard;
use crate::error::{Error, Result};
use crate::problem::{Demand, check_vector};
use nalgebra::DVector;
use serde::{Deserialize, Serialize};

/// Any planner, as the field `planner` of one that wraps it. By default, [`SampledRiccati`].
///
/// It checks what the planner returns, so that a fault is blamed on the planner that made it.
#[derive(Serialize, Deserialize)]
#[serde(transparent)]
pub struct InnerPlanner(Box<dyn Planner>);

impl InnerPlanner {
    /// Wraps a planner.
    pub fn new(planner: impl Planner + 'static) -> Self {
        Self(Box::new(planner))
    }

    fn guard(&self) -> Guard {
        Guard { role: "planner", name: self.0.typetag_name() }
    }

    /// Calls [`Planner::start`].
    pub fn start(&mut self, setup: &PlannerSetup) -> Result<()> {
        let guard = self.guard();
        if setup.task.is_discrete() && !guard.call(|| Ok(self.0.serves_discrete_time()))? {
            let reason = "plans in continuous time only, and the model is discrete, as it is for a \
                discrete plant or for learnt `outputs`";
            return guard.call(|| Err(Error::invalid("", reason)));
        }
        if let Some(demand) = setup.task.demands().into_iter().find(|&demand| !self.honours(demand))
        {
            let reason = format!(
                "is `{}`, which cannot honour `{}`; `Predictive` can",
                guard.name,
                demand.field()
            );
            return guard.call(|| Err(Error::invalid("", reason)));
        }
        guard.call(|| self.0.start(setup))
    }

    /// Calls [`Planner::honours`].
    pub fn honours(&self, demand: Demand) -> bool {
        self.0.honours(demand)
    }

    /// Calls [`Planner::uses_dynamics`].
    pub fn uses_dynamics(&self) -> bool {
        self.0.uses_dynamics()
    }

    /// Calls [`Planner::plan`].
    pub fn plan(&mut self, request: &mut Request) -> Result<()> {
        self.guard().call(|| self.0.plan(request))
    }

    /// Calls [`Planner::control`].
    pub fn control(&mut self, now: &mut Now) -> Result<DVector<f64>> {
        let guard = self.guard();
        let control = guard.call(|| self.0.control(now))?;
        guard.returned(check_vector("a control", &control, now.task.inputs()))?;
        Ok(control)
    }
}

impl From<Box<dyn Planner>> for InnerPlanner {
    fn from(planner: Box<dyn Planner>) -> Self {
        Self(planner)
    }
}

impl Default for InnerPlanner {
    fn default() -> Self {
        Self::new(SampledRiccati::default())
    }
}

impl std::fmt::Debug for InnerPlanner {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(self.guard().name)
    }
}
