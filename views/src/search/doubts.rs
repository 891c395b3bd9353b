//! What a search knows of entries whose rows may all be left out, by a test that only the rows can answer.

use foldhash::HashMap;
use skyveil_index_format::Slot;

/// The rows of one slot of one run that are in one group.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct EntryId {
    pub(super) run: usize,
    pub(super) slot: Slot,
    pub(super) group: usize,
}

#[derive(Default)]
pub(super) struct Doubts {
    /// For the entries whose rows have been read, whether any of those takes part.
    pub(super) verdicts: HashMap<EntryId, bool>,
    /// The entries that lie on the query, and whose rows have not been read.
    pub(super) suspects: Vec<EntryId>,
}

impl Doubts {
    /// Whether to go on as if an entry had a row. One that lies on the query is most often the very row that is to be
    /// left out, and would close every box. So the search goes on without it, and its rows are read with the answer's.
    pub(super) fn admit(&mut self, id: EntryId, lies_on_query: bool) -> bool {
        self.verdicts.get(&id).copied().unwrap_or_else(|| {
            self.suspects.extend(lies_on_query.then_some(id));
            !lies_on_query
        })
    }
}
