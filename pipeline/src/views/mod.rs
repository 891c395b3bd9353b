//! The `views` layout as the jobs see it. Its trees, pages and search are in `skyveil-views`.

pub(crate) mod build;
pub(crate) mod dataflow;
