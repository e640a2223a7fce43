//! Lines, markers and shades as SVG. Series differ in dash and marker, so they can be told apart in grey.

use super::figure::{COLOURS, HEAT_LEVELS, Ink, Mark};

/// In the drawing's own units, of which there are four to the pixel.
pub type Position = (i32, i32);

/// Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
const PALETTE: [&str; COLOURS] = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"];
/// There is one more of these than there are colours, so 42 series all differ.
const STYLES: [(&str, &str); 7] = [
    ("none", "m-16 0a16 16 0 1 0 32 0a16 16 0 1 0-32 0"),
    ("26 12", "m-14-14h28v28h-28z"),
    ("7 9", "m0-21 19 33h-38z"),
    ("36 10 7 10", "m0-20 20 20-20 20-20-20z"),
    ("60 14", "m0 21 19-33h-38z"),
    ("36 9 7 9 7 9", "m-6-19h12v13h13v12h-13v13h-12v-13h-13v-12h13z"),
    ("14 18", "m0-8 10-10 8 8-10 10 10 10-8 8-10-10-10 10-8-8 10-10-10-10 8-8z"),
];

/// One unbroken run of a series.
pub fn svg(mark: Mark, ink: Ink, positions: &[Position]) -> String {
    // The reference is broad and pale, so that it still shows under a line that follows it.
    let (colour, width, index) = match ink {
        Ink::Reference => ("#AFAFAF", 14, 0),
        Ink::Colour(index) => (PALETTE[index % COLOURS], 6, index),
    };
    // When the dashes come round again, they have other markers.
    let (dashes, _) = STYLES[index % STYLES.len()];
    let (_, marker) = STYLES[(index + index / STYLES.len()) % STYLES.len()];
    let points: String = positions.iter().map(|(x, y)| format!("{x},{y} ")).collect();
    let line = |colour: &str, width: u32, dashes: &str| {
        format!(
            "<polyline fill=\"none\" stroke=\"{colour}\" stroke-width=\"{width}\" \
             stroke-dasharray=\"{dashes}\" stroke-linejoin=\"round\" points=\"{points}\"/>\n"
        )
    };
    match mark {
        Mark::Dots => {
            let dot = |(x, y): &Position| {
                format!(
                    "<path fill=\"{colour}\" stroke=\"#FFFFFF\" stroke-width=\"2\" d=\"M{x} {y}{marker}\"/>\n"
                )
            };
            positions.iter().map(dot).collect()
        }
        _ if positions.len() < 2 => String::new(),
        Mark::Line => line(colour, width, dashes),
        Mark::Whisker => line(colour, width, "none"),
        Mark::Guide => line("#555555", 3, "none"),
        Mark::Bar => format!("<g opacity=\"0.4\">{}</g>\n", line(colour, 52, "none")),
        Mark::Heat(level) => {
            let (end, share) = (
                if level < 0 { [5.0, 70.0, 150.0] } else { [165.0, 15.0, 21.0] },
                f64::from(level.abs()) / f64::from(HEAT_LEVELS),
            );
            let [red, green, blue] = end.map(|own: f64| (247.0 + share * (own - 247.0)) as u8);
            format!(
                "<polygon shape-rendering=\"crispEdges\" fill=\"#{red:02X}{green:02X}{blue:02X}\" \
                 points=\"{points}\"/>\n"
            )
        }
        Mark::Shade => {
            format!("<polygon opacity=\"0.14\" fill=\"{colour}\" points=\"{points}\"/>\n")
        }
    }
}
