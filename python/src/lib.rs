//! `skyveil._native`: what the Python package calls. `skyveil/_native.pyi` has its types.
//!
//! The package turns values into text and keywords into JSON. All that is decided here is decided by the crates that
//! the command uses, and by the same parsers of flags.
#![cfg(feature = "extension")]

mod answer;
mod call;
mod columns;
mod error;
mod index;
mod jobs;
mod key;
mod source;

// A build allocates and frees gigabytes in small pieces, across threads. Python's own allocator is not touched.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[pyo3::pymodule(name = "_native")]
mod native {
    #[pymodule_export]
    use crate::answer::Rows;
    #[pymodule_export]
    use crate::index::Client;
    #[pymodule_export]
    use crate::jobs::{build, export, gc, inspect, mirror, plan, rekey, update, verify};
    #[pymodule_export]
    use crate::key::Key;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
