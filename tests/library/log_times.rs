//! Which column of a log is the time, and how its dates and durations are read.

use crate::log_files::{assert_rates, assert_refused, assert_whole, lines, named, read, with};
use crate::support::assert_mentions;
use lqrlab::identify::TimeUnit;

/// The rate of a log whose rows are a day apart.
const DAILY: f64 = -0.1 / 86_400.0;

/// A log with these columns before `x` and `u`.
fn timed(header: &str, cells: impl Fn(usize, f64) -> String) -> String {
    format!("{header},x,u\n{}", lines(|k, t, x, u| format!("{},{x},{u}", cells(k, t))))
}

fn date(t: f64) -> String {
    format!("2025-07-01 09:00:{t:05.2}")
}

#[test]
fn a_real_date_beats_a_guess_from_a_name() {
    for clock in ["timestamp", "when"] {
        for other in ["T_in", "T", "T_s", "T_min", "TIn"] {
            let text =
                timed(&format!("{other},{clock}"), |_, t| format!("{},{}", t / 2.0, date(t)));
            assert_whole(&text, &named(), -2.0);
        }
    }
    assert_whole(&timed("T,timestamp", |_, t| format!("{},{t}", t / 2.0)), &named(), -2.0);
    assert_refused(&timed("T_in", |_, t| t.to_string()), &named(), &["--time"]);
}

#[test]
fn a_lone_t_is_in_doubt_unless_it_counts_from_zero() {
    assert_whole(&timed("T", |_, t| t.to_string()), &named(), -2.0);
    let log = read(&timed("T", |_, t| (20.0 + t).to_string()), &named());
    assert_mentions(&log.warnings().concat(), &["may be a temperature"]);
}

#[test]
fn dates_that_cannot_be_read_leave_the_other_columns_whole() {
    let text = timed("when", |_, t| format!("{} heure de Paris", date(t)));
    assert_whole(&text, &with(named(), |columns| columns.dt = Some(0.05)), -2.0);
}

#[test]
fn a_setting_of_every_channel_names_no_clock() {
    let text = timed("temp", |_, t| (t / 2.0).to_string());
    assert_refused(&format!("Time,Time,Time\n{text}"), &named(), &["--time"]);
}

#[test]
fn numbers_that_agree_with_the_dates_are_the_time() {
    for coarse in [false, true] {
        let when = |t: f64| date(if coarse { t.floor() } else { t });
        let text = timed("when,t", |_, t| format!("{},{}", when(t), t + 5.0));
        assert_whole(&text, &named(), -2.0);
        assert_eq!(read(&text, &named()).time()[0], 5.0);
    }
}

#[test]
fn clocks_that_disagree_are_both_named() {
    for (name, chosen, a) in [("t", "when", -2.0), ("time", "time", -4.0)] {
        let text = timed(&format!("{name},when"), |_, t| format!("{},{}", t / 2.0, date(t)));
        let log = read(&text, &named());
        assert_eq!(log.time_column(), Some(chosen));
        assert_mentions(&log.warnings().concat(), &[&format!("`{name}`"), "`when`", "--time"]);
        assert_rates(&log, a);
    }
}

#[test]
fn a_date_at_midnight_gives_its_day_to_a_clock() {
    let cells = |k: usize, _| format!("2025-01-{} 00:00:00,{}:00:00", 15 + k / 24, k % 24);
    for header in ["Date,Clock", "datetime,hour of day"] {
        assert_whole(&timed(header, cells), &named(), 24.0 * DAILY);
    }
}

#[test]
fn any_zone_will_do_until_an_unknown_one_changes() {
    for zone in ["BST", "JST", "IST", "GMT+1", "UTC-3:30", "+0100 BST", "AM SGT", "Europe/London"] {
        assert_whole(&timed("time", |_, t| format!("{} {zone}", date(t))), &named(), -2.0);
    }
    let changing = |summer: &str| {
        timed("time", |k, t| match k < 20 {
            true => format!("2025-03-30 00:59:{:05.2} GMT", 59.0 + t),
            false => format!("2025-03-30 02:00:{:05.2} {summer}", t - 1.0),
        })
    };
    assert_whole(&changing("BST"), &named(), -2.0);
    assert_refused(&changing("IST"), &named(), &["line 22", "`IST`"]);
}

#[test]
fn a_year_of_two_digits_is_the_field_that_changes_slowest() {
    let month_and_day = |k: usize| (3 + k / 31, 1 + k % 31);
    for mark in ['-', '/', '.'] {
        let year_first = timed("time", |k, _| {
            let (month, day) = month_and_day(k);
            format!("25{mark}{month:02}{mark}{day:02} 09:00")
        });
        let log = read(&year_first, &named());
        assert_mentions(&log.warnings().concat(), &["year, month and day"]);
        assert_rates(&log, DAILY);

        let year_last = timed("time", |k, _| {
            let (month, day) = month_and_day(k);
            format!("{day:02}{mark}{month:02}{mark}25 09:00")
        });
        assert_whole(&year_last, &named(), DAILY);
    }
}

#[test]
fn durations_are_read_before_zero_and_in_any_unit() {
    let before_zero = |write: fn(f64) -> String| {
        timed("time", |k, t| match k < 20 {
            true => write(t),
            false => format!("0 days 00:00:{:09.6}", t - 1.0),
        })
    };
    for (text, a) in [
        (before_zero(|t| format!("-1 days +23:59:{:09.6}", 59.0 + t)), -2.0),
        (before_zero(|t| format!("\"-1 day, 23:59:{:09.6}\"", 59.0 + t)), -2.0),
        (before_zero(|t| format!("P-1DT23H59M{}S", 59.0 + t)), -2.0),
        (before_zero(|t| format!("-00:00:{:05.2}", 1.0 - t)), -2.0),
        (timed("time", |k, _| format!("{k} days")), DAILY),
        (timed("since start", |k, _| format!("P{k}D")), DAILY),
        (timed("Time", |_, t| format!("{t} sec")), -2.0),
        (timed("time_ms", |k, _| format!("{} milliseconds", 50 * k)), -2.0),
    ] {
        assert_whole(&text, &named(), a);
    }
}

#[test]
fn a_named_value_may_be_a_clock_or_have_a_unit_of_time() {
    for text in [
        lines(|_, t, x, u| format!("time=09:00:{t:05.2} x={x} u={u}")),
        lines(|_, t, x, u| format!("time:2025-07-01T09:00:{t:05.2}+01:00,ch1:7,x:{x},u:{u}")),
        lines(|_, t, x, u| format!("x={x} time={} u={u}", date(t))),
        lines(|k, t, x, u| match k < 20 {
            true => format!("t={}ms x={x} u={u}", 50 * k),
            false => format!("t={t}s x={x} u={u}"),
        }),
    ] {
        assert_whole(&text, &named(), -2.0);
    }
    let text = lines(|k, _, x, u| format!("t={}ms x={x} u={u}", 50 * k));
    assert_eq!(read(&text, &named()).time_unit(), Some(TimeUnit::Milliseconds));
    assert_whole(&text, &with(named(), |columns| columns.time_unit = "ms".parse().ok()), -2.0);
}

#[test]
fn labview_gives_the_step_in_its_settings() {
    let file = |third: &str, step: &str, rows: String| {
        format!(
            "LabVIEW Measurement\nWriter_Version\t2\n***End_of_Header***\n\nChannels\t3\n\
             Time\t09:00:00\t09:00:00\t09:00:00\nX_Dimension\tTime\tTime\tTime\nX0\t0\t0\t0\n\
             Delta_X\t0.05\t0.05\t{step}\n***End_of_Header***\nX_Value\tx\tu\t{third}\tComment\n{rows}"
        )
    };
    let untimed = || lines(|_, t, x, u| format!("\t{x}\t{u}\t{}", 20.0 + t / 2.0));
    assert_whole(&file("temp", "0.05", untimed()), &named(), -2.0);
    assert_whole(&file("temp", "0.05", untimed()).replace('.', ","), &named(), -2.0);
    assert_whole(&file("temp", "0.05", untimed()).replace('\t', ","), &named(), -2.0);
    assert_refused(&file("temp", "0.1", untimed()), &named(), &["--dt"]);
    let timed = lines(|_, t, x, u| format!("{t}\t{x}\t{u}\t0"));
    assert_whole(&file("Untitled 1", "0.05", timed), &named(), -2.0);
}
