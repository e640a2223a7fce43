//! What a figure shows, apart from how it is drawn.

pub type Points = Vec<(f64, f64)>;

/// Panels under one legend.
pub struct Figure {
    /// The file's stem. Never a user's text.
    pub name: String,
    pub caption: String,
    pub legend: Vec<(String, Ink)>,
    pub panels: Vec<Panel>,
}

#[derive(Default)]
pub struct Panel {
    pub x: Axis,
    pub y: Axis,
    pub series: Vec<Series>,
}

#[derive(Clone, Default)]
pub struct Axis {
    pub label: String,
    pub log: bool,
    /// If any, the axis shows these at 0, 1, 2, … in place of numbers.
    pub names: Vec<String>,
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
    Line,
    Bar,
    Dots,
    /// The points outline an area, which is shaded.
    Shade,
}

/// More colours than this cannot be told apart.
pub const COLOURS: usize = 6;

impl Axis {
    pub fn linear(label: impl Into<String>) -> Self {
        Self { label: label.into(), ..Self::default() }
    }

    pub fn log(label: impl Into<String>) -> Self {
        Self { log: true, ..Self::linear(label) }
    }

    pub fn named(label: impl Into<String>, names: Vec<String>) -> Self {
        Self { names, ..Self::linear(label) }
    }
}

impl Panel {
    pub fn new(x: Axis, y: Axis) -> Self {
        Self { x, y, series: Vec::new() }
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
