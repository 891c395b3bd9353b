//! The stages that seal rows into packs, and pass their entries on to the views.
//!
//! A pack that reaches over the end of a bin is *cut*. Its records travel to the worker of the bin in which it begins.

use std::collections::HashSet;
use std::sync::Arc;

use skyveil_catalog::{RecordCodec, RecordHead};
use skyveil_dataset::Dataset;
use skyveil_index_format::{PackId, Packs, Place, Run, RunId, Slot};
use skyveil_index_writer::seal_pack;
use skyveil_job::{Error, Stage, encode};
use skyveil_views::MISSING;

use super::deal::Sent;
use crate::dataflow::flow::Items;
use crate::dataflow::gather::Bin;
use crate::dataflow::operators::Parcel;
use crate::dataflow::output::Output;
use crate::slots::Slots;
use crate::views::dataflow::ViewWork;

pub(crate) struct PackWork {
    pub run: RunId,
    pub dataset: Arc<Dataset>,
    /// Which slots each pack has.
    pub packs: Packs,
    pub record_unit: u32,
    pub codec: RecordCodec,
    /// Under tiles or corners: their points, and the number of groups that those are dealt out to in turn.
    pub groups: Option<(Arc<Slots>, u32)>,
    /// The first slot of each bin, and then the number of all slots.
    pub first_slots: Vec<u32>,
    /// What an earlier attempt has finished.
    pub done: Arc<HashSet<Place>>,
    pub views: Option<Arc<ViewWork>>,
}

/// The records of some slots of one pack, and the first of those slots.
type Part<'a> = (u32, Vec<&'a [u8]>);

impl PackWork {
    /// What the manifest says of the run, with no object yet.
    pub(crate) fn public(&self) -> Run {
        Run { packs: self.packs.clone(), views: self.views.as_ref().map(|views| views.shelves.clone()) }
    }

    fn row_bins(&self) -> usize {
        self.first_slots.len() - 1
    }

    /// The bins that sealing fills: one for the cut pack of each bin of rows, and then those of the views.
    pub(crate) fn next_bins(&self) -> usize {
        self.views.as_ref().map_or(self.row_bins(), |views| views.entry_bins().end)
    }

    fn is_wanted(&self, pack: PackId) -> bool {
        !self.done.contains(&Place::Pack(self.run, pack))
    }

    /// Appends the record of all rows of one slot.
    fn join(&self, slot: u32, rows: &mut [Sent<'_>], bytes: &mut Vec<u8>) {
        let layout = &self.dataset.rows.layout;
        let keys = rows[0].keys(layout);
        let key = |axis: usize| if axis < layout.indexed() { layout.get(keys, axis) } else { MISSING };
        let group = |(slots, groups): &(Arc<Slots>, u32)| slots.point_in(Slot(slot)).expect("it has rows") % groups;
        let head = RecordHead { keys: std::array::from_fn(key), group: self.groups.as_ref().map_or(0, group) };
        self.codec.begin(bytes, &head, rows.len());
        rows.sort_by_cached_key(|row| {
            postcard::take_from_bytes::<u64>(row.stored(layout)).map(|(number, _)| number).ok()
        });
        rows.iter().for_each(|row| bytes.extend_from_slice(row.stored(layout)));
    }

    /// Seals the records if they are a whole pack, and otherwise returns them as a parcel.
    fn seal_or_send(&self, output: &Output, part: Part<'_>) -> Result<Option<Parcel>, Error> {
        let pack = self.packs.pack_of(Slot(part.0));
        let start = pack.0 * self.packs.slots_per_pack;
        let slots = self.packs.slots_per_pack.min(self.first_slots[self.row_bins()] - start);
        if !self.is_wanted(pack) {
            Ok(None)
        } else if part.1.len() == slots as usize {
            self.seal(output, part).map(|()| None)
        } else {
            let bin = self.first_slots.partition_point(|&first| first <= start) - 1;
            Ok(Some(Parcel::new(bin, &encode(&part))))
        }
    }

    fn seal(&self, output: &Output, (first, mut records): Part<'_>) -> Result<(), Error> {
        records.resize(self.packs.slots_per_pack as usize, &[]);
        let place = (self.run, self.packs.pack_of(Slot(first)));
        let seal = || seal_pack(&output.owner.key, place, self.packs.chunks, &records, self.record_unit);
        output.put(output.progress().time(Stage::Encrypt, seal)?)
    }

    fn seal_bin(&self, output: &Output, Bin { number, parcels }: Bin) -> Result<Vec<Parcel>, Error> {
        let layout = &self.dataset.rows.layout;
        let progress = output.progress();
        let mut rows = progress.time(Stage::Sort, || Sent::sorted(&parcels, layout));
        let mut slots = (self.first_slots[number]..).zip(rows.chunk_by_mut(|a, b| a.shares_slot(b, layout))).peekable();
        let mut entries = vec![Vec::new(); self.next_bins()];
        let mut cut = Vec::new();
        while let Some(&(first, _)) = slots.peek() {
            let pack = self.packs.pack_of(Slot(first));
            let mut bytes = Vec::new();
            let mut ends = vec![0];
            progress.time(Stage::Sort, || {
                while let Some((slot, rows)) = slots.next_if(|&(slot, _)| self.packs.pack_of(Slot(slot)) == pack) {
                    if let Some(views) = &self.views {
                        Sent::entries(rows, layout).for_each(|keys| views.deal(slot, keys, &mut entries));
                    }
                    self.join(slot, rows, &mut bytes);
                    ends.push(bytes.len());
                }
            });
            let records = ends.windows(2).map(|record| &bytes[record[0]..record[1]]).collect();
            cut.extend(self.seal_or_send(output, (first, records))?);
        }
        cut.extend(Parcel::drain(&mut entries));
        Ok(cut)
    }
}

impl<'scope> Items<'scope, PackWork, Bin> {
    /// Writes the packs that lie in one bin. Gives the records of the others, and all entries.
    pub(crate) fn seal_rows(self) -> Items<'scope, PackWork, Parcel> {
        let work = &self.flow.work;
        let packs_in =
            |bin: &[u32]| bin[0].div_ceil(work.packs.slots_per_pack)..bin[1].div_ceil(work.packs.slots_per_pack);
        let own = self.flow.id().share(work.first_slots.windows(2)).flat_map(packs_in);
        self.flow.expect(&[Stage::Write], own.filter(|&pack| work.is_wanted(PackId(pack))).count());
        self.flat_map("seal rows", |output, work, bin| work.seal_bin(output, bin))
    }

    pub(crate) fn seal_cut_packs(self) -> Items<'scope, PackWork, ()> {
        self.map("seal cut packs", |output, work, Bin { parcels, .. }| {
            let read = |parcel| postcard::from_bytes(parcel).expect("a worker wrote it");
            let mut parts: Vec<Part<'_>> = parcels.iter().map(|parcel| read(&parcel[..])).collect();
            parts.sort_unstable_by_key(|&(first, _)| first);
            let Some(&(first, _)) = parts.first() else { return Ok(()) };
            work.seal(output, (first, parts.into_iter().flat_map(|(_, records)| records).collect()))
        })
    }
}
