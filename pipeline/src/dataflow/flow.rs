//! Chains of stages, with the types of their items. `W` is whatever the stages of a chain need to know.

use std::marker::PhantomData;
use std::sync::Arc;

use skyveil_cluster::Halt;
use skyveil_index_writer::Sealed;
use skyveil_job::{Error, Stage, WorkerId};
use timely::dataflow::{ProbeHandle, Scope};

use super::operators::{Item, Parcel, Stream, boxed, install, unbox};
use super::output::Output;
use super::workers::AllWorkers;

/// One worker's part of a chain of stages that is being put together.
pub(crate) struct Flow<'scope, W> {
    scope: Scope<'scope, u64>,
    halt: Halt,
    pub output: Arc<Output>,
    pub work: Arc<W>,
}

/// What a stage gives.
pub(crate) struct Items<'scope, W, D> {
    pub(crate) flow: Flow<'scope, W>,
    stream: Stream<'scope>,
    item: PhantomData<D>,
}

/// A stage that takes all its input before it gives the last of its results.
pub(crate) trait Collector<W, D>: 'static {
    type Result: 'static;

    fn take(&mut self, output: &Output, work: &W, item: D, results: &mut Vec<Self::Result>) -> Result<(), Error>;

    /// Called after the last input, again and again until it gives nothing.
    fn finish(&mut self, output: &Output, work: &W, results: &mut Vec<Self::Result>) -> Result<(), Error>;
}

impl<'scope, W: 'static> Flow<'scope, W> {
    fn new(scope: Scope<'scope, u64>, halt: &Halt, output: &Arc<Output>, work: &Arc<W>) -> Self {
        Self { scope, halt: halt.clone(), output: output.clone(), work: work.clone() }
    }

    pub(crate) fn id(&self) -> WorkerId {
        WorkerId { index: self.scope.index(), peers: self.scope.peers() }
    }

    /// Announces that this worker will take `steps` steps in each of these stages.
    pub(crate) fn expect(&self, stages: &[Stage], steps: usize) {
        stages.iter().for_each(|&stage| self.output.progress().expect(stage, steps));
    }

    /// It keeps at most `lead` items ahead of the slowest worker.
    pub(crate) fn source<D: 'static>(
        self,
        name: &str,
        lead: u64,
        items: impl IntoIterator<Item = D, IntoIter: 'static>,
    ) -> Items<'scope, W, D> {
        let stream = Stream::source(self.scope, &self.halt, name, lead, Box::new(items.into_iter().map(boxed)));
        Items { flow: self, stream, item: PhantomData }
    }
}

impl<'scope, W: 'static, D: 'static> Items<'scope, W, D> {
    pub(crate) fn map<E: 'static>(
        self,
        name: &str,
        mut stage: impl FnMut(&Output, &W, D) -> Result<E, Error> + 'static,
    ) -> Items<'scope, W, E> {
        self.flat_map(name, move |output, work, item| Ok(vec![stage(output, work, item)?]))
    }

    pub(crate) fn flat_map<E: 'static>(
        self,
        name: &str,
        mut stage: impl FnMut(&Output, &W, D) -> Result<Vec<E>, Error> + 'static,
    ) -> Items<'scope, W, E> {
        let output = self.flow.output.clone();
        let work = self.flow.work.clone();
        let step = move |item| stage(&output, &work, unbox(item)).map(all_boxed);
        Items { flow: self.flow, stream: self.stream.flat_map(name, Box::new(step)), item: PhantomData }
    }

    pub(crate) fn collect<C: Collector<W, D>>(self, name: &str, mut stage: C) -> Items<'scope, W, C::Result> {
        let output = self.flow.output.clone();
        let work = self.flow.work.clone();
        let fold = move |item| {
            let mut results = Vec::new();
            match item {
                Some(item) => stage.take(&output, &work, unbox(item), &mut results)?,
                None => stage.finish(&output, &work, &mut results)?,
            }
            Ok(all_boxed(results))
        };
        Items { flow: self.flow, stream: self.stream.fold(name, Box::new(fold)), item: PhantomData }
    }
}

fn all_boxed<T: 'static>(items: Vec<T>) -> Vec<Item> {
    let mut all = Vec::with_capacity(items.len());
    for item in items {
        all.push(boxed(item));
    }
    all
}

impl<W> Items<'_, W, Parcel> {
    /// Sends each parcel to the worker of its bin.
    pub(crate) fn exchange(self) -> Self {
        Self { stream: self.stream.exchange(), ..self }
    }
}

impl<'scope, W: 'static> Items<'scope, W, Sealed> {
    /// Ends a chain. It takes one step of [`Stage::Write`] for each object.
    pub(crate) fn write(self) -> Items<'scope, W, ()> {
        self.map("write", |output, _, sealed| output.put(sealed))
    }
}

impl AllWorkers<'_> {
    /// Runs a chain of stages until all workers are at its end. Chains run one after another, so that each has all the
    /// memory.
    pub(crate) fn run<W: 'static>(
        &mut self,
        output: &Arc<Output>,
        work: &Arc<W>,
        chain: impl for<'scope> FnOnce(Flow<'scope, W>) -> Items<'scope, W, ()>,
    ) -> Result<(), Error> {
        let probe = ProbeHandle::new();
        let halt = self.halt;
        let build = |scope: Scope<'_, u64>| chain(Flow::new(scope, halt, output, work)).stream.probe_with(&probe);
        install(self.worker, Box::new(build));
        Ok(halt.drive(self.worker, || probe.done())?)
    }
}
