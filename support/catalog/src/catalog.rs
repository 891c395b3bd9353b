//! The sealed half of a manifest: what the table is, and how its index is laid out.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};
use skyveil_index_format::{Layout, Malformed, Manifest, RunId, Scheme, named};
use skyveil_stages::MAX_AXES;
use skyveil_values::{ColumnNotation, ColumnType, Kind, Scale};
use skyveil_views::MAX_FILTERS;

use crate::{PrecomputedCatalog, Reading, RunCatalog, Settings, ViewSettings};

/// How many batches a catalog remembers. It is chosen so that their ids take a quarter of the smallest catalog.
const RECENT_BATCHES: usize = 16;

/// What a key holder knows of a snapshot beyond its public part. Format 2 stores it as it stands.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Catalog {
    /// The names of all the table's columns.
    pub names: Vec<String>,
    /// The indexed ones, in the order of the axes.
    pub columns: Vec<IndexedColumn>,
    /// The others that conditions and groups can name.
    pub filters: Vec<Filter>,
    /// The column that identifies a row to delete.
    pub id_column: Option<u32>,
    /// What the build did with missing values, and updates do unless told otherwise.
    pub missing: Missing,
    /// The highest row number so far.
    pub last_row: u64,
    /// Records are padded to a multiple of this many bytes.
    pub record_unit: u32,
    /// The updates since the table was last read from a file.
    pub updates: u64,
    /// An id for each of the last few snapshots, ending with this one. A build starts the list afresh.
    pub recent_batches: Vec<BatchId>,
    /// The settings of the main run's tiles or corners, and which block holds what.
    pub precomputed: Option<PrecomputedCatalog>,
    /// The settings of the main run's views, if it has any.
    pub views: Option<ViewSettings>,
    /// By [`RunId`].
    pub runs: Vec<RunCatalog>,
    /// How the table was read, unless an earlier release built or updated the index.
    #[serde(with = "crate::reading")]
    pub reading: Option<Reading>,
}

/// An indexed column.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct IndexedColumn {
    /// Its place in [`Catalog::names`].
    pub position: u32,
    /// What it holds.
    pub kind: Kind,
    /// Whether the main run holds its values rounded. Only tiles or corners without views can.
    pub rounded: bool,
}

/// A column that was named in `--filters`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Filter {
    /// Its place in [`Catalog::names`].
    pub position: u32,
    /// What it holds, unless that is text.
    pub kind: Option<Kind>,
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
    /// It takes part in the queries that do not ask for that column.
    Keep,
}

named!(Missing { Skip => "skip", Error => "error", Keep => "keep" });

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

    /// The names of the filter columns.
    pub fn filter_names(&self) -> Vec<String> {
        self.filters.iter().map(|filter| self.names[filter.position as usize].clone()).collect()
    }

    /// How the text of each indexed column is read, and then that of each filter column.
    pub fn notations(&self) -> impl Iterator<Item = Cow<'_, ColumnNotation>> {
        let kinds = self.columns.iter().map(|own| Some(own.kind)).chain(self.filters.iter().map(|own| own.kind));
        (0..).zip(kinds).map(|(place, kind)| {
            let noted = self.reading.as_ref().and_then(|reading| reading.columns.get(&place));
            let plain = || ColumnNotation { assumed: self.reading.is_none(), ..ColumnType::from(kind).into() };
            noted.filter(|own| own.holds.kind() == kind).map_or_else(|| Cow::Owned(plain()), Cow::Borrowed)
        })
    }

    /// The places in [`Catalog::names`] of the indexed columns, and then of the filter columns.
    pub fn positions(&self) -> impl Iterator<Item = usize> {
        let indexed = self.columns.iter().map(|own| own.position as usize);
        indexed.chain(self.filters.iter().map(|own| own.position as usize))
    }

    /// Whether the main run's rows carry their exact values, because its index holds rounded ones.
    pub fn is_rounded(&self) -> bool {
        self.columns.iter().any(|column| column.rounded)
    }

    /// A run that the snapshot has.
    pub fn run(&self, run: RunId) -> &RunCatalog {
        &self.runs[run.index()]
    }

    /// The stored rows.
    pub fn rows(&self) -> u64 {
        self.runs.iter().map(|run| run.rows).fold(0, u64::saturating_add)
    }

    /// The slots in use. A point that has rows in several runs counts in each.
    pub fn points(&self) -> u32 {
        self.runs.iter().map(|run| run.points).fold(0, u32::saturating_add)
    }

    /// The scale of each indexed column of the main run, if all lie on the lattice.
    pub fn scales(&self) -> Option<Vec<Scale>> {
        let columns = self.columns.iter().zip(&self.run(RunId::MAIN).columns);
        columns.map(|(column, coded)| coded.scale(column.kind, column.rounded)).collect()
    }

    /// The settings of the layout that answers the plain question.
    pub fn settings(&self) -> Settings {
        let precomputed = self.precomputed.as_ref().map(PrecomputedCatalog::settings);
        precomputed.or(self.views.map(Settings::Views)).expect("opening a snapshot checks that it has an index")
    }

    /// What to tell whoever uses this index, if its scheme reveals order.
    pub fn order_warning(&self) -> Option<String> {
        let settings = self.settings().flat();
        order_warning(settings.layout, settings.scheme)
    }

    /// The [`Catalog::recent_batches`] of a snapshot that follows this one by one batch.
    pub fn recent_batches_after(&self, batch: BatchId) -> Vec<BatchId> {
        let forgotten = (self.recent_batches.len() + 1).saturating_sub(RECENT_BATCHES);
        self.recent_batches[forgotten..].iter().copied().chain([batch]).collect()
    }

    /// Only a key holder can have written a catalog, but even so its numbers are checked before they index anything.
    pub(crate) fn check(&self, manifest: &Manifest) -> Result<(), Malformed> {
        let named = |position: u32| (position as usize) < self.names.len();
        let positions = self.columns.iter().map(|column| column.position);
        let sound = (1..=MAX_AXES).contains(&self.columns.len())
            && self.filters.len() <= MAX_FILTERS
            && positions.chain(self.filters.iter().map(|filter| filter.position)).chain(self.id_column).all(named)
            && self.record_unit > 0
            && self.runs.len() == manifest.runs.len()
            && self.runs.iter().zip(&manifest.runs).all(|(own, public)| own.fits(public, self))
            && self.views.is_some() == self.run(RunId::MAIN).trees.is_some()
            && self.views.is_none_or(|views| views.is_sound() && !self.is_rounded())
            && match (&self.precomputed, &manifest.precomputed) {
                (Some(own), Some(public)) => self.scales().is_some_and(|scales| own.fits(public, &scales)),
                (own, public) => own.is_none() && public.is_none(),
            };
        if sound { Ok(()) } else { Err(Malformed("its catalog does not fit its public part")) }
    }
}

/// One line on what a scheme gives away, unless it is `sealed`.
pub fn order_warning(layout: Layout, scheme: Scheme) -> Option<String> {
    let shown = if layout == Layout::Corners {
        "the indexed values and the queries"
    } else {
        "the order of values and of queries"
    };
    (scheme != Scheme::Sealed).then(|| {
        format!("this index is --layout {layout} under --scheme {scheme}, which shows the provider {shown}; --scheme sealed does not")
    })
}
