//! The differential dataflows of updates: a sum of weights, and a join. They live from batch to batch.
//!
//! Both are over pairs of numbers, so that one kind of arrangement is compiled for all their uses.

use std::cell::RefCell;
use std::rc::Rc;

use differential_dataflow::VecCollection;
use differential_dataflow::consolidation::consolidate;
use differential_dataflow::input::InputSession;
use skyveil_cluster::Halt;
use skyveil_job::Error;
use timely::dataflow::{ProbeHandle, Scope};
use timely::worker::Worker;

use super::operators::install;

/// A key and a value. The key decides on which worker a pair is kept.
pub(crate) type Pair = (u64, u64);

type Input = InputSession<u64, Pair, isize>;

/// One worker's part of a dataflow's result.
#[derive(Default)]
struct Outlet {
    changes: Rc<RefCell<Vec<(Pair, isize)>>>,
    probe: ProbeHandle<u64>,
}

impl Outlet {
    fn attach(&self, result: VecCollection<'_, u64, Pair, isize>) {
        let changes = self.changes.clone();
        result.inspect(move |&(pair, _, weight)| changes.borrow_mut().push((pair, weight))).probe_with(&self.probe);
    }

    /// Ends the round of `inputs`, waits for all workers, and returns how the result has changed in it.
    fn round(&self, worker: &mut Worker, halt: &Halt, inputs: &mut [&mut Input]) -> Result<Vec<(Pair, isize)>, Error> {
        let next = inputs[0].time() + 1;
        for input in inputs {
            input.advance_to(next);
            input.flush();
        }
        halt.drive(worker, || !self.probe.less_than(&next))?;
        Ok(self.changes.take())
    }
}

/// Sums the weights that all workers give to each pair.
pub(crate) struct Sum {
    input: Input,
    outlet: Outlet,
}

impl Sum {
    pub(crate) fn new(worker: &mut Worker) -> Self {
        let mut sum = Self { input: Input::new(), outlet: Outlet::default() };
        let build = |scope: Scope<'_, u64>| {
            let arranged = sum.input.to_collection(scope).arrange_by_key();
            sum.outlet.attach(arranged.as_collection(|&key, &value| (key, value)));
        };
        install(worker, Box::new(build));
        sum
    }

    pub(crate) fn add(&mut self, pair: Pair, weight: isize) {
        self.input.update(pair, weight);
    }

    /// This worker's share of the pairs that were added since the last round, and did not cancel. All workers call this.
    pub(crate) fn round(&mut self, worker: &mut Worker, halt: &Halt) -> Result<Vec<(Pair, isize)>, Error> {
        self.outlet.round(worker, halt, &mut [&mut self.input])
    }
}

/// A collection of pairs that is shared out over the workers, and is joined with the keys of one question at a time.
pub(crate) struct Lookup {
    pairs: Input,
    keys: Input,
    outlet: Outlet,
    last_keys: Vec<u64>,
    /// This worker's part of the join.
    found: Vec<(Pair, isize)>,
}

impl Lookup {
    pub(crate) fn new(worker: &mut Worker) -> Self {
        let mut pairs = Input::new();
        let mut keys = Input::new();
        let outlet = Outlet::default();
        let build = |scope: Scope<'_, u64>| {
            outlet
                .attach(pairs.to_collection(scope).join_map(keys.to_collection(scope), |&key, &value, _| (key, value)));
        };
        install(worker, Box::new(build));
        Self { pairs, keys, outlet, last_keys: Vec::new(), found: Vec::new() }
    }

    pub(crate) fn update(&mut self, pair: Pair, change: isize) {
        self.pairs.update(pair, change);
    }

    /// This worker's share of the values under the keys that any worker asks for. All workers call this.
    pub(crate) fn values(&mut self, worker: &mut Worker, halt: &Halt, keys: Vec<u64>) -> Result<Vec<u64>, Error> {
        for key in std::mem::replace(&mut self.last_keys, keys) {
            self.keys.remove((key, 0));
        }
        for &key in &self.last_keys {
            self.keys.insert((key, 0));
        }
        let changes = self.outlet.round(worker, halt, &mut [&mut self.pairs, &mut self.keys])?;
        self.found.extend(changes);
        consolidate(&mut self.found);
        Ok(self.found.iter().map(|&((_, value), _)| value).collect())
    }
}
