//! Builds and updates under faults: failing stores, killed processes, and rivals.

mod kills;
mod renewals;
mod rivals;
mod store_calls;
