//! Polling a future again on the spot when it wakes itself.
//!
//! hyper hands a request's body to its own task through a channel. tokio takes that wake-up for a yield, and rouses
//! another thread to share the work: a system call and a context switch for each request, with nothing to share.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::SeqCst;
use std::task::{Context, Poll, Wake, Waker};

use futures::task::AtomicWaker;

/// A future that keeps waking itself does mean to yield.
const POLLS: usize = 3;

const ASLEEP: u8 = 0;
const POLLED: u8 = 1;
const WOKEN: u8 = 2;

#[derive(Default)]
struct Alarm {
    state: AtomicU8,
    task: AtomicWaker,
}

impl Wake for Alarm {
    fn wake(self: Arc<Self>) {
        if self.state.swap(WOKEN, SeqCst) == ASLEEP {
            self.task.wake();
        }
    }
}

pub(super) async fn in_place<T>(future: impl Future<Output = T>) -> T {
    let mut future = pin!(future);
    let alarm = Arc::new(Alarm::default());
    let waker = Waker::from(alarm.clone());
    poll_fn(|context| {
        alarm.task.register(context.waker());
        for _ in 0..POLLS {
            alarm.state.store(POLLED, SeqCst);
            let polled = future.as_mut().poll(&mut Context::from_waker(&waker));
            if polled.is_ready() || alarm.state.swap(ASLEEP, SeqCst) == POLLED {
                return polled;
            }
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
    .await
}

#[cfg(test)]
mod tests {
    use futures::FutureExt;
    use futures::executor::block_on;

    use super::*;

    fn waking_itself(mut times: usize) -> impl Future<Output = ()> {
        poll_fn(move |context| {
            let Some(left) = times.checked_sub(1) else { return Poll::Ready(()) };
            times = left;
            context.waker().wake_by_ref();
            Poll::Pending
        })
    }

    #[test]
    fn a_few_wake_ups_cost_no_turn_and_many_still_yield() {
        assert!(in_place(waking_itself(POLLS - 1)).now_or_never().is_some());
        assert!(in_place(waking_itself(POLLS)).now_or_never().is_none());
        block_on(in_place(waking_itself(100)));
    }
}
