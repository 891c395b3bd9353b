//! The timely operators that all stages are made of. Each does one item at a time, so that items flow all the way down
//! before the next is made, and stops at once when any worker fails.
//!
//! A stage that makes items faster than an exchange delivers them would fill the memory. So each item gets the next
//! timestamp, and is made only once those well before it have arrived.
//!
//! Nothing here is generic, because timely's code is compiled again for each type of item and each closure. Items are
//! about a megabyte each, so a box costs nothing. `flow` gives them their types back.

use std::any::Any;
use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;
use std::time::Duration;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use skyveil_cluster::Halt;
use skyveil_job::Error;
use timely::dataflow::channels::pact::{Exchange, Pipeline};
use timely::dataflow::operators::generic::operator::{Operator, source};
use timely::dataflow::operators::{Inspect, Probe};
use timely::dataflow::{InputHandleVec, ProbeHandle, Scope, StreamVec};
use timely::worker::Worker;

/// How long a stage that is too far ahead waits before it looks again.
const PAUSE: Duration = Duration::from_micros(200);
/// How far a stage may be ahead of the slowest worker, in items of about a megabyte.
pub(crate) const LEAD: u64 = 8;
/// The timestamps of one stage's items.
const TIMES_PER_STAGE: u64 = 1 << 40;

pub(crate) type Item = Box<dyn Any>;
/// What a stage makes of one item.
pub(crate) type Step = Box<dyn FnMut(Item) -> Result<Vec<Item>, Error>>;
/// A stage that is given each item, and then `None` again and again until it gives nothing.
pub(crate) type Fold = Box<dyn FnMut(Option<Item>) -> Result<Vec<Item>, Error>>;

/// The only kind of item that travels between workers.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Parcel {
    /// It goes to the worker with this index, modulo their number.
    pub bin: usize,
    pub bytes: Bytes,
}

/// Holds back the stage that is making items.
#[derive(Clone)]
struct Pace {
    /// The timestamp of the stage's first item.
    first: u64,
    /// What has passed the next exchange. If there is no exchange, that is everything.
    arrived: ProbeHandle<u64>,
}

impl Pace {
    fn allows(&self, time: u64, lead: u64) -> bool {
        time < self.first + lead || !self.arrived.less_than(&(time - lead))
    }
}

/// One worker's part of a chain of operators.
pub(crate) struct Stream<'scope> {
    items: StreamVec<'scope, u64, Item>,
    halt: Halt,
    pace: Pace,
}

type Builder<'a> = dyn for<'scope> FnOnce(Scope<'scope, u64>) + 'a;

/// Puts a dataflow together. All of them go through here, so that timely's builder is compiled once.
pub(crate) fn install(worker: &mut Worker, build: Box<Builder<'_>>) {
    worker.dataflow(build);
}

impl<'scope> Stream<'scope> {
    /// Keeps at most `lead` items ahead of the slowest worker.
    pub(crate) fn source(
        scope: Scope<'scope, u64>,
        halt: &Halt,
        name: &str,
        lead: u64,
        mut items: Box<dyn Iterator<Item = Item>>,
    ) -> Self {
        let pace = Pace { first: 0, arrived: ProbeHandle::new() };
        let items = source(scope, name, |capability, info| {
            let activator = scope.activator_for(info.address);
            let mut held = Some(capability);
            let halt = halt.clone();
            let pace = pace.clone();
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
        Self { items, halt: halt.clone(), pace }
    }

    pub(crate) fn flat_map(self, name: &str, mut step: Step) -> Self {
        let halt = self.halt.clone();
        let items = self.items.unary(Pipeline, name, |_, _| {
            move |input, next| {
                input.for_each(|time, items| {
                    for item in items.drain(..).take_while(|_| !halt.is_set()) {
                        match step(item) {
                            Ok(mut results) => next.session(&time).give_container(&mut results),
                            Err(error) => _ = halt.raise(error.into()),
                        }
                    }
                });
            }
        });
        Self { items, ..self }
    }

    pub(crate) fn fold(mut self, name: &str, mut stage: Fold) -> Self {
        self.pace.first += TIMES_PER_STAGE;
        let halt = self.halt.clone();
        let pace = self.pace.clone();
        let scope = self.items.scope();
        let items = self.items.unary_frontier(Pipeline, name, |capability, info| {
            let activator = scope.activator_for(info.address);
            let mut held = Some(capability);
            move |(input, frontier), next| {
                let mut results = Vec::new();
                let mut call = |item, results: &mut Vec<Item>| match stage(item) {
                    Ok(more) => results.extend(more),
                    Err(error) => _ = halt.raise(error.into()),
                };
                input.for_each(|_, items| {
                    for item in items.drain(..).take_while(|_| !halt.is_set()) {
                        call(Some(item), &mut results);
                    }
                });
                let Some(capability) = &mut held else { return };
                let coming = frontier.frontier().first().copied();
                let time = coming.unwrap_or(pace.first.max(*capability.time()));
                capability.downgrade(&time);
                if coming.is_none() && results.is_empty() && !halt.is_set() {
                    if !pace.allows(time, LEAD) {
                        return activator.activate_after(PAUSE);
                    }
                    call(None, &mut results);
                }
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
        Self { items, ..self }
    }

    /// Sends each item, which must be a [`Parcel`], to the worker of its bin.
    pub(crate) fn exchange(mut self) -> Self {
        let parcels: StreamVec<u64, Parcel> = self.items.unary(Pipeline, "send", |_, _| {
            |input, next| {
                input.for_each(|time, items| {
                    next.session(&time).give_container(&mut Vec::from_iter(items.drain(..).map(unbox)));
                });
            }
        });
        let arrived = std::mem::take(&mut self.pace.arrived);
        Self { items: exchanged(parcels).probe_with(&arrived), ..self }
    }

    /// Ends the chain.
    pub(crate) fn probe_with(self, probe: &ProbeHandle<u64>) {
        self.items.probe_with(probe);
    }
}

fn exchanged(parcels: StreamVec<'_, u64, Parcel>) -> StreamVec<'_, u64, Item> {
    parcels.unary(Exchange::new(|parcel: &Parcel| parcel.bin as u64), "receive", |_, _| {
        |input, next| {
            input.for_each(|time, parcels| {
                next.session(&time).give_container(&mut Vec::from_iter(parcels.drain(..).map(boxed)));
            });
        }
    })
}

pub(crate) fn boxed<T: 'static>(item: T) -> Item {
    Box::new(item)
}

pub(crate) fn unbox<T: 'static>(item: Item) -> T {
    *item.downcast().expect("a stage takes the type that the stage before it gives")
}

/// One worker's end of a dataflow through which all workers tell each other something, again and again.
pub(crate) struct AllGather {
    input: InputHandleVec<u64, Parcel>,
    /// By sender. A quick worker may have sent its next message already.
    received: Rc<RefCell<Vec<VecDeque<Bytes>>>>,
}

impl AllGather {
    pub(crate) fn new(worker: &mut Worker) -> Self {
        let peers = worker.peers();
        let mut input = InputHandleVec::new();
        let received = Rc::new(RefCell::new(vec![VecDeque::new(); peers]));
        let inbox = received.clone();
        let build = |scope: Scope<'_, u64>| {
            let parcels = exchanged(input.to_stream(scope));
            parcels.inspect(move |item| {
                let Parcel { bin, bytes } = item.downcast_ref().expect("only parcels are exchanged");
                inbox.borrow_mut()[bin / peers].push_back(bytes.clone());
            });
        };
        install(worker, Box::new(build));
        Self { input, received }
    }

    /// Gives `mine` to every worker, and returns the bytes of all of them, in order.
    pub(crate) fn exchange(&mut self, worker: &mut Worker, halt: &Halt, mine: Bytes) -> Result<Vec<Bytes>, Error> {
        let peers = worker.peers();
        for receiver in 0..peers {
            // The quotient of a bin is the sender, and the remainder is the receiver.
            self.input.send(Parcel { bin: worker.index() * peers + receiver, bytes: mine.clone() });
        }
        self.input.advance_to(self.input.time() + 1);
        halt.drive(worker, || !self.received.borrow().iter().any(VecDeque::is_empty))?;
        Ok(self.received.borrow_mut().iter_mut().filter_map(VecDeque::pop_front).collect())
    }
}
