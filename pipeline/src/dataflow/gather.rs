//! The one way in which workers share out data: parcels travel to the worker of their bin, and wait there, in memory
//! or on disk, until all have come.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use bytes::Bytes;
use skyveil_job::{Error, Stage, WorkerId};
use skyveil_spill::Bins;

use super::flow::{Collector, Flow, Items};
use super::operators::Parcel;
use super::output::Output;

/// A bin has about the root of this many times all bytes, so that its parcels are this large as it is dealt out again.
const PARCEL_BYTES: f64 = 64e3;
const LEAST_BIN_BYTES: f64 = 500e3;
/// How far a worker may be ahead of the slowest, in bins.
const LEAD_IN_BINS: u64 = 1;

/// What a worker takes at a time, of so many bytes in all.
pub fn bin_bytes(all: f64) -> f64 {
    (all * PARCEL_BYTES).sqrt().max(LEAST_BIN_BYTES).min(all)
}

/// The bins for so many bytes. If there are several, all workers get as many.
pub(crate) fn bin_count(all: f64, worker: WorkerId) -> usize {
    match (all / bin_bytes(all)).ceil() as usize {
        ..=1 => 1,
        several => several.next_multiple_of(worker.peers),
    }
}

impl Parcel {
    /// With a copy of just the size of the bytes.
    pub(crate) fn new(bin: usize, bytes: &[u8]) -> Self {
        Self { bin, bytes: Bytes::copy_from_slice(bytes) }
    }

    /// Empties the buffer of each bin.
    pub(crate) fn drain(buffers: &mut [Vec<u8>]) -> Vec<Self> {
        let filled = buffers.iter_mut().enumerate().filter(|(_, bytes)| !bytes.is_empty());
        filled.map(|(bin, bytes)| Self::new(bin, &std::mem::take(bytes))).collect()
    }
}

/// All parcels of one bin, which may be none. Those of different workers are in no order.
pub(crate) struct Bin {
    pub number: usize,
    pub parcels: Vec<Bytes>,
}

/// One worker's [share](WorkerId::share) of some bins. It outlives the dataflow that fills it.
#[derive(Clone)]
pub(crate) struct Stash {
    worker: WorkerId,
    /// The bins, and the bytes that each has been given. They are numbered among themselves.
    own: Rc<RefCell<(Bins, Vec<u64>)>>,
}

impl Stash {
    /// For `bins` in all workers. Up to `room` bytes of this worker's stay in memory.
    pub(crate) fn new(worker: WorkerId, bins: usize, room: u64) -> Self {
        let own = worker.share(0..bins).count();
        Self { worker, own: Rc::new(RefCell::new((Bins::new(own, room), vec![0; own]))) }
    }

    /// Those of some bins that are this worker's.
    pub(crate) fn own(&self, bins: Range<usize>) -> impl Iterator<Item = usize> + use<> {
        let WorkerId { index, peers } = self.worker;
        bins.filter(move |bin| bin % peers == index)
    }

    pub(crate) fn bytes(&self, bin: usize) -> u64 {
        self.own.borrow().1[bin / self.worker.peers]
    }

    /// A bin's parcels, which it keeps.
    pub(crate) fn look(&self, bin: usize) -> Result<Vec<Bytes>, Error> {
        Ok(self.own.borrow().0.look(bin / self.worker.peers)?)
    }

    fn push(&self, output: &Output, Parcel { bin, bytes }: Parcel) -> Result<(), Error> {
        let (bins, given) = &mut *self.own.borrow_mut();
        given[bin / self.worker.peers] += bytes.len() as u64;
        Ok(output.progress().time(Stage::Partition, || bins.push(bin / self.worker.peers, bytes))?)
    }

    fn take(&self, output: &Output, number: usize) -> Result<Bin, Error> {
        let take = || self.own.borrow_mut().0.take(number / self.worker.peers);
        Ok(Bin { number, parcels: output.progress().time(Stage::Partition, take)? })
    }
}

impl<'scope, W: 'static> Flow<'scope, W> {
    /// Empties this worker's share of some bins, one after another.
    pub(crate) fn bins(self, stash: &Stash, bins: Range<usize>) -> Items<'scope, W, Bin> {
        let stash = stash.clone();
        let numbers = self.source("bins", LEAD_IN_BINS, stash.own(bins));
        numbers.map("take", move |output, _, number| stash.take(output, number))
    }
}

impl<'scope, W: 'static> Items<'scope, W, Parcel> {
    /// Ends a chain with each parcel in its bin.
    pub(crate) fn keep_in(self, stash: &Stash) -> Items<'scope, W, ()> {
        let stash = stash.clone();
        self.exchange().flat_map("keep", move |output, _, parcel| stash.push(output, parcel).map(|()| Vec::new()))
    }

    /// Gives each worker its share of so many bins, one after another.
    pub(crate) fn gather(self, bins: usize) -> Items<'scope, W, Bin> {
        let stash = Stash::new(self.flow.id(), bins, self.flow.output.meters.room_of_worker());
        let left = Box::new(stash.own(0..bins));
        self.exchange().collect("gather", Gather { stash, left })
    }
}

struct Gather {
    stash: Stash,
    left: Box<dyn Iterator<Item = usize>>,
}

impl<W> Collector<W, Parcel> for Gather {
    type Result = Bin;

    fn take(&mut self, output: &Output, _: &W, parcel: Parcel, _: &mut Vec<Bin>) -> Result<(), Error> {
        self.stash.push(output, parcel)
    }

    fn finish(&mut self, output: &Output, _: &W, results: &mut Vec<Bin>) -> Result<(), Error> {
        results.extend(self.left.next().map(|bin| self.stash.take(output, bin)).transpose()?);
        Ok(())
    }
}
