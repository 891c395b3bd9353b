//! The geometry of dynamic skylines, as plain functions on an exact integer lattice.
//!
//! The stages follow the paper: [`Points`] → [`Borders`] → [`regions()`] → partitions and blocks ([`Shapes`], [`Grid`])
//! → tiles ([`aggregate()`]). This crate is internal to skyveil; programs link `skyveil-client`.
//!
//! ```
//! use skyveil_stages::{BorderIndex, Points, Rule, aggregate, regions, site};
//!
//! let (points, _) = Points::merge(&[vec![0, 1, 4], vec![3, 1, 4]], &[4, 4]);
//! let mut pieces = Vec::new();
//! regions(&points, &BorderIndex::new(&points).border_points(&points, 0..3), &mut pieces);
//! let tiling = aggregate(&pieces, points.space(), 2, &Rule::greedy(0)).unwrap();
//! let (_, answer) = tiling.tiles().find(|(tile, _)| tile.contains(&[site(1), site(1)])).unwrap();
//! assert_eq!(answer, [1]);
//! ```

#![warn(missing_docs)]

mod aggregate;
mod borders;
mod front;
mod lattice;
mod layout;
mod regions;
mod skyline;

pub use aggregate::{Method, Rule, Tiling, TooLarge, aggregate, dp_steps};
pub use borders::{Border, BorderIndex, Borders};
pub use front::{Bounds, Front, Ranked, first_lanes, lanes_of};
pub use lattice::{Coord, Extent, MAX_AXES, MAX_TILED_AXES, Points, axes_for, axis_end, offset_of, site};
pub use layout::{Corners, Grid, Ruler, Shapes};
pub use regions::{Notch, Piece, regions};
pub use skyline::{plain_skyline, skyline};
