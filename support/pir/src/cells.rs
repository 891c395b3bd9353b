//! A snapshot as cells of one length, which anyone can work out from the public part of its manifest.

use std::ops::Range;

use skyveil_index_format::frame::HEADER_LEN;
use skyveil_index_format::wire::Read;
use skyveil_index_format::{Manifest, Object, ObjectNumber, PageKind, Place};

const CELL_LENS: (usize, usize) = (16, 1 << 16);
/// One request reads at most so many cells, and at most so many bytes of them.
const MOST_READS: usize = 1024;
const MOST_BYTES: usize = 2 << 20;

/// The objects that one request reads from. A node sees which region that is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Region {
    /// The shards.
    Tiles,
    /// The leaves of the views of all runs.
    Leaves,
    /// The packs of all runs.
    Rows,
}

impl Region {
    /// In the order of their numbers.
    pub const ALL: [Self; 3] = [Self::Tiles, Self::Leaves, Self::Rows];

    fn has(self, place: Place) -> bool {
        matches!(
            (self, place),
            (Self::Tiles, Place::Shard(_))
                | (Self::Leaves, Place::Pages { kind: PageKind::Leaf, .. })
                | (Self::Rows, Place::Pack(..))
        )
    }

    /// Pages and chunks of the largest run are one cell each. The leaves of tiles vary, and most lie in one or two.
    fn cell_len(self, manifest: &Manifest) -> u64 {
        match self {
            Self::Tiles => manifest.precomputed.as_ref().map_or(0, |index| {
                let mean = bytes(index.blocks().objects()) / index.blocks().leaves().max(1);
                mean.min(CELL_LENS.1 as u64).next_power_of_two()
            }),
            Self::Leaves => {
                let shelves = manifest.runs.iter().filter_map(|run| run.views.as_ref());
                shelves.max_by_key(|views| bytes(&views.leaves.objects)).map_or(0, |views| views.leaves.page_len.into())
            }
            Self::Rows => {
                let largest = manifest.runs.iter().max_by_key(|run| bytes(&run.packs.objects));
                largest.and_then(|run| run.packs.chunks).map_or(0, |chunks| chunks.len.into())
            }
        }
    }
}

fn bytes<'a>(objects: impl IntoIterator<Item = &'a Object>) -> u64 {
    objects.into_iter().map(|object| u64::from(object.len)).sum()
}

/// All that a request and its reply depend on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Grid {
    /// In the region.
    pub cells: usize,
    /// The bytes of each.
    pub cell_len: usize,
}

impl Grid {
    /// The most cells that one request can read.
    pub fn most_reads(self) -> usize {
        MOST_READS.min(MOST_BYTES / self.cell_len)
    }
}

/// A region, cut into cells. Each object's cells begin after its header, and its last is filled up with zeros.
pub struct Cells<'a> {
    /// Their number and length.
    pub grid: Grid,
    /// By rising number, each with its first cell.
    objects: Vec<(ObjectNumber, &'a Object, usize)>,
}

impl<'a> Cells<'a> {
    /// Those of one region of a snapshot.
    pub fn of(manifest: &'a Manifest, region: Region) -> Self {
        let cell_len = (region.cell_len(manifest) as usize).clamp(CELL_LENS.0, CELL_LENS.1);
        let mut cells = 0;
        let mut objects = Vec::new();
        for ((number, place), object) in ObjectNumber::all().zip(manifest.places()).zip(manifest.objects()) {
            if region.has(place) {
                objects.push((number, object, cells));
                cells += (object.len as usize).saturating_sub(HEADER_LEN).div_ceil(cell_len);
            }
        }
        Self { grid: Grid { cells, cell_len }, objects }
    }

    /// The region's objects, in the order of their cells.
    pub fn objects(&self) -> impl Iterator<Item = &'a Object> {
        self.objects.iter().map(|&(_, object, _)| object)
    }

    /// The cells that hold a range, and where in the first it begins. `None` if it lies outside the region.
    pub fn holding(&self, Read { object, span }: Read) -> Option<(Range<usize>, usize)> {
        let (_, stored, first) = self.objects[self.objects.binary_search_by_key(&object, |own| own.0).ok()?];
        let start = (span.offset as usize).checked_sub(HEADER_LEN).filter(|_| stored.holds(span))?;
        let len = self.grid.cell_len;
        Some((first + start / len..first + (start + span.len as usize).div_ceil(len), start % len))
    }
}
