//! Logs whose values have types: workbooks, and the arrays of NumPy and MATLAB.

use crate::log_files::{ROWS, assert_rates, named, plain, stepped, with};
use crate::matrix_files::fixture;
use crate::support::assert_mentions;
use lqrlab::identify::{Columns, Log, TimeUnit};

/// Reads a .npy file of records: a tick of this type for each row, a state of this shape, an input.
fn records(
    time: &str,
    tick: impl Fn(i64) -> i64,
    shape: &str,
    columns: &Columns,
) -> lqrlab::Result<Log> {
    let fields = format!("[('time_ms', '{time}'), ('x', '<f8', {shape}), ('u', '<f8')]");
    let header = format!("{{'descr': {fields}, 'fortran_order': False, 'shape': ({ROWS},), }}\n");
    let mut bytes =
        [b"\x93NUMPY\x01\x00", &[header.len() as u8, 0][..], header.as_bytes()].concat();
    for (row, line) in (0..).zip(plain().lines()) {
        bytes.extend(tick(row).to_le_bytes());
        let values = line.split(',').skip(1).map(|cell| cell.parse::<f64>().unwrap());
        bytes.extend(values.flat_map(f64::to_le_bytes));
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    Log::read(&file, columns)
}

#[test]
fn numpys_times_keep_their_unit_and_their_precision() {
    let seconds_since_1970 = 1.75e9;
    for (unit, length) in [
        ("W", 604_800.0),
        ("D", 86_400.0),
        ("h", 3600.0),
        ("15m", 900.0),
        ("10ms", 1e-2),
        ("us", 1e-6),
        ("ns", 1e-9),
    ] {
        let today = (seconds_since_1970 / length) as i64;
        for (kind, first) in [("M8", today), ("m8", -3)] {
            let log =
                records(&format!("<{kind}[{unit}]"), |row| first + row, "()", &named()).unwrap();
            assert!(log.warnings().is_empty() && log.time_unit() == Some(TimeUnit::Seconds));
            assert_rates(&log, -0.1 / length);
        }
    }
    let months = records("<M8[M]", |row| row, "()", &named()).unwrap();
    assert_eq!(months.time()[..3], [0.0, 31.0 * 86_400.0, 59.0 * 86_400.0]);

    let in_milliseconds = with(named(), |columns| columns.time_unit = "ms".parse().ok());
    let refusal = records("<m8[ms]", |row| row, "()", &in_milliseconds).unwrap_err();
    assert_mentions(&refusal.to_string(), &["not in ms"]);
}

#[test]
fn axes_of_length_one_are_passed_over() {
    for shape in ["(1,)", "(1, 1)"] {
        assert_rates(&records("<m8[ms]", |row| 50 * row, shape, &named()).unwrap(), -2.0);
    }
    assert_rates(&Log::read(fixture("log_columns.npz"), &named()).unwrap(), -2.0);
}

#[test]
fn hidden_sheets_and_summaries_are_no_runs() {
    for columns in [named(), stepped()] {
        let log = Log::read(fixture("log_among_sheets.xlsx"), &columns).unwrap();
        assert_eq!(log.rows_read(), 40);
        assert_mentions(&log.notes().concat(), &["`hidden`", "`veryHidden`"]);
        assert_mentions(&log.warnings().concat(), &["`summary`", "`correlation`"]);
        assert_rates(&log, -2.0);
    }
}

#[test]
fn a_sheet_that_may_be_a_summary_is_named() {
    let log = Log::read(fixture("log_quantiles.xlsx"), &named()).unwrap();
    assert_mentions(&log.warnings().concat(), &["sheet `quantiles`", "summary"]);
}

#[test]
fn a_sheets_cells_are_taken_for_what_they_hold() {
    let read = |state| Log::read(fixture("log_cells.xlsx"), &Columns::new([state], ["u"]));
    for (state, step) in [("fast", 0.0025), ("split", 3600.0), ("marked", 0.05)] {
        let log = read(state).unwrap();
        assert_eq!((log.time().len(), log.warnings()), (40, &[][..]), "{state}");
        assert_rates(&log, -0.1 / step);
    }
    assert_mentions(&read("computed").unwrap_err().to_string(), &["line 2", "never calculated"]);
}

#[test]
fn simulinks_signals_share_their_time() {
    for [x, u] in [["x", "u"], ["2", "3"], ["Scope.signals(1).values", "Scope.signals(2).values"]] {
        let log = Log::read(fixture("log_scope.mat"), &Columns::new([x], [u])).unwrap();
        assert_eq!((log.time().len(), &*log.state_names()[0]), (40, "x"));
        assert_rates(&log, -2.0);
    }
}
