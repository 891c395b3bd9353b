//! A job that takes longer than a second renews its lease before it publishes, which the quick jobs of other tests skip.

use std::sync::{Arc, Mutex, Once};
use std::thread;
use std::time::{Duration, Instant};

use skyveil_owner::{Error, Summary};

use crate::trials::hooked::{Call, Fate, INJECTED};
use crate::trials::{Index, csv};

const SECOND: Duration = Duration::from_secs(1);

/// Builds with a pause at the first object. `renewal` decides the fate of each write to the lease after that.
fn build_after(
    pause: Duration,
    index: &Index,
    renewal: impl Fn(&Call) -> Fate + Send + Sync + 'static,
) -> Result<Summary, Error> {
    let paused = Once::new();
    let slow = index.hooked(move |call| {
        if call.is("put", "objects") {
            paused.call_once(|| thread::sleep(pause));
        }
        if call.is("put", "leases") && paused.is_completed() { renewal(call) } else { Fate::Pass }
    });
    slow.build(&csv(0..4))
}

#[test]
fn a_lease_is_not_renewed_within_a_second_of_its_last_write() {
    let index = Index::in_memory();
    let writes = Arc::new(Mutex::new(vec![Instant::now()]));
    let seen = writes.clone();
    let note = move |_: &Call| {
        seen.lock().unwrap().push(Instant::now());
        Fate::Pass
    };
    build_after(Duration::ZERO, &index, note).unwrap();
    let writes = writes.lock().unwrap();
    assert!(writes.windows(2).all(|pair| pair[1] - pair[0] >= SECOND), "{writes:?}");
}

#[test]
fn a_job_whose_last_renewal_fails_or_comes_after_gc_publishes_nothing() {
    let base = Index::in_memory();
    base.build(&csv(0..8)).unwrap();
    thread::scope(|scope| {
        for (fate, words) in [(Fate::Refused, INJECTED), (Fate::ReplyLost, INJECTED), (Fate::Pass, "took it for dead")]
        {
            let index = base.fork();
            let plain = index.clone();
            let renewal = move |_: &Call| {
                if fate == Fate::Pass {
                    plain.gc(Duration::ZERO);
                }
                fate
            };
            scope.spawn(move || {
                let error = build_after(SECOND, &index, renewal).unwrap_err().to_string();
                assert!(error.contains(words), "{fate:?}: {error}");
                index.assert_holds(&csv(0..8), fate);
                index.gc(Duration::ZERO);
                index.assert_tidy();
            });
        }
    });
}
