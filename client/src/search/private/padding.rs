//! How many cells each round of private reads has room for, and how many rounds there are. That is all that a node sees
//! of a query, so it comes from the snapshot, and doubles only where a query needs more.

use skyveil_catalog::Snapshot;
use skyveil_index_format::RunId;
use skyveil_index_format::frame::HEADER_LEN;
use skyveil_pir::{Grid, Region};
use skyveil_views::{ReadBound, usual_answer};

/// The smallest size for rows has room for this many times the answer that is expected of independent columns.
const ROOM_FOR_ANSWERS: f64 = 2.0;
const LEAST_ROWS: usize = 16;
/// The longest overflow of one record that the smallest size makes room for. Every query pays for that room, at over three
/// bytes for each.
const LONGEST_HIDDEN: usize = 64 << 10;
/// The rounds that nearly every search of views ends within: on its own, and beside tiles.
const ROUNDS: usize = 4;
const ROUNDS_BESIDE: usize = 2;

/// What a request for ranges is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Round {
    Tiles,
    Leaves,
    Homes,
    Overflow,
}

impl Round {
    pub(super) fn region(self) -> Region {
        match self {
            Self::Tiles => Region::Tiles,
            Self::Leaves => Region::Leaves,
            Self::Homes | Self::Overflow => Region::Rows,
        }
    }
}

/// The padding of one query.
pub(crate) struct Padding {
    /// If tiles are searched, the longest leaf of each partition.
    longest: Vec<u32>,
    read_bounds: Vec<ReadBound>,
    /// The rounds of leaves so far.
    rounds: usize,
}

impl Padding {
    pub(super) fn new(longest: Vec<u32>, read_bounds: Vec<ReadBound>) -> Self {
        Self { longest, read_bounds, rounds: 0 }
    }

    /// The cells that the next round has room for, when it needs so many.
    pub(super) fn pad(&mut self, snapshot: &Snapshot, round: Round, grid: Grid, needed: usize) -> usize {
        let mut room = match round {
            Round::Tiles => self.longest.iter().map(|&len| cells_across(len, grid)).sum(),
            Round::Leaves => self.leaves(snapshot, grid),
            Round::Homes => homes(snapshot),
            Round::Overflow => overflow(snapshot, grid),
        };
        self.rounds += usize::from(round == Round::Leaves);
        while room < needed {
            room = (2 * room).max(1);
        }
        room.min(grid.cells)
    }

    pub(super) fn start_over(&mut self) {
        self.rounds = 0;
    }

    /// The most that the search can ask for in this round.
    fn leaves(&self, snapshot: &Snapshot, grid: Grid) -> usize {
        let of_run = |&ReadBound { run, first, .. }: &ReadBound| {
            let shelf = &snapshot.manifest().run(RunId(run as u32)).views.as_ref().expect("it has trees").leaves;
            let each = if shelf.page_len as usize == grid.cell_len { 1 } else { cells_across(shelf.page_len, grid) };
            // The bound was rounded down before it was doubled.
            (((first + 1) << self.rounds.min(24)) - 1).min(shelf.pages() as usize) * each
        };
        self.read_bounds.iter().map(of_run).sum()
    }

    /// The rounds of leaves that must follow a finished search, to make an even number and no fewer than is usual.
    pub(super) fn idle_rounds(&self) -> usize {
        let least = match &*self.read_bounds {
            [] => 0,
            _ if !self.longest.is_empty() => ROUNDS_BESIDE,
            runs if runs.iter().all(|run| run.at_once) => 1,
            _ => ROUNDS,
        };
        if self.rounds <= least { least - self.rounds } else { self.rounds % 2 }
    }
}

/// The most cells that a part of that length can touch.
fn cells_across(len: u32, grid: Grid) -> usize {
    (len as usize).saturating_sub(1).div_ceil(grid.cell_len) + 1
}

fn homes(snapshot: &Snapshot) -> usize {
    let catalog = &snapshot.catalog;
    let points: f64 = catalog.runs.iter().map(|run| f64::from(run.points)).sum();
    let expected = usual_answer(points, catalog.columns.len());
    ((ROOM_FOR_ANSWERS * expected) as usize).next_power_of_two().max(LEAST_ROWS)
}

/// Room for the homes' share of all overflow, and for a usual answer beside any one long record. No record has more
/// overflow than its pack, whose size is public. It is 0 only where no query can need an overflow.
fn overflow(snapshot: &Snapshot, grid: Grid) -> usize {
    let mut in_homes = 0;
    let mut beyond = 0;
    let mut longest = 0;
    for packs in snapshot.manifest().runs.iter().map(|run| &run.packs) {
        let chunks = packs.chunks.expect("in format 2 all runs have chunks");
        let own_homes = (packs.slots_per_pack / chunks.slots) as usize * chunks.len as usize;
        for own in packs.objects.iter().map(|pack| pack.len as usize - HEADER_LEN - own_homes) {
            (in_homes, beyond, longest) = (in_homes + own_homes, beyond + own, own.max(longest));
        }
    }
    if beyond == 0 {
        return 0;
    }
    let usual = homes(snapshot).saturating_mul(beyond.div_ceil(in_homes));
    usual.max(usual / 2 + cells_across(longest.min(LONGEST_HIDDEN) as u32, grid))
}
