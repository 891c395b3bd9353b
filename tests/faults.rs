//! Builds and updates under faults: failing stores, killed processes, and rivals.

mod common;
mod trials;

mod faults {
    mod kills;
    mod renewals;
    mod rivals;
    mod store_calls;
}
