//! The stages that seal rows into packs, whatever the index is. Each worker takes some segments of the table, and sends
//! each row's text to the one worker that seals its pack.

use std::sync::Arc;

use skyveil_catalog::RecordCodec;
use skyveil_dataset::Dataset;
use skyveil_index_format::{PackId, Packs, RunId, Slot, packed};
use skyveil_index_writer::{Sealed, seal_pack};
use skyveil_job::Stage;

use crate::dataflow::flow::{Flow, Items};
use crate::dataflow::gather::Bin;
use crate::dataflow::operators::{LEAD, Parcel};
use crate::dataflow::output::OBJECT_BYTES;
use crate::slots::Slots;

/// A bin has about the root of this many times all packs, which balances its size against that of its parcels.
const BIN_FACTOR: usize = 16;

pub struct PackWork {
    run: RunId,
    /// Which slots each pack has.
    packs: Packs,
    record_unit: u32,
    dataset: Arc<Dataset>,
    codec: RecordCodec,
    /// Points are dealt out to this many groups.
    groups: u32,
    slots: Arc<Slots>,
    /// By member.
    points: Vec<u32>,
    /// The packs to seal, in order, and for every pack its bin if it is among those.
    wanted: Vec<PackId>,
    bins: Vec<Option<usize>>,
    packs_per_bin: usize,
}

/// How a run's rows are stored.
pub struct Packing {
    pub run: RunId,
    pub packs: Packs,
    pub(crate) record_unit: u32,
    pub(crate) codec: RecordCodec,
    pub(crate) groups: u32,
}

fn packs_per_bin(packs: usize) -> usize {
    (packs / BIN_FACTOR).isqrt().max(1)
}

/// The bytes of the rows that a worker seals at a time, if all packs have so many.
pub fn bin_bytes(bytes: f64) -> f64 {
    bytes.min((packs_per_bin(bytes as usize / OBJECT_BYTES as usize) as u64 * OBJECT_BYTES) as f64)
}

impl PackWork {
    pub fn new(
        Packing { run, packs, record_unit, codec, groups }: Packing,
        dataset: &Arc<Dataset>,
        slots: &Arc<Slots>,
        is_wanted: impl Fn(PackId) -> bool,
    ) -> Self {
        let all = dataset.rows.point_count().div_ceil(packs.slots_per_pack as usize);
        let wanted: Vec<PackId> = PackId::all().take(all).filter(|&pack| is_wanted(pack)).collect();
        let packs_per_bin = packs_per_bin(all);
        let mut bins = vec![None; all];
        wanted.iter().enumerate().for_each(|(place, pack)| bins[pack.index()] = Some(place / packs_per_bin));
        let slots = slots.clone();
        let points = dataset.rows.points();
        let dataset = dataset.clone();
        Self { run, packs, record_unit, dataset, codec, groups, slots, points, wanted, bins, packs_per_bin }
    }

    fn bin_count(&self) -> usize {
        self.wanted.len().div_ceil(self.packs_per_bin)
    }

    fn group_of(&self, member: u32) -> u32 {
        if self.groups == 1 { 0 } else { self.points[member as usize] % self.groups }
    }
}

/// A row in a parcel: the record that it would have on its own, after its slot, its member, and the lengths of that
/// record's head and of all of it.
struct Sent<'a> {
    slot: Slot,
    member: u32,
    head: u8,
    record: &'a [u8],
}

impl<'a> Sent<'a> {
    const PREFIX: usize = 13;

    fn put(bytes: &mut Vec<u8>, slot: Slot, member: u32, record: impl FnOnce(&mut Vec<u8>) -> usize) {
        let start = bytes.len();
        bytes.extend([0; Self::PREFIX]);
        let head = record(bytes) as u8;
        let len = (bytes.len() - start - Self::PREFIX) as u32;
        let prefix = &mut bytes[start..][..Self::PREFIX];
        prefix[..12].copy_from_slice([slot.0, member, len].map(u32::to_le_bytes).as_flattened());
        prefix[12] = head;
    }

    fn take(bytes: &mut &'a [u8]) -> Option<Self> {
        let mut prefix = bytes.split_off(..Self::PREFIX)?;
        let [slot, member, len] = [(); 3].map(|()| packed::take(&mut prefix, 4) as u32);
        Some(Self { slot: Slot(slot), member, head: prefix[0], record: bytes.split_off(..len as usize)? })
    }
}

impl<'scope> Flow<'scope, PackWork> {
    pub(crate) fn segments(self) -> Items<'scope, PackWork, usize> {
        let all = if self.work.wanted.is_empty() { 0 } else { self.work.dataset.rows.table().segments() };
        let worker = self.id();
        let bins = self.work.wanted.chunks(self.work.packs_per_bin);
        self.expect(&[Stage::Write], worker.share(bins).map(<[PackId]>::len).sum());
        self.source("segments", LEAD, worker.share(0..all))
    }
}

impl<'scope> Items<'scope, PackWork, usize> {
    pub(crate) fn rows(self) -> Items<'scope, PackWork, Bin> {
        let count = self.flow.work.bin_count();
        let mut buffers = vec![Vec::new(); count];
        let parcels = self.flat_map("rows", move |output, work, segment| {
            output.progress().time(Stage::Encrypt, || {
                let rows = &work.dataset.rows;
                // In a loop of their own, the look-ups wait for memory side by side.
                let points = &work.points[rows.members_in(segment)];
                let mut slots =
                    Vec::from_iter(points.iter().map(|&point| work.slots.of_point[point as usize])).into_iter();
                rows.each_in(segment, |member, row| {
                    let slot = slots.next().expect("each member has a slot");
                    if let Some(bin) = work.bins[work.packs.pack_of(slot).index()] {
                        let record = |bytes: &mut _| {
                            rows.put_alone(&work.codec, (member, work.group_of(member)), row.cells(), bytes)
                        };
                        Sent::put(&mut buffers[bin], slot, member, record);
                    }
                })?;
                let parcels = Parcel::drain(&mut buffers);
                // One long row must not leave a long buffer behind in every bin.
                buffers.iter_mut().for_each(|bytes| bytes.shrink_to(1 << 16));
                Ok(parcels)
            })
        });
        parcels.gather(count)
    }
}

impl<'scope> Items<'scope, PackWork, Bin> {
    pub(crate) fn seal_rows(self) -> Items<'scope, PackWork, Sealed> {
        self.flat_map("seal rows", |output, work, Bin { number, parcels }| {
            output.progress().time(Stage::Encrypt, || {
                let each = parcels.iter().map(|parcel| &parcel[..]);
                let mut rows: Vec<Sent<'_>> =
                    each.flat_map(|mut bytes| std::iter::from_fn(move || Sent::take(&mut bytes))).collect();
                rows.sort_unstable_by_key(|row| row.slot);
                let mut points = rows.chunk_by_mut(|a, b| a.slot == b.slot).peekable();
                let seal = |&pack: &PackId| {
                    let mut bytes = Vec::new();
                    let mut ends = vec![0];
                    for slot in work.packs.slots(pack) {
                        points
                            .next_if(|rows| rows[0].slot == slot)
                            .into_iter()
                            .for_each(|rows| join(work, rows, &mut bytes));
                        ends.push(bytes.len());
                    }
                    let records: Vec<&[u8]> = ends.windows(2).map(|record| &bytes[record[0]..record[1]]).collect();
                    Ok(seal_pack(&output.owner.key, (work.run, pack), work.packs.chunks, &records, work.record_unit)?)
                };
                work.wanted.iter().skip(number * work.packs_per_bin).take(work.packs_per_bin).map(seal).collect()
            })
        })
    }
}

/// Appends the record of all rows of one point.
fn join(work: &PackWork, rows: &mut [Sent<'_>], bytes: &mut Vec<u8>) {
    if let [only] = rows {
        return bytes.extend_from_slice(only.record);
    }
    rows.sort_by_cached_key(|row| work.dataset.rows.number(row.member));
    work.codec.begin(bytes, &work.dataset.rows.head(rows[0].member, work.group_of(rows[0].member)), rows.len());
    rows.iter().for_each(|row| bytes.extend_from_slice(&row.record[row.head.into()..]));
}
