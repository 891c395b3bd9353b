//! Which combinations of filter values a run has. A box knows only each column's values on their own, so without this
//! a search for a combination that no row has would end only after reading everything.

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use crate::{CodedColumn, Key, MAX_FILTERS};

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

/// A census that is being taken. Those of several workers can be joined, in any order, to the same result.
#[derive(Clone, Serialize, Deserialize)]
pub struct CensusTaker {
    /// The last is dropped whenever there are too many combinations.
    columns: Vec<u8>,
    counts: HashMap<Vec<u16>, u32>,
}

impl CensusTaker {
    /// For a run's columns, of which the first `indexed` are no filters.
    pub fn new(columns: &[CodedColumn], indexed: usize) -> Self {
        let mut few =
            Vec::from_iter((indexed..columns.len()).filter(|&own| columns[own].highest < MOST_COMBINATIONS as Key));
        few.sort_by_key(|&column| columns[column].highest);
        Self { columns: few.into_iter().map(|column| column as u8).collect(), counts: HashMap::default() }
    }

    /// Counts an entry, given its key in each column.
    #[inline]
    pub fn add(&mut self, key: impl Fn(usize) -> Key) {
        if self.columns.len() > 1 {
            let mut keys = [0; MAX_FILTERS];
            keys.iter_mut().zip(&self.columns).for_each(|(own, &column)| *own = key(column.into()) as u16);
            self.count(&keys, 1);
        }
    }

    /// Adds the entries that another has counted.
    pub fn join(&mut self, other: Self) {
        self.shorten_to(other.columns.len());
        other.counts.into_iter().for_each(|(keys, count)| self.count(&keys, count));
    }

    fn count(&mut self, keys: &[u16], count: u32) {
        let keys = &keys[..self.columns.len()];
        match self.counts.get_mut(keys) {
            Some(known) => *known += count,
            None => _ = self.counts.insert(keys.to_vec(), count),
        }
        while self.counts.len() > MOST_COMBINATIONS {
            self.shorten_to(self.columns.len() - 1);
        }
    }

    fn shorten_to(&mut self, columns: usize) {
        self.columns.truncate(columns);
        for (mut keys, count) in std::mem::take(&mut self.counts) {
            keys.truncate(columns);
            *self.counts.entry(keys).or_default() += count;
        }
    }

    /// Once it has all entries.
    pub fn finish(self) -> Census {
        let wide = |(keys, count): (Vec<u16>, u32)| (Vec::from_iter(keys.into_iter().map(Key::from)), count);
        let mut counts = Vec::from_iter(self.counts.into_iter().map(wide));
        counts.sort_unstable();
        if self.columns.len() > 1 { Census { columns: self.columns, counts } } else { Census::default() }
    }
}

impl Census {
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
