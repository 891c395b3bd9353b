//! The precomputed index as builds and updates see it. Each step is handed to `tiles` or to `corners`.

pub(crate) mod build;
pub(crate) mod dirty;
pub(crate) mod update;
