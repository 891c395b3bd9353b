//! A process's copy of the stored table, and what a batch of changes does to it.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use bytes::Bytes;
use rayon::prelude::*;
use skyveil_catalog::Snapshot;
use skyveil_stages::{Coord, Points, offset_of, site};
use skyveil_store::block_on;
use skyveil_table::{Decimal, printable};

use super::changes::{Change, Changes};
use super::groups::Groups;
use super::rebuild::Rebuild;
use super::rows::{Edit, Edits, Rows};
use crate::draft::Draft;
use crate::world::World;
use crate::{Error, Geometry, Owner};

/// A batch with more new rows than this, and than the last full build had points, has outgrown that build's blocks.
const ALWAYS_IN_PLACE: usize = 1000;

pub(super) struct Ledger {
    pub(super) snapshot: Arc<Snapshot>,
    pub(super) world: Arc<World>,
    pub(super) rows: Rows,
}

/// One batch, applied.
pub(super) struct Step {
    pub(super) base: Arc<Snapshot>,
    pub(super) before: Arc<World>,
    pub(super) after: Arc<World>,
    /// The next snapshot, so far with the objects of `base`.
    pub(super) draft: Draft,
    /// How many rows each slot gained.
    pub(super) gains: Vec<(u32, isize)>,
    /// The records of the packs that changed.
    pub(super) packs: BTreeMap<u32, Vec<Bytes>>,
}

pub(super) enum Applied {
    Step(Box<Step>),
    Rebuild(Rebuild),
}

impl Ledger {
    pub(super) fn load(owner: &Owner, number: u64) -> Result<Self, Error> {
        let snapshot = Snapshot::open(&owner.key, block_on(owner.store.manifest(number))?)?;
        let rows = Rows::load(&owner.store, &snapshot)?;
        let in_use: Vec<u32> = rows.slots_in_use().collect();
        let field = |of: &(dyn Fn(&skyveil_catalog::Record<'_>) -> u64 + Sync)| -> Result<Vec<u64>, Error> {
            let mut values = vec![0; in_use.len()];
            let read = |(value, &slot): (&mut u64, &u32)| {
                rows.read(&snapshot, slot, |record| Ok(of(&record))).map(|read| *value = read)
            };
            values.par_iter_mut().zip(&in_use).try_for_each(read).map(|()| values)
        };
        let spans: Vec<u64> = snapshot.catalog.columns.iter().map(|column| column.scale.span).collect();
        let columns = (0..spans.len()).map(|axis| field(&|record| offset_of(record.site()[axis])));
        let (points, point_of) = Points::merge(&columns.collect::<Result<Vec<_>, _>>()?, &spans);
        let (mut slots, mut groups) = (vec![0; points.len()], vec![0; points.len()]);
        for ((point, &slot), group) in point_of.into_iter().zip(&in_use).zip(field(&|record| record.group.into())?) {
            (slots[point as usize], groups[point as usize]) = (slot, group as u32);
        }
        let world = Arc::new(World::new(Arc::new(Geometry::new(points)), slots, groups));
        Ok(Self { snapshot: Arc::new(snapshot), world, rows })
    }

    /// After an error the ledger is of no further use. The store has not been touched.
    pub(super) fn apply(&mut self, changes: Changes, must_rebuild: bool) -> Result<Applied, Error> {
        let base = self.snapshot.clone();
        let mut edits = Edits::new();
        changes.deletes.iter().try_for_each(|change| self.delete(change, &mut edits))?;
        if let Some(column) = base.catalog.id_column.filter(|_| !changes.inserts.is_empty()) {
            let ids = self.rows.ids(&base, column as usize)?;
            for change in &changes.inserts {
                let id = change.cells[column as usize].trim();
                if id.is_empty() || ids.insert(id.to_owned(), u32::MAX).is_some() {
                    let fault = if id.is_empty() {
                        "the id is empty".to_owned()
                    } else {
                        format!("the id \"{}\" is taken", printable(id))
                    };
                    return Err(Error::Input(format!("{}: {fault}; nothing was changed", change.place)));
                }
            }
        }
        let sites: Result<Vec<_>, String> = changes.inserts.iter().map(|change| self.site_of(change)).collect();
        let sites = match sites {
            _ if must_rebuild => Err("--rebuild asks for one".to_owned()),
            Ok(sites) if sites.len() > ALWAYS_IN_PLACE.max(base.catalog.built_points as usize) => {
                Err("the batch has more rows than the index was built for".to_owned())
            }
            sites => sites,
        };
        let mut draft = Draft { manifest: base.manifest().clone(), catalog: base.catalog.clone() };
        let inserted = match sites {
            Ok(sites) => self.insert(&changes, sites, &mut edits, &mut draft).map(Ok)?,
            Err(reason) => Err(reason),
        };
        self.rows.commit(&edits, draft.manifest.slots_per_pack);
        Ok(match inserted {
            Ok(()) => Applied::Step(Box::new(self.step(draft, &changes, &edits))),
            Err(reason) => Applied::Rebuild(Rebuild { reason, changes }),
        })
    }

    /// Where a row lies on the lattice, or why it has no place there.
    fn site_of(&self, change: &Change) -> Result<Vec<Coord>, String> {
        let catalog = &self.snapshot.catalog;
        let mut sites = vec![site(0); self.snapshot.ends.len()];
        for ((at, value), column) in sites.iter_mut().zip(change.values()).zip(&catalog.columns) {
            let scale = &column.scale;
            *at = site(scale.offset(&value).ok_or_else(|| {
                let inside = (scale.value(0)..=scale.value(scale.span)).contains(&value);
                let fault =
                    if inside { "has more decimals than the column had" } else { "is outside the column's range" };
                format!(
                    "{}: the value of \"{}\" {fault}",
                    change.place,
                    printable(&catalog.names[column.position as usize])
                )
            })?);
        }
        Ok(sites)
    }

    fn slot_at(&self, site: &[Coord]) -> Option<u32> {
        self.world.geometry.points.find(site).ok().map(|point| self.world.slots[point as usize])
    }

    fn edit<'e>(&self, slot: u32, edits: &'e mut Edits) -> Result<&'e mut Edit, Error> {
        Ok(match edits.entry(slot) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => entry.insert(self.rows.edit(&self.snapshot, slot)?),
        })
    }

    /// Removes the first stored row that matches.
    fn delete(&mut self, change: &Change, edits: &mut Edits) -> Result<(), Error> {
        let snapshot = self.snapshot.clone();
        let catalog = &snapshot.catalog;
        let absent = || Error::Input(format!("{}: there is no such row to delete; nothing was changed", change.place));
        let slot = match catalog.id_column {
            Some(column) => self.rows.ids(&snapshot, column as usize)?.remove(change.cells[0].trim()),
            None => self.site_of(change).ok().filter(|_| !change.cells.is_empty()).and_then(|site| self.slot_at(&site)),
        };
        let rows = &mut self.edit(slot.ok_or_else(absent)?, edits)?.rows;
        let (columns, values) = (catalog.names.len(), change.values());
        // The site has settled the indexed columns, unless the lattice rounds them.
        let same = |cells: &[String]| {
            let indexed = |column: usize| catalog.columns.iter().any(|indexed| indexed.position as usize == column);
            (0..columns).all(|column| indexed(column) || same_value(&cells[column], &change.cells[column]))
                && cells[columns..].iter().zip(&values).all(|(exact, value)| exact.parse().ok().as_ref() == Some(value))
        };
        let found = match catalog.id_column {
            Some(column) => rows.iter().position(|(_, cells)| cells[column as usize].trim() == change.cells[0].trim()),
            None => rows
                .iter()
                .position(|(_, cells)| cells[..columns] == change.cells)
                .or_else(|| rows.iter().position(|(_, cells)| same(cells))),
        };
        rows.remove(found.ok_or_else(absent)?);
        Ok(())
    }

    fn insert(
        &mut self,
        changes: &Changes,
        sites: Vec<Vec<Coord>>,
        edits: &mut Edits,
        draft: &mut Draft,
    ) -> Result<(), Error> {
        let snapshot = self.snapshot.clone();
        let catalog = &snapshot.catalog;
        // A slot that this batch frees is not among these, so within a batch a slot stands for one point.
        let taken = |slot: &u32| self.rows.records.get(*slot as usize).is_some_and(|record| !record.is_empty());
        let mut free = (0..).filter(|slot| !taken(slot)).take(sites.len()).collect::<Vec<u32>>().into_iter();
        let (mut new_slots, mut groups) = (HashMap::new(), Groups::new(&self.world, draft));
        for (change, site) in changes.inserts.iter().zip(sites) {
            let slot = self.slot_at(&site).unwrap_or_else(|| {
                *new_slots.entry(site).or_insert_with_key(|site| {
                    let slot = free.next().expect("there is a free slot for each row");
                    edits.insert(
                        slot,
                        Edit { site: site.clone(), group: groups.join(draft), rows_before: 0, rows: Vec::new() },
                    );
                    slot
                })
            });
            let exact = change.values().into_iter().filter(|_| catalog.is_rounded()).map(|value| value.to_string());
            let cells = change.cells.iter().cloned().chain(exact).collect();
            self.edit(slot, edits)?.rows.push((catalog.last_row + change.position + 1, cells));
            if let Some(column) = catalog.id_column {
                self.rows
                    .ids(&snapshot, column as usize)?
                    .insert(change.cells[column as usize].trim().to_owned(), slot);
            }
        }
        Ok(())
    }

    fn step(&mut self, mut draft: Draft, changes: &Changes, edits: &Edits) -> Step {
        let moved: BTreeMap<&[Coord], (u32, &Edit)> = (edits.iter())
            .filter(|(_, edit)| (edit.rows_before == 0) != edit.rows.is_empty())
            .map(|(&slot, edit)| (edit.site.as_slice(), (slot, edit)))
            .collect();
        let before = self.world.clone();
        if !moved.is_empty() {
            self.world = Arc::new(before.with(moved.iter().map(|(&site, &(slot, edit))| (site, slot, edit.group))));
        }
        let Draft { manifest, catalog } = &mut draft;
        manifest.number += 1;
        catalog.rows = catalog.rows + changes.inserts.len() as u64 - changes.deletes.len() as u64;
        catalog.points = self.world.geometry.points.len() as u32;
        catalog.last_row += changes.numbers_used;
        catalog.changed_points += moved.len() as u64;
        catalog.updates += 1;

        let mut packs = BTreeMap::new();
        for pack in edits.keys().map(|slot| slot / manifest.slots_per_pack) {
            let records = || {
                self.rows
                    .records
                    .chunks(manifest.slots_per_pack as usize)
                    .nth(pack as usize)
                    .unwrap_or_default()
                    .to_vec()
            };
            packs.entry(pack).or_insert_with(records);
        }
        let gains =
            edits.iter().map(|(&slot, edit)| (slot, edit.rows.len() as isize - edit.rows_before as isize)).collect();
        Step { base: self.snapshot.clone(), before, after: self.world.clone(), draft, gains, packs }
    }
}

/// Whether two cells say the same, though one may have been through a spreadsheet. `007` and `7` do not.
fn same_value(a: &str, b: &str) -> bool {
    let (a, b) = (a.trim(), b.trim());
    let fractional = |text: &str| text.contains('.');
    a == b
        || ((fractional(a) || fractional(b))
            && a.parse::<Decimal>().is_ok_and(|a| b.parse().is_ok_and(|b: Decimal| a == b)))
}
