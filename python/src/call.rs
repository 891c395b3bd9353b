//! Long calls. The work is done on other threads, while Python's waits without the GIL, passes on notices and progress,
//! and looks for Ctrl-C.

use std::cell::RefCell;
use std::path::PathBuf;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use pyo3::prelude::*;
use skyveil_client::internal::giving_up;
use skyveil_crypto::Key;
use skyveil_owner::{ErrorKind, Limits, Owner, Progress, Workers};
use skyveil_store::Store;

use crate::error::Failure;

/// The longest that a signal waits.
const TICK: Duration = Duration::from_millis(50);
/// As much as a main thread has, on which the command does the same work.
const STACK_BYTES: usize = 8 << 20;

/// The process in which the threads for stores were started, or 0.
static THREADS_OF: AtomicU32 = AtomicU32::new(0);

/// To be called before a store is used. A forked process has the parent's pools without their threads, and would wait
/// for them for ever.
pub(crate) fn claim_threads() -> Result<(), Failure> {
    let own = std::process::id();
    match THREADS_OF.compare_exchange(0, own, Relaxed, Relaxed) {
        Err(other) if other != own => Err(Failure::new(
            ErrorKind::Usage,
            "this process was forked from one that had used a store, and lacks its threads; \
             start processes with multiprocessing.get_context(\"spawn\")",
        )),
        _ => Ok(()),
    }
}

/// Work that is too short to be worth a thread. Ctrl-C is still heard if a node falls silent.
pub(crate) fn on_this_thread<T: Send>(py: Python<'_>, work: impl FnOnce() -> Result<T, Failure> + Send) -> PyResult<T> {
    thread_local! {
        static INTERRUPT: RefCell<Option<PyErr>> = const { RefCell::new(None) };
    }
    let is_interrupted = || {
        let interrupt = INTERRUPT.take().or_else(|| Python::attach(|py| py.check_signals()).err());
        interrupt.map(|interrupt| INTERRUPT.set(Some(interrupt))).is_some()
    };
    let outcome = py.detach(|| giving_up(is_interrupted, work));
    INTERRUPT.take().map_or_else(|| Ok(outcome?), Err)
}

/// What becomes of work that has been told to stop.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Ending {
    /// It writes nothing, so it may end in its own time.
    Left,
    /// It is waited for, so that the store is still when the call returns. A second Ctrl-C ends the wait.
    Awaited,
}

/// One call of the package, which may have several steps.
pub(crate) struct Call<'py> {
    /// A `skyveil._watch.Watch`.
    watch: Bound<'py, PyAny>,
    progress: Arc<Progress>,
    notices: Receiver<String>,
}

impl<'py> Call<'py> {
    pub(crate) fn new(watch: Bound<'py, PyAny>) -> Self {
        let (sender, notices) = mpsc::channel();
        Self { watch, progress: Progress::new(move |text| drop(sender.send(text.to_owned()))).into(), notices }
    }

    /// Opens a store for the steps that follow.
    pub(crate) fn owner(&self, location: String, key: Key, limits: Limits, state: Option<PathBuf>) -> PyResult<Owner> {
        claim_threads()?;
        self.run(Ending::Left, move |progress| {
            Ok(Owner { store: Store::open(&location)?, key, limits, state, progress: progress.clone() })
        })
    }

    /// A step of a job. It has a pool of its own, since the global one can be sized only once in a process.
    pub(crate) fn job<T: Send + 'static>(
        &self,
        workers: &Workers,
        ending: Ending,
        work: impl FnOnce(&Arc<Progress>) -> Result<T, Failure> + Send + 'static,
    ) -> PyResult<T> {
        claim_threads()?;
        let pool = rayon::ThreadPoolBuilder::new().num_threads(workers.thread_count()).stack_size(STACK_BYTES);
        let pool = pool
            .build()
            .map_err(|why| Failure::new(ErrorKind::TooLarge, format_args!("cannot start threads: {why}")))?;
        self.run(ending, move |progress| pool.install(|| work(progress)))
    }

    pub(crate) fn run<T: Send + 'static>(
        &self,
        ending: Ending,
        work: impl FnOnce(&Arc<Progress>) -> Result<T, Failure> + Send + 'static,
    ) -> PyResult<T> {
        let py = self.watch.py();
        let progress = self.progress.clone();
        let (sender, result) = mpsc::channel();
        let thread = std::thread::Builder::new().name("skyveil".into()).stack_size(STACK_BYTES);
        let started = thread.spawn(move || drop(sender.send(work(&progress))));
        started.map_err(|why| Failure::new(ErrorKind::TooLarge, format_args!("cannot start a thread: {why}")))?;

        let result = Mutex::new(result);
        let mut interrupt = None;
        loop {
            let outcome = py.detach(|| result.lock().unwrap_or_else(PoisonError::into_inner).recv_timeout(TICK));
            let outcome = match outcome {
                Ok(outcome) => Some(outcome),
                Err(RecvTimeoutError::Timeout) => None,
                Err(RecvTimeoutError::Disconnected) => {
                    Some(Err(Failure::new(ErrorKind::Other, "skyveil panicked, which is a bug")))
                }
            };
            let watched = py.check_signals().and_then(|()| self.report(outcome.is_none() && interrupt.is_none()));
            if let Err(error) = watched {
                self.progress.stop();
                if ending == Ending::Left || interrupt.is_some() {
                    return Err(error);
                }
                interrupt = Some(error);
            }
            match (outcome, interrupt) {
                (None, waiting) => interrupt = waiting,
                (Some(outcome), None) => return Ok(outcome?),
                (Some(outcome), Some(error)) => {
                    let note = match outcome {
                        Ok(_) => {
                            Some("skyveil: it was too late to stop, and the call has done all its work".to_owned())
                        }
                        Err(failure) => self.progress.is_publishing().then(|| format!("skyveil: {failure}")),
                    };
                    note.map_or(Ok(()), |note| self.watch.call_method1("note", (error.value(py), note)).map(drop))?;
                    return Err(error);
                }
            }
        }
    }

    fn report(&self, is_running: bool) -> PyResult<()> {
        let notices = Vec::from_iter(self.notices.try_iter());
        if !notices.is_empty() {
            self.watch.call_method1("tell", (notices,))?;
        }
        if is_running {
            let stages = self.progress.running().into_iter().map(|(stage, done)| (stage.to_string(), done));
            self.watch.call_method1("show", (Vec::from_iter(stages),))?;
        }
        Ok(())
    }
}

/// Gives the system back what jobs have freed when it is dropped. The allocator would wait for a next job to do so.
pub(crate) struct Tidy;

impl Drop for Tidy {
    #[expect(unsafe_code, reason = "the allocator has no safe call for it")]
    fn drop(&mut self) {
        // SAFETY: it takes no pointer, and any thread may call it at any time.
        unsafe { libmimalloc_sys::mi_collect(true) }
    }
}
