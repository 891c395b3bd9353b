//! The sealed half of a manifest: what the table is, and how its index is laid out.

use serde::{Deserialize, Serialize};
use skyveil_index_format::{Malformed, Manifest, named};
use skyveil_table::Scale;

use crate::{PrecomputedCatalog, Settings, foreign};

/// How many batches a catalog remembers. It is chosen so that their ids take a quarter of the smallest catalog.
const RECENT_BATCHES: usize = 16;

/// What a key holder knows of a snapshot beyond its public part.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Catalog {
    /// The names of all the table's columns.
    pub names: Vec<String>,
    /// The indexed ones, in the order of the axes.
    pub columns: Vec<Column>,
    /// The column that identifies a row to delete.
    pub id_column: Option<u32>,
    /// What the build did with missing values, and updates do unless told otherwise.
    pub missing: Missing,
    /// The stored rows.
    pub rows: u64,
    /// The slots in use: the distinct points of those rows.
    pub points: u32,
    /// The highest row number so far.
    pub last_row: u64,
    /// Records are padded to a multiple of this many bytes.
    pub record_unit: u32,
    /// The updates since the table was last read from a file.
    pub updates: u64,
    /// The last few of those, oldest first.
    pub recent_batches: Vec<BatchId>,
    /// The index's settings, and which block holds what.
    pub index: PrecomputedCatalog,
}

/// An indexed column.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Column {
    /// Its place in [`Catalog::names`].
    pub position: u32,
    /// How its values become integers.
    #[serde(with = "foreign::StoredScale")]
    pub scale: Scale,
}

/// What becomes of a row with a missing value in an indexed column.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Missing {
    /// It is left out, with a warning.
    #[default]
    Skip,
    /// The job fails.
    Error,
}

named!(Missing { Skip => "skip", Error => "error" });

/// The random name of one batch of changes, by which its writer can tell whether a snapshot holds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct BatchId(pub [u8; 16]);

impl BatchId {
    /// One that no other batch has.
    pub fn random() -> Self {
        Self(skyveil_crypto::random())
    }
}

impl Catalog {
    /// The names of the indexed columns, in the order of the axes.
    pub fn column_names(&self) -> Vec<String> {
        self.columns.iter().map(|column| self.names[column.position as usize].clone()).collect()
    }

    /// Whether rows carry their exact values, because the index holds rounded ones.
    pub fn is_rounded(&self) -> bool {
        self.columns.iter().any(|column| column.scale.rounded)
    }

    /// The settings that the index was built with.
    pub fn settings(&self) -> Settings {
        self.index.settings()
    }

    /// The [`Catalog::recent_batches`] of a snapshot that follows this one by one batch.
    pub fn recent_batches_after(&self, batch: BatchId) -> Vec<BatchId> {
        let forgotten = (self.recent_batches.len() + 1).saturating_sub(RECENT_BATCHES);
        self.recent_batches[forgotten..].iter().copied().chain([batch]).collect()
    }

    /// Only a key holder can have written a catalog, but even so its numbers are checked before they index anything.
    pub(crate) fn check(&self, manifest: &Manifest) -> Result<(), Malformed> {
        let named = |position: u32| (position as usize) < self.names.len();
        let scales: Vec<&Scale> = self.columns.iter().map(|column| &column.scale).collect();
        let sound = !self.columns.is_empty()
            && self.columns.iter().all(|column| named(column.position))
            && self.id_column.is_none_or(named)
            && self.record_unit > 0
            && self.index.fits(&manifest.index, &scales);
        if sound { Ok(()) } else { Err(Malformed("its catalog does not fit its public part")) }
    }
}
