//! The few shapes of timely operator that the stages are made of. Each does one item at a time, so that items flow
//! all the way down before the next is made, and stops at once when any worker fails.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use skyveil_cluster::Halt;
use timely::ExchangeData;
use timely::dataflow::channels::pact::{Exchange, Pipeline};
use timely::dataflow::operators::generic::operator::{Operator, source};
use timely::dataflow::operators::vec::Broadcast;
use timely::dataflow::operators::{Probe, ToStream};
use timely::dataflow::{ProbeHandle, Scope, StreamVec};
use timely::worker::Worker;

use super::Work;
use crate::Error;

/// One worker's part of a dataflow that is being put together.
#[derive(Clone)]
pub(super) struct Flow<'scope> {
    pub(super) scope: Scope<'scope, ()>,
    pub(super) work: Arc<Work>,
    halt: Halt,
}

/// The output of a stage.
pub(super) struct Items<'scope, D> {
    pub(super) flow: Flow<'scope>,
    pub(super) stream: StreamVec<'scope, (), D>,
}

/// A stage that takes all its input before it gives the last of its output.
pub(super) trait Collector<D>: 'static {
    type Output: 'static;

    fn take(&mut self, work: &Work, item: D, output: &mut Vec<Self::Output>) -> Result<(), Error>;

    /// Called after the last input, again and again until it gives nothing.
    fn finish(&mut self, work: &Work, output: &mut Vec<Self::Output>) -> Result<(), Error>;
}

impl<'scope> Flow<'scope> {
    pub(super) fn new(scope: Scope<'scope, ()>, work: &Arc<Work>, halt: &Halt) -> Self {
        Self { scope, work: work.clone(), halt: halt.clone() }
    }

    /// This worker's share of a list that all workers have.
    pub(super) fn share<T>(&self, items: impl Iterator<Item = T>) -> Vec<T> {
        items.skip(self.scope.index()).step_by(self.scope.peers()).collect()
    }

    pub(super) fn source<D: 'static>(&self, name: &str, items: Vec<D>) -> Items<'scope, D> {
        let (halt, mut items) = (self.halt.clone(), items.into_iter());
        let stream = source(self.scope, name, |capability, info| {
            let (activator, mut capability) = (self.scope.activator_for(info.address), Some(capability));
            move |output| match (items.next().filter(|_| !halt.is_set()), &capability) {
                (Some(item), Some(capability)) => {
                    output.session(capability).give_container(&mut vec![item]);
                    activator.activate();
                }
                _ => capability = None,
            }
        });
        Items { flow: self.clone(), stream }
    }
}

impl<'scope, D: 'static> Items<'scope, D> {
    pub(super) fn map<E: 'static>(
        self,
        name: &str,
        mut stage: impl FnMut(&Work, D) -> Result<E, Error> + 'static,
    ) -> Items<'scope, E> {
        let Flow { work, halt, .. } = self.flow.clone();
        let stream = self.stream.unary(Pipeline, name, |_, _| {
            move |input, output| {
                input.for_each(|time, items| {
                    for item in items.drain(..).take_while(|_| !halt.is_set()) {
                        match stage(&work, item) {
                            Ok(result) => output.session(&time).give_container(&mut vec![result]),
                            Err(error) => halt.fail(error),
                        }
                    }
                });
            }
        });
        Items { flow: self.flow, stream }
    }

    pub(super) fn collect<C: Collector<D>>(self, name: &str, mut stage: C) -> Items<'scope, C::Output> {
        let Flow { scope, work, halt } = self.flow.clone();
        let stream = self.stream.unary_frontier(Pipeline, name, |capability, info| {
            let (activator, mut held) = (scope.activator_for(info.address), Some(capability));
            move |(input, frontier), output| {
                let (mut results, mut outcome) = (Vec::new(), Ok(()));
                input.for_each(|_, items| {
                    if outcome.is_ok() && !halt.is_set() {
                        outcome = items.drain(..).try_for_each(|item| stage.take(&work, item, &mut results));
                    }
                });
                let Some(capability) = &held else { return };
                if frontier.is_empty() && outcome.is_ok() && !halt.is_set() {
                    outcome = stage.finish(&work, &mut results);
                }
                outcome.unwrap_or_else(|error| halt.fail(error));
                if !results.is_empty() {
                    output.session(capability).give_container(&mut results);
                    activator.activate();
                } else if frontier.is_empty() {
                    held = None;
                }
            }
        });
        Items { flow: self.flow, stream }
    }

    pub(super) fn probe(self, probe: &ProbeHandle<()>) {
        self.stream.probe_with(probe);
    }
}

impl<D: ExchangeData> Items<'_, D> {
    /// Sends each item to the worker that `place` names, modulo their number.
    pub(super) fn exchange(self, place: impl FnMut(&D) -> u64 + 'static) -> Self {
        let stream = self.stream.unary(Exchange::new(place), "exchange", |_, _| {
            |input, output| input.for_each(|time, items| output.session(&time).give_container(items))
        });
        Items { flow: self.flow, stream }
    }
}

/// Gives every worker the items of all workers, in no set order. No worker goes on before all have called it.
pub(crate) fn gather<T: ExchangeData + Clone>(
    worker: &mut Worker,
    halt: &Halt,
    mine: Vec<T>,
) -> Result<Vec<T>, skyveil_cluster::Error> {
    let (all, probe) = (Rc::new(RefCell::new(Vec::new())), ProbeHandle::new());
    let sink = all.clone();
    worker.dataflow::<(), _, _>(|scope| {
        let items = mine.to_stream(scope).container::<Vec<T>>().broadcast();
        let done: StreamVec<(), ()> = items.unary(Pipeline, "gather", |_, _| {
            move |input, output| {
                input.for_each(|time, items| {
                    sink.borrow_mut().append(items);
                    drop(output.session(&time));
                })
            }
        });
        done.probe_with(&probe);
    });
    halt.drive(worker, || probe.done())?;
    Ok(all.take())
}
