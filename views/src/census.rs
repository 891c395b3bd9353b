//! Which combinations of filter values a run has. A box knows only each column's values on their own, so without this
//! a search for a combination that no row has would end only after reading everything.

use serde::{Deserialize, Serialize};

use crate::{CodedColumn, Key, Keys};

/// The most combinations that are counted. It bounds their share of a catalog to a few kilobytes.
const MOST_COMBINATIONS: usize = 1024;

/// The number of entries with each combination of keys in some filter columns: those with the fewest values, as far as
/// their combinations stay few.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Census {
    /// Their places among all the run's columns. There are none, or at least two.
    pub(crate) columns: Vec<u8>,
    /// A key for each of those, and a count above 0. The keys rise.
    pub(crate) counts: Vec<(Vec<Key>, u32)>,
}

impl Census {
    /// `keys` has those of each entry, for each of `columns`, of which the first `indexed` are no filters.
    pub(crate) fn take(columns: &[CodedColumn], keys: &[Keys], indexed: usize) -> Self {
        let mut few: Vec<usize> =
            (indexed..columns.len()).filter(|&own| columns[own].highest < MOST_COMBINATIONS as Key).collect();
        few.sort_by_key(|&column| columns[column].highest);
        let mut census = Self { columns: Vec::new(), counts: vec![(Vec::new(), 0)] };
        let mut of_entry = vec![0; if few.len() > 1 { keys[0].count() } else { 0 }];
        for column in few {
            let values = columns[column].highest as usize + 1;
            let cell = |entry: usize, combination: usize| combination * values + keys[column].get(entry) as usize;
            let mut cells = vec![0_u32; census.counts.len() * values];
            of_entry.iter().enumerate().for_each(|(entry, &own)| cells[cell(entry, own)] += 1);
            let used: Vec<usize> = (0..cells.len()).filter(|&cell| cells[cell] > 0).collect();
            if !(1..=MOST_COMBINATIONS).contains(&used.len()) {
                continue;
            }
            let longer = |&cell: &usize| {
                ([&census.counts[cell / values].0[..], &[(cell % values) as Key]].concat(), cells[cell])
            };
            census.counts = used.iter().map(longer).collect();
            census.columns.push(column as u8);
            for (entry, own) in of_entry.iter_mut().enumerate() {
                *own = used.partition_point(|&used| used < cell(entry, *own));
            }
        }
        if census.columns.len() > 1 { census } else { Self::default() }
    }

    /// Counts off an entry that is gone, given its key in each of the run's columns.
    pub fn remove(&mut self, keys: &[Key]) {
        let own: Vec<Key> = self.columns.iter().map(|&column| keys[usize::from(column)]).collect();
        if let Ok(at) = self.counts.binary_search_by(|(keys, _)| keys.cmp(&own)) {
            self.counts[at].1 -= 1;
            if self.counts[at].1 == 0 {
                self.counts.remove(at);
            }
        }
    }

    /// Whether it fits a run of so many columns.
    pub(crate) fn is_sound(&self, columns: usize) -> bool {
        self.columns.iter().all(|&column| usize::from(column) < columns)
            && self.counts.len() <= MOST_COMBINATIONS
            && self.counts.iter().all(|(keys, count)| keys.len() == self.columns.len() && *count > 0)
    }
}
