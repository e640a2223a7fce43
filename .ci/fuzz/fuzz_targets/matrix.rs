//! Any bytes are refused, or read as a matrix.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let path = std::env::temp_dir().join(format!("lqrlab-fuzz-{}", std::process::id()));
    std::fs::write(&path, bytes).unwrap();
    for rest in [None, Some("A"), Some("as_sparse")] {
        let form =
            rest.map_or(format!("File({path:?})"), |name| format!("Variable({path:?}, {name:?})"));
        lqrlab::Scenario::parse(&format!("(x0: {form})")).ok();
    }
    std::fs::remove_file(path).unwrap();
});
