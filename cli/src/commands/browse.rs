//! `check`, `list` and `example`: the commands that only show something.

use crate::args::ScenarioFile;
use crate::failure::{Failure, Result};
use crate::notes::warn;
use crate::table::Table;
use crate::terminal::print;
use lqrlab::Component;

pub fn check(file: &ScenarioFile) -> Result<()> {
    let scenario = file.load()?;
    let resolved = scenario.resolved()?;
    scenario.warnings()?.iter().for_each(|warning| warn(warning));
    print(&resolved)
}

pub fn list(components: &[Component], wanted: Option<&str>) -> Result<()> {
    let matches = |component: &&Component| {
        wanted.is_none_or(|wanted| {
            [component.name, component.role].iter().any(|name| name.eq_ignore_ascii_case(wanted))
        })
    };
    let (mut text, mut role) = (String::new(), "");
    for component in components.iter().filter(matches) {
        if std::mem::replace(&mut role, component.role) != component.role {
            text += &format!("{role}:\n");
        }
        let field = |(name, default): &(String, Option<String>)| {
            format!("{name}: {}", default.as_deref().unwrap_or("<required>"))
        };
        let fields: Vec<String> = component.fields.iter().map(field).collect();
        let fields =
            if fields.is_empty() { String::new() } else { format!("({})", fields.join(", ")) };
        text += &format!("  {}{fields}\n      {}\n", component.name, component.description);
    }
    if text.is_empty() {
        return Err(unknown(
            "component",
            wanted.unwrap_or_default(),
            components.iter().map(|component| component.name),
        ));
    }
    if text.contains(": None") {
        text += "\nNone means off, or worked out for the problem; `lqrlab check FILE` shows the values in force.\n";
    }
    print(&text)
}

pub fn example(wanted: Option<&str>) -> Result<()> {
    let examples = lqrlab::examples();
    let Some(wanted) = wanted else {
        let row = |(name, text): &(&str, &str)| {
            vec![
                name.to_string(),
                text.lines().next().unwrap_or_default().trim_start_matches("// ").into(),
            ]
        };
        return print(
            &Table {
                header: vec!["name".into(), "shows".into()],
                rows: examples.iter().map(row).collect(),
            }
            .to_string(),
        );
    };
    let found = examples
        .iter()
        .find(|(name, _)| name.eq_ignore_ascii_case(wanted.trim_end_matches(".ron")));
    print(
        found.ok_or_else(|| unknown("example", wanted, examples.iter().map(|(name, _)| *name)))?.1,
    )
}

fn unknown<'a>(what: &str, wanted: &str, known: impl Iterator<Item = &'a str>) -> Failure {
    Failure::BadInput(format!("there is no {what} `{wanted}`{}", lqrlab::suggest(wanted, known)))
}
