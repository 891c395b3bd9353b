//! Many queries, cut into batches of about equal bytes. Several batches are on their way at a time, so that one is
//! worked on while another waits for the network.

use std::ops::Range;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;

/// How many batches are on their way at a time, unless the user says otherwise. It is a choice.
pub(crate) const IN_FLIGHT: usize = 8;
/// The bytes that a batch aims at. Those in flight together fill a link of 100 Mbit/s with a delay of 100 ms.
const BATCH_BYTES: u64 = 512 << 10;
/// A batch is sized by the one before it, whose queries may have been far lighter than its own. These bound the error.
const MOST_QUERIES: usize = 128;
const GROWTH: usize = 4;

/// Gives a batch's result, and its bytes. Without those, batches stay single queries.
type Work<'a, T> = &'a (dyn Fn(Range<usize>) -> (T, Option<u64>) + Sync);

/// The queries that are left, and the line in which their results wait.
struct Queue<T> {
    numbers: Range<usize>,
    results: SyncSender<Receiver<T>>,
}

impl<T> Queue<T> {
    /// The next batch, and where its result goes. It waits while the line is full.
    fn take(&mut self, size: usize) -> Option<(Range<usize>, SyncSender<T>)> {
        let batch = self.numbers.start..self.numbers.end.min(self.numbers.start + size);
        self.numbers.start = batch.end;
        let (sender, result) = sync_channel(1);
        (!batch.is_empty() && self.results.send(result).is_ok()).then_some((batch, sender))
    }
}

/// Works on up to `at_once` batches at a time, and gives `take` their results in order. It stops at the first that
/// `take` refuses.
pub(crate) fn in_batches<T: Send, E>(
    numbers: Range<usize>,
    at_once: usize,
    work: Work<'_, T>,
    mut take: impl FnMut(T) -> Result<(), E>,
) -> Result<(), E> {
    let threads = at_once.min(numbers.len());
    if threads <= 1 {
        return numbers.map(|number| work(number..number + 1).0).try_for_each(take);
    }
    let (sender, results) = sync_channel(threads);
    let queue = Arc::new(Mutex::new(Queue { numbers, results: sender }));
    thread::scope(|scope| {
        for queue in vec![queue; threads] {
            scope.spawn(move || {
                let next = |size: usize| queue.lock().unwrap_or_else(PoisonError::into_inner).take(size);
                let mut size = 1;
                while let Some((batch, sender)) = next(size) {
                    let count = batch.len();
                    let (result, bytes) = work(batch);
                    _ = sender.send(result);
                    size = bytes.map_or(1, |bytes| next_size(count, bytes));
                }
            });
        }
        // A thread that has panicked sends no result, and the scope passes that on.
        results.into_iter().map_while(|own| own.recv().ok()).try_for_each(&mut take)
    })
}

fn next_size(queries: usize, bytes: u64) -> usize {
    let fitting = queries as u64 * BATCH_BYTES / bytes.max(1);
    (fitting as usize).clamp(1, MOST_QUERIES.min(GROWTH * queries))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn several_are_at_work_at_once_and_results_come_in_order_up_to_the_first_failure() {
        let all_begun = std::sync::Barrier::new(3);
        let mut taken = Vec::new();
        let work = |batch: Range<usize>| {
            if batch.start < 3 {
                all_begun.wait();
            }
            (batch.start, None)
        };
        let ended = in_batches(0..1000, 3, &work, |number| (number < 7).then(|| taken.push(number)).ok_or(number));
        assert_eq!((ended, taken), (Err(7), vec![0, 1, 2, 3, 4, 5, 6]));
    }

    #[test]
    fn batches_grow_to_their_bytes_and_have_every_query_once() {
        for (each, largest) in [(1, MOST_QUERIES), (BATCH_BYTES / 10, 10), (BATCH_BYTES * 2, 1)] {
            let mut batches = Vec::new();
            let work = |batch: Range<usize>| (batch.clone(), Some(each * batch.len() as u64));
            in_batches(5..2000, 2, &work, |batch| {
                batches.push(batch);
                Ok::<_, ()>(())
            })
            .unwrap();
            assert_eq!(batches.iter().map(Range::len).max(), Some(largest));
            assert!(batches.into_iter().flatten().eq(5..2000));
        }
    }
}
