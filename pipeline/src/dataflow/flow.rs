//! The few shapes of timely operator that the stages are made of. Each does one item at a time, so that items flow
//! all the way down before the next is made, and stops at once when any worker fails.
//!
//! A stage that makes items faster than an exchange delivers them would fill the memory. So each item gets the next
//! timestamp, and is made only once those well before it have arrived.
//!
//! `W` is whatever a chain of stages needs to know. Nothing here looks into it.

use std::sync::Arc;
use std::time::Duration;

use skyveil_cluster::Halt;
use skyveil_index_writer::Sealed;
use timely::ExchangeData;
use timely::dataflow::channels::pact::{Exchange, Pipeline};
use timely::dataflow::operators::Probe;
use timely::dataflow::operators::generic::operator::{Operator, source};
use timely::dataflow::operators::vec::Broadcast;
use timely::dataflow::{ProbeHandle, Scope, StreamVec};

use super::output::Output;
use crate::{Error, Seat, Stage};

/// How long a stage that is too far ahead waits before it looks again.
const PAUSE: Duration = Duration::from_micros(200);
/// How far it may be ahead, in items of about a megabyte.
pub(crate) const LEAD: u64 = 8;
/// The timestamps of one stage's items.
const TIMES_PER_STAGE: u64 = 1 << 40;

/// One worker's part of a chain of stages that is being put together.
pub(crate) struct Flow<'scope, W> {
    scope: Scope<'scope, u64>,
    halt: Halt,
    pub(crate) output: Arc<Output>,
    pub(crate) work: Arc<W>,
    pace: Pace,
}

/// What holds back the stage that is making items.
#[derive(Clone)]
struct Pace {
    /// The timestamp of its first item.
    first: u64,
    /// What has passed the next exchange. If there is none, that is everything.
    arrived: ProbeHandle<u64>,
}

impl Pace {
    fn allows(&self, time: u64, lead: u64) -> bool {
        time < self.first + lead || !self.arrived.less_than(&(time - lead))
    }
}

/// What a stage gives.
pub(crate) struct Items<'scope, W, D> {
    pub(crate) flow: Flow<'scope, W>,
    stream: StreamVec<'scope, u64, D>,
}

/// A stage that takes all its input before it gives the last of its results.
pub(crate) trait Collector<W, D>: 'static {
    type Result: 'static;

    fn take(&mut self, output: &Output, work: &W, item: D, results: &mut Vec<Self::Result>) -> Result<(), Error>;

    /// Called after the last input, again and again until it gives nothing.
    fn finish(&mut self, output: &Output, work: &W, results: &mut Vec<Self::Result>) -> Result<(), Error>;
}

impl<'scope, W: 'static> Flow<'scope, W> {
    pub(crate) fn new(scope: Scope<'scope, u64>, halt: &Halt, output: &Arc<Output>, work: &Arc<W>) -> Self {
        let pace = Pace { first: 0, arrived: ProbeHandle::new() };
        Self { scope, halt: halt.clone(), output: output.clone(), work: work.clone(), pace }
    }

    pub(crate) fn seat(&self) -> Seat {
        Seat { index: self.scope.index(), of: self.scope.peers() }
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
        let (halt, pace, mut items) = (self.halt.clone(), self.pace.clone(), items.into_iter());
        let stream = source(self.scope, name, |capability, info| {
            let (activator, mut held) = (self.scope.activator_for(info.address), Some(capability));
            move |next| {
                let Some(capability) = &mut held else { return };
                if !halt.is_set() && !pace.allows(*capability.time(), lead) {
                    return activator.activate_after(PAUSE);
                }
                let Some(item) = items.next().filter(|_| !halt.is_set()) else { return held = None };
                next.session(capability).give_container(&mut vec![item]);
                capability.downgrade(&(capability.time() + 1));
                activator.activate();
            }
        });
        Items { flow: self, stream }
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
        let (halt, output, work) = (self.flow.halt.clone(), self.flow.output.clone(), self.flow.work.clone());
        let stream = self.stream.unary(Pipeline, name, |_, _| {
            move |input, next| {
                input.for_each(|time, items| {
                    for item in items.drain(..).take_while(|_| !halt.is_set()) {
                        match stage(&output, &work, item) {
                            Ok(mut results) => next.session(&time).give_container(&mut results),
                            Err(error) => halt.fail(error),
                        }
                    }
                });
            }
        });
        Items { flow: self.flow, stream }
    }

    pub(crate) fn collect<C: Collector<W, D>>(mut self, name: &str, mut stage: C) -> Items<'scope, W, C::Result> {
        let (halt, output, work) = (self.flow.halt.clone(), self.flow.output.clone(), self.flow.work.clone());
        self.flow.pace.first += TIMES_PER_STAGE;
        let (scope, pace) = (self.flow.scope, self.flow.pace.clone());
        let stream = self.stream.unary_frontier(Pipeline, name, |capability, info| {
            let (activator, mut held) = (scope.activator_for(info.address), Some(capability));
            move |(input, frontier), next| {
                let (mut results, mut outcome) = (Vec::new(), Ok(()));
                input.for_each(|_, items| {
                    if outcome.is_ok() && !halt.is_set() {
                        outcome = items.drain(..).try_for_each(|item| stage.take(&output, &work, item, &mut results));
                    }
                });
                let Some(capability) = &mut held else { return };
                let coming = frontier.frontier().first().copied();
                let time = coming.unwrap_or(pace.first.max(*capability.time()));
                capability.downgrade(&time);
                if coming.is_none() && outcome.is_ok() && results.is_empty() && !halt.is_set() {
                    if !pace.allows(time, LEAD) {
                        return activator.activate_after(PAUSE);
                    }
                    outcome = stage.finish(&output, &work, &mut results);
                }
                outcome.unwrap_or_else(|error| halt.fail(error));
                match (results.is_empty(), coming) {
                    (true, Some(_)) => {}
                    (true, None) => held = None,
                    (false, Some(_)) => next.session(capability).give_container(&mut results),
                    (false, None) => {
                        next.session(capability).give_container(&mut results);
                        capability.downgrade(&(time + 1));
                        activator.activate();
                    }
                }
            }
        });
        Items { flow: self.flow, stream }
    }
}

impl<W, D: ExchangeData + Clone> Items<'_, W, D> {
    /// Sends each item to the worker that `place` names, modulo their number.
    pub(super) fn exchange(mut self, place: impl FnMut(&D) -> u64 + 'static) -> Self {
        let stream = self.stream.unary(Exchange::new(place), "exchange", |_, _| {
            |input, next| input.for_each(|time, items| next.session(&time).give_container(items))
        });
        let stream = stream.probe_with(&std::mem::replace(&mut self.flow.pace.arrived, ProbeHandle::new()));
        Items { flow: self.flow, stream }
    }

    /// Sends each item to every worker.
    pub(crate) fn broadcast(self) -> Self {
        Items { flow: self.flow, stream: self.stream.broadcast() }
    }
}

impl<W: 'static> Items<'_, W, Sealed> {
    /// The last stage of every chain. It takes one step of [`Stage::Write`] for each object.
    pub(crate) fn write(self, probe: &ProbeHandle<u64>) {
        self.map("write", |output, _, sealed| output.put(sealed)).stream.probe_with(probe);
    }
}
