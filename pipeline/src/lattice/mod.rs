//! What tiles and corners share, and nothing else needs: a table's points on the lattice, and their border points.

pub(crate) mod fit;
pub(crate) mod placed;
