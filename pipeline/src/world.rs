//! One state of a table: its points, and the slot and group that each has been given.

use std::sync::Arc;

use skyveil_catalog::Design;
use skyveil_index_format::Layout;
use skyveil_stages::{Coord, Extent, Piece, Points};

use crate::Geometry;

const FREE: u32 = u32::MAX;

pub(crate) struct World {
    pub(crate) geometry: Arc<Geometry>,
    /// By point. A point's index changes whenever another comes or goes; its slot never does.
    pub(crate) slots: Vec<u32>,
    pub(crate) groups: Vec<u32>,
    points_by_slot: Vec<u32>,
}

impl World {
    pub(crate) fn new(geometry: Arc<Geometry>, slots: Vec<u32>, groups: Vec<u32>) -> Self {
        let mut points_by_slot = vec![FREE; slots.iter().max().map_or(0, |&last| last as usize + 1)];
        (0..).zip(&slots).for_each(|(point, &slot)| points_by_slot[slot as usize] = point);
        Self { geometry, slots, groups, points_by_slot }
    }

    /// The world in which each of these sites, given in order with a slot and a group, has come or gone.
    pub(crate) fn with<'a>(&self, moved: impl Iterator<Item = (&'a [Coord], u32, u32)>) -> Self {
        let (old, axes) = (&self.geometry.points, self.geometry.points.axes());
        let (mut sites, mut slots, mut groups) = (Vec::new(), Vec::new(), Vec::new());
        let mut copied = 0;
        for change in moved.map(Some).chain([None]) {
            let found = change.map_or(Err(old.len() as u32), |(site, ..)| old.find(site));
            let until = found.unwrap_or_else(|place| place) as usize;
            sites.extend_from_slice(&old.sites()[copied * axes..until * axes]);
            slots.extend_from_slice(&self.slots[copied..until]);
            groups.extend_from_slice(&self.groups[copied..until]);
            copied = until + usize::from(found.is_ok());
            if let Some((site, slot, group)) = change.filter(|_| found.is_err()) {
                sites.extend_from_slice(site);
                slots.push(slot);
                groups.push(group);
            }
        }
        Self::new(Arc::new(Geometry::new(Points::from_sorted(old.ends().to_vec(), sites))), slots, groups)
    }

    pub(crate) fn point_in(&self, slot: u32) -> Option<u32> {
        self.points_by_slot.get(slot as usize).copied().filter(|&point| point != FREE)
    }

    /// Calls `visit` with each stored block that each piece belongs in.
    #[inline]
    pub(crate) fn route(&self, layout: Layout, design: &Design, pieces: &[Piece], mut visit: impl FnMut(u32, &Piece)) {
        // Neighbouring pieces mostly lie inside the same block.
        let mut last: Option<(usize, u32, Extent)> = None;
        let mut send = |(number, piece): (usize, &Piece)| {
            let partition = &design.partitions[number];
            if !last.is_some_and(|(of, _, bounds)| of == number && bounds.holds(&piece.extent)) {
                last = partition
                    .grid
                    .block_around(&piece.extent)
                    .map(|(cell, bounds)| (number, partition.blocks[cell], bounds));
            }
            match last {
                Some((_, block, _)) => visit(block, piece),
                None => partition.grid.route(&piece.extent, |cell| visit(partition.blocks[cell], piece)),
            }
        };
        match layout {
            Layout::Shapes => {
                design.shapes.classify(&self.geometry.points, &design.rulers, pieces).zip(pieces).for_each(send)
            }
            _ => pieces.iter().for_each(|piece| send((self.groups[piece.point as usize] as usize, piece))),
        }
    }
}
