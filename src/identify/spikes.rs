//! Single cells of an input that are far from all its other values.

use super::Log;

/// A spike is further from its neighbours than so many times the range of the input's other values.
const FAR: f64 = 3.0;

impl Log {
    /// The log with each such cell like its neighbours, and a warning that names the first. It may
    /// be an impulse that the plant did feel, which only a fit can show.
    pub(super) fn without_spiky_inputs(&self) -> Option<(Self, String)> {
        let mut spikes = Vec::new();
        for (input, values) in self.inputs.row_iter().enumerate() {
            let median = |row: usize| {
                let middle = row.clamp(1, values.len() - 2);
                let (before, after) = (values[middle - 1], values[middle + 1]);
                values[middle].clamp(before.min(after), before.max(after))
            };
            let rows = 0..if values.len() > 2 { values.len() } else { 0 };
            let medians = rows.clone().map(median);
            let range = medians.clone().fold(f64::MIN, f64::max) - medians.fold(f64::MAX, f64::min);
            let is_far =
                |&row: &usize| range > 0.0 && (values[row] - median(row)).abs() > FAR * range;
            spikes.extend(rows.filter(is_far).map(|row| (input, row, median(row))));
        }
        let &(input, row, _) = spikes.first()?;
        let (name, time) = (&self.input_names[input], crate::linalg::rounded(self.time[row], 12));
        let others = match spikes.len() {
            1 => String::new(),
            count => format!(", the first of {count}"),
        };
        let warning = format!(
            "the input `{name}` seems to have a spike at the time {time}{others}, which the plant did \
             not feel; the fit takes its neighbours' value"
        );
        let mut log = self.clone();
        spikes.into_iter().for_each(|(input, row, value)| log.inputs[(input, row)] = value);
        Some((log, warning))
    }
}
