//! Lets a thread give up on a silent node or store before the time-out, as an interpreter must on Ctrl-C.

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
pub(crate) fn check() -> io::Result<()> {
    if GIVES_UP.get().is_some_and(|gives_up| gives_up()) {
        Err(io::Error::other("the wait was given up"))
    } else {
        Ok(())
    }
}

pub(crate) fn await_input(connection: &mut dyn Transport, timeout: NextTimeout) -> Result<bool, ureq::Error> {
    if GIVES_UP.get().is_none() {
        return connection.await_input(timeout);
    }
    let started = Instant::now();
    let mut part = NextTimeout { per_read: Some(PAUSE.into()), ..timeout };
    loop {
        match connection.await_input(part) {
            Err(ureq::Error::Timeout(Timeout::PerRead)) => check()?,
            outcome => return outcome,
        }
        part.after = timeout.after.saturating_sub(started.elapsed()).into();
    }
}

/// Waits for a store's answer.
pub(crate) fn block_on<T>(answer: impl Future<Output = T>) -> io::Result<T> {
    if GIVES_UP.get().is_none() {
        return Ok(skyveil_store::block_on(answer));
    }
    let mut answer = std::pin::pin!(answer);
    loop {
        match skyveil_store::block_on(async { tokio::time::timeout(PAUSE, &mut answer).await }) {
            Ok(answer) => return Ok(answer),
            Err(_) => check()?,
        }
    }
}

#[test]
fn a_wait_for_a_silent_store_can_be_given_up() {
    assert!(giving_up(|| true, || block_on(std::future::pending::<()>())).is_err());
}
