//! What a running job tells whoever watches it.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use skyveil_index_format::named;

/// A part of a job that is timed, and whose progress is shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// Reading the table, or the stored rows.
    Read,
    /// Planning, or applying a batch to the stored rows.
    Plan,
    /// Finding border points.
    Borders,
    /// Making regions or corners of them.
    Regions,
    /// Sorting pieces into their shards.
    Partition,
    /// Tiling blocks.
    Aggregate,
    /// Putting the points of views in order.
    Sort,
    /// Making objects.
    Encrypt,
    /// Waiting to hand objects to the store.
    Write,
}

named!(Stage {
    Read => "read",
    Plan => "plan",
    Borders => "borders",
    Regions => "regions",
    Partition => "partition",
    Aggregate => "aggregate",
    Sort => "sort",
    Encrypt => "encrypt",
    Write => "write",
});

impl Stage {
    /// In the order in which they begin.
    pub const ALL: [Self; 9] = [
        Self::Read,
        Self::Plan,
        Self::Borders,
        Self::Regions,
        Self::Partition,
        Self::Aggregate,
        Self::Sort,
        Self::Encrypt,
        Self::Write,
    ];
}

#[derive(Default)]
struct Meter {
    done: AtomicU64,
    total: AtomicU64,
    nanos: AtomicU64,
}

/// The counters of this process's workers, and a way to tell the user something.
pub struct Progress {
    meters: [Meter; Stage::ALL.len()],
    notify: Box<dyn Fn(&str) + Send + Sync>,
}

impl Progress {
    /// `notify` gets each line that the user should see.
    pub fn new(notify: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self { meters: Default::default(), notify: Box::new(notify) }
    }

    /// Tells the user something.
    pub fn notice(&self, text: impl AsRef<str>) {
        (self.notify)(text.as_ref());
    }

    /// The stages that have begun and not ended, with the share of each that is done.
    pub fn running(&self) -> Vec<(Stage, f64)> {
        let state = |(stage, meter): (Stage, &Meter)| {
            let (done, total) = (meter.done.load(Relaxed), meter.total.load(Relaxed));
            (done < total).then(|| (stage, done as f64 / total as f64))
        };
        Stage::ALL.into_iter().zip(&self.meters).filter_map(state).collect()
    }

    /// Announces `steps` more calls to [`Progress::step`].
    pub(crate) fn expect(&self, stage: Stage, steps: usize) {
        self.meters[stage as usize].total.fetch_add(steps as u64, Relaxed);
    }

    pub(crate) fn step<T>(&self, stage: Stage, work: impl FnOnce() -> T) -> T {
        let result = self.time(stage, work);
        self.meters[stage as usize].done.fetch_add(1, Relaxed);
        result
    }

    /// A stage that is one step.
    pub fn whole<T>(&self, stage: Stage, work: impl FnOnce() -> T) -> T {
        self.expect(stage, 1);
        self.step(stage, work)
    }

    pub(crate) fn time<T>(&self, stage: Stage, work: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let result = work();
        self.meters[stage as usize].nanos.fetch_add(start.elapsed().as_nanos() as u64, Relaxed);
        result
    }

    /// The time in each stage since the last call, summed over the workers. Starts the counters afresh.
    pub fn take_times(&self) -> [Duration; Stage::ALL.len()] {
        self.meters.each_ref().map(|meter| {
            meter.done.store(0, Relaxed);
            meter.total.store(0, Relaxed);
            Duration::from_nanos(meter.nanos.swap(0, Relaxed))
        })
    }
}
