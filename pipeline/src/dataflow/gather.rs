//! The one way in which workers share out data: parcels travel to the worker of their bin, and wait there, in memory
//! or on disk, until all have come.

use std::ops::Range;

use bytes::Bytes;
use skyveil_job::{Error, Stage, WorkerId};
use skyveil_spill::Bins;

use super::flow::{Collector, Items};
use super::operators::Parcel;
use super::output::Output;

impl Parcel {
    /// With a copy of just the size of the bytes.
    pub(crate) fn new(bin: usize, bytes: &[u8]) -> Self {
        Self { bin, bytes: Bytes::copy_from_slice(bytes) }
    }

    /// Empties the buffer of each bin.
    pub(crate) fn drain(buffers: &mut [Vec<u8>]) -> Vec<Self> {
        let filled = buffers.iter_mut().enumerate().filter(|(_, bytes)| !bytes.is_empty());
        filled.map(|(bin, bytes)| Self::new(bin, bytes.drain(..).as_slice())).collect()
    }
}

/// All parcels of one bin, which may be none. Those of different workers are in no order.
pub(crate) struct Bin {
    pub number: usize,
    pub parcels: Vec<Bytes>,
}

impl<'scope, W: 'static> Items<'scope, W, Parcel> {
    /// Gives each worker its [share](Seat::share) of so many bins, one after another.
    pub(crate) fn gather(self, bins: usize) -> Items<'scope, W, Bin> {
        let worker = self.flow.id();
        let own = worker.share(0..bins).count();
        let stage = Gather { worker, left: 0..own, bins: Bins::new(own, self.flow.output.meters.room_of_worker()) };
        self.exchange().collect("gather", stage)
    }
}

struct Gather {
    worker: WorkerId,
    /// This worker's bins, numbered among themselves.
    bins: Bins,
    left: Range<usize>,
}

impl<W> Collector<W, Parcel> for Gather {
    type Result = Bin;

    fn take(&mut self, output: &Output, _: &W, parcel: Parcel, _: &mut Vec<Bin>) -> Result<(), Error> {
        Ok(output.progress().time(Stage::Partition, || self.bins.push(parcel.bin / self.worker.peers, parcel.bytes))?)
    }

    fn finish(&mut self, output: &Output, _: &W, results: &mut Vec<Bin>) -> Result<(), Error> {
        if let Some(own) = self.left.next() {
            let parcels = output.progress().time(Stage::Partition, || self.bins.take(own))?;
            results.push(Bin { number: own * self.worker.peers + self.worker.index, parcels });
        }
        Ok(())
    }
}
