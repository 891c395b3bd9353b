//! Finding a group for each new point of the `groups` layout.

use skyveil_catalog::Partition;
use skyveil_index_format::Layout;
use skyveil_stages::Grid;

use crate::draft::Draft;
use crate::world::World;

/// The number of points in each group, for finding one with room.
pub(super) struct Groups {
    sizes: Vec<u32>,
    first_with_room: usize,
}

impl Groups {
    pub(super) fn new(world: &World, draft: &Draft) -> Self {
        let mut sizes = vec![0; draft.catalog.design.partitions.len()];
        if draft.manifest.layout == Layout::Groups {
            world.groups.iter().for_each(|&group| sizes[group as usize] += 1);
        }
        Self { sizes, first_with_room: 0 }
    }

    /// The group of a new point. When all have `l` points, a new partition is added.
    pub(super) fn join(&mut self, draft: &mut Draft) -> u32 {
        let Some(l) = draft.catalog.settings.group_size.filter(|_| draft.manifest.layout == Layout::Groups) else {
            return 0;
        };
        self.first_with_room += self.sizes[self.first_with_room..].iter().take_while(|&&size| size >= l).count();
        if self.first_with_room == self.sizes.len() {
            let partitions = &mut draft.catalog.design.partitions;
            let block = partitions.iter().map(|partition| partition.blocks.len() as u32).sum();
            partitions.push(Partition { grid: Grid::whole(), blocks: vec![block], capacity: 0 });
            self.sizes.push(0);
        }
        self.sizes[self.first_with_room] += 1;
        self.first_with_room as u32
    }
}
