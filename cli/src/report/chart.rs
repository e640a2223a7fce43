//! Draws a figure as SVG.

use super::axis::Scale;
use super::figure::{COLOURS, Figure, Ink, Mark, Panel};
use crate::notes::printable;
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), Box<dyn std::error::Error>>;

/// plotters rounds to whole units, so the drawing has several to the pixel.
const ZOOM: u32 = 4;
const WIDTH: u32 = 860;
const FONT: u32 = 13;
/// A generous width of a character, in pixels. No font is at hand to measure.
const CHARACTER: u32 = 8;
const LEGEND_ROW: u32 = 22;

/// Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
const PALETTE: [RGBColor; COLOURS] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];

fn style(ink: Ink, mark: Mark) -> ShapeStyle {
    // The reference is broad and pale, so that it still shows under a line that follows it.
    let (colour, width) = match ink {
        Ink::Reference => (RGBColor(175, 175, 175), 14),
        Ink::Colour(index) => (PALETTE[index % COLOURS], 6),
    };
    colour.stroke_width(if mark == Mark::Bar { 9 * ZOOM } else { width })
}

fn font() -> TextStyle<'static> {
    // plotters takes a size for the line's height, which is 1.24 times the font's.
    ("sans-serif", 1.24 * f64::from(FONT * ZOOM)).into_font().color(&RGBColor(25, 25, 25))
}

impl Figure {
    pub fn svg(&self) -> std::io::Result<String> {
        let columns =
            if self.panels.len() > 1 && self.panels.iter().all(|panel| panel.x.names.len() <= 9) {
                2
            } else {
                1
            };
        let rows = self.panels.len().div_ceil(columns).max(1);
        let listed = self.panels.iter().map(|panel| panel.y.names.len() as u32).max().unwrap_or(0);
        let panel_height = if listed > 0 {
            70 + 30 * listed
        } else if self.panels.len() == 1 {
            340
        } else {
            250
        };
        let places = self.legend_places();
        let legend_height = places.last().map_or(0, |(_, y)| y + LEGEND_ROW / 2);
        let height = legend_height + rows as u32 * panel_height;

        let mut svg = String::new();
        let draw = |root: Area| -> Drawn {
            root.fill(&WHITE)?;
            // The legend has a strip of its own, so it can never cover data.
            let (strip, body) = root.split_vertically(legend_height * ZOOM);
            for ((name, ink), (x, y)) in self.legend.iter().zip(places) {
                let at = |offset: u32| (((x + offset) * ZOOM) as i32, (y * ZOOM) as i32);
                strip.draw(&PathElement::new([at(0), at(26)], style(*ink, Mark::Line)))?;
                strip.draw(&Text::new(
                    printable(name),
                    at(32),
                    font().pos(Pos::new(HPos::Left, VPos::Center)),
                ))?;
            }
            let scales: Vec<_> = self.panels.iter().map(scales).collect();
            let margin = scales.iter().map(|(_, y)| y.longest_tick() as u32).max().unwrap_or(0)
                * CHARACTER
                + 34;
            for ((panel, scales), area) in
                self.panels.iter().zip(scales).zip(body.split_evenly((rows, columns)))
            {
                draw_panel(panel, scales, margin, &area)?;
            }
            Ok(root.present()?)
        };
        let size = (WIDTH * ZOOM, height * ZOOM);
        draw(SVGBackend::with_string(&mut svg, size).into_drawing_area())
            .map_err(|error| std::io::Error::other(error.to_string()))?;
        Ok(svg.replacen(
            &format!("width=\"{}\" height=\"{}\"", size.0, size.1),
            &format!("width=\"{WIDTH}\" height=\"{height}\""),
            1,
        ))
    }

    /// Where each entry of the legend begins, in rows from left to right.
    fn legend_places(&self) -> Vec<(u32, u32)> {
        const LEFT: u32 = 60;
        let (mut x, mut y) = (LEFT, LEGEND_ROW * 2 / 3);
        let place = |(name, _): &(String, Ink)| {
            let width = 48 + CHARACTER * name.chars().count() as u32;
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
    let points = || panel.series.iter().flat_map(|series| &series.points);
    (
        Scale::new(&panel.x, points().map(|point| point.0)),
        Scale::new(&panel.y, points().map(|point| point.1)),
    )
}

fn draw_panel(panel: &Panel, (x, y): (Scale, Scale), margin: u32, area: &Area) -> Drawn {
    let mut builder = ChartBuilder::on(area);
    builder
        .margin(8 * ZOOM)
        .margin_right(20 * ZOOM)
        .x_label_area_size(42 * ZOOM)
        .y_label_area_size(margin * ZOOM);
    let mut chart = builder.build_cartesian_2d(x, y)?;
    chart
        .configure_mesh()
        .x_desc(printable(&panel.x.label))
        .y_desc(printable(&panel.y.label))
        .label_style(font())
        .axis_style(RGBColor(60, 60, 60).stroke_width(ZOOM))
        .bold_line_style(RGBColor(232, 232, 232).stroke_width(ZOOM))
        .set_all_tick_mark_size(4 * ZOOM)
        .draw()?;
    for series in &panel.series {
        let points: Vec<_> = series
            .points
            .iter()
            .map(|&(x, y)| (panel.x.position(x), panel.y.position(y)))
            .collect();
        let (style, runs) = (
            style(series.ink, series.mark),
            points.split(|(x, y)| !x.is_finite() || !y.is_finite()),
        );
        match series.mark {
            Mark::Dots => chart.draw_series(
                runs.flatten().map(|&point| Circle::new(point, 4 * ZOOM, style.filled())),
            )?,
            Mark::Shade => {
                let outline: Vec<_> = runs.flatten().copied().collect();
                chart.draw_series([Polygon::new(outline, style.color.mix(0.16).filled())])?
            }
            _ => chart.draw_series(
                runs.filter(|run| run.len() > 1).map(|run| PathElement::new(run, style)),
            )?,
        };
    }
    Ok(())
}
