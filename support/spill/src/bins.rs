//! Sorting parcels into bins, which go to the file in turn when memory is full.

use bytes::{Buf, Bytes};

use crate::Error;
use crate::scratch::{Block, Scratch};

/// What a parcel costs beside its bytes: its handle, in a list that may be half empty, and the allocator's rounding.
const OVERHEAD: u64 = 96;
const OVERHEAD_ONE_BYTE_IN: u64 = 16;
/// Each bin may hold about this much whatever the room, so that blocks are worth a call to the system.
const LEAST_BYTES: u64 = 16 << 10;
/// A bin that has more is written in several blocks, each of which is copied once.
const BLOCK_BYTES: usize = 1 << 20;

/// Lists of parcels.
pub struct Bins {
    bins: Vec<Bin>,
    room: u64,
    held: u64,
    /// The next to be written. Going round, each is written when it has twice the mean.
    turn: usize,
    buffer: Vec<u8>,
    scratch: Scratch,
}

#[derive(Clone, Default)]
struct Bin {
    written: Vec<Block>,
    /// Those that came later.
    parcels: Vec<Bytes>,
}

fn cost(parcel: &Bytes) -> u64 {
    parcel.len() as u64 + parcel.len() as u64 / OVERHEAD_ONE_BYTE_IN + OVERHEAD
}

impl Bins {
    /// `count` empty ones, which together hold up to `room` bytes in memory.
    pub fn new(count: usize, room: u64) -> Self {
        let bins = vec![Bin::default(); count];
        let room = room.max(count as u64 * LEAST_BYTES);
        Self { bins, room, held: 0, turn: 0, buffer: Vec::new(), scratch: Scratch::new() }
    }

    /// Adds a parcel, which should not be a part of a larger allocation.
    pub fn push(&mut self, bin: usize, parcel: Bytes) -> Result<(), Error> {
        self.held += cost(&parcel);
        self.bins[bin].parcels.push(parcel);
        while self.held > self.room {
            self.write(self.turn)?;
            self.turn = (self.turn + 1) % self.bins.len();
        }
        Ok(())
    }

    /// A bin's parcels, in the order in which they came. It keeps them.
    pub fn look(&self, bin: usize) -> Result<Vec<Bytes>, Error> {
        let Bin { written, parcels } = &self.bins[bin];
        let mut all = Vec::new();
        for &block in written {
            let mut rest = Bytes::from(self.scratch.read(block)?);
            while !rest.is_empty() {
                let len = rest.get_u64_le() as usize;
                all.push(rest.split_to(len));
            }
        }
        all.extend_from_slice(parcels);
        Ok(all)
    }

    /// The same, but it empties the bin.
    pub fn take(&mut self, bin: usize) -> Result<Vec<Bytes>, Error> {
        let all = self.look(bin)?;
        let Bin { written, parcels } = std::mem::take(&mut self.bins[bin]);
        self.held -= parcels.iter().map(cost).sum::<u64>();
        written.into_iter().for_each(|block| self.scratch.free(block));
        Ok(all)
    }

    fn write(&mut self, bin: usize) -> Result<(), Error> {
        let Bin { written, parcels } = &mut self.bins[bin];
        let mut parcels = std::mem::take(parcels).into_iter().peekable();
        while parcels.peek().is_some() {
            self.buffer.clear();
            while let Some(parcel) = parcels.next_if(|_| self.buffer.len() < BLOCK_BYTES) {
                self.held -= cost(&parcel);
                self.buffer.extend((parcel.len() as u64).to_le_bytes());
                self.buffer.extend_from_slice(&parcel);
            }
            written.push(self.scratch.write(&mut self.buffer)?);
        }
        Ok(())
    }
}

#[test]
fn every_parcel_comes_back_in_order_and_memory_stays_within_the_room() {
    let parcel = |number: usize| Bytes::from(vec![number as u8; number * number % 3001]);
    for room in [0, 100_000, 3_000_000, u64::MAX] {
        let mut bins = Bins::new(3, room);
        for number in 0..3000 {
            // The third stays empty, and the second gets more than a block.
            bins.push(usize::from(number % 7 > 0), parcel(number)).unwrap();
            assert!(bins.held <= room.max(3 * LEAST_BYTES));
        }
        assert_eq!(bins.bins[0].written.is_empty(), room == u64::MAX);
        for bin in 0..3 {
            let own = (0..3000).filter(|number| usize::from(number % 7 > 0) == bin);
            assert!(bins.take(bin).unwrap().into_iter().eq(own.map(parcel)));
        }
        assert_eq!(bins.held, 0);
    }
}
