//! The packs that a batch is about. One worker reads each, tells all of the records in question, and rewrites it.

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;
use skyveil_dataset::{Address, Pack, Stored};
use skyveil_index_format::{PackId, RunId, Slot};
use skyveil_index_writer::seal_pack;
use skyveil_job::{Error, Stage, WorkerId};

use crate::dataflow::output::Output;
use crate::edits::Edits;

/// One worker's share, as far as there is room for them, with the plain record in each slot.
#[derive(Default)]
pub(crate) struct OpenPacks(BTreeMap<(RunId, PackId), Vec<Bytes>>);

/// A record, and where it is.
pub(super) type Fetched = (Address, Bytes);

impl OpenPacks {
    /// Gives the records of one worker's share that are at `addresses` and in use. It keeps up to `room` bytes.
    pub(super) fn fetch(
        &mut self,
        worker: WorkerId,
        stored: Stored<'_>,
        addresses: &BTreeSet<Address>,
        mut room: u64,
    ) -> Result<Vec<Fetched>, Error> {
        let mut records = Vec::new();
        let packs = |run: RunId| &stored.snapshot.manifest().run(run).packs;
        let mut mine: Vec<_> = addresses.iter().map(|&address| stored.pack_at(address)).collect();
        mine.dedup();
        mine.retain(|&(run, pack)| worker.has_pack((run, pack)) && packs(run).get(pack).is_some());
        for pack in stored.open(mine) {
            let Pack { run, id, records: all } = pack?;
            let first = Address { run, slot: Slot(id.0 * packs(run).slots_per_pack) };
            for &address in addresses.range(first..).take_while(|&&address| stored.pack_at(address) == (run, id)) {
                let record = &all[packs(run).place_in_pack(address.slot) as usize];
                records.extend((!record.is_empty()).then(|| (address, Bytes::copy_from_slice(record))));
            }
            if let Some(left) = room.checked_sub(memory_of(&all)) {
                room = left;
                self.0.insert((run, id), all);
            }
        }
        Ok(records)
    }

    /// Forgets the packs for which there is no room.
    pub(crate) fn shrink_to(&mut self, mut room: u64) {
        self.0.retain(|_, records| room.checked_sub(memory_of(records)).map(|left| room = left).is_some());
    }

    /// Seals anew this worker's share of the packs with `edits`, whose addresses were all fetched.
    pub(super) fn rewrite(
        &mut self,
        worker: WorkerId,
        stored: Stored<'_>,
        (run, edits): (RunId, &Edits),
        output: &Output,
    ) -> Result<(), Error> {
        let snapshot = stored.snapshot;
        let edits = Vec::from_iter(edits);
        let packs = &snapshot.manifest().run(run).packs;
        for edits in edits.chunk_by(|a, b| packs.pack_of(*a.0) == packs.pack_of(*b.0)) {
            let place = (run, packs.pack_of(*edits[0].0));
            if !worker.has_pack(place) {
                continue;
            }
            let mut records = match self.0.remove(&place) {
                Some(records) => records,
                // New points may need a pack after the last.
                None if packs.get(place.1).is_none() => vec![Bytes::new(); packs.slots_per_pack as usize],
                None => stored.open(vec![place]).next().expect("one pack was asked for")?.records,
            };
            for (slot, edit) in edits {
                records[packs.place_in_pack(**slot) as usize] = edit.record(snapshot.records(run));
            }
            let records: Vec<&[u8]> = records.iter().map(|record| &record[..]).collect();
            let seal = || seal_pack(&output.owner.key, place, packs.chunks, &records, snapshot.catalog.record_unit);
            output.put(output.progress().time(Stage::Encrypt, seal)?)?;
        }
        Ok(())
    }
}

fn memory_of(records: &[Bytes]) -> u64 {
    records.iter().map(|record| (size_of::<Bytes>() + record.len()) as u64).sum()
}
