//! Trying something at every call that a job makes to its store.

use std::sync::{Arc, OnceLock};

use super::Index;
use super::hooked::{Call, Fate};

/// For n = 0, 1, and so on, runs `job` on a fresh copy of `base`, and `meddle` just before the job's n-th call.
/// `judge` gets the store as the job left it, that call, the job's result and what `meddle` returned.
pub(crate) fn before_each_call<T, M: Send + Sync + 'static>(
    base: &Index,
    job: impl Fn(&Index) -> T,
    meddle: fn(&Index) -> M,
    mut judge: impl FnMut(&Index, &Call, T, &M),
) {
    for number in 0.. {
        let (index, met) = (base.fork(), Arc::new(OnceLock::new()));
        let (plain, meeting) = (index.clone(), met.clone());
        let result = job(&index.hooked(move |call| {
            if call.number == number {
                meeting.get_or_init(|| (call.clone(), meddle(&plain)));
            }
            Fate::Pass
        }));
        match met.get() {
            Some((call, meddled)) => judge(&index, call, result, meddled),
            None => return assert!(number > 5, "the job made only {number} calls"),
        }
    }
}
