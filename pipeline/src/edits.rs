//! What one batch does to stored records: rows leave them, and in place, rows join them.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use bytes::Bytes;
use skyveil_catalog::{Record, RecordCodec, RecordHead, Row};
use skyveil_dataset::{Address, Changes, Stored, matching};
use skyveil_index_format::{RunId, Slot};
use skyveil_job::Error;
use skyveil_values::Decimal;
use skyveil_views::Key;

use crate::lattice::placed::Placed;

/// A row as its run stores it, with text of its own.
struct OwnedRow {
    number: u64,
    cells: Vec<String>,
    filters: Vec<Key>,
}

/// A record whose rows change.
pub(crate) struct Edit {
    pub head: RecordHead,
    rows_before: usize,
    rows: Vec<OwnedRow>,
    deleted: Vec<OwnedRow>,
}

/// Those of one run.
pub(crate) type Edits = BTreeMap<Slot, Edit>;

/// Those of all runs.
#[derive(Default)]
pub(crate) struct Edited {
    runs: BTreeMap<RunId, Edits>,
    /// The numbers of the rows that go.
    pub deleted: HashSet<u64>,
}

impl Edit {
    pub(crate) fn rows_gained(&self) -> isize {
        self.rows.len() as isize - self.rows_before as isize
    }

    /// 1 if its point has come, -1 if it has gone, and otherwise 0.
    pub(crate) fn points_gained(&self) -> i32 {
        i32::from(!self.rows.is_empty()) - i32::from(self.rows_before > 0)
    }

    fn keys(&self, rows: &[OwnedRow], indexed: usize) -> BTreeSet<Vec<Key>> {
        rows.iter().map(|row| [&self.head.keys[..indexed], &row.filters].concat()).collect()
    }

    /// The keys of each entry that its rows call for in a view.
    pub(crate) fn entries(&self, indexed: usize) -> BTreeSet<Vec<Key>> {
        self.keys(&self.rows, indexed)
    }

    /// The keys of each entry that only its deleted rows called for.
    pub(crate) fn lost_entries(&self, indexed: usize) -> BTreeSet<Vec<Key>> {
        &self.keys(&self.deleted, indexed) - &self.entries(indexed)
    }

    /// The plain record, which is empty if the slot is free.
    pub(crate) fn record(&self, codec: &RecordCodec) -> Bytes {
        let mut bytes = Vec::new();
        if !self.rows.is_empty() {
            let mut record = codec.begin(&mut bytes, &self.head, self.rows.len());
            for OwnedRow { number, cells, filters } in &self.rows {
                record.row(*number, cells.iter().map(String::as_str), filters.iter().copied());
            }
        }
        bytes.into()
    }
}

impl Edited {
    /// `records` has all that `changes` are about. `places` has the point of each new row, or else is empty.
    pub(crate) fn new(
        stored: Stored<'_>,
        records: &[(Address, Bytes)],
        changes: &Changes,
        places: &[Placed],
    ) -> Result<Self, Error> {
        let catalog = &stored.snapshot.catalog;
        let mut plain = Vec::new();
        let mut all = BTreeMap::new();
        for (address @ Address { run, slot }, bytes) in records {
            let read = |record: Record<'_>| {
                let rows = record.rows()?;
                plain.extend(rows.iter().map(|row| stored.plain(*run, &record, row)));
                let owned = |row: Row<'_>| OwnedRow {
                    number: row.number,
                    cells: row.cells.into_iter().map(str::to_owned).collect(),
                    filters: row.filters,
                };
                let rows: Vec<OwnedRow> = rows.into_iter().map(owned).collect();
                Ok(Edit { head: record.head, rows_before: rows.len(), rows, deleted: Vec::new() })
            };
            all.insert(*address, stored.snapshot.read_record(*run, *slot, bytes, read)?);
        }
        plain.sort_unstable_by_key(|row| row.number);
        let deleted = matching::deleted(catalog, &plain, changes)?;
        for edit in all.values_mut() {
            edit.deleted = edit.rows.extract_if(.., |row| deleted.contains(&row.number)).collect();
        }

        for (row, &Placed { slot, head }) in changes.inserts.iter().zip(places) {
            let numbers = row.values.iter().filter_map(|value| value.as_ref()?.number());
            let exact = numbers.filter(|_| catalog.is_rounded()).map(Decimal::to_string);
            let cells = row.cells.iter().cloned().chain(exact).collect();
            let empty = || Edit { head, rows_before: 0, rows: Vec::new(), deleted: Vec::new() };
            let edit = all.entry(Address { run: RunId::MAIN, slot }).or_insert_with(empty);
            edit.rows.push(OwnedRow { number: row.number(catalog), cells, filters: Vec::new() });
        }

        let mut runs: BTreeMap<RunId, Edits> = BTreeMap::new();
        all.retain(|_, edit| !edit.deleted.is_empty() || edit.rows_gained() != 0);
        all.into_iter().for_each(|(Address { run, slot }, edit)| _ = runs.entry(run).or_default().insert(slot, edit));
        Ok(Self { runs, deleted })
    }

    /// The runs that change.
    pub(crate) fn by_run(&self) -> impl Iterator<Item = (RunId, &Edits)> {
        self.runs.iter().map(|(&run, edits)| (run, edits))
    }

    fn of(&self, run: RunId) -> impl Iterator<Item = &Edit> {
        self.runs.get(&run).into_iter().flat_map(Edits::values)
    }

    pub(crate) fn rows_gone(&self, run: RunId) -> u64 {
        self.of(run).map(|edit| edit.deleted.len() as u64).sum()
    }

    pub(crate) fn points_gone(&self, run: RunId) -> u64 {
        self.of(run).filter(|edit| edit.points_gained() < 0).count() as u64
    }
}
