//! Tests of the library through its public API, in one binary so that it links once.

mod broken_components;
mod built_ins;
mod experiments;
mod identification;
mod matrix_files;
mod outside_data;
mod paper;
mod realism;
mod recommended;
mod released_plugins;
mod riccati_collection;
mod riccati_properties;
mod robustness;
mod scenario_format;
mod support;
