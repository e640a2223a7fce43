//! In a binary of its own, since a second `Riccati` spoils that name for the whole program.

use lqrlab::nalgebra::DVector;
use lqrlab::planner::{Now, Request};
use lqrlab::{Planner, Result};

#[derive(serde::Serialize, serde::Deserialize)]
struct Riccati;

#[typetag::serde]
impl Planner for Riccati {
    fn plan(&mut self, _: &mut Request) -> Result<()> {
        Ok(())
    }

    fn control(&mut self, now: &mut Now) -> Result<DVector<f64>> {
        Ok(DVector::zeros(now.task.inputs()))
    }
}

#[test]
fn two_components_of_one_name_are_reported() {
    assert!(
        lqrlab::components().unwrap_err().to_string().contains("two planners are named `Riccati`")
    );
}
