//! Tables of a model from outputs.

use crate::table::{Table, number};
use lqrlab::identify::{Criterion, Fit, Log, OutputFit};

/// The model's matrices, its gain and poles, and how its order was chosen.
pub fn all(name: &str, log: &Log, fit: &Fit, outputs: &OutputFit) -> Vec<Table> {
    let (n, model) = (outputs.order, &fit.model);
    let states: Vec<String> = (1..=n).map(|i| format!("x{i}")).collect();
    let next = states.iter().map(|state| format!("next {state}"));
    let rows: Vec<String> = next.chain(log.state_names().iter().cloned()).collect();
    let columns = [&states, log.input_names(), &["offset".into()]].concat();
    let level = |output: usize| fit.estimate.output_offset.as_ref().map_or(0.0, |own| own[output]);
    let entry = |i: usize, j: usize| match (i.checked_sub(n), j.checked_sub(n)) {
        (None, None) => model.a[(i, j)],
        (None, Some(input)) if input < model.inputs() => model.b[(i, input)],
        (None, Some(_)) => model.offset[i],
        (Some(output), None) => outputs.c[(output, j)],
        (Some(output), Some(input)) if input < model.inputs() => outputs.d[(output, input)],
        (Some(output), Some(_)) => level(output),
    };
    let matrices = Table::of_matrix(&format!("{name}, order {n}"), &rows, &columns, |i, j| {
        number(entry(i, j))
    });

    let fitted = match outputs.criterion {
        Criterion::Simulation => "simulation fit, %",
        _ => "prediction fit, %",
    };
    let row = |score: &lqrlab::identify::OrderScore| {
        let verdict = if score.order == n { "chosen" } else { "" };
        vec![
            score.order.to_string(),
            format!("{:.2}", score.fit),
            format!("{:.1}", score.criterion),
            score.held_out_fit.map_or(String::new(), |fit| format!("{fit:.2}")),
            verdict.into(),
        ]
    };
    let orders = Table {
        header: ["order", fitted, "BIC over the least", "cross-validated, %", ""]
            .map(String::from)
            .into(),
        rows: outputs.orders.iter().map(row).collect(),
    };
    let error = |std: Option<f64>| std.map(|std| format!(" ± {std:.1e}")).unwrap_or_default();
    let gain = Table::of_matrix("steady gain", log.state_names(), log.input_names(), |i, j| {
        number(outputs.gain[i][j]) + &error(outputs.gain_std.as_ref().map(|std| std[i][j]))
    });
    let pole = |(index, pole): (usize, &[f64; 2])| {
        let std = |part: usize| outputs.poles_std.as_ref().map(|std| std[index][part]);
        let turn = if pole[1] == 0.0 { "0".into() } else { number(pole[1]) + &error(std(1)) };
        vec![number(pole[0]) + &error(std(0)), turn]
    };
    let header = ["a pole's real part", "its imaginary part"].map(String::from).into();
    let poles = Table { header, rows: fit.poles.iter().enumerate().map(pole).collect() };
    let gain = (model.inputs() > 0).then_some(gain);
    [matrices]
        .into_iter()
        .chain(gain)
        .chain([poles])
        .chain((outputs.orders.len() > 1).then_some(orders))
        .collect()
}
