//! Tests of the library through its public API, in one binary so that it links once.

mod outside_data;
mod riccati_collection;
mod riccati_properties;
