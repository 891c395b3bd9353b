//! Layouts: which partition a piece belongs to, and how a partition is cut into blocks.

mod corners;
mod grid;
mod ruler;
mod shapes;

pub use corners::Corners;
pub use grid::Grid;
pub use ruler::Ruler;
pub use shapes::Shapes;
