//! Fetching the records of an answer's points.

use std::ops::Range;

use skyveil_catalog::{ChunkCodec, Context, RecordParts};
use skyveil_index_format::wire::{Ask, Read};
use skyveil_index_format::{Chunks, Malformed, PackId, Packs, Place, RunId, Slot};

use super::parts::SnapshotSearch;
use super::private::Round;
use crate::Error;
use crate::exchange::Awaited;

type TakeRecord<'a> = &'a mut dyn FnMut(RunId, Slot, &[u8]) -> Result<(), Error>;

/// A record that did not fit its home.
struct Overflowing {
    run: RunId,
    slot: Slot,
    /// What lay at home.
    bytes: Vec<u8>,
    overflow: Range<usize>,
}

impl<'a> SnapshotSearch<'a> {
    /// Calls `take` once with the plain record in each of the slots, which are in order.
    pub(super) fn records(&mut self, slots: &[(RunId, Slot)], take: TakeRecord<'_>) -> Result<(), Error> {
        if self.packs(RunId::MAIN).chunks.is_some() {
            let overflowing = self.homes(slots, take)?;
            return self.overflows(overflowing, take);
        }
        let mut records = Awaited::one_each(Ask::Rows(slots.iter().map(|&(_, slot)| slot).collect()));
        while let Some(part) = self.exchange.next(&mut records)? {
            let (run, slot) = slots[part.item as usize];
            take(run, slot, &self.open(Context::Record { slot }, part.offset, part.bytes.into())?)?;
        }
        Ok(())
    }

    fn homes(&mut self, slots: &[(RunId, Slot)], take: TakeRecord<'_>) -> Result<Vec<Overflowing>, Error> {
        let home = |&(run, slot): &(RunId, Slot)| (run, slot.0 / self.chunks(run).slots);
        let homes: Vec<&[(RunId, Slot)]> = slots.chunk_by(|a, b| home(a) == home(b)).collect();
        let read = |own: &&[(RunId, Slot)]| {
            let (run, slot) = own[0];
            let chunk = (self.packs(run).place_in_pack(slot) / self.chunks(run).slots) as usize;
            self.read_of(run, self.packs(run).pack_of(slot), chunk..chunk + 1)
        };
        let reads: Vec<Read> = homes.iter().map(read).collect::<Result<_, _>>()?;
        let mut overflowing = Vec::new();
        let mut plain = Vec::new();
        for ((own, read), part) in homes.into_iter().zip(&reads).zip(self.fetch(Round::Homes, reads.clone())?) {
            let run = own[0].0;
            let chunks = self.chunks(own[0].0);
            let context = Context::Chunk { run, pack: self.packs(run).pack_of(own[0].1) };
            plain.clear();
            self.snapshot().open_onto(context, read.span.offset, &part.bytes, &mut plain).map_err(Error::of_store)?;
            let all = ChunkCodec::new(chunks).records(&plain).map_err(self.blame(context))?;
            for (slot, RecordParts { at_home, overflow }) in
                (own[0].1.0 / chunks.slots * chunks.slots..).map(Slot).zip(all)
            {
                match (own.contains(&(run, slot)), overflow.is_empty()) {
                    (false, _) => {}
                    (true, true) => take(run, slot, &plain[at_home])?,
                    (true, false) => {
                        overflowing.push(Overflowing { run, slot, bytes: plain[at_home].to_vec(), overflow })
                    }
                }
            }
        }
        Ok(overflowing)
    }

    fn overflows(&mut self, records: Vec<Overflowing>, take: TakeRecord<'_>) -> Result<(), Error> {
        let chunks_of = |&Overflowing { run, slot, ref overflow, .. }: &Overflowing| {
            let packs = self.packs(run);
            let chunks = self.chunks(run);
            let pack = packs.pack_of(slot);
            let homes = (packs.slots_per_pack / chunks.slots) as usize;
            let own = ChunkCodec::new(chunks).chunks_of(overflow);
            self.read_of(run, pack, homes + own.start..homes + own.end)?;
            Ok(own.map(move |chunk| (run, pack, homes + chunk)).collect())
        };
        let of_records: Vec<Vec<(RunId, PackId, usize)>> =
            records.iter().map(chunks_of).collect::<Result<_, Error>>()?;
        // As a set of single chunks, a request does not say where one record ends and the next begins.
        let mut wanted = of_records.concat();
        wanted.sort_unstable();
        wanted.dedup();
        let reads = wanted.iter().map(|&(run, pack, chunk)| self.read_of(run, pack, chunk..chunk + 1));
        let reads: Vec<Read> = reads.collect::<Result<_, _>>()?;
        let mut plain = Vec::with_capacity(wanted.len());
        for ((&(run, pack, _), read), part) in
            wanted.iter().zip(&reads).zip(self.fetch(Round::Overflow, reads.clone())?)
        {
            plain.push(self.open(Context::Chunk { run, pack }, read.span.offset, part.bytes.into())?);
        }
        for (Overflowing { run, slot, mut bytes, overflow }, own) in records.into_iter().zip(of_records) {
            let chunks = plain[wanted.partition_point(|chunk| *chunk < own[0])..].iter().flatten();
            bytes.extend(chunks.skip(overflow.start % ChunkCodec::new(self.chunks(run)).room()).take(overflow.len()));
            take(run, slot, &bytes)?;
        }
        Ok(())
    }

    fn packs(&self, run: RunId) -> &'a Packs {
        &self.snapshot().manifest().run(run).packs
    }

    fn chunks(&self, run: RunId) -> Chunks {
        self.packs(run).chunks.expect("in format 2 all runs have chunks")
    }

    /// The request for neighbouring chunks of a pack.
    fn read_of(&self, run: RunId, pack: PackId, chunks: Range<usize>) -> Result<Read, Error> {
        let (number, object) = self.snapshot().object(Place::Pack(run, pack)).map_err(Error::of_store)?;
        let span = self.chunks(run).span(chunks).filter(|&span| object.holds(span));
        Ok(Read {
            object: number,
            span: span.ok_or_else(|| Error::of_store(Malformed("it points beyond its own end").of(object.id)))?,
        })
    }
}
