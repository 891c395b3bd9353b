//! The rows, in packs of sealed records.

pub(crate) mod dataflow;
pub(crate) mod plan;
