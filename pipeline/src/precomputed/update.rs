//! What a batch does to the precomputed index: where its new rows go, which points move, and which shards go stale.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use skyveil_catalog::{Drift, PrecomputedCatalog, RecordHead, Snapshot};
use skyveil_dataset::Change;
use skyveil_index_format::{Blocks, ShardId, Slot};
use skyveil_index_writer::Written;
use skyveil_job::{Collective, Error};
use skyveil_stages::{Coord, Points};
use skyveil_store::Store;

use super::build::IndexWork;
use crate::edits::Edits;
use crate::lattice::fit::site_of;
use crate::lattice::placed::{Changed, Placed, PlacedPoints};
use crate::{corners, tiles};

/// A batch with more new rows than this, and than the last full build had points, has outgrown that build's blocks.
/// It is chosen so that a tiny table is not rebuilt for every batch.
const ALWAYS_IN_PLACE: usize = 1000;
/// Once this share of the points has come or gone, the blocks and classes may no longer suit the table. It is a choice.
const NOTABLE_DRIFT: f64 = 0.25;

/// What the records of some slots begin with.
#[derive(Serialize, Deserialize)]
pub(crate) struct Heads {
    slots: Vec<Slot>,
    groups: Vec<u32>,
    /// By axis.
    offsets: Vec<Vec<u64>>,
}

impl Heads {
    pub(crate) fn new(snapshot: &Snapshot) -> Self {
        Self { slots: Vec::new(), groups: Vec::new(), offsets: vec![Vec::new(); snapshot.catalog.columns.len()] }
    }

    pub(crate) fn push(&mut self, slot: Slot, head: &RecordHead) {
        self.slots.push(slot);
        self.groups.push(head.group);
        self.offsets.iter_mut().enumerate().for_each(|(axis, offsets)| offsets.push(head.offset(axis)));
    }

    /// The points of a main run, all of whose slots are in one of the `parts`.
    pub(crate) fn place(parts: Vec<Self>, snapshot: &Snapshot) -> PlacedPoints {
        let mut all = Self::new(snapshot);
        for Self { slots, groups, offsets } in parts {
            all.slots.extend(slots);
            all.groups.extend(groups);
            all.offsets.iter_mut().zip(offsets).for_each(|(all, own)| all.extend(own));
        }
        let spans: Vec<u64> = snapshot.lattice().scales.iter().map(|scale| scale.span).collect();
        let (points, point_of) = Points::merge(&all.offsets, &spans);
        let mut slots = vec![Slot(0); points.len()];
        let mut groups = vec![0; points.len()];
        for ((point, slot), group) in point_of.into_iter().zip(all.slots).zip(all.groups) {
            (slots[point as usize], groups[point as usize]) = (slot, group);
        }
        PlacedPoints::new(points, slots, groups)
    }
}

/// The point of each new row, or why the rows need a full build. New points take `free` slots, and `next` is the
/// index's section in the next catalog.
pub(crate) fn place(
    base: &Snapshot,
    placed: &PlacedPoints,
    next: &mut PrecomputedCatalog,
    rows: &[Change],
    free: impl Iterator<Item = Slot>,
) -> Result<Vec<Placed>, String> {
    let site = |row: &Change| site_of(base, &row.values).map_err(|why| format!("{}: {why}", row.place));
    let sites: Vec<Vec<Coord>> = rows.iter().map(site).collect::<Result<_, _>>()?;
    if sites.len() > ALWAYS_IN_PLACE.max(next.drift().built_points as usize) {
        return Err("the batch has more rows than the index was built for".to_owned());
    }
    // Each new point, by the order in which it first appears.
    let mut new: HashMap<&[Coord], usize> = HashMap::new();
    for site in sites.iter().filter(|site| placed.at(site).is_none()) {
        let count = new.len();
        new.entry(site).or_insert(count);
    }
    let slots: Vec<Slot> = free.take(new.len()).collect();
    let groups = match next {
        PrecomputedCatalog::Tiles(own) => tiles::update::join_groups(own, placed, new.len()),
        PrecomputedCatalog::Corners(_) => vec![0; new.len()],
    };
    let new_point = |site: &[Coord]| Placed { slot: slots[new[site]], head: RecordHead::at(site, groups[new[site]]) };
    Ok(sites.iter().map(|site| placed.at(site).unwrap_or_else(|| new_point(site))).collect())
}

/// What to tell the user if a rebuild would be worth while.
pub fn drift_notice(index: &PrecomputedCatalog) -> Option<String> {
    let Drift { built_points, changed_points } = index.drift();
    (changed_points as f64 > NOTABLE_DRIFT * f64::from(built_points)).then(|| {
        format!(
            "{changed_points} points have come or gone since the index was built for {built_points}; \
             a rebuild is worth while (`skyveil update --rebuild`)"
        )
    })
}

/// One batch, applied to the points.
pub(crate) struct IndexStep {
    pub base: Arc<Snapshot>,
    /// The index's section in the next catalog, so far with the shards of `base`.
    pub next: PrecomputedCatalog,
    pub(super) before: Arc<PlacedPoints>,
    pub after: Arc<PlacedPoints>,
    /// The slots whose point has come, with 1, or gone, with -1.
    pub(super) gains: Vec<(Slot, isize)>,
}

/// The shards that have to be built anew.
pub(crate) struct Stale {
    pub(crate) shards: BTreeSet<ShardId>,
    /// For tiles, at least all the points that reach into them.
    points: Vec<u32>,
}

impl IndexStep {
    /// Adds the points that came or went to the drift in `next`.
    pub(crate) fn new(
        base: &Arc<Snapshot>,
        before: &Arc<PlacedPoints>,
        mut next: PrecomputedCatalog,
        edits: &Edits,
    ) -> Self {
        let moved = edits.iter().filter(|(_, edit)| edit.points_gained() != 0);
        let mut moved: Vec<Placed> = moved.map(|(&slot, edit)| Placed { slot, head: edit.head }).collect();
        moved.sort_unstable_by_key(|placed| placed.head.keys);
        next.drift_mut().changed_points += moved.len() as u64;
        Self {
            base: base.clone(),
            next,
            before: before.clone(),
            after: if moved.is_empty() { before.clone() } else { Arc::new(before.with(&moved)) },
            gains: moved.iter().map(|&Placed { slot, .. }| (slot, edits[&slot].points_gained() as isize)).collect(),
        }
    }

    fn blocks(&self) -> &Blocks {
        self.base.precomputed().blocks()
    }

    /// The shards in which a slot's point, whose region may have changed, is not what it was.
    pub(super) fn shards_changed_by(&self, slot: Slot) -> Vec<ShardId> {
        match &self.next {
            PrecomputedCatalog::Tiles(own) => {
                tiles::update::shards_changed_by(own, self.blocks(), &self.before, &self.after, slot)
            }
            PrecomputedCatalog::Corners(own) => corners::update::shards_changed_by(own, slot),
        }
    }

    /// All workers call this, with all that `changed`.
    pub(super) fn stale(
        &self,
        workers: &mut impl Collective,
        store: &Store,
        changed: &[Changed],
    ) -> Result<Stale, Error> {
        let shards = changed.iter().map(|changed| changed.shard).collect();
        let points = match &self.next {
            PrecomputedCatalog::Tiles(_) => {
                tiles::update::points_in(workers, store, &self.base, &self.after, &shards, changed)?
            }
            PrecomputedCatalog::Corners(_) => Vec::new(),
        };
        Ok(Stale { shards, points })
    }

    pub(crate) fn work(&self, stale: &Stale) -> IndexWork {
        let shards = stale.shards.iter().copied().collect();
        IndexWork::new(self.next.clone(), self.blocks().clone(), self.after.clone(), shards, |_| stale.points.clone())
    }

    /// Adds the shards that do not go with those just `written`. If there are any, all must be built again.
    pub(crate) fn widen(&self, stale: &mut Stale, written: &[Written]) -> bool {
        let before = stale.shards.len();
        match &self.next {
            PrecomputedCatalog::Tiles(own) => stale.shards.extend(tiles::update::outgrown(own, self.blocks(), written)),
            PrecomputedCatalog::Corners(_) => {}
        }
        let widened = stale.shards.len() > before;
        if widened {
            stale.points = self.after.all();
        }
        widened
    }
}
