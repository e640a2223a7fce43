//! The plant that is typed as equations.

use crate::support::{assert_close, assert_mentions, example, refusal, run, scenario};
use lqrlab::{Experiment, Status};

/// One state with this rate, from 1, and with the input held at zero.
fn left_alone(rate: &str) -> String {
    format!(
        r#"(plant: Equations(states: {{"x": "{rate}"}}, inputs: ["u"], parameters: {{"k": 2}}),
            x0: 1, horizon: 3, dt: 0.5, cost: (q: 1, r: 1), limits: (min: 0, max: 0))"#
    )
}

fn final_state(rate: &str) -> f64 {
    run(&left_alone(rate), &[]).final_state.unwrap()[0]
}

#[test]
fn it_follows_closed_forms_also_when_stiff_or_driven_by_the_time() {
    assert_close(final_state("-k * x^2 + u"), 1.0 / 7.0, 1e-9);
    assert_close(final_state("cos(t) * x1 + u1"), 3_f64.sin().exp(), 1e-9);
    assert_close(final_state("1e7 * (k - x) + u"), 2.0, 1e-9);
}

#[test]
fn a_linear_plant_costs_the_same_when_typed() {
    let typed = r#"Equations(states: {"p": "v", "v": "-p + f"}, inputs: ["f"])"#;
    let [own, linear] =
        [&[("plant", typed)][..], &[]].map(|settings| run(example("test1"), settings));
    assert_close(own.cost, linear.cost.unwrap(), 1e-8);
    assert_close(own.known_model_cost, linear.known_model_cost.unwrap(), 1e-8);
}

#[test]
fn a_nan_ends_the_run_with_its_formula_and_its_state() {
    let result = run(&left_alone("-1 + 1e-9 * sqrt(x + 0.5) + u"), &[]);
    assert_eq!(result.status, Status::Failed);
    assert_mentions(&result.message.unwrap(), &["`x`", "sqrt(x + 0.5)", "NaN", "at x = -0."]);
    assert_eq!(run(&left_alone("x^2 + u"), &[]).status, Status::Diverged);
}

#[test]
fn errors_name_the_field_and_point_into_the_formula() {
    let refused = |settings| refusal(example("swing_up"), settings);
    let misspelt = refused(&[("plant.states.angle", r#""2 * rtae""#)]);
    assert_mentions(&misspelt, &["plant.states.angle", "did you mean `rate`", "2 * rtae\n"]);
    assert_mentions(&refused(&[("plant.inputs", r#"["rate"]"#)]), &["`rate`", "taken"]);
    assert_mentions(&refused(&[("plant.inputs", r#"["a b"]"#)]), &["`a b`"]);
    assert_mentions(&refused(&[("plant.inputs", "[]")]), &["inputs"]);
    assert_mentions(&refused(&[("plant.states.angle", r#""sqrt(angle)""#)]), &["`angle`", "slope"]);
    assert_mentions(&refused(&[("guess", r#"{"lenght": 1}"#)]), &["did you mean `length`"]);
    assert_mentions(&refused(&[("guess", r#"{"mass": 0}"#)]), &["guess", "no finite"]);
    assert_mentions(&refused(&[("terms", "Polynomial(2)")]), &["give one"]);

    let with_terms = |terms| refusal(example("test1"), &[("terms", terms)]);
    assert_mentions(&with_terms(r#"["x1^2", "x1 * x1"]"#), &["terms.1", "already"]);
    assert_mentions(&with_terms(r#"["sin(x3)"]"#), &["terms.0", "`x3`"]);
    assert_mentions(&with_terms("Polynomial(1)"), &["degree 2"]);
    assert_mentions(&with_terms("Polynomial(1000000)"), &["300"]);
    assert_mentions(&with_terms("3"), &["Polynomial(3)"]);
    assert_mentions(&refusal(example("test1"), &[("guess", "{}")]), &["`Equations`"]);
}

#[test]
fn a_resolved_scenario_keeps_the_order_of_its_states_and_means_the_same() {
    for name in ["swing_up", "f8"] {
        let short = scenario(example(name), &[("horizon", "0.5")]).unwrap();
        let again = scenario(&short.resolved().unwrap(), &[]).unwrap();
        let [first, second] =
            [short, again].map(|own| Experiment::new(&own).unwrap().run(0).result);
        assert!(first.cost.is_some() && first.cost == second.cost, "{name}");
    }
}
