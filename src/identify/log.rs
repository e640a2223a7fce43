//! The states and inputs that a log holds.

use super::TimeUnit;
use super::assembly::Assembly;
use crate::bounds::{LOG_BYTES, STATES};
use crate::error::{Error, Result, require_count, require_positive};
use crate::input::Table;
use crate::scheme::{Sampling, Transition};
use crate::text::read_bytes;
use nalgebra::{DMatrix, DVector};
use std::borrow::Cow;
use std::ops::Range;
use std::path::Path;

/// Which columns of a log to read, each by its header name or its number from 1.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Columns {
    /// The measured states.
    pub states: Vec<String>,
    /// In place of states and rates: outputs, of a plant whose state is not all measured.
    pub outputs: Vec<String>,
    /// The inputs. Each value is taken to be held until the next row.
    pub inputs: Vec<String>,
    /// Columns whose rates of change are further states, after the measured ones.
    pub rates: Vec<String>,
    /// The time. By default, a column of dates, or one with a name such as `time` or `t`.
    pub time: Option<String>,
    /// In place of a time column, the time between rows.
    pub dt: Option<f64>,
    /// The unit of the time column or of `dt`. If it is given, the log's times are turned into
    /// seconds. For a clock of two fields, such as `12:30`, it is the unit of the last.
    pub time_unit: Option<TimeUnit>,
    /// Leave out the rows before this time, which is in the time column's own unit.
    pub from: Option<f64>,
    /// Leave out the rows after this time.
    pub to: Option<f64>,
}

impl Columns {
    /// These states and inputs, over the whole log.
    pub fn new(
        states: impl IntoIterator<Item: Into<String>>,
        inputs: impl IntoIterator<Item: Into<String>>,
    ) -> Self {
        let (states, inputs) = (
            states.into_iter().map(Into::into).collect(),
            inputs.into_iter().map(Into::into).collect(),
        );
        Self { states, inputs, ..Self::default() }
    }

    /// These outputs and inputs, over the whole log.
    pub fn of_outputs(
        outputs: impl IntoIterator<Item: Into<String>>,
        inputs: impl IntoIterator<Item: Into<String>>,
    ) -> Self {
        let Self { states, inputs, .. } = Self::new(outputs, inputs);
        Self { outputs: states, inputs, ..Self::default() }
    }

    /// The outputs if there are any, and otherwise the states.
    pub(super) fn measured(&self) -> &[String] {
        if self.outputs.is_empty() { &self.states } else { &self.outputs }
    }

    pub(super) fn are_by_number(&self) -> bool {
        let mut names = self.measured().iter().chain(&self.rates).chain(&self.inputs);
        names.all(|name| name.trim().parse::<usize>().is_ok())
    }

    fn check(&self) -> Result<()> {
        if !self.outputs.is_empty() && self.states.len() + self.rates.len() > 0 {
            return Err(Error::invalid(
                "outputs",
                "take the place of states and rates; give one kind",
            ));
        }
        require_count("states", self.measured().len() + self.rates.len(), STATES)?;
        crate::error::require(
            self.inputs.len() <= STATES,
            "inputs",
            self.inputs.len(),
            "at most 1000",
        )?;
        self.dt.map_or(Ok(()), |dt| require_positive("dt", dt))
    }
}

/// The usable rows of a log, or of several.
#[derive(Clone, Debug)]
pub struct Log {
    pub(super) is_of_outputs: bool,
    pub(super) time: Vec<f64>,
    pub(super) states: DMatrix<f64>,
    pub(super) inputs: DMatrix<f64>,
    pub(super) state_names: Vec<String>,
    pub(super) input_names: Vec<String>,
    /// For each of the last states, which are rates, the state that it is the rate of, if that is one.
    pub(super) rate_sources: Vec<Option<usize>>,
    /// The inputs before the first row, if the log shows that they changed at its first instant.
    pub(super) earlier_inputs: Option<DVector<f64>>,
    pub(super) segments: Vec<Range<usize>>,
    /// The rows that only set the first state of a second log, which is held out.
    pub(super) leads: Vec<Range<usize>>,
    /// The log as it was, if this one is resampled.
    pub(super) uneven: Option<Box<Log>>,
    pub(super) sampling: Sampling,
    pub(super) time_column: Option<String>,
    pub(super) time_unit: Option<TimeUnit>,
    pub(super) rows_read: usize,
    pub(super) notes: Vec<String>,
    pub(super) warnings: Vec<String>,
}

impl Log {
    /// Reads a file: text, a workbook, or arrays from MATLAB or NumPy.
    pub fn read(path: impl AsRef<Path>, columns: &Columns) -> Result<Self> {
        Self::read_all(&[path], columns)
    }

    /// Reads several files with the same columns, as runs of one plant.
    pub fn read_all(paths: &[impl AsRef<Path>], columns: &Columns) -> Result<Self> {
        columns.check()?;
        let names: Vec<String> =
            paths.iter().map(|path| format!("{}: ", path.as_ref().display())).collect();
        let mut assembly = Assembly::new(columns);
        for (path, name) in paths.iter().zip(&names) {
            let prefix = if paths.len() > 1 { name } else { "" };
            read_bytes(path.as_ref(), LOG_BYTES)
                .and_then(|bytes| assembly.add_file(bytes, prefix))
                .map_err(|reason| Error::Input(format!("{name}{reason}")))?;
        }
        assembly.finish().map_err(|reason| Error::Input(names.concat() + &reason))
    }

    /// Reads delimited text.
    pub fn parse(text: &str, columns: &Columns) -> Result<Self> {
        columns.check()?;
        let mut assembly = Assembly::new(columns);
        assembly.add_file(text.into(), "").and_then(|()| assembly.finish()).map_err(Error::Input)
    }

    /// From series of one length, each with its name. A value that is not finite is missing.
    pub fn from_series(series: Vec<(String, Vec<f64>)>, columns: &Columns) -> Result<Self> {
        Self::from_frame(series, &[], None, columns)
    }

    /// From a data frame's series. By position, `times` are those that were dates or durations and
    /// are now seconds, and `index` is the frame's index.
    #[doc(hidden)]
    pub fn from_frame(
        series: Vec<(String, Vec<f64>)>,
        times: &[usize],
        index: Option<usize>,
        columns: &Columns,
    ) -> Result<Self> {
        columns.check()?;
        let Some((first, rows)) = series.first().map(|(name, values)| (name, values.len())) else {
            return Err(Error::Input("there are no series".into()));
        };
        if let Some((name, values)) = series.iter().find(|(_, values)| values.len() != rows) {
            let reason = format!("`{name}` has {} rows, but `{first}` has {rows}", values.len());
            return Err(Error::Input(reason));
        }
        let ((names, values), mut assembly) = (series.into_iter().unzip(), Assembly::new(columns));
        let mut table = Table::of_columns(vec![names], values);
        table.index = index;
        (0..table.width()).filter(|at| times.contains(at)).for_each(|at| table.mark_as_time(at));
        let added = assembly.add_tables(&[table], "");
        added.and_then(|()| assembly.finish()).map_err(Error::Input)
    }

    /// Whether its "states" are outputs. It is then on even steps, resampled if need be.
    pub fn is_of_outputs(&self) -> bool {
        self.is_of_outputs
    }

    /// Each row's time. A run whose clock starts again is put after the one before it.
    pub fn time(&self) -> &[f64] {
        &self.time
    }

    /// The states, a column for each row of the log.
    pub fn states(&self) -> &DMatrix<f64> {
        &self.states
    }

    /// The inputs, a column for each row of the log.
    pub fn inputs(&self) -> &DMatrix<f64> {
        &self.inputs
    }

    /// The states' names.
    pub fn state_names(&self) -> &[String] {
        &self.state_names
    }

    /// The inputs' names.
    pub fn input_names(&self) -> &[String] {
        &self.input_names
    }

    /// The ranges of rows between gaps.
    pub fn segments(&self) -> &[Range<usize>] {
        &self.segments
    }

    /// How the rows are spaced.
    pub fn sampling(&self) -> Sampling {
        self.sampling
    }

    /// The name of the column that gave the time, unless `dt` did.
    pub fn time_column(&self) -> Option<&str> {
        self.time_column.as_deref()
    }

    /// The unit of [`time`](Self::time), and so of a fitted model's rates, if it is known.
    pub fn time_unit(&self) -> Option<TimeUnit> {
        self.time_unit
    }

    /// How many rows of data the files hold, used or not.
    pub fn rows_read(&self) -> usize {
        self.rows_read
    }

    /// What was done in reading it that calls for no doubt.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// What was dropped or split in reading it.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// On its own steps, which serve a model in continuous time.
    pub(super) fn as_logged(&self) -> &Self {
        self.uneven.as_deref().unwrap_or(self)
    }

    /// Says that a column is far off at a row.
    pub(super) fn spike_warning(&self, name: &str, row: usize) -> String {
        let time = crate::linalg::rounded(self.time[row], 12);
        format!(
            "`{name}` seems to have a spike at the time {time}, which bends the fit; blank that cell"
        )
    }

    /// The parts of the segments that lie within `rows`, and hold a step.
    pub(super) fn segments_within(&self, rows: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        let cut =
            move |segment: &Range<usize>| segment.start.max(rows.start)..segment.end.min(rows.end);
        self.segments.iter().map(cut).filter(|segment| segment.len() > 1)
    }

    /// The log with each input moved to where it acts, `delay` rows later. A segment loses its
    /// first rows, over which the inputs are not known, unless the log shows them.
    pub(super) fn delayed(&self, delay: f64) -> Cow<'_, Self> {
        if delay == 0.0 {
            return Cow::Borrowed(self);
        }
        let mut delayed = self.clone();
        for rows in &mut delayed.segments {
            let earlier = self.earlier_inputs.as_ref().filter(|_| rows.start == 0);
            shift_inputs(&mut delayed.inputs, rows.clone(), delay, earlier);
            if earlier.is_none() {
                rows.start = rows.end.min(rows.start + delay.ceil() as usize);
            }
        }
        Cow::Owned(delayed)
    }

    /// The input over the step from a row, as the states show it.
    ///
    /// A centred difference is the rate averaged over two steps, so it answers to the input
    /// averaged likewise.
    pub(super) fn input_as_seen(&self, row: usize) -> DVector<f64> {
        let own = self.inputs.column(row);
        if self.rate_sources.is_empty() {
            return own.into();
        }
        let is_first = self.segments.binary_search_by_key(&row, |rows| rows.start).is_ok();
        let before = self.inputs.column(if is_first { row } else { row - 1 });
        own + (before + self.inputs.column(row + 1) - own * 2.0) * 0.25
    }

    pub(super) fn transition(&self, row: usize, starts_segment: bool) -> Transition {
        Transition {
            time: self.time[row],
            duration: self.time[row + 1] - self.time[row],
            from: self.states.column(row).into(),
            to: self.states.column(row + 1).into(),
            input: self.input_as_seen(row),
            starts_segment,
            missed_inputs: Vec::new(),
        }
    }
}

/// Moves the inputs of these rows `delay` rows later. A step in which two of them act gets their
/// mean. Before the rows, the input was `earlier`, or else as it first is.
pub(super) fn shift_inputs(
    inputs: &mut DMatrix<f64>,
    rows: Range<usize>,
    delay: f64,
    earlier: Option<&DVector<f64>>,
) {
    let earlier = earlier.cloned().unwrap_or_else(|| inputs.column(rows.start).into());
    let (whole, fraction) = (delay as usize, delay.fract());
    for (age, row) in rows.enumerate().rev() {
        for input in 0..earlier.len() {
            let back = |steps: usize| {
                if steps <= age { inputs[(input, row - steps)] } else { earlier[input] }
            };
            inputs[(input, row)] = (1.0 - fraction) * back(whole) + fraction * back(whole + 1);
        }
    }
}
