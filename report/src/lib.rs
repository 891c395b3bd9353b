//! Plots and sweep reports for skyveil (internal). Each is returned as the text of one self-contained file.

mod answer;
mod axis;
mod canvas;
mod sweep;
mod tiles;
mod window;

pub use answer::answer_plot;
pub use sweep::sweep_report;
pub use tiles::tiles_plot;
