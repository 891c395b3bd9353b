//! Lets a thread give up on a silent node before the time-out, as an interpreter must on Ctrl-C.

use std::cell::Cell;
use std::io;
use std::time::{Duration, Instant};

use ureq::Timeout;
use ureq::unversioned::transport::{NextTimeout, Transport};

/// How long a node is silent before the thread is asked, and between two askings.
const PAUSE: Duration = Duration::from_millis(100);

thread_local! {
    static GIVES_UP: Cell<Option<fn() -> bool>> = const { Cell::new(None) };
}

/// Runs `work`, in which this thread's wait for a reply fails as soon as `gives_up` says so.
pub fn giving_up<T>(gives_up: fn() -> bool, work: impl FnOnce() -> T) -> T {
    let before = GIVES_UP.replace(Some(gives_up));
    let result = work();
    GIVES_UP.set(before);
    result
}

/// Fails if this thread has given up.
pub(super) fn check() -> io::Result<()> {
    if GIVES_UP.get().is_some_and(|gives_up| gives_up()) {
        Err(io::Error::other("the wait was given up"))
    } else {
        Ok(())
    }
}

pub(super) fn await_input(connection: &mut dyn Transport, timeout: NextTimeout) -> Result<bool, ureq::Error> {
    if GIVES_UP.get().is_none() {
        return connection.await_input(timeout);
    }
    let (started, mut part) = (Instant::now(), NextTimeout { per_read: Some(PAUSE.into()), ..timeout });
    loop {
        match connection.await_input(part) {
            Err(ureq::Error::Timeout(Timeout::PerRead)) => check()?,
            outcome => return outcome,
        }
        part.after = timeout.after.saturating_sub(started.elapsed()).into();
    }
}
