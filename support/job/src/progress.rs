//! What a running job tells whoever watches it, and how they can stop it.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use skyveil_cluster::{Cluster, Halt};
use skyveil_index_format::named;
use skyveil_spill::{Ceiling, Spill};

use crate::collective::lock;
use crate::error::Error;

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
    alert: Option<fn(&str)>,
    /// Set only under the lock of `brake`.
    stopped: Arc<AtomicBool>,
    brake: Mutex<Brake>,
}

#[derive(Default)]
struct Brake {
    halt: Option<Halt>,
    is_publishing: bool,
}

impl Progress {
    /// `notify` gets each line that the user should see.
    pub fn new(notify: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self {
            meters: Default::default(),
            notify: Box::new(notify),
            alert: None,
            stopped: Arc::default(),
            brake: Mutex::default(),
        }
    }

    /// Gives the warnings that nothing may silence to `alert`, and not to `notify`.
    pub fn alerting(self, alert: fn(&str)) -> Self {
        Self { alert: Some(alert), ..self }
    }

    /// Tells the user of a loss of secrecy.
    pub fn alert(&self, text: &str) {
        self.alert.map_or_else(|| self.notice(text), |alert| alert(text));
    }

    /// Makes the job fail soon, with nothing published. Once it has begun to publish this does nothing, so that a
    /// stopped job is never in doubt.
    pub fn stop(&self) {
        let brake = lock(&self.brake);
        if !brake.is_publishing {
            self.stopped.store(true, Relaxed);
            brake.halt.iter().for_each(|halt| halt.fail(Error::Stopped));
        }
    }

    /// Whether it is too late to stop.
    pub fn is_publishing(&self) -> bool {
        lock(&self.brake).is_publishing
    }

    /// Fails if the job has been stopped.
    pub fn go_on(&self) -> Result<(), Error> {
        if self.stopped.load(Relaxed) { Err(Error::Stopped) } else { Ok(()) }
    }

    /// Lets [`Progress::stop`] reach the workers.
    pub fn runs_on(&self, cluster: &Cluster) {
        let mut brake = lock(&self.brake);
        let halt = brake.halt.insert(cluster.halt());
        self.go_on().unwrap_or_else(|stopped| halt.fail(stopped));
    }

    /// The last chance to stop.
    pub fn begin_publishing(&self) -> Result<(), Error> {
        let mut brake = lock(&self.brake);
        self.go_on().map(|()| brake.is_publishing = true)
    }

    /// Room for a table, every pass over which ends when the job is stopped.
    pub fn spill(&self, room: u64, ceiling: Ceiling) -> Spill {
        Spill::of_job(room, self.stopped.clone(), Some(ceiling))
    }

    /// Tells the user something.
    pub fn notice(&self, text: impl AsRef<str>) {
        (self.notify)(text.as_ref());
    }

    /// The stages that have begun and not ended, with the share of each that is done.
    pub fn running(&self) -> Vec<(Stage, f64)> {
        let state = |(stage, meter): (Stage, &Meter)| {
            let done = meter.done.load(Relaxed);
            let total = meter.total.load(Relaxed);
            (done < total).then(|| (stage, done as f64 / total as f64))
        };
        Stage::ALL.into_iter().zip(&self.meters).filter_map(state).collect()
    }

    /// Announces `steps` more calls to [`Progress::step`].
    pub fn expect(&self, stage: Stage, steps: usize) {
        self.meters[stage as usize].total.fetch_add(steps as u64, Relaxed);
    }

    /// One step of a stage.
    pub fn step<T>(&self, stage: Stage, work: impl FnOnce() -> T) -> T {
        let result = self.time(stage, work);
        self.meters[stage as usize].done.fetch_add(1, Relaxed);
        result
    }

    /// A stage that is one step.
    pub fn whole<T>(&self, stage: Stage, work: impl FnOnce() -> T) -> T {
        self.expect(stage, 1);
        self.step(stage, work)
    }

    pub fn time<T>(&self, stage: Stage, work: impl FnOnce() -> T) -> T {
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

#[test]
fn a_job_is_either_stopped_or_publishes() {
    let [early, late] = [(); 2].map(|()| (Progress::new(|_| {}), Cluster::alone(1)));
    early.0.stop();
    [&early, &late].into_iter().for_each(|(progress, cluster)| progress.runs_on(cluster));
    assert!(early.0.begin_publishing().is_err() && late.0.begin_publishing().is_ok());
    late.0.stop();
    assert!(early.1.halt().is_set() && !late.1.halt().is_set() && late.0.go_on().is_ok());
}
