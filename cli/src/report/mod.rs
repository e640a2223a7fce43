//! What `--out` writes: data files, figures and a page.

mod analysis;
mod axis;
mod band_figures;
mod chart;
mod csv_files;
pub mod equations;
mod field_figure;
mod figure;
mod fitted_plant;
mod fitted_scenario;
mod gains;
mod identified;
mod job_figure;
mod latex;
mod layout;
mod marks;
mod output_figures;
mod output_tables;
mod page;
mod path_figures;
mod spread_figure;
mod study;
mod sweep_figures;
mod thin;

pub use analysis::{Analysed, signal_names};
pub use csv_files::text;
pub use gains::{GAIN_FILES, Gains};
pub use identified::{IDENTIFY_FILES, Identified};
pub use study::{Findings, STUDY_FILES, write_study};

/// A matrix as the list of its rows.
pub fn rows(matrix: &lqrlab::nalgebra::DMatrix<f64>) -> Vec<Vec<f64>> {
    matrix.row_iter().map(|row| row.iter().copied().collect()).collect()
}
