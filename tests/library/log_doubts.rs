//! Logs that would give a wrong model if they were read without a word.

use crate::log_files::{
    ROWS, assert_rates, assert_refused, assert_whole, lines, named, plain, read, stepped, with,
};
use crate::support::assert_mentions;
use lqrlab::identify::{Columns, Fitting, Log};

#[test]
fn a_second_clock_is_named_if_it_disagrees() {
    let text = |header: &str, clock: fn(f64) -> f64| {
        format!("{header}\n{}", lines(|_, t, x, u| format!("{t},{x},{},{u}", clock(t))))
    };
    let clocks: [fn(f64) -> f64; 3] = [|t| t + 0.2, |t| 2.0 * t, |t| t + 100.0];
    for clock in clocks {
        for columns in [named(), stepped()] {
            let log = read(&text("t,x,t_u,u", clock), &columns);
            assert_mentions(&log.warnings().concat(), &["two clocks", "`t`", "`t_u`"]);
        }
    }
    let log = read(&text("time,x,time,u", clocks[0]), &named());
    assert_mentions(&log.warnings().concat(), &["differ by about 0.2"]);
    let fields = Columns::new(["log.x"], ["log.u"]);
    let fields = with(fields, |columns| columns.time = Some("log.t".into()));
    let log = read(&text("log.t,log.x,log.t_u,log.u", clocks[0]), &fields);
    assert_mentions(&log.warnings().concat(), &["`log.t`", "`log.t_u`"]);
    assert_whole(&text("t,x,t_u,u", |t| t), &named(), -2.0);
    assert_whole(&text("time,x,time_ms,u", |t| 1e3 * t), &named(), -2.0);
    assert_whole(&text("time,x,wall_time,u", |t| t + 1.7e9), &named(), -2.0);
    assert_whole(&text("time,x,T1,u", |t| t + 1.0), &named(), -2.0);
}

#[test]
fn comments_in_the_shape_of_rows_are_counted_and_split_the_log() {
    for note in ["% open", "# 2 pump", "# 2"] {
        let note = |k: usize| if k.is_multiple_of(6) { note } else { "ok" };
        let rows = lines(|k, t, x, u| format!("{},{t},{x},{u}", note(k)));
        let log = read(&format!("note,t,x,u\n{rows}"), &named());
        assert_mentions(&log.warnings().concat(), &["shape of a row: 10, the first at line 2"]);
        assert_eq!((log.rows_read(), log.segments().len()), (ROWS, 10));
        assert_rates(&log, -2.0);
    }
}

#[test]
fn a_capture_that_begins_within_a_row_is_put_in_step() {
    let time_first = lines(|_, t, x, u| format!(">t:{t}\n>x:{x}\n>u:{u}"));
    assert_whole(&format!("baud:9600\n{time_first}"), &named(), -2.0);
    let time_second = lines(|_, t, x, u| format!(">u:{u}\n>t:{t}\n>x:{x}"));
    for (text, opener) in [(format!(">u:1\n{time_first}"), "at `t`"), (time_second, "at `u`")] {
        let log = read(&text, &named());
        assert_mentions(&log.warnings().concat(), &["ambiguous", opener]);
        assert_rates(&log, -2.0);
    }
}

#[test]
fn runs_in_different_units_are_named() {
    let read_all = |headers: [&str; 3]| {
        let files = headers.map(|header| {
            let file = tempfile::NamedTempFile::new().unwrap();
            std::fs::write(&file, format!("{header}\n{}", plain())).unwrap();
            file
        });
        Log::read_all(&files, &named())
    };
    for other in ["t,x,u (mV)", "t,x,u [mV]", "t,x,u/mV", "t,x,u\ns,m,mV"] {
        let log = read_all(["t,x,u", "t,x,u (V)", other]).unwrap();
        assert_mentions(&log.warnings().concat(), &["`mV`", "`V`"]);
    }
    let alike = read_all(["t,x,u", "t,x,u (V)", "t,x,u [V]"]).unwrap();
    assert_rates(&alike, -2.0);
    assert!(!alike.warnings().concat().contains("an earlier run"));
}

#[test]
fn a_time_that_is_not_in_seconds_is_named() {
    let warnings = |name: &str, step: f64| {
        let rows = lines(|k, _, x, u| format!("{:e},{x},{u}", k as f64 * step));
        read(&format!("{name},x,u\n{rows}"), &named()).warnings().concat()
    };
    assert_mentions(&warnings("time", 0.1 / 86_400.0), &["in days", "--time-unit d"]);
    assert_mentions(&warnings("Time (ps)", 1e11), &["`ps`", "not per second"]);
    for step in [1e-5, 1.0 / 48_000.0, 1.0 / 360.0, 1.0 / 30.0] {
        assert_eq!(warnings("time", step), "");
    }
}

#[test]
fn a_time_that_cannot_be_read_is_refused_for_that() {
    let rows = lines(|k, _, x, u| format!("{x},{u},tick{k}"));
    assert_refused(&format!("x,u,time\n{rows}"), &named(), &["line 2", "`time`", "`tick0`"]);
}

#[test]
fn noise_is_said_to_bias_an_estimators_fit_of_terms() {
    let mut fitting = Fitting::default();
    fitting.set("noise", "(measurement: 0.05)").unwrap();
    assert_mentions(&fitting.warnings().concat(), &["changes nothing"]);
    fitting.set("terms", r#"["sin(x)"]"#).unwrap();
    assert_mentions(&fitting.warnings().concat(), &["changes nothing"]);
    fitting.set("estimator", "Bayesian").unwrap();
    let warnings = fitting.warnings().concat();
    assert_mentions(&warnings, &["only weights the samples", "biases"]);
    assert!(!warnings.contains("changes nothing"));
}
