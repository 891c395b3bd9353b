//! One state of a table: its points, and the slot and group that each has been given.

use std::sync::Arc;

use skyveil_catalog::RecordHead;
use skyveil_dataset::Geometry;
use skyveil_index_format::{ShardId, Slot};
use skyveil_stages::{Coord, Points};

use crate::slots::Slots;

pub(crate) struct PlacedPoints {
    pub geometry: Arc<Geometry>,
    pub slots: Arc<Slots>,
    /// By point.
    pub(crate) groups: Vec<u32>,
}

/// A point in its slot.
#[derive(Clone, Copy)]
pub(crate) struct Placed {
    pub slot: Slot,
    pub head: RecordHead,
}

/// A shard that has to be built anew, and a slot whose part in it has changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
pub(crate) struct Changed {
    pub shard: ShardId,
    pub slot: Slot,
}

impl PlacedPoints {
    pub(crate) fn new(points: Points, slots: Vec<Slot>, groups: Vec<u32>) -> Self {
        Self { geometry: Arc::new(Geometry::new(points)), slots: Arc::new(Slots::new(slots)), groups }
    }

    pub(crate) fn points(&self) -> &Points {
        &self.geometry.points
    }

    pub(crate) fn all(&self) -> Vec<u32> {
        (0..self.points().len() as u32).collect()
    }

    /// The point at a site, if there is one.
    pub(crate) fn at(&self, site: &[Coord]) -> Option<Placed> {
        let point = self.points().find(site).ok()? as usize;
        Some(Placed { slot: self.slots.of_point[point], head: RecordHead::at(site, self.groups[point]) })
    }

    /// The state in which each of these points, given in the order of their sites, has come or gone.
    pub(crate) fn with(&self, moved: &[Placed]) -> Self {
        let old = self.points();
        let axes = self.points().axes();
        let mut sites = Vec::new();
        let mut slots = Vec::new();
        let mut groups = Vec::new();
        let mut copied = 0;
        for change in moved.iter().map(Some).chain([None]) {
            let found = change.map_or(Err(old.len() as u32), |change| old.find(&change.head.site(axes)));
            let until = found.unwrap_or_else(|place| place) as usize;
            sites.extend_from_slice(&old.sites()[copied * axes..until * axes]);
            slots.extend_from_slice(&self.slots.of_point[copied..until]);
            groups.extend_from_slice(&self.groups[copied..until]);
            copied = until + usize::from(found.is_ok());
            if let Some(Placed { slot, head }) = change.filter(|_| found.is_err()) {
                sites.extend(head.site(axes));
                slots.push(*slot);
                groups.push(head.group);
            }
        }
        Self::new(Points::from_sorted(old.ends().to_vec(), sites), slots, groups)
    }
}
