//! Figures of a model from outputs: its responses, and what its errors still hold.

use super::figure::{Axis, COLOURS, Figure, Ink, Mark, Panel};
use super::thin::thin;
use crate::table::shortened;
use lqrlab::identify::{Fit, Log, OutputFit};
use lqrlab::nalgebra::{Complex, DMatrix};
use std::f64::consts::PI;

const MAX_PAIRS: usize = 6;
const FREQUENCIES: usize = 300;
const MAX_STEPS: f64 = 20_000.0;

/// `models` has each with its name. The first is the headline.
pub fn all(log: &Log, models: &[(String, &Fit)]) -> Vec<Figure> {
    let fitted =
        models.iter().take(COLOURS).filter_map(|(_, fit)| Some((*fit, fit.of_outputs.as_ref()?)));
    let fits: Vec<(&Fit, &OutputFit)> = fitted.collect();
    let Some(&(first, outputs)) = fits.first() else { return Vec::new() };
    let (p, m) = (log.state_names().len(), log.input_names().len());
    let pairs: Vec<(usize, usize)> =
        (0..p).flat_map(|i| (0..m).map(move |j| (i, j))).take(MAX_PAIRS).collect();
    let name = |&(i, j): &(usize, usize)| {
        format!(
            "{} from {}",
            shortened(&log.state_names()[i], 10),
            shortened(&log.input_names()[j], 10)
        )
    };
    let (mut steps, mut frequencies) = (Vec::new(), Vec::new());
    for pair in &pairs {
        let mut step = Panel::new(Axis::linear("time"), Axis::linear(name(pair)));
        let mut gain = Panel::new(Axis::log("angular frequency"), Axis::log(name(pair)));
        let mut phase = Panel::new(Axis::log("angular frequency"), Axis::linear("phase, degrees"));
        for (index, &(fit, outputs)) in fits.iter().enumerate() {
            let (ink, response) =
                (Ink::Colour(index), frequency_response(log, fit, outputs, *pair));
            step.add(Mark::Line, ink, step_response(log, first, (fit, outputs), *pair));
            gain.add(Mark::Line, ink, response.iter().map(|[at, gain, _]| (*at, *gain)));
            phase.add(Mark::Line, ink, response.iter().map(|[at, _, phase]| (*at, *phase)));
        }
        steps.push(step);
        frequencies.extend([gain, phase]);
    }
    let note = if p * m > MAX_PAIRS {
        format!(" Only {MAX_PAIRS} pairs are drawn.")
    } else {
        String::new()
    };
    let legend: Vec<(String, Ink)> = models
        .iter()
        .take(COLOURS)
        .enumerate()
        .map(|(index, (name, _))| (name.clone(), Ink::Colour(index)))
        .collect();
    let figure = |name: &str, caption: &str, panels| Figure {
        name: name.into(),
        caption: format!("{caption}{note}"),
        legend: legend.clone(),
        panels,
        columns: None,
    };
    let figures = [
        figure("step", "The response to a unit step of an input.", steps),
        figure(
            "frequency",
            "The gain and the phase, up to half the rate of the samples.",
            frequencies,
        ),
        residuals(log, outputs),
    ];
    figures.into_iter().filter(|figure| !figure.panels.is_empty()).collect()
}

/// For as long as the `headline` model takes to settle, or to grow a hundredfold.
fn step_response(
    log: &Log,
    headline: &Fit,
    (fit, outputs): (&Fit, &OutputFit),
    (i, j): (usize, usize),
) -> Vec<(f64, f64)> {
    let (dt, delay) = (log.sampling().dt, fit.estimate.delay);
    let longest = (log.time().len() as f64).min(MAX_STEPS);
    let steps = (5.0 / (headline.poles[0][0].abs() * dt)).min(longest).max(20.0) as usize;
    let (mut state, mut values) = (fit.model.b.column(j) * 0.0, Vec::new());
    for _ in 0..=steps {
        values.push(outputs.c.row(i).transpose().dot(&state) + outputs.d[(i, j)]);
        state = &fit.model.a * state + fit.model.b.column(j);
    }
    let times: Vec<f64> = (0..=steps).map(|step| delay + step as f64 * dt).collect();
    [vec![(0.0, 0.0), (delay, 0.0)], thin(&times, &values)].concat()
}

/// The angular frequency, the gain and the phase, from one cycle in the log up.
fn frequency_response(
    log: &Log,
    fit: &Fit,
    outputs: &OutputFit,
    (i, j): (usize, usize),
) -> Vec<[f64; 3]> {
    let (dt, a, n) = (log.sampling().dt, &fit.model.a, outputs.order);
    let (lowest, mut phase) = (2.0 * PI / log.time().len().max(20) as f64, 0.0);
    let at = |index: usize| {
        let turn = lowest * (PI / lowest).powf(index as f64 / (FREQUENCIES - 1) as f64);
        // zI − A, with its real and imaginary parts as blocks.
        let entry = |row: usize, column: usize| {
            let diagonal = f64::from(row % n == column % n);
            match (row < n, column < n) {
                (true, false) => -turn.sin() * diagonal,
                (false, true) => turn.sin() * diagonal,
                _ => turn.cos() * diagonal - a[(row % n, column % n)],
            }
        };
        let push = fit.model.b.column(j).resize_vertically(2 * n, 0.0);
        let state = DMatrix::from_fn(2 * n, 2 * n, entry).lu().solve(&push)?;
        let part = |first: usize| outputs.c.row(i).transpose().dot(&state.rows(first, n));
        let gain = Complex::new(part(0) + outputs.d[(i, j)], part(n));
        phase += (gain.arg() - phase + PI).rem_euclid(2.0 * PI) - PI;
        Some([turn / dt, gain.norm(), (phase - turn / dt * fit.estimate.delay).to_degrees()])
    };
    (0..FREQUENCIES).filter_map(at).collect()
}

fn residuals(log: &Log, outputs: &OutputFit) -> Figure {
    let mut panels = Vec::new();
    for (name, own) in log.state_names().iter().zip(&outputs.correlations) {
        let with_inputs = log.input_names().iter().map(String::as_str).zip(&own.with_inputs);
        for (index, (other, values)) in
            [("itself", &own.own)].into_iter().chain(with_inputs).enumerate()
        {
            let label = format!("{} with {}", shortened(name, 10), shortened(other, 10));
            let mut panel = Panel::new(Axis::linear("lag, in steps"), Axis::linear(label));
            for bound in [own.bound, -own.bound] {
                panel.add(
                    Mark::Line,
                    Ink::Reference,
                    [(0.0, bound), ((values.len() - 1) as f64, bound)],
                );
            }
            // An error's correlation with itself begins at 1, which says nothing.
            let points = values.iter().enumerate().skip(usize::from(index == 0));
            panel.add(Mark::Dots, Ink::Colour(0), points.map(|(lag, &value)| (lag as f64, value)));
            panels.push(panel);
        }
    }
    panels.truncate(2 * MAX_PAIRS);
    Figure {
        name: "residuals".into(),
        caption:
            "The correlation of the errors of prediction with their own past, and with earlier \
                  inputs. A model that has missed nothing leaves both within the lines."
                .into(),
        legend: vec![("99 % by chance".into(), Ink::Reference)],
        panels,
        columns: None,
    }
}
