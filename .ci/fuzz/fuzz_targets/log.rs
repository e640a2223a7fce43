//! Any text is refused, or read and fitted.
#![no_main]

use lqrlab::identify::{Columns, Fitting, Log};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let mut numbered = Columns::new(["2"], ["3"]);
    (numbered.time, numbered.rates) = (Some("1".into()), vec!["2".into()]);
    let fitting = Fitting::default();
    for columns in [numbered, Columns::new(["x"], ["u"])] {
        Log::parse(text, &columns).and_then(|log| fitting.fit(&log)).ok();
    }
});
