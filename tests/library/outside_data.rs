//! Published test problems, which are not ours to ship. `LQRLAB_DATA` names their folder.

use lqrlab::nalgebra::DMatrix;
use serde_json::Value;
use std::path::PathBuf;

pub fn folder(name: &str) -> PathBuf {
    let root = std::env::var_os("LQRLAB_DATA").expect("LQRLAB_DATA must name the data folder");
    PathBuf::from(root).join(name)
}

pub fn problems(name: &str) -> Vec<Value> {
    let entries = std::fs::read_dir(folder(name)).expect("the data folder must exist");
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    assert!(!paths.is_empty());
    paths
        .iter()
        .map(|path| serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap())
        .collect()
}

pub fn matrix(value: &Value) -> DMatrix<f64> {
    let rows: Vec<Vec<f64>> = serde_json::from_value(value.clone()).unwrap();
    DMatrix::from_fn(rows.len(), rows[0].len(), |i, j| rows[i][j])
}

/// A learning problem as a scenario that names no controller.
pub fn scenario_of(problem: &Value) -> String {
    let [a, b, q, r, qf, x0, horizon, dt] =
        ["a", "b", "q", "r", "qf", "x0", "horizon", "dt"].map(|key| &problem[key]);
    format!(
        "(plant: Linear(a: {a}, b: {b}), x0: {x0}, horizon: {horizon}, dt: {dt}, cost: (q: {q}, r: {r}, qf: {qf}))"
    )
}
