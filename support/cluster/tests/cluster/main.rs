//! Clusters whose processes are threads of this test, connected over loopback.

mod faults;
mod hosts;
mod joining;
mod relay;
mod running;
mod support;
