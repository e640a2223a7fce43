//! Any text is refused, or resolves to text that can be read again.
#![no_main]

use lqrlab::Scenario;

libfuzzer_sys::fuzz_target!(|text: &str| {
    // Reading other files, or drawing large plants, would test only the machine's patience.
    if ["File", "Variable", "Random"].iter().any(|word| text.contains(word)) {
        return;
    }
    if let Ok(resolved) = Scenario::parse(text).and_then(|scenario| scenario.resolved()) {
        Scenario::parse(&resolved).unwrap();
    }
});
