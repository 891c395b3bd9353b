//! The layouts `groups` and `shapes`: regions are divided among partitions, and each partition is cut into tiles.

pub(crate) mod build;
pub(crate) mod dataflow;
mod route;
pub(crate) mod update;
