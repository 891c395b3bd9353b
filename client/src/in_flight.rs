//! Many queries at once, so that their round trips overlap.

use std::sync::mpsc::sync_channel;
use std::thread;

/// How many queries of a list are on their way at a time, unless the user says otherwise. It is a choice.
pub const IN_FLIGHT: usize = 8;

/// Works on the numbers below `count`, up to `at_once` at a time, and gives `take` the results in order. It stops at the
/// first that `take` refuses.
pub fn in_flight<T: Send, E>(
    count: usize,
    at_once: usize,
    work: impl Fn(usize) -> T + Sync,
    mut take: impl FnMut(T) -> Result<(), E>,
) -> Result<(), E> {
    let threads = at_once.min(count);
    let work = &work;
    if threads <= 1 {
        return (0..count).map(work).try_for_each(take);
    }
    thread::scope(|scope| {
        let start = |first: usize| {
            let (sender, results) = sync_channel(1);
            scope.spawn(move || (first..count).step_by(threads).try_for_each(|own| sender.send(work(own)).ok()));
            results
        };
        let results: Vec<_> = (0..threads).map(start).collect();
        // A thread that has panicked sends no more, and the scope passes that on.
        results.iter().cycle().take(count).map_while(|own| own.recv().ok()).try_for_each(&mut take)
    })
}

#[test]
fn several_are_at_work_at_once_and_results_come_in_order_up_to_the_first_failure() {
    let all_begun = std::sync::Barrier::new(3);
    let mut taken = Vec::new();
    let work = |number: usize| (number < 3).then(|| all_begun.wait()).map_or(number, |_| number);
    let ended = in_flight(1000, 3, work, |number| (number < 7).then(|| taken.push(number)).ok_or(number));
    assert_eq!((ended, taken), (Err(7), vec![0, 1, 2, 3, 4, 5, 6]));
}
