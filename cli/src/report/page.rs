//! report.html: one file, with no script and nothing fetched.

use super::figure::Figure;
use crate::failure::{Failure, Result};
use crate::folder::Folder;
use crate::notes::printable;
use crate::table::Table;

const STYLE: &str = "\
body { font: 15px/1.5 system-ui, sans-serif; color: #191919; background: #fff;
  max-width: 900px; margin: 2em auto; padding: 0 1em }
.table { overflow-x: auto; margin: 1em 0 }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: 3px 16px 3px 0; white-space: nowrap }
th { border-bottom: 1px solid #191919; white-space: normal; vertical-align: bottom }
figure { margin: 2em 0 } svg { max-width: 100%; height: auto } figcaption { color: #555 }
.warning { border-left: 4px solid #e69f00; padding-left: .7em }
pre { background: #f5f5f5; padding: 1em; white-space: pre-wrap; font-size: 13px }";

/// How many of a table's characters fit the page, in the widest common font.
const CHARACTERS_ACROSS: usize = 110;

pub struct Page {
    title: String,
    body: String,
}

fn escape(text: &str) -> String {
    printable(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

impl Page {
    pub fn new(title: &str) -> Self {
        Self { title: escape(title), body: String::new() }
    }

    pub fn heading(&mut self, text: &str) {
        self.body += &format!("<h2>{}</h2>\n", escape(text));
    }

    pub fn paragraph(&mut self, text: &str) {
        self.body += &format!("<p>{}</p>\n", escape(text));
    }

    pub fn warnings(&mut self, warnings: &[String]) {
        self.body.extend(
            warnings.iter().map(|text| format!("<p class=\"warning\">{}</p>\n", escape(text))),
        );
    }

    pub fn code(&mut self, text: &str) {
        self.body += &format!("<pre>{}</pre>\n", escape(text));
    }

    /// One that is wider than the page goes on below, with its first `keys` columns again.
    pub fn table(&mut self, table: &Table, keys: usize) {
        table.split(keys, CHARACTERS_ACROSS).iter().for_each(|part| self.narrow_table(part));
    }

    fn narrow_table(&mut self, table: &Table) {
        let row = |tag: &str, cells: &[String]| {
            cells.iter().map(|cell| format!("<{tag}>{}</{tag}>", escape(cell))).collect::<String>()
        };
        let rows: String =
            table.rows.iter().map(|cells| format!("<tr>{}</tr>\n", row("td", cells))).collect();
        self.body += &format!(
            "<div class=\"table\"><table>\n<tr>{}</tr>\n{rows}</table></div>\n",
            row("th", &table.header)
        );
    }

    /// Shows each figure, and also writes it as a file of its own.
    pub fn figures(
        &mut self,
        folder: &mut Folder,
        figures: impl IntoIterator<Item = Figure>,
    ) -> Result<()> {
        for figure in figures {
            let name = format!("figures/{}.svg", figure.name);
            let svg = figure.svg().map_err(Failure::writing(name.as_ref()))?;
            folder.write(&name, |out| out.write_all(svg.as_bytes()))?;
            self.body += &format!(
                "<figure>\n{svg}<figcaption>{} ({name})</figcaption></figure>\n",
                escape(&figure.caption)
            );
        }
        Ok(())
    }

    pub fn write(self, folder: &mut Folder) -> Result<()> {
        let Self { title, body } = self;
        folder.write("report.html", |out| {
            write!(
                out,
                "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
                 <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
                 <title>{title}</title>\n<style>\n{STYLE}\n</style>\n</head>\n\
                 <body>\n<h1>{title}</h1>\n{body}</body>\n</html>\n"
            )
        })
    }
}
