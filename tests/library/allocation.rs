//! The paper's controller allocates only when it replans.

use lqrlab::nalgebra::{DMatrix, DVector};
use lqrlab::riccati::Cost;
use lqrlab::{Controller, Design, Rng, Task};

#[test]
fn a_step_within_a_round_allocates_nothing() {
    for (states, inputs, order, delay) in [(4, 3, 2, 0), (2, 1, 1, 0), (12, 2, 4, 3)] {
        let mut rng = Rng::new(0);
        let b = DMatrix::from_fn(states, inputs, |_, _| rng.normal());
        let cost = Cost::new(DMatrix::identity(states, states), DMatrix::identity(inputs, inputs));
        let mut task = Task::new(b.clone(), cost.unwrap(), 0.01);
        (task.steps, task.delay) = (Some(1000), delay);
        let mut controller = Controller::new(task, Design::paper(order)).unwrap();
        let (mut state, mut control) = (DVector::from_element(states, 1.0), DVector::zeros(inputs));
        for step in 0..1000 {
            let warnings = controller.warnings().len();
            let counted =
                allocation_counter::measure(|| control.copy_from(controller.step(&state).unwrap()));
            // The first rounds make the vectors that later ones use again.
            if step > 80 && controller.warnings().len() == warnings {
                assert_eq!(
                    counted.count_total > 0,
                    step % (2 * order) == 0,
                    "{states} states, step {step}"
                );
            }
            state += (&b * &control - &state) * 0.01;
        }
    }
}
