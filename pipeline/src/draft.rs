//! A snapshot that is not published yet.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use skyveil_catalog::Catalog;
use skyveil_index_format::{Layout, Manifest};
use skyveil_index_writer::Written;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Draft {
    pub(crate) manifest: Manifest,
    pub(crate) catalog: Catalog,
}

impl Draft {
    /// The number of shards, if the slots below `slots` are in use.
    pub(crate) fn shards(&self, slots: u32) -> u32 {
        let design = &self.catalog.design;
        match self.manifest.layout {
            Layout::Corners => slots.div_ceil(design.slots_per_block),
            _ => design
                .partitions
                .iter()
                .map(|part| part.blocks.len() as u32)
                .sum::<u32>()
                .div_ceil(self.manifest.blocks_per_shard),
        }
    }

    /// Takes over the padding that objects were written with. Returns the partitions whose leaves grew.
    pub(crate) fn raise_capacities(&mut self, written: &[Written]) -> Vec<u32> {
        let mut grown = Vec::new();
        for written in written {
            let Written::Shard { capacities, .. } = written else { continue };
            for &(partition, capacity) in capacities {
                let own = &mut self.catalog.design.partitions[partition as usize].capacity;
                if capacity > *own {
                    *own = capacity;
                    grown.push(partition);
                }
            }
        }
        grown
    }

    /// Puts each object in its place: over the one that was there, or after the last.
    pub(crate) fn fill(&mut self, written: impl IntoIterator<Item = Written>) {
        let by_place: BTreeMap<_, _> = written.into_iter().map(|written| (written.place(), written)).collect();
        let written: Vec<Written> = by_place.into_values().collect();
        self.raise_capacities(&written);
        let Self { manifest, catalog } = self;
        for written in written {
            match written {
                Written::Shard { number, shard, entries, .. } => {
                    set(&mut manifest.shards, number, shard);
                    set(&mut catalog.entries, number, entries);
                }
                Written::Pack { number, pack } => set(&mut manifest.packs, number, pack),
            }
        }
        let tiled = manifest.layout != Layout::Corners;
        manifest.partitions = if tiled { catalog.design.partitions.len() as u32 } else { catalog.points };
    }
}

fn set<T>(list: &mut Vec<T>, index: u32, item: T) {
    match list.get_mut(index as usize) {
        Some(old) => *old = item,
        None => {
            assert_eq!(list.len(), index as usize, "every object before a new one has been written");
            list.push(item);
        }
    }
}
