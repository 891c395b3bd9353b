//! Reading the rows of a snapshot back, pack by pack.

use std::collections::VecDeque;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use skyveil_catalog::{Context, Record, Row, Snapshot};
use skyveil_index_format::{Malformed, Object, PackId, PageKind, Place, RunId, Slot, snapshot_name};
use skyveil_job::{Error, WorkerId};
use skyveil_store::{Store, block_on, runtime};
use skyveil_views::{Value, slots_at};

/// The objects that a worker has on their way while it works on another. It is a choice.
const READ_AHEAD: usize = 4;

/// Where the rows of a point lie.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Address {
    pub run: RunId,
    pub slot: Slot,
}

/// A row that does not depend on any run's keys.
#[derive(Serialize, Deserialize)]
pub struct PlainRow {
    pub number: u64,
    pub cells: Vec<String>,
    /// Exact, in the indexed and then the filter columns.
    pub values: Vec<Option<Value>>,
}

/// A snapshot, and the store that has its objects.
#[derive(Clone, Copy)]
pub struct Stored<'a> {
    pub store: &'a Store,
    pub snapshot: &'a Snapshot,
}

/// A pack, decrypted.
pub struct Pack {
    pub run: RunId,
    pub id: PackId,
    /// The plain record in each slot. A free slot has an empty one.
    pub records: Vec<Bytes>,
}

impl<'a> Stored<'a> {
    pub fn runs(self) -> impl Iterator<Item = RunId> + use<> {
        RunId::all().take(self.snapshot.catalog.runs.len())
    }

    pub(crate) fn packs_of(self, run: RunId) -> impl Iterator<Item = (RunId, PackId)> + use<> {
        PackId::all().take(self.snapshot.manifest().run(run).packs.objects.len()).map(move |pack| (run, pack))
    }

    /// One member's share of the packs of some runs.
    pub fn share(self, worker: WorkerId, runs: impl IntoIterator<Item = RunId>) -> Vec<(RunId, PackId)> {
        runs.into_iter().flat_map(|run| self.packs_of(run)).filter(|&pack| worker.has_pack(pack)).collect()
    }

    /// The pack that an address belongs in, which need not exist yet.
    pub fn pack_at(self, Address { run, slot }: Address) -> (RunId, PackId) {
        (run, self.snapshot.manifest().run(run).packs.pack_of(slot))
    }

    /// The bytes of each of some objects in turn.
    pub fn read(self, places: Vec<Place>) -> impl Iterator<Item = Result<Bytes, Error>> {
        let begin = move |place: Place| {
            let store: Store = self.store.clone();
            let object: Object = self.snapshot.object(place)?.1.clone();
            Ok::<_, Error>(runtime().spawn(async move { store.read_object(&object).await }))
        };
        let mut places = places.into_iter();
        let mut begun = VecDeque::new();
        std::iter::from_fn(move || {
            begun.extend(places.by_ref().take(READ_AHEAD - begun.len()).map(begin));
            Some(begun.pop_front()?.and_then(|read| Ok(block_on(read).expect("a read does not panic")?)))
        })
    }

    /// Each of some packs in turn.
    pub fn open(self, packs: Vec<(RunId, PackId)>) -> impl Iterator<Item = Result<Pack, Error>> {
        let read = self.read(packs.iter().map(|&(run, pack)| Place::Pack(run, pack)).collect());
        let open = move |((run, id), bytes): (_, Result<_, Error>)| {
            Ok(Pack { run, id, records: self.snapshot.open_pack(run, id, bytes?)? })
        };
        packs.into_iter().zip(read).map(open)
    }

    /// Calls `visit` with each record in use of a pack.
    pub fn each_record<'p>(
        self,
        pack: &'p Pack,
        mut visit: impl FnMut(Slot, Record<'p>) -> Result<(), Malformed>,
    ) -> Result<(), Error> {
        let slots = self.snapshot.manifest().run(pack.run).packs.slots(pack.id);
        for (slot, plain) in slots.zip(&pack.records).filter(|(_, plain)| !plain.is_empty()) {
            self.snapshot.read_record(pack.run, slot, plain, |record| visit(slot, record))?;
        }
        Ok(())
    }

    /// A stored row's exact value in each indexed column, and then in each filter column.
    pub fn values(self, run: RunId, record: &Record<'_>, row: &Row<'_>) -> impl Iterator<Item = Option<Value>> {
        let catalog = &self.snapshot.catalog;
        // A row has its exact values with it where its keys are rounded.
        let exact = &row.cells[catalog.names.len()..];
        let indexed = catalog.columns.len();
        catalog.run(run).columns.iter().enumerate().map(move |(number, column)| match exact.get(number) {
            Some(text) => text.parse().ok().map(Value::Number),
            None => column.value(record.key(row, indexed, number)),
        })
    }

    pub fn plain(self, run: RunId, record: &Record<'_>, row: &Row<'_>) -> PlainRow {
        let cells = row.cells[..self.snapshot.catalog.names.len()].iter().map(|&cell| cell.to_owned()).collect();
        PlainRow { number: row.number, cells, values: self.values(run, record, row).collect() }
    }

    /// Calls `visit` with every record in one worker's share of the packs of some runs.
    pub fn each_record_of(
        self,
        worker: WorkerId,
        runs: impl IntoIterator<Item = RunId>,
        mut visit: impl FnMut(Address, Record<'_>) -> Result<(), Malformed>,
    ) -> Result<(), Error> {
        for pack in self.open(self.share(worker, runs)) {
            let pack = pack?;
            self.each_record(&pack, |slot, record| visit(Address { run: pack.run, slot }, record))?;
        }
        Ok(())
    }

    /// The slots of a run with views that have these values in the indexed columns. Objects are read whole and in
    /// their own order, so the provider sees neither a page nor which object is for which point.
    pub fn slots_at(self, run: RunId, points: &[&[Option<Value>]]) -> Result<Vec<Slot>, Error> {
        let Self { store, snapshot } = self;
        let own = snapshot.catalog.run(run);
        let (trees, shelves) =
            own.trees.as_ref().zip(snapshot.manifest().run(run).views.as_ref()).expect("it has views");
        let damaged = |why: Malformed| Error::from(why.of(snapshot_name(snapshot.manifest().number)));
        let mut last = None;
        let mut page = |kind: PageKind, position: u32| {
            let (index, span) = shelves.of(kind).locate(position);
            let place = Place::Pages { run, kind, index };
            let object = match last.take() {
                Some((known, object)) if known == place => object,
                _ => block_on(store.read_object(snapshot.object(place)?.1))?,
            };
            let (_, object): &(_, Bytes) = last.insert((place, object));
            let sealed =
                object.get(span.range()).ok_or_else(|| damaged(Malformed("a view points beyond its pages")))?;
            Ok(snapshot.open_owned(Context::View { run, kind, position }, span.offset, sealed.to_vec())?)
        };
        slots_at(trees, &own.columns, points, &mut page, &damaged)
    }

    /// Calls `visit` with every row of some runs, pack by pack.
    pub fn each_row(
        self,
        runs: impl Iterator<Item = RunId>,
        mut visit: impl FnMut(RunId, &Record<'_>, &Row<'_>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        self.each_row_of(WorkerId::ALONE, runs, |address, record, row| visit(address.run, record, row))
    }

    /// The same in one worker's share of the packs.
    pub fn each_row_of(
        self,
        worker: WorkerId,
        runs: impl Iterator<Item = RunId>,
        mut visit: impl FnMut(Address, &Record<'_>, &Row<'_>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut outcome = Ok(());
        let read = self.each_record_of(worker, runs, |address, record| {
            record.each_row(|row| {
                if outcome.is_ok() {
                    outcome = visit(address, &record, row);
                }
            })?;
            // This ends the loop, and `outcome` has the real cause.
            outcome.as_ref().map_err(|_| Malformed("its reader has failed")).copied()
        });
        outcome.and(read)
    }
}
