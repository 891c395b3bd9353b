//! What a table must hold before it can be planned for. Views need only its survey, and tiles or corners all its points.

use serde::{Deserialize, Serialize};
use skyveil_catalog::ViewRole;
use skyveil_dataset::{Dataset, TOO_MANY_LISTED};
use skyveil_index_format::{Format, PageKind};
use skyveil_job::{Error, Limits, Tuning, footprint};
use skyveil_pipeline::expected_shape;
use skyveil_spill::Peers;
use skyveil_stages::axes_for;

use crate::choice::{Choice, choose};
use crate::{estimate, views};

/// The most bytes of the values that a catalog lists. Every client downloads them, and takes 256 MB by default.
const MOST_LISTED_BYTES: f64 = 70e6;
/// A page's position has 32 bits. This leaves room for an estimate of the entries that is too low.
const MOST_PAGES: u64 = 4_000_000_000;

/// The first process finds this out, and all must meet it.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Needs {
    /// The format of the snapshot.
    pub format: Format,
    all_points: bool,
    memory: f64,
}

/// The memory of a table with all its points.
pub(crate) fn memory_with_points(dataset: &Dataset) -> f64 {
    let points = dataset.point_count();
    let geometry = footprint::geometry(points, axes_for(dataset.columns.len()));
    dataset.footprint() + geometry + footprint::sorting_points(points)
}

impl Needs {
    /// For a store that has the format `stored`, if any.
    pub fn of(dataset: &Dataset, tuning: &Tuning, stored: Option<Format>, limits: &Limits) -> Result<Self, Error> {
        let format = tuning.format_version.and_then(Format::of).or(stored).unwrap_or(Format::NEWEST);
        if estimate::listed_bytes(dataset) > MOST_LISTED_BYTES {
            return Err(Error::TooLarge(TOO_MANY_LISTED.to_owned()));
        }
        let (shape, _) = expected_shape(dataset, views::settings(tuning, ViewRole::Alone).leaf_size);
        if shape.pages(PageKind::Leaf) > MOST_PAGES {
            return Err(Error::TooLarge("the views would have over four billion leaves; raise --leaf-size".to_owned()));
        }
        let with_points = memory_with_points(dataset);
        let all_points = match choose(dataset, tuning, format)? {
            Choice::Precomputed(_) => true,
            Choice::Both(_, role) => {
                dataset.misfits() == (None, None)
                    && (role != ViewRole::Fallback || with_points <= limits.memory().bytes as f64)
            }
            Choice::Views => false,
        };
        Ok(Self { format, all_points, memory: if all_points { with_points } else { dataset.footprint() } })
    }

    /// All `peers` call this.
    pub fn meet(&self, dataset: &Dataset, limits: &Limits, peers: &Peers) -> Result<(), Error> {
        dataset.rows.shrink_to(limits.room_beside(self.memory, "the build")? / 2)?;
        if self.all_points { dataset.gather_points(peers) } else { Ok(()) }
    }
}
