//! What the cells and lines of a log's text are taken for, and what is said of those left out.

use crate::log_files::{
    ROWS, assert_rates, assert_refused, assert_whole, lines, named, plain, read, stepped, with,
};
use crate::support::assert_mentions;
use lqrlab::identify::Columns;

#[test]
fn a_cell_is_never_a_comment() {
    let note = |k: usize, text: &'static str| if k.is_multiple_of(20) { text } else { "ok" };
    for (header, rows) in [
        ("note,x,u", lines(|k, _, x, u| format!("{},{x},{u}", note(k, "\"#2 pump\"")))),
        ("shot;x;u", lines(|k, _, x, u| format!("#{k};{x};{u}"))),
        ("n,batch,x,u", lines(|k, _, x, u| format!("{k},#A,{x},{u}"))),
        ("n batch x u", lines(|k, _, x, u| format!("{k} #A {x} {u}"))),
        ("n,air,x,u", lines(|k, _, x, u| format!("{k},45%RH,{x},{u}"))),
        ("note,x,u", lines(|k, _, x, u| format!("{},{x},{u}", note(k, "\"valve\n# two\"")))),
        ("x,u", lines(|k, _, x, u| format!("{x},{u}{}", ["", "\n# a 5\" pipe, \"new"][k % 2]))),
    ] {
        assert_whole(&format!("{header}\n{rows}"), &stepped(), -2.0);
    }
}

#[test]
fn a_label_that_may_be_a_comment_is_used_and_named() {
    let rows = lines(|k, _, x, u| format!("{},{x},{u}", if k == 25 { "#2 pump" } else { "ok" }));
    let log = read(&format!("note,x,u\n{rows}"), &stepped());
    assert_mentions(&log.warnings().concat(), &["like a comment: 1, the first at line 27"]);
    assert_rates(&log, -2.0);
}

#[test]
fn colours_and_a_row_without_units_are_passed_over() {
    assert_whole(
        &lines(|_, t, x, u| format!("\x1b[0;32mt={t} x={x} u={u}\x1b[0m")),
        &named(),
        -2.0,
    );
    assert_whole(&format!("t,x,u\n,-,-\n{}", plain()), &named(), -2.0);
}

#[test]
fn a_column_with_no_values_is_named() {
    let text = format!("t,x,u\n{}", lines(|_, t, x, _| format!("{t},{x},")));
    assert_refused(&text, &named(), &["`u` has no values"]);
}

#[test]
fn a_row_that_is_commented_out_leaves_a_gap() {
    let rows = lines(|k, _, x, u| format!("{}{x},{u}", if k == 25 { "# " } else { "" }));
    let log = read(&format!("x,u\n{rows}"), &stepped());
    assert_eq!(log.segments(), [0..25, 25..ROWS - 1]);
    assert_rates(&log, -2.0);
}

#[test]
fn every_spelling_of_no_value_costs_its_row() {
    for word in [
        "-1.#IND",
        "1.#INF",
        "1.#QNAN0",
        "-1.#IND00e+000",
        "1,#INF",
        "1.#J",
        "-nan(ind)",
        "#DIV/0!",
    ] {
        for separator in [";", " "] {
            let x = |k, x: f64| if k == 25 { word.into() } else { x.to_string() };
            let rows = lines(|k, t, value, u| format!("{t};{u};{}", x(k, value)));
            let log = read(&format!("t;u;x\n{rows}").replace(';', separator), &named());
            assert_mentions(&log.warnings().concat(), &["empty cell: 1, the first at line 27"]);
            assert_rates(&log, -2.0);
        }
    }
}

#[test]
fn damaged_first_rows_are_counted_as_later_ones_are() {
    let time = |k: usize, t: f64| if k < 3 { "ERR".into() } else { t.to_string() };
    for (header, rows, columns) in [
        ("t,x,u", lines(|k, t, x, u| format!("{},{x},{u}", time(k, t))), named()),
        ("t,x,u,note", lines(|k, t, x, u| format!("{},{x},{u},ok", time(k, t))), named()),
        ("x,u", lines(|k, _, x, u| format!("{},{u}", time(k, x))), stepped()),
        ("t,x,u", lines(|k, t, x, u| format!("{},{},{u}", time(k, t), time(k, x))), named()),
        ("x,u", lines(|k, _, x, u| format!("{},{}", time(k, x), time(k, u))), stepped()),
        ("# t,x,u", lines(|k, t, x, u| format!("{},{x},{u}", time(k, t))), named()),
    ] {
        let log = read(&format!("{header}\n{rows}"), &columns);
        assert_mentions(&log.warnings().concat(), &["3, the first at line 2"]);
        assert_eq!(log.time().len(), ROWS - 3);
        assert_rates(&log, -2.0);
    }
}

#[test]
fn a_number_in_a_name_does_not_change_the_separator() {
    for separator in ["\t", " | ", "; ", ", "] {
        let rows = lines(|k, t, x, u| format!("{t},{x},{u},,step {k}"));
        let text = format!("Rig 2\nt,x,u,sensor 2,note\n{rows}").replace(',', separator);
        assert_whole(&text, &named(), -2.0);
    }
}

#[test]
fn the_header_that_pandas_numbers_is_no_row() {
    let by_number = with(Columns::new(["1"], ["2"]), |columns| columns.dt = Some(0.05));
    for header in ["0,1", "1,2", "3,5"] {
        let rows = lines(|_, _, x, u| format!("{x:?},{u:?}"));
        let log = read(&format!("{header}\n{rows}"), &by_number);
        assert_mentions(&log.warnings().concat(), &["line 1", "pandas"]);
        assert_eq!(log.time().len(), ROWS);
        assert_rates(&log, -2.0);
    }

    // Here the 0 is the start of a clock.
    let timed = with(Columns::new(["2"], ["3"]), |columns| columns.time = Some("1".into()));
    assert_whole(&lines(|_, t, x, u| format!("{t},{},{}", x + 1.0, u + 1.0)), &timed, -2.0);
}

#[test]
fn a_short_header_names_the_first_columns() {
    for (header, more) in
        [("t,x,u", ",7"), ("t,x,u,", ",7"), ("t,x,u,", ",7,8"), ("t,x,u", ",7,8,9")]
    {
        let rows = lines(|k, _, x, u| format!("{k},{x},{u}{more}"));
        let log = read(&format!("{header}\n{rows}"), &named());
        assert_mentions(&log.warnings().concat(), &["fewer names"]);
        assert_rates(&log, -0.1);
    }
}

#[test]
fn true_and_false_are_one_and_zero() {
    for [on, off] in [["True", "False"], ["TRUE", "FALSE"]] {
        // The input is (u + 1) / 2, which halves the state's response.
        let rows =
            lines(|_, t, x, u| format!("{t},{},{}", x / 2.0, if u > 0.0 { on } else { off }));
        assert_whole(&format!("t,x,u\n{rows}"), &named(), -2.0);
    }
    assert_whole(&format!("t,true,u\n{}", plain()), &Columns::new(["true"], ["u"]), -2.0);
}

#[test]
fn values_in_several_units_are_brought_to_one_or_refused() {
    let mixed = |small: &str, factor: f64, large: &str| {
        lines(|_, t, x, u| match x.abs() < 0.5 {
            true => format!("t={t} x={}{small} u={u}", x * factor),
            false => format!("t={t} x={x}{large} u={u}"),
        })
    };
    for (small, factor, large) in
        [("mV", 1e3, "V"), ("µA", 1e6, "A"), (" cm", 1e2, " m"), ("kPa", 1e-3, "Pa")]
    {
        let text = mixed(small, factor, large);
        assert_whole(&text, &named(), -2.0);
        assert_mentions(&read(&text, &named()).notes().concat(), &["several units"]);
    }
    for (small, large) in [("°C", "°F"), ("mm2", "m2")] {
        assert_refused(&mixed(small, 1.0, large), &named(), &["line 6", small, large]);
    }
}

#[test]
fn json_is_read_as_programs_write_it() {
    let list =
        |item: &dyn Fn(usize, f64, f64, f64) -> String| lines(item).trim().replace('\n', ",\n");
    let object = |t, x, u| format!(r#""t": {t}, "x": {x}, "u": {u}"#);
    let [t, x, u] = [0, 1, 2].map(|column| list(&|_, t, x, u| [t, x, u][column].to_string()));
    let keyed =
        [0, 1, 2].map(|column| list(&|k, t, x, u| format!(r#""{k}": {}"#, [t, x, u][column])));
    let dates = list(&|_, t, _, _| format!(r#""2025-07-01T09:00:{t:05.2}Z""#));
    for text in [
        lines(|_, t, x, u| format!("{{ {} }}", object(t, x, u))),
        lines(|_, t, x, u| format!(r#"{{"a": NaN, "b\"NaN": -Infinity, {}}}"#, object(t, x, u))),
        format!("[{}]", list(&|_, t, x, u| format!("{{{}}}", object(t, x, u)))).replace('}', "\n}"),
        format!(r#"{{"rig": "bench", "Time (s)": [{t}], "x (m)": [{x}], "u": [{u}]}}"#),
        format!(r#"{{"log": {{"when": [{dates}], "x": [{x}], "u": [{u}]}}}}"#),
        format!(r#"{{"t": {{{}}}, "x": {{{}}}, "u": {{{}}}}}"#, keyed[0], keyed[1], keyed[2]),
    ] {
        assert_whole(&text, &named(), -2.0);
    }
    assert_refused(&format!(r#"{{"t": [{t}], "x": [{x}"#), &named(), &["damaged JSON"]);
    let rows = list(&|_, t, x, u| format!("[{t}, {x}, {u}]"));
    let by_number = with(Columns::new(["2"], ["3"]), |columns| columns.time = Some("1".into()));
    let run = format!(r#"{{"t": [{t}], "x": [{x}], "u": [{u}]}}"#);
    for (text, columns) in [
        (format!(r#"{{"rig": "bench", "up": [{rows}], "down": [{rows}]}}"#), by_number),
        (format!("[{run}, {run}]"), named()),
    ] {
        let log = read(&text, &columns);
        assert_eq!(log.segments(), [0..ROWS, ROWS..2 * ROWS]);
        assert_rates(&log, -2.0);
    }
}
