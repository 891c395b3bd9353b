//! The worker threads of one run.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc;
use std::time::Instant;
use std::{io, thread};

use timely::WorkerConfig;
use timely::communication::Hooks;
use timely::communication::allocator::zero_copy::initialize::{CommsGuard, initialize_networking_from_sockets};
use timely::communication::allocator::{Allocator, ProcessBuilder};
use timely::worker::Worker;

use crate::link::Links;
use crate::run_stream::RunStream;
use crate::{Error, Halt};

/// As much as a main thread has, so that code does not fail only once it runs on a worker.
const STACK_BYTES: usize = 8 << 20;

/// Builds an allocator, on the thread that will use it.
type Builder = Box<dyn FnOnce() -> Allocator + Send>;

/// Runs `work` on `threads` workers, and returns once every process has finished or the cluster has failed.
pub(crate) fn run<T: Send>(
    links: &mut Links,
    process: usize,
    threads: usize,
    work: impl Fn(&mut Worker, &Halt) -> Result<T, Error> + Sync,
) -> Result<Vec<T>, Error> {
    let halt = &links.halt().clone();
    let work = &work;
    halt.check().map_err(|error| links.fail(error))?;
    let started = thread::scope(|scope| {
        // Workers wait for each other while they build their allocators, so none gets one until all exist.
        let mut starters = Vec::new();
        let mut handles = Vec::new();
        for index in process * threads..(process + 1) * threads {
            let (starter, start) = mpsc::channel();
            let thread = thread::Builder::new().name(format!("worker-{index}")).stack_size(STACK_BYTES);
            handles.push(thread.spawn_scoped(scope, move || serve(index, start.recv().ok()?, halt, work))?);
            starters.push(starter);
        }
        let (allocators, network) = allocators(links, process, threads)?;
        for (starter, allocator) in starters.iter().zip(allocators) {
            starter.send(allocator).map_err(|_| io::Error::other("a worker ended early"))?;
        }
        let results: Vec<_> = handles.into_iter().map(|handle| handle.join().ok().flatten()).collect();
        io::Result::Ok((results, network))
    });
    let (results, network) =
        started.map_err(|error| links.fail(Error::failed(format_args!("cannot start {threads} workers: {error}"))))?;
    // Closing the links first frees a network thread that is writing to an unreachable peer.
    if halt.is_set() {
        links.close();
    }
    // Waits for every peer's end of stream, which only a peer that has succeeded sends.
    drop(network);
    halt.check().map_err(|error| links.fail(error))?;
    let results = results.into_iter().collect::<Option<_>>();
    results.ok_or_else(|| links.fail(Error::failed("a worker could not start")))
}

fn allocators(links: &Links, process: usize, threads: usize) -> io::Result<(Vec<Builder>, Option<CommsGuard>)> {
    let hooks = Hooks::default();
    // Typed channels: within a process, messages are moved and not serialized.
    let local = ProcessBuilder::new_typed_vector(threads, hooks.refill.clone(), None);
    if links.in_order().len() == 1 {
        return Ok((boxed(local, |builder| Allocator::Process(builder.build())), None));
    }
    let streams = links.in_order().map(|link| link.map(RunStream::new)).collect();
    let (builders, network) = initialize_networking_from_sockets(local, streams, process, threads, hooks)?;
    Ok((boxed(builders, |builder| Allocator::Tcp(builder.build())), Some(network)))
}

fn boxed<B: Send + 'static>(builders: Vec<B>, build: fn(B) -> Allocator) -> Vec<Builder> {
    builders.into_iter().map(|builder| Box::new(move || build(builder)) as Builder).collect()
}

/// One worker's life. `None` means that `halt` has the reason.
fn serve<T>(
    index: usize,
    allocator: Builder,
    halt: &Halt,
    work: impl Fn(&mut Worker, &Halt) -> Result<T, Error>,
) -> Option<T> {
    // The worker stays outside the unwinding: dropped during a panic, it would poison timely's network threads.
    let mut worker = Worker::new(WorkerConfig::default(), allocator(), Some(Instant::now()));
    let result = guarded(index, halt, || {
        let result = work(&mut worker, halt)?;
        // The other workers may still need this one's share of the dataflows.
        let view = worker.clone();
        halt.drive(&mut worker, || !view.has_dataflows())?;
        Ok(result)
    });
    for dataflow in worker.installed_dataflows() {
        guarded(index, halt, || {
            worker.drop_dataflow(dataflow);
            Ok(())
        });
    }
    result
}

fn guarded<T>(worker: usize, halt: &Halt, body: impl FnOnce() -> Result<T, Error>) -> Option<T> {
    let outcome = catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Err(Error::Panicked { worker, message: text.unwrap_or("no message").to_owned() })
    });
    outcome.map_err(|error| halt.raise(error)).ok()
}
