//! summary.tex: the tables in booktabs' style. It compiles alone, and can be `\input` into a paper.

use crate::study_tables::Keyed;
use crate::table::Table;

/// A `tabular` cannot break across pages, so a longer table goes on in another.
const ROWS: usize = 50;
/// The longest heading that stays on one line.
const HEADING: usize = 10;

/// Each character, followed by its command in mathematics.
const GREEK: &str = "αalpha βbeta γgamma δdelta εvarepsilon ζzeta ηeta θtheta ιiota κkappa λlambda μmu \
    µmu νnu ξxi πpi ρrho σsigma τtau υupsilon φvarphi χchi ψpsi ωomega ΓGamma ΔDelta ΘTheta ΛLambda ΞXi \
    ΠPi ΣSigma ΦPhi ΨPsi ΩOmega";
const SYMBOLS: &str = "±pm ×times ·cdot ≤leq ≥geq ≈approx ∞infty →to …ldots";

pub fn document(tables: &[Keyed]) -> String {
    // Generous sizes in points, for a page that holds the widest and the longest table.
    let characters = tables.iter().map(|own| own.table.width()).max().unwrap_or(0);
    let lines: usize = tables.iter().map(|own| own.table.rows.len() + 5).sum();
    let (width, height) = ((80 + 7 * characters).min(14_000), 80 + 13 * lines.min(ROWS + 5));
    let mut text = format!(
        "% Compile this file alone, or \\input it into a document that loads booktabs.\n\
         \\expandafter\\ifx\\csname @nodocument\\endcsname\\relax\n  \\def\\lqrlabend{{}}\n\\else\n  \
         \\documentclass{{article}}\n  \\usepackage{{booktabs}}\n  \
         \\usepackage[paperwidth={width}pt, paperheight={height}pt, margin=20pt]{{geometry}}\n  \
         \\pagestyle{{empty}}\n  \\def\\lqrlabend{{\\end{{document}}}}\n  \\begin{{document}}\n\\fi\n"
    );
    let parts =
        tables.iter().flat_map(|own| own.table.rows.chunks(ROWS).map(move |rows| (own, rows)));
    let tabulars: Vec<String> = parts.map(|(own, rows)| tabular(own, rows)).collect();
    text += &tabulars.join("\n\\medskip\n");
    text + "\\lqrlabend\n"
}

fn tabular(Keyed { table: Table { header, .. }, keys }: &Keyed, rows: &[Vec<String>]) -> String {
    let alignment = "l".repeat(*keys) + &"r".repeat(header.len() - keys);
    let names: Vec<String> = header.iter().map(|name| heading(name)).collect();
    let mut text = format!("\\noindent\\begin{{tabular}}{{{alignment}}}\n\\toprule\n");
    text += &format!("{} \\\\\n\\midrule\n", names.join(" & "));
    for row in rows {
        let (names, values) = row.split_at(*keys);
        let names = names.iter().map(|name| escaped(name));
        let cells: Vec<String> = names.chain(values.iter().map(|cell| figures(cell))).collect();
        text += &format!("{} \\\\\n", cells.join(" & "));
    }
    text + "\\bottomrule\n\\end{tabular}\n"
}

/// A long heading is set on two lines, so that it does not widen its column.
fn heading(name: &str) -> String {
    let spaces = name.match_indices(' ').map(|(at, _)| at);
    match spaces.min_by_key(|at| at.abs_diff(name.len() / 2)).filter(|_| name.len() > HEADING) {
        Some(at) => {
            format!("\\shortstack[r]{{{}\\\\{}}}", escaped(&name[..at]), escaped(&name[at + 1..]))
        }
        None => escaped(name),
    }
}

/// A cell of our own, with its numbers set as mathematics.
fn figures(cell: &str) -> String {
    let piece = |piece: &str| {
        let word = piece.trim_end_matches([' ', '[', ']', ',']);
        let set = match (word.parse::<f64>(), word.split_once('e')) {
            (Ok(_), Some((digits, power))) => format!("${digits}\\times10^{{{power}}}$"),
            (Ok(_), None) => format!("${word}$"),
            (Err(_), _) if word == "-" => "--".into(),
            (Err(_), _) => escaped(word),
        };
        set + &piece[word.len()..]
    };
    cell.split_inclusive([' ', '[', ']', ',']).map(piece).collect()
}

/// Any text, as text. A character that pdflatex has no glyph for is given by its code point.
fn escaped(text: &str) -> String {
    let one = |character: char| match character {
        '_' | '%' | '&' | '#' | '$' | '{' | '}' => format!("\\{character}"),
        '\\' => "\\textbackslash{}".into(),
        '^' => "\\textasciicircum{}".into(),
        '~' => "\\textasciitilde{}".into(),
        '<' => "\\textless{}".into(),
        '>' => "\\textgreater{}".into(),
        '|' => "\\textbar{}".into(),
        '"' => "\\texttt{\\char34}".into(),
        // Braces keep these from a ligature, and from the `\\` that ends the row before.
        '[' | '*' | '-' | '`' | '\'' => format!("{{{character}}}"),
        '\u{a0}' => "~".into(),
        '²' => "$^2$".into(),
        '³' => "$^3$".into(),
        '°' => "$^\\circ$".into(),
        '−' | '–' => "--".into(),
        'Ð' | 'Þ' | 'ð' | 'þ' | '×' | '÷' => symbol(character),
        ' '..='~' | 'À'..='ÿ' => character.into(),
        _ => symbol(character),
    };
    text.chars().map(one).collect()
}

fn symbol(character: char) -> String {
    let mut entries = GREEK.split(' ').chain(SYMBOLS.split(' '));
    match entries.find_map(|entry| entry.strip_prefix(character)) {
        Some(command) => format!("$\\{command}$"),
        None => format!("\\texttt{{U+{:04X}}}", u32::from(character)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_mathematics_and_the_rest_is_text() {
        assert_eq!(figures("-0.5 [-6.5e-4, -]"), r"$-0.5$ [$-6.5\times10^{-4}$, --]");
        assert_eq!(figures("95\u{a0}%"), r"95~\%");
        assert_eq!(
            escaped(r"a_b & \x λ 中"),
            r"a\_b \& \textbackslash{}x $\lambda$ \texttt{U+4E2D}"
        );
    }
}
