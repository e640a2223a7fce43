//! What a figure shows, apart from how it is drawn.

use super::layout::grouped;

pub type Points = Vec<(f64, f64)>;

/// Panels under one legend.
pub struct Figure {
    /// The file's stem. Never a user's text.
    pub name: String,
    pub caption: String,
    pub legend: Vec<(String, Ink)>,
    pub panels: Vec<Panel>,
    /// The panels in a row, if they are a grid. Otherwise there are as many as fit.
    pub columns: Option<usize>,
}

#[derive(Default)]
pub struct Panel {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub series: Vec<Series>,
    /// Words, each standing on a point.
    pub notes: Vec<((f64, f64), String)>,
}

#[derive(Clone, Default)]
pub struct Axis {
    pub label: String,
    pub spacing: Spacing,
    /// Values to put the ticks at, if there is room for them.
    pub ticks: Vec<f64>,
    /// If any, the axis shows these at 0, 1, 2, … in place of numbers.
    pub names: Vec<String>,
    /// Values that it spans besides its own panel's.
    pub reach: Vec<f64>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Spacing {
    #[default]
    Linear,
    Log,
    /// Linear within this of zero, and logarithmic beyond it on either side.
    SymmetricLog(f64),
}

pub struct Series {
    /// A line breaks at a point that is not finite.
    pub points: Points,
    pub ink: Ink,
    pub mark: Mark,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Ink {
    /// The optimum, the measurement or zero: what the others are held against.
    Reference,
    /// The nth of the things compared.
    Colour(usize),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Mark {
    /// A line with its ink's dashes.
    Line,
    /// A solid line over a range of values.
    Whisker,
    /// A broad one.
    Bar,
    /// A thin line to judge the others by.
    Guide,
    /// Its ink's marker at each point.
    Dots,
    /// The points outline an area, which is shaded.
    Shade,
    /// They outline an area that is filled, from blue at −[`HEAT_LEVELS`] through white to red.
    Heat(i8),
}

pub const HEAT_LEVELS: i8 = 12;

impl Mark {
    /// Whether it runs to the panel's edge where a value is beyond the axis.
    pub fn is_a_range(self) -> bool {
        matches!(self, Self::Whisker | Self::Bar | Self::Shade)
    }
}

/// More colours than this cannot be told apart.
pub const COLOURS: usize = 6;
/// Nor can more series than this, with their dashes and markers.
pub const SERIES: usize = 42;

/// Gives the same range to all the axes that have the same label, so that the panels can be compared.
pub fn share_axes<'a>(panels: impl Iterator<Item = &'a mut Panel>) {
    let mut axes: Vec<(&mut Axis, Vec<f64>)> = Vec::new();
    for panel in panels {
        let (xs, ys) = panel.points().unzip();
        axes.extend([(&mut panel.x, xs), (&mut panel.y, ys)]);
    }
    for same in grouped(axes, |(axis, _)| axis.label.clone()) {
        let shown = same.iter().flat_map(|(axis, values)| {
            values.iter().copied().filter(|&value| axis.position(value).is_finite())
        });
        let ends = [shown.clone().reduce(f64::min), shown.reduce(f64::max)];
        same.into_iter().for_each(|(axis, _)| axis.reach = ends.into_iter().flatten().collect());
    }
}

impl Axis {
    pub fn linear(label: impl Into<String>) -> Self {
        Self { label: label.into(), ..Self::default() }
    }

    pub fn log(label: impl Into<String>) -> Self {
        Self { spacing: Spacing::Log, ..Self::linear(label) }
    }

    /// Linear, unless the sizes of these values differ by more than this factor. It hides none of them.
    pub fn suiting(label: &str, values: &[f64], factor: f64) -> Self {
        let sizes = || values.iter().map(|value| value.abs()).filter(|size| size.is_normal());
        let (least, most) = (sizes().fold(f64::MAX, f64::min), sizes().fold(0.0, f64::max));
        let spacing = match values.iter().any(|&value| value < 0.0) {
            _ if most < factor * least => Spacing::Linear,
            true => Spacing::SymmetricLog(least),
            false => Spacing::Log,
        };
        Self { spacing, ..Self::linear(label) }
    }

    pub fn named(label: impl Into<String>, names: Vec<String>) -> Self {
        Self { names, ..Self::linear(label) }
    }
}

impl Panel {
    pub fn new(x: Axis, y: Axis) -> Self {
        Self { x, y, ..Self::default() }
    }

    /// All that its axes must span.
    pub fn points(&self) -> impl Iterator<Item = (f64, f64)> {
        let of_series = self.series.iter().flat_map(|series| series.points.iter().copied());
        of_series.chain(self.notes.iter().map(|(point, _)| *point))
    }

    /// Whether there is any curve to see. A model from outputs has no error in A.
    pub fn has_a_line(&self) -> bool {
        let lines = self.series.iter().filter(|series| series.mark == Mark::Line);
        lines.flat_map(|series| &series.points).any(|(_, y)| self.y.position(*y).is_finite())
    }

    pub fn add(&mut self, mark: Mark, ink: Ink, points: impl IntoIterator<Item = (f64, f64)>) {
        self.series.push(Series { points: points.into_iter().collect(), ink, mark });
    }
}
