//! Any text is refused as a formula, or can be linearised or refused at the target.
#![no_main]

use lqrlab::nalgebra::DVector;
use lqrlab::plant::{Equations, OperatingPoint, PlantSetup};
use lqrlab::{Plant, Rng};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let mut plant = Equations::new(&[("x", text)], &["u"], &[("k", 2.0)]);
    if plant.start(&mut PlantSetup::new(&[], &mut Rng::new(0))).is_ok() {
        plant.model(&OperatingPoint::new(&DVector::repeat(1, 0.5), 1)).ok();
    }
});
