//! Trying something at every call that a job makes to its store.

use std::sync::{Arc, Mutex, OnceLock};

use super::Index;
use super::hooked::{Call, Fate};
use crate::common::is_thorough;

/// The calls of an undisturbed run of `job` on a copy of `base`.
pub(crate) fn calls_of<T>(base: &Index, job: impl Fn(&Index) -> T) -> Vec<Call> {
    let (index, calls) = base.fork().watched();
    job(&index);
    std::mem::take(&mut *calls.lock().unwrap())
}

impl Index {
    /// The same store, and the list of the calls to it.
    pub(crate) fn watched(&self) -> (Self, Arc<Mutex<Vec<Call>>>) {
        let calls = Arc::new(Mutex::new(Vec::new()));
        let seen = calls.clone();
        let note = move |call: &Call| {
            seen.lock().unwrap().push(call.clone());
            Fate::Pass
        };
        (self.hooked(note), calls)
    }
}

/// For each call of `job`, runs it on a fresh copy of `base`, and `meddle` just before that call.
/// `judge` gets the store as the job left it, that call, the job's result and what `meddle` returned.
pub(crate) fn before_each_call<T, M: Send + Sync + 'static>(
    base: &Index,
    job: impl Fn(&Index) -> T,
    meddle: fn(&Index) -> M,
    judge: impl FnMut(&Index, &Call, T, &M),
) {
    before_calls(1, base, job, meddle, judge);
}

/// The same, but only for every third call unless the tests are thorough.
pub(crate) fn before_many_calls<T, M: Send + Sync + 'static>(
    base: &Index,
    job: impl Fn(&Index) -> T,
    meddle: fn(&Index) -> M,
    judge: impl FnMut(&Index, &Call, T, &M),
) {
    before_calls(if is_thorough() { 1 } else { 3 }, base, job, meddle, judge);
}

fn before_calls<T, M: Send + Sync + 'static>(
    step: usize,
    base: &Index,
    job: impl Fn(&Index) -> T,
    meddle: fn(&Index) -> M,
    mut judge: impl FnMut(&Index, &Call, T, &M),
) {
    let calls = calls_of(base, &job);
    assert!(calls.len() > 5, "the job made only these calls: {calls:?}");
    for aim in calls.into_iter().step_by(step) {
        let index = base.fork();
        let met = Arc::new(OnceLock::new());
        let plain = index.clone();
        let meeting = met.clone();
        let wanted = aim.clone();
        let result = job(&index.hooked(move |call| {
            if call.repeats(&wanted) {
                meeting.get_or_init(|| (call.clone(), meddle(&plain)));
            }
            Fate::Pass
        }));
        match met.get() {
            Some((call, meddled)) => judge(&index, call, result, meddled),
            None => assert!(aim.depends_on_timing(), "the job did not come to {aim:?}"),
        }
    }
}
