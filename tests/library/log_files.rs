//! Logs as instruments, loggers and programs write them. Each is of ẋ = −2x + 3u.

use crate::matrix_files::fixture;
use crate::support::{assert_close, assert_mentions};
use lqrlab::identify::{Columns, Fitting, Log, TimeUnit};

pub const ROWS: usize = 60;

/// A line for each row, made from its number, time, state and input.
pub fn lines(line: impl Fn(usize, f64, f64, f64) -> String) -> String {
    let (mut text, mut x) = (String::new(), 0.0);
    for row in 0..ROWS {
        let u = if row / 10 % 2 == 0 { 1.0 } else { -1.0 };
        text += &(line(row, row as f64 / 20.0, x, u) + "\n");
        x = 1.5 * u + (x - 1.5 * u) * (-0.1_f64).exp();
    }
    text
}

pub fn plain() -> String {
    lines(|_, t, x, u| format!("{t},{x},{u}"))
}

pub fn named() -> Columns {
    Columns::new(["x"], ["u"])
}

pub fn with(mut columns: Columns, change: impl FnOnce(&mut Columns)) -> Columns {
    change(&mut columns);
    columns
}

pub fn stepped() -> Columns {
    with(named(), |columns| columns.dt = Some(0.05))
}

#[track_caller]
pub fn assert_rates(log: &Log, a: f64) {
    let fit = Fitting::default().fit(log).unwrap().remove(0);
    assert_close(fit.model.a[0], a, 1e-6);
    assert_close(fit.model.b[0], -1.5 * a, 1e-6);
    assert!(fit.warnings.is_empty() && fit.estimate.delay == 0.0, "{fit:?}");
}

#[track_caller]
pub fn read(text: &str, columns: &Columns) -> Log {
    Log::parse(text, columns).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

/// Every row is used, in one segment and with no warning.
#[track_caller]
pub fn assert_whole(text: &str, columns: &Columns, a: f64) {
    let log = read(text, columns);
    let found = (log.time().len(), log.segments().len(), log.warnings());
    assert_eq!(found, (ROWS, 1, &[][..]), "{text}");
    assert_rates(&log, a);
}

#[track_caller]
pub fn assert_refused(text: &str, columns: &Columns, causes: &[&str]) {
    assert_mentions(&Log::parse(text, columns).unwrap_err().to_string(), causes);
}

#[test]
fn what_instruments_write_is_read_whole_and_without_a_warning() {
    let numbered = |time: &str, x: &str, u: &str| {
        with(Columns::new([x], [u]), |columns| columns.time = Some(time.into()))
    };
    let settings = ["Record Length,60", "Sample Interval,0.05", "Source,CH1", "Vertical Units,V"];
    let cases = [
        ("time,x,u\n".to_string() + &lines(|k, t, x, u| format!("{k},{t},{x},{u}")), named()),
        (lines(|_, t, x, u| format!("2024-03-25 14:02:10,050 INFO t={t} x={x} u={u}")), named()),
        (
            "X,u,x,Start,Increment,\nSequence,Volt,Volt,0.0e+00,5.0e-02\n".to_string()
                + &lines(|k, _, x, u| format!("{k},{u:e},{x:e},")),
            stepped(),
        ),
        (
            "x-axis,1,2\nsecond,Volt,Volt\n".to_string()
                + &lines(|_, t, x, u| format!("{t:+E},{u:+E},{x:+E}")),
            numbered("1", "3", "2"),
        ),
        (
            lines(|k, t, x, u| format!("{},,{t},{x},{u},", settings.get(k).unwrap_or(&","))),
            numbered("4", "5", "6"),
        ),
        (
            "Model,MSO\nHorizontal Scale,0.4\nProbe,1,10\n\nTIME,x,u\n".to_string() + &plain(),
            named(),
        ),
        (
            "Time;x;u\n(s);(V);(V)\n\n".to_string() + &plain().replace(',', ";").replace('.', ","),
            named(),
        ),
        (
            "LabVIEW Measurement\t\nTime\t10:02:11.5\n***End_of_Header***\t\n\t\nChannels\t2\t\t\n\
             Samples\t60\t60\t\nDelta_X\t0.05\t0.05\t\n***End_of_Header***\t\t\t\n\
             X_Value\tx\tu\tComment\n"
                .to_string()
                + &plain().replace(',', "\t"),
            named(),
        ),
        (format!("t,x,u\n{}Test finished\n", plain()), named()),
        (
            "14:02:10.000 -> booting\n14:02:10.000 -> t,x,u\n".to_string()
                + &lines(|_, t, x, u| format!("14:02:{:06.3} -> {t},{x},{u}", 10.0 + t)),
            named(),
        ),
        (lines(|_, t, x, u| format!("[14:02:{:06.3}] x: {x} m, u: {u} V", 10.0 + t)), named()),
        (lines(|_, _, x, u| format!("x:{x},u:{u}")), stepped()),
        (lines(|_, t, x, u| format!("t={t} x={x} u={u}")), named()),
        (lines(|_, _, x, u| format!(">x:{x}\n>u:{u}")), stepped()),
        (
            lines(|_, t, x, u| format!(r#"{{"time": {t}, "mode": "auto", "x": [{x}], "u": {u}}}"#)),
            named(),
        ),
        (
            "t,x,u\n".to_string()
                + &lines(
                    |k, t, x, u| {
                        if k % 5 == 0 { format!("{t},{x},{u}") } else { format!("{t},{x},") }
                    },
                ),
            named(),
        ),
        ("t,x,u\n".to_string() + &lines(|_, t, x, u| format!("{t},{x},\n{t},,{u}")), named()),
        (
            "t,x,u\n".to_string() + &lines(|k, t, x, u| format!("{t},{x},{u} # row {k}, checked")),
            named(),
        ),
        (
            "t,x,u,note\n".to_string()
                + &lines(|k, t, x, u| {
                    format!("{t},{x},{u},{}", if k % 20 == 9 { "\"" } else { "ok" })
                }),
            named(),
        ),
        (
            "t,note,x,u\n".to_string()
                + &lines(|k, t, x, u| {
                    format!("{t},{},{x},{u}", if k == 9 { "\"two\nlines\"" } else { "" })
                }),
            named(),
        ),
        (
            "Date,Time,x,u\n".to_string()
                + &lines(|k, t, x, u| match k < 20 {
                    true => format!("2024-03-25,23:59:{:05.2},{x},{u}", 59.0 + t),
                    false => format!("2024-03-26,00:00:{:05.2},{x},{u}", t - 1.0),
                }),
            named(),
        ),
        (
            "Time,x,u\n".to_string()
                + &lines(|k, t, x, u| match k < 20 {
                    true => format!("23:59:{:05.2},{x},{u}", 59.0 + t),
                    false => format!("00:00:{:05.2},{x},{u}", t - 1.0),
                }),
            named(),
        ),
        (
            "stamp,x,u\n".to_string()
                + &lines(|_, t, x, u| format!("20240325T1430{t:05.2}Z,{x},{u}")),
            named(),
        ),
        ("time,x,u\n".to_string() + &lines(|_, t, x, u| format!("00:{t:05.2},{x},{u}")), named()),
    ];
    for (text, columns) in cases {
        assert_whole(&text, &columns, -2.0);
    }
}

#[test]
fn binary_logs_are_read_with_each_of_their_runs() {
    let numbered = with(Columns::new(["2"], ["3"]), |columns| columns.time = Some("1".into()));
    for (name, columns, runs) in [
        ("log.npy", numbered, 1),
        ("log_records.npy", named(), 1),
        ("log.npz", named(), 1),
        ("log.mat", named(), 1),
        ("log.mat", Columns::new(["data.x"], ["data.u"]), 1),
        ("log_runs.mat", named(), 2),
        ("log.xlsx", named(), 2),
    ] {
        let log = Log::read(fixture(name), &columns).unwrap();
        assert_eq!((log.time().len(), log.segments().len()), (40 * runs, runs), "{name}");
        assert_rates(&log, -2.0);
    }
    let both = Log::read_all(&[fixture("log.npz"), fixture("log.mat")], &named()).unwrap();
    assert!(both.segments().len() == 2 && both.time().is_sorted());
    assert_rates(&both, -2.0);
}

#[test]
fn runs_in_one_file_are_not_joined() {
    let twice = format!("t,x,u\n{0}t,x,u\n{0}", plain());
    let unmarked = format!("t,x,u\n{0}{0}", plain());
    for (text, columns) in [(&twice, named()), (&twice, stepped()), (&unmarked, named())] {
        let log = read(text, &columns);
        assert_eq!(log.segments(), [0..ROWS, ROWS..2 * ROWS]);
        assert_rates(&log, -2.0);
    }
    let swapped = format!("t,x,u\n{0}t,u,x\n{0}", plain());
    assert_mentions(
        &Log::parse(&swapped, &named()).unwrap_err().to_string(),
        &["line 62", "other columns"],
    );

    let summer_ends = lines(|k, t, x, u| match k < 20 {
        true => format!("2024-10-27 02:59:{:05.2},{x},{u}", 59.0 + t),
        false => format!("2024-10-27 02:00:{:05.2},{x},{u}", t - 1.0),
    });
    assert_rates(&read(&format!("time,x,u\n{summer_ends}"), &named()), -2.0);
}

#[test]
fn a_line_that_may_have_been_a_row_is_reported() {
    for (row, other) in
        [(0, "ovf,0,1"), (30, "WARNING: hot"), (30, "1.5,0.2,1,7,7"), (59, "Total,12,13")]
    {
        let text = lines(|k, t, x, u| if k == row { other.into() } else { format!("{t},{x},{u}") });
        for columns in [named(), stepped()] {
            let log = read(&format!("t,x,u\n{text}"), &columns);
            assert_mentions(&log.warnings().concat(), &[&format!("line {}", row + 2)]);
            assert_rates(&log, -2.0);
        }
    }
}

#[test]
fn no_column_has_two_roles() {
    let text = format!("time_s,T,Q\n{}", plain());
    let log = read(&text, &Columns::new(["T"], ["Q"]));
    assert_eq!((log.time_column(), log.time_unit()), (Some("time_s"), Some(TimeUnit::Seconds)));
    assert_rates(&log, -2.0);
    let refusal = |text: &str, columns| Log::parse(text, &columns).unwrap_err().to_string();
    assert_mentions(
        &refusal(&text.replace("time_s", "n"), Columns::new(["T"], ["Q"])),
        &["--time"],
    );
    let twice = with(Columns::new(["T"], ["Q"]), |columns| columns.time = Some("2".into()));
    assert_mentions(&refusal(&text, twice), &["cannot be the time"]);
}

#[test]
fn a_unit_that_may_be_no_second_is_named_and_can_be_converted() {
    let counted = |header: &str, first: u64, step: u64| {
        format!(
            "{header},x,u\n{}",
            lines(|k, _, x, u| format!("{},{x},{u}", first + step * k as u64))
        )
    };
    let minutes = format!("time,x,u\n{}", lines(|k, _, x, u| format!("00:{k:02},{x},{u}")));
    for (text, said, as_read, unit, converted) in [
        (counted("Time (ms)", 0, 50), "is in ms", -2e-3, "ms", -2.0),
        (counted("micros", 7, 50_000), "is in us", -2e-6, "us", -2.0),
        (counted("t", 1200, 50), "may not be in seconds", -2e-3, "ms", -2.0),
        (
            counted("%time", 1_700_000_000_000_000_000, 51_200_000),
            "ns since 1970",
            -0.1 / 51.2e6,
            "ns",
            -0.1 / 0.0512,
        ),
        (minutes, "hours and minutes", -0.1 / 60.0, "s", -0.1),
    ] {
        let log = read(&text, &named());
        assert_mentions(&log.warnings().concat(), &[said, &format!("--time-unit {unit}")]);
        assert_rates(&log, as_read);
        let log = read(&text, &with(named(), |columns| columns.time_unit = unit.parse().ok()));
        assert!(log.warnings().is_empty() && log.time_unit() == Some(TimeUnit::Seconds));
        assert_rates(&log, converted);
    }
}
