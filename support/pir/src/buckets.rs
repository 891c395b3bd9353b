//! Cuckoo hashing, which lets one pass serve many reads.
//!
//! The cells are written in lines of `width`, and there are three tables of `width` buckets. In each table a line is
//! turned by a random amount, and gives one cell to each bucket. So a cell lies in three buckets, at the place that its
//! line's number gives. A request has one key for each bucket, and the client gives each wanted cell a bucket of its own.

use std::sync::LazyLock;

use crate::point::Hash;

pub(crate) const TABLES: usize = 3;
/// Two thirds full, large tables nearly always have room. Small ones need some more buckets.
const SPARE_WIDTH: usize = 4;

static TURN: LazyLock<Hash> = LazyLock::new(|| Hash::new(b"skyveil/v2/turn."));

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Buckets {
    pub(crate) width: usize,
    pub(crate) salt: u128,
}

impl Buckets {
    /// The width that has room for so many reads.
    pub(crate) fn width_for(reads: usize) -> usize {
        reads.div_ceil(2) + SPARE_WIDTH
    }

    pub(crate) fn count(self) -> usize {
        TABLES * self.width
    }

    /// How far each of the first lines is turned in each table.
    pub(crate) fn all_turns(self, lines: usize) -> impl Iterator<Item = [usize; TABLES]> {
        let mut words: Vec<u128> = (0..lines as u128).map(|line| self.salt ^ line).collect();
        TURN.in_place(&mut words);
        words.into_iter().map(move |word| self.turns(word))
    }

    fn turns(self, word: u128) -> [usize; TABLES] {
        [0, 32, 64].map(|shift| ((word >> shift) as u32 % self.width as u32) as usize)
    }

    /// The bucket in one table of the cell in a column of a line.
    #[inline(always)]
    pub(crate) fn bucket(self, table: usize, column: usize, turn: usize) -> usize {
        table * self.width + if column + turn < self.width { column + turn } else { column + turn - self.width }
    }

    pub(crate) fn of(self, cell: usize) -> [usize; TABLES] {
        let turns = self.turns(TURN.of(self.salt ^ (cell / self.width) as u128));
        std::array::from_fn(|table| self.bucket(table, cell % self.width, turns[table]))
    }

    /// For each bucket, which of the cells is read from it. `None` only if there is no way to give each its own.
    pub(crate) fn assign(self, cells: &[usize]) -> Option<Vec<Option<usize>>> {
        let choices = cells.iter().map(|&cell| self.of(cell)).collect();
        let mut matching = Matching { choices, owners: vec![None; self.count()], tried: vec![None; self.count()] };
        (0..cells.len()).all(|read| matching.place(read, read)).then_some(matching.owners)
    }
}

struct Matching {
    choices: Vec<[usize; TABLES]>,
    owners: Vec<Option<usize>>,
    /// For each bucket, the last newcomer for whose sake its owner was asked to move.
    tried: Vec<Option<usize>>,
}

impl Matching {
    fn place(&mut self, read: usize, newcomer: usize) -> bool {
        let choices = self.choices[read];
        let free = choices.into_iter().find(|&bucket| self.owners[bucket].is_none());
        let vacated = |&bucket: &usize| {
            self.tried[bucket].replace(newcomer) != Some(newcomer)
                && self.owners[bucket].is_some_and(|owner| self.place(owner, newcomer))
        };
        let bucket = free.or_else(|| choices.into_iter().find(vacated));
        bucket.inspect(|&bucket| self.owners[bucket] = Some(read)).is_some()
    }
}

#[cfg(test)]
mod tests {
    use rand::seq::index::sample;
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    /// A salt that fails is drawn again, so this bounds what a salt can tell of the cells.
    #[test]
    fn a_full_batch_finds_its_buckets_under_all_but_one_salt_in_ten_thousand() {
        let mut random = ChaCha8Rng::seed_from_u64(3);
        for (reads, draws) in [(6, 50_000), (14, 50_000), (32, 50_000), (64, 20_000), (1024, 300)] {
            let fails = |draw: &usize| {
                // Scattered cells, or pairs of neighbours as the leaves of tiles are.
                let length = 1 + draw % 2;
                let starts = sample(&mut random, 100_000, reads / length).into_iter();
                let cells: Vec<usize> = starts.flat_map(|start| start * length..(start + 1) * length).collect();
                let buckets = Buckets { width: Buckets::width_for(reads), salt: random.random() };
                let Some(owners) = buckets.assign(&cells) else { return true };
                assert_eq!(owners.iter().flatten().count(), reads);
                false
            };
            let failures = (0..draws).filter(fails).count();
            assert!(failures <= draws / 10_000, "{reads} reads: {failures} of {draws}");
        }
    }

    #[test]
    fn more_cells_than_buckets_get_none() {
        assert!(Buckets { width: 2, salt: 0 }.assign(&[0, 1, 2, 3, 4, 5, 6]).is_none());
    }
}
