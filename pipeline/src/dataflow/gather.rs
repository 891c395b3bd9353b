//! The one way in which workers share out data: parcels travel to the worker of their bucket, and wait there, in memory
//! or on disk, until all have come.

use std::ops::Range;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use skyveil_spill::Buckets;

use super::flow::{Collector, Items};
use super::output::Output;
use crate::{Error, Seat, Stage};

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Parcel {
    bucket: usize,
    bytes: Bytes,
}

impl Parcel {
    /// With a copy of just the size of the bytes.
    pub(crate) fn new(bucket: usize, bytes: &[u8]) -> Self {
        Self { bucket, bytes: Bytes::copy_from_slice(bytes) }
    }

    /// Empties the buffer of each bucket.
    pub(crate) fn drain(buffers: &mut [Vec<u8>]) -> Vec<Self> {
        let filled = buffers.iter_mut().enumerate().filter(|(_, bytes)| !bytes.is_empty());
        filled.map(|(bucket, bytes)| Self::new(bucket, bytes.drain(..).as_slice())).collect()
    }
}

/// All parcels of one bucket, which may be none. Those of different workers are in no order.
pub(crate) struct Bucket {
    pub(crate) number: usize,
    pub(crate) parcels: Vec<Bytes>,
}

impl<'scope, W: 'static> Items<'scope, W, Parcel> {
    /// Gives each worker its [share](Seat::share) of so many buckets, one after another.
    pub(crate) fn gather(self, buckets: usize) -> Items<'scope, W, Bucket> {
        let seat = self.flow.seat();
        let own = seat.share(0..buckets).count();
        let stage = Gather { seat, left: 0..own, buckets: Buckets::new(own, self.flow.output.meters.room_of_worker()) };
        self.exchange(|parcel| parcel.bucket as u64).collect("gather", stage)
    }
}

struct Gather {
    seat: Seat,
    /// This worker's buckets, numbered among themselves.
    buckets: Buckets,
    left: Range<usize>,
}

impl<W> Collector<W, Parcel> for Gather {
    type Result = Bucket;

    fn take(&mut self, output: &Output, _: &W, parcel: Parcel, _: &mut Vec<Bucket>) -> Result<(), Error> {
        Ok(output
            .progress()
            .time(Stage::Partition, || self.buckets.push(parcel.bucket / self.seat.of, parcel.bytes))?)
    }

    fn finish(&mut self, output: &Output, _: &W, results: &mut Vec<Bucket>) -> Result<(), Error> {
        if let Some(own) = self.left.next() {
            let parcels = output.progress().time(Stage::Partition, || self.buckets.take(own))?;
            results.push(Bucket { number: own * self.seat.of + self.seat.index, parcels });
        }
        Ok(())
    }
}
