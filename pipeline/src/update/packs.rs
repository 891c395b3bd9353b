//! The packs that a batch is about. One worker reads each, tells all of the records in question, and rewrites it.

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;
use skyveil_index_format::{PackId, RunId};
use skyveil_index_writer::seal_pack;

use super::edits::Edits;
use crate::dataflow::output::Output;
use crate::stored::{Address, Stored};
use crate::team::AllWorkers;
use crate::{Error, Seat, Stage, Team};

/// One worker's share, with the plain record in each slot.
#[derive(Default)]
pub(super) struct OpenPacks(BTreeMap<(RunId, PackId), Vec<Bytes>>);

impl OpenPacks {
    /// Also gives every worker the records at all `addresses` that are in use. All workers call this.
    pub(super) fn fetch(
        workers: &mut AllWorkers<'_>,
        stored: Stored<'_>,
        addresses: &BTreeSet<Address>,
    ) -> Result<(Self, Vec<(Address, Bytes)>), Error> {
        let (seat, mut open) = (workers.seat(), Self::default());
        if addresses.is_empty() {
            return Ok((open, Vec::new()));
        }
        let packs = |run: RunId| &stored.snapshot.manifest().run(run).packs;
        let mut mine: Vec<_> = addresses.iter().map(|&address| stored.pack_at(address)).collect();
        mine.dedup();
        mine.retain(|&(run, pack)| seat.has_pack((run, pack)) && packs(run).get(pack).is_some());
        let read =
            stored.open(mine).try_for_each(|pack| pack.map(|own| _ = open.0.insert((own.run, own.id), own.records)));
        let record = |&address: &Address| {
            let record =
                &open.0.get(&stored.pack_at(address))?[packs(address.run).place_in_pack(address.slot) as usize];
            (!record.is_empty()).then(|| (address, record.clone()))
        };
        let records = workers.gather(read.map(|()| addresses.iter().filter_map(record).collect::<Vec<_>>()))?.concat();
        Ok((open, records))
    }

    /// Seals anew this worker's share of the packs with `edits`, whose addresses were all fetched.
    pub(super) fn rewrite(
        &mut self,
        seat: Seat,
        stored: Stored<'_>,
        (run, edits): (RunId, &Edits),
        output: &Output,
    ) -> Result<(), Error> {
        let (snapshot, edits) = (stored.snapshot, Vec::from_iter(edits));
        let packs = &snapshot.manifest().run(run).packs;
        for edits in edits.chunk_by(|a, b| packs.pack_of(*a.0) == packs.pack_of(*b.0)) {
            let place = (run, packs.pack_of(*edits[0].0));
            if !seat.has_pack(place) {
                continue;
            }
            // New points may need a pack after the last.
            let mut records =
                self.0.remove(&place).unwrap_or_else(|| vec![Bytes::new(); packs.slots_per_pack as usize]);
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
