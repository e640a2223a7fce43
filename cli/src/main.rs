//! The `lqrlab` binary.
fn main() {}
