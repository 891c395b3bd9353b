//! Plots for skyveil (internal). Each is returned as the text of one self-contained SVG file.
//!
//! [`answer_plot`] and [`tiles_plot`] are those of `--plot`. The modules hold what they share with a sweep's plots.
//!
//! ```
//! use std::collections::BTreeSet;
//!
//! use skyveil_report::{PlotColumn, PlotTile, tiles_plot};
//! use skyveil_stages::{Extent, site};
//! use skyveil_values::{Kind, Scale};
//!
//! let scale = Scale { kind: Kind::Number, decimals: 0, min: 20, span: 50, rounded: false };
//! let columns = [PlotColumn { name: "age <years>".into(), scale }];
//! let tile = PlotTile { extent: Extent { lo: [0; 3], hi: [site(51), 8, 1] }, points: 1 };
//! let svg = tiles_plot(&columns, "One tile", &[tile], &BTreeSet::from([[site(25), site(0)]]));
//! assert!(svg.starts_with("<svg") && svg.contains("age &lt;years&gt;"));
//! ```

#![warn(missing_docs)]

mod answer;
pub mod axis;
pub mod canvas;
pub mod text;
mod tiles;
mod window;

pub use answer::{PlotAnswer, PlotPoint, answer_plot};
pub use tiles::{PlotTile, tiles_plot};
pub use window::PlotColumn;
