//! The `corners` layout: for each point and orthant, the corners beyond which the point is dominated.

pub(crate) mod build;
pub(crate) mod dataflow;
pub(crate) mod update;
