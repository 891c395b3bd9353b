//! The rows, in packs of sealed records. They are dealt out by their points, counted, and sealed.

pub(crate) mod deal;
pub(crate) mod plan;
pub(crate) mod seal;
