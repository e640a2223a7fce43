//! Draws a figure as SVG.

use super::axis::Scale;
use super::figure::{Figure, Ink, Mark, Panel};
use super::marks::{self, Position};
use crate::notes::printable;
use crate::table::abridged;
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
/// The SVG of the marks, which go on top of the axes and the text that plotters draws.
type Drawn = Result<String, Box<dyn std::error::Error>>;

/// plotters rounds to whole units, so the drawing has several to the pixel.
const ZOOM: u32 = 4;
const WIDTH: u32 = 860;
const FONT: u32 = 13;
/// A generous width of a character, in pixels. No font is at hand to measure.
const CHARACTER: u32 = 8;
const LEGEND_ROW: u32 = 22;
const TITLE_ROW: u32 = 18;
/// The length of a line's sample in the legend.
const SAMPLE: u32 = 44;

fn font() -> TextStyle<'static> {
    // plotters takes a size for the line's height, which is 1.24 times the font's.
    ("sans-serif", 1.24 * f64::from(FONT * ZOOM)).into_font().color(&RGBColor(25, 25, 25))
}

impl Figure {
    pub fn svg(&self) -> std::io::Result<String> {
        let are_narrow = self.panels.iter().all(|panel| panel.x.names.len() <= 9);
        let columns =
            self.columns.unwrap_or(if self.panels.len() > 1 && are_narrow { 2 } else { 1 });
        let places = self.legend_places();
        let legend_height = places.last().map_or(0, |(_, y)| y + LEGEND_ROW / 2);
        let heights: Vec<u32> =
            self.panels.chunks(columns).map(|row| self.height_of(row)).collect();
        let height = legend_height + heights.iter().sum::<u32>();

        let draw = |root: Area| -> Drawn {
            root.fill(&WHITE)?;
            // The legend has a strip of its own, so it can never cover data.
            let (strip, mut body) = root.split_vertically(legend_height * ZOOM);
            let mut marks = self.draw_legend(&places, &strip)?;
            let ticks = self.panels.iter().map(|panel| scales(panel).1.longest_tick() as u32);
            let margin = ticks.max().unwrap_or(0) * CHARACTER + 34;
            for (panels, height) in self.panels.chunks(columns).zip(&heights) {
                let row;
                (row, body) = body.split_vertically(height * ZOOM);
                for (panel, area) in panels.iter().zip(row.split_evenly((1, columns))) {
                    marks += &draw_panel(panel, margin.min(WIDTH / 2), &area, &root)?;
                }
            }
            root.present()?;
            Ok(marks)
        };
        let (mut svg, size) = (String::new(), (WIDTH * ZOOM, height * ZOOM));
        let marks = draw(SVGBackend::with_string(&mut svg, size).into_drawing_area())
            .map_err(|error| std::io::Error::other(error.to_string()))?;
        svg.insert_str(svg.rfind("</svg>").unwrap_or(svg.len()), &marks);
        Ok(svg.replacen(
            &format!("width=\"{}\" height=\"{}\"", size.0, size.1),
            &format!("width=\"{WIDTH}\" height=\"{height}\""),
            1,
        ))
    }

    fn height_of(&self, row: &[Panel]) -> u32 {
        let title = if row.iter().all(|panel| panel.title.is_empty()) { 0 } else { TITLE_ROW };
        match row.iter().map(|panel| panel.y.names.len() as u32).max().unwrap_or(0) {
            0 if self.panels.len() == 1 => title + 340,
            0 => title + 250,
            listed => title + 70 + 24 * listed,
        }
    }

    /// Each entry shows the marks that its series has.
    fn draw_legend(&self, places: &[(u32, u32)], strip: &Area) -> Drawn {
        let mut svg = String::new();
        for ((name, ink), (x, y)) in self.legend.iter().zip(places) {
            let at = |offset: u32| (((x + offset) * ZOOM) as i32, (y * ZOOM) as i32);
            let has = |mark: Mark| {
                let mut series = self.panels.iter().flat_map(|panel| &panel.series);
                series.any(|series| series.ink == *ink && series.mark == mark)
            };
            let line = if has(Mark::Whisker) { Mark::Whisker } else { Mark::Line };
            svg += &marks::svg(line, *ink, &[at(0), at(SAMPLE)]);
            if has(Mark::Dots) {
                svg += &marks::svg(Mark::Dots, *ink, &[at(SAMPLE / 2)]);
            }
            let style = font().pos(Pos::new(HPos::Left, VPos::Center));
            strip.draw(&Text::new(printable(name), at(SAMPLE + 6), style))?;
        }
        Ok(svg)
    }

    /// Where each entry of the legend begins, in rows from left to right.
    fn legend_places(&self) -> Vec<(u32, u32)> {
        const LEFT: u32 = 60;
        let (mut x, mut y) = (LEFT, LEGEND_ROW * 2 / 3);
        let place = |(name, _): &(String, Ink)| {
            let width = SAMPLE + 22 + CHARACTER * name.chars().count() as u32;
            if x + width > WIDTH && x > LEFT {
                (x, y) = (LEFT, y + LEGEND_ROW);
            }
            x += width;
            (x - width, y)
        };
        self.legend.iter().map(place).collect()
    }
}

fn scales(panel: &Panel) -> (Scale, Scale) {
    (
        Scale::new(&panel.x, panel.points().map(|point| point.0)),
        Scale::new(&panel.y, panel.points().map(|point| point.1)),
    )
}

fn draw_panel(panel: &Panel, margin: u32, area: &Area, root: &Area) -> Drawn {
    let (x, y) = scales(panel);
    let title = if panel.title.is_empty() { 0 } else { TITLE_ROW };
    let mut builder = ChartBuilder::on(area);
    builder
        .margin(8 * ZOOM)
        .margin_top((8 + title) * ZOOM)
        .margin_right(20 * ZOOM)
        .x_label_area_size(42 * ZOOM)
        .y_label_area_size(margin * ZOOM);
    let mut chart = builder.build_cartesian_2d(x.clone(), y.clone())?;
    chart
        .configure_mesh()
        .x_desc(printable(&panel.x.label))
        .y_desc(printable(&panel.y.label))
        .label_style(font())
        .axis_style(RGBColor(60, 60, 60).stroke_width(ZOOM))
        .bold_line_style(RGBColor(232, 232, 232).stroke_width(ZOOM))
        .set_all_tick_mark_size(4 * ZOOM)
        .draw()?;
    let (across, down) = chart.plotting_area().get_pixel_range();
    if title > 0 {
        let room = across.len() / (ZOOM * (CHARACTER - 2)) as usize;
        let at = ((across.start + across.end) / 2, down.start - (4 * ZOOM) as i32);
        let style = font().pos(Pos::new(HPos::Center, VPos::Bottom));
        root.draw(&Text::new(printable(&abridged(&panel.title, room.max(2))), at, style))?;
    }
    let position = |&(across, up): &(f64, f64), is_a_range: bool| -> Option<Position> {
        let mut at = (panel.x.position(across), panel.y.position(up));
        if is_a_range {
            at = (x.clamp(across, at.0), y.clamp(up, at.1));
        }
        (at.0.is_finite() && at.1.is_finite()).then(|| chart.backend_coord(&at))
    };
    for (point, words) in &panel.notes {
        let Some(at) = position(point, false) else { continue };
        root.draw(&Text::new(
            words.as_str(),
            at,
            font().pos(Pos::new(HPos::Center, VPos::Bottom)),
        ))?;
    }
    let mut svg = String::new();
    for series in &panel.series {
        let positions: Vec<Option<Position>> =
            series.points.iter().map(|point| position(point, series.mark.is_a_range())).collect();
        for run in positions.split(Option::is_none) {
            let run: Vec<Position> = run.iter().flatten().copied().collect();
            svg += &marks::svg(series.mark, series.ink, &run);
        }
    }
    Ok(svg)
}
