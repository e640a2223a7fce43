//! The code in the manual is code that is compiled and tested.

use crate::support::checkout;

#[test]
fn the_plugin_guide_quotes_the_gradient_plugin() {
    let read = |path| std::fs::read_to_string(checkout().join(path)).unwrap();
    let words = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
    let (guide, source) = (read("docs/plugins.md"), words(&read("plugins/gradient/src/lib.rs")));
    let blocks: Vec<&str> =
        guide.split("```rust\n").skip(1).filter_map(|rest| rest.split("```").next()).collect();
    assert!(blocks.len() >= 3);
    blocks
        .iter()
        .for_each(|block| assert!(source.contains(&words(block)), "not in the plugin:\n{block}"));
}
