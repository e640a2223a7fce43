//! Tests of the library through its public API, in one binary so that it links once.

mod broken_components;
mod built_ins;
mod discrete;
mod exact_riccati;
mod experiments;
mod identification;
mod log_files;
mod matrix_files;
mod observers;
mod output_control;
mod output_fits;
mod outside_data;
mod paper;
mod realism;
mod recommended;
mod refinement;
mod released_plugins;
mod riccati_collection;
mod riccati_discrete;
mod riccati_finite;
mod riccati_properties;
mod rigs;
mod robustness;
mod scenario_format;
mod support;
