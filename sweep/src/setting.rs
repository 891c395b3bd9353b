//! One setting of a sweep, and the keys that are not a build's.

use skyveil_owner::Job;
use toml::Table;

/// One cluster runs all the settings, so these cannot vary, and a setting's job file leaves them out.
pub(crate) const WORKER_KEYS: [&str; 6] = ["threads", "processes", "hosts", "process", "listen", "connect-timeout"];
pub(crate) const GENERATOR_KEYS: [&str; 3] = ["rows", "distribution", "seed"];

pub(crate) struct Setting {
    /// As the sweep file has them, with one value each.
    pub(crate) keys: Table,
    pub(crate) job: Job,
    pub(crate) queries: usize,
}
