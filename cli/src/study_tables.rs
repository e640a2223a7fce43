//! The tables of a study. They show what it varies; summary.csv and the JSON hold the rest.

use crate::table::{Table, abridged, duration, optional};
use lqrlab::experiment::{Difference, Metric, Point, Slope, Slopes, Spread, Summary};

/// The most of a label or a swept value that a cell shows.
const CELL: usize = 40;

/// A table whose first columns say what each row is.
pub struct Keyed {
    pub table: Table,
    pub keys: usize,
}

/// A table in the making, with a row for each item.
struct Columns<'a, T> {
    items: &'a [T],
    table: Table,
}

impl<'a, T> Columns<'a, T> {
    fn new(items: &'a [T]) -> Self {
        Self { items, table: Table { header: Vec::new(), rows: vec![Vec::new(); items.len()] } }
    }

    fn any(&self, test: impl Fn(&T) -> bool) -> bool {
        self.items.iter().any(test)
    }

    fn add(&mut self, name: &str, cell: impl Fn(&T) -> String) {
        self.table.header.push(name.into());
        self.table.rows.iter_mut().zip(self.items).for_each(|(row, item)| row.push(cell(item)));
    }

    /// Adds a column only if some row has a cell in it.
    fn add_some(&mut self, name: &str, cell: impl Fn(&T) -> Option<String>) {
        if self.any(|item| cell(item).is_some()) {
            self.add(name, |item| cell(item).unwrap_or_default());
        }
    }

    /// Adds the swept keys and the label, and returns how many columns there now are.
    fn add_keys(&mut self, of: impl Fn(&T) -> (&str, &Point)) -> usize {
        for (key, _) in self.items.iter().take(1).flat_map(|first| of(first).1.iter()) {
            self.add(key, |item| match of(item).1.get(key).unwrap_or_default() {
                "()" => "none".into(),
                value => abridged(value, CELL),
            });
        }
        if self.table.header.is_empty() || self.any(|item| of(item).0 != "default") {
            self.add("controller", |item| abridged(of(item).0, CELL));
        }
        self.table.header.len()
    }
}

/// A row for each controller and sweep point.
pub fn of_summaries(summaries: &[Summary]) -> Keyed {
    let mut columns = Columns::new(summaries);
    let keys = columns.add_keys(|row| (&row.label, &row.point));
    columns.add_costs();
    columns.add_errors();
    if columns.any(has_spread) {
        let (metric, name) = match columns.has_driver() {
            true => (Metric::RelativeError, "its paired difference [95\u{a0}%]"),
            false => (Metric::Cost, "paired difference in cost [95\u{a0}%]"),
        };
        columns.add_some(name, |row| Some(difference(row.differences.get(metric)?, row.runs)));
    }
    columns.add_endings();
    Keyed { table: columns.table, keys }
}

impl Columns<'_, Summary> {
    fn has_driver(&self) -> bool {
        self.any(|row| row.driver.is_some())
    }

    fn has_orders(&self) -> bool {
        self.any(|row| row.point.get("dt").is_some())
    }

    fn add_median(&mut self, metric: Metric) {
        self.add(name_of(metric), |row| optional(row.spread(metric).median));
    }

    fn add_costs(&mut self) {
        let name = if self.any(has_spread) { "median cost" } else { "cost" };
        self.add(name, |row| optional(row.cost.median));
        if self.has_driver() {
            return;
        }
        if self.has_orders() {
            self.add_median(Metric::OverOptimal);
            self.add("order", |row| order(row.cost_order));
        } else {
            self.add_some("quartiles", |row| has_spread(row).then(|| quartiles(&row.cost)));
            self.add_some("worst", |row| has_spread(row).then(|| optional(row.cost.max)));
        }
        self.add_median(Metric::Regret);
        let is_no_better = |row: &Summary| {
            row.uncontrolled_cost
                .is_some_and(|alone| row.cost.median.is_none_or(|cost| cost > alone))
        };
        if self.any(is_no_better) {
            self.add("no control", |row| optional(row.uncontrolled_cost));
        }
    }

    fn add_errors(&mut self) {
        self.add_median(Metric::AError);
        if self.has_orders() {
            self.add("order", |row| order(row.a_error_order));
        }
        if self.any(|row| is_positive(row.b_error)) {
            self.add_median(Metric::BError);
        }
        // An interval says nothing of rounding error.
        let coverage =
            |row: &Summary| row.coverage.mean.filter(|_| !row.is_rounding(Metric::RelativeError));
        let is_of_interest = self.has_driver() || (self.any(has_spread) && !self.has_orders());
        if is_of_interest && self.any(|row| coverage(row).is_some()) {
            let percent = |share: f64| format!("{:.0}\u{a0}%", 100.0 * share);
            self.add(name_of(Metric::Coverage), |row| coverage(row).map_or("-".into(), percent));
        }
        if self.has_driver() {
            self.add_median(Metric::RelativeError);
        }
    }

    fn add_endings(&mut self) {
        self.add_some("guaranteed from", |row| Some(optional(row.guaranteed_from?.median)));
        self.add("diverged", |row| format!("{}/{}", row.diverged, row.runs));
        if self.any(|row| row.without_baseline > 0) {
            self.add("no baseline", |row| format!("{}/{}", row.without_baseline, row.runs));
        }
        if self.any(|row| row.failed > 0) {
            self.add("failed", |row| format!("{}/{}", row.failed, row.runs));
        }
        self.add("time", |row| duration(row.seconds));
    }
}

/// For each swept key along which any of these figures follows a power law, a row for each series.
pub fn of_slopes(slopes: &[Slopes], metrics: &[Metric]) -> Vec<Keyed> {
    let has_slope = |row: &Slopes| metrics.iter().any(|&metric| row.of.get(metric).is_some());
    let of_one_key = |rows: &[Slopes]| {
        let mut columns = Columns::new(rows);
        let keys = columns.add_keys(|row| (&row.label, &row.point));
        for &metric in metrics {
            let name = format!("slope of {} against {}", name_of(metric), rows[0].key);
            columns.add(&name, |row| row.of.get(metric).map_or("-".into(), slope));
        }
        Keyed { table: columns.table, keys }
    };
    let by_key = slopes.chunk_by(|one, other| one.key == other.key);
    by_key.filter(|rows| rows.iter().any(has_slope)).map(of_one_key).collect()
}

/// What a table or an axis calls a figure.
pub fn name_of(metric: Metric) -> &'static str {
    match metric {
        Metric::OverOptimal => "over optimal",
        Metric::AError => "error in A",
        Metric::BError => "error in B",
        Metric::RelativeError => "relative error",
        _ => metric.key(),
    }
}

/// Whether a case has several trials that can differ.
pub fn has_spread(summary: &Summary) -> bool {
    summary.runs > 1 && !summary.deterministic
}

/// Whether any run that finished has a figure above zero.
pub fn is_positive(spread: Spread) -> bool {
    [spread.max, spread.median, spread.min].into_iter().flatten().any(|value| value > 0.0)
}

/// To two decimals, with no sign on a zero.
fn exponent(value: f64) -> String {
    format!("{value:.2}").replace("-0.00", "0.00")
}

fn order(order: Option<f64>) -> String {
    order.map_or("-".into(), exponent)
}

fn slope(fit: &Slope) -> String {
    match fit.low.zip(fit.high).filter(|(low, high)| low < high) {
        Some((low, high)) => {
            format!("{} [{}, {}]", exponent(fit.slope), exponent(low), exponent(high))
        }
        None => exponent(fit.slope),
    }
}

fn quartiles(spread: &Spread) -> String {
    format!("{} to {}", optional(spread.q25), optional(spread.q75))
}

fn difference(difference: &Difference, runs: usize) -> String {
    let [median, low, high] = [difference.median, difference.low, difference.high].map(optional);
    let pairs = if difference.pairs < runs {
        format!(" of {} pairs", difference.pairs)
    } else {
        String::new()
    };
    format!("{median} [{low}, {high}]{pairs}")
}
