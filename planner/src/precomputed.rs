//! The settings of the precomputed index, which `tiles` or `corners` plans.

use skyveil_catalog::PrecomputedCatalog;
use skyveil_dataset::Dataset;
use skyveil_index_format::{Layout, TileLayout};
use skyveil_job::{Error, Progress, Tuning};

use crate::room::{Proposal, Room};
use crate::{corners, tiles};

/// Settles what `tuning` leaves open, and estimates the result.
pub(crate) fn plan(
    layout: Layout,
    dataset: &Dataset,
    tuning: &Tuning,
    room: &Room,
    progress: &Progress,
) -> Result<Proposal<PrecomputedCatalog>, Error> {
    let tiles = |layout| Ok(tiles::plan(layout, dataset, tuning, room, progress)?.map(PrecomputedCatalog::Tiles));
    match layout {
        Layout::Groups => tiles(TileLayout::Groups),
        Layout::Shapes => tiles(TileLayout::Shapes),
        Layout::Corners => Ok(corners::plan(dataset, tuning, room, progress)?.map(PrecomputedCatalog::Corners)),
        Layout::Views => unreachable!("views are not precomputed"),
    }
}

/// The settings of the first build, with what the planner chose left open again.
pub fn settings_as_asked(index: &PrecomputedCatalog) -> Tuning {
    match index {
        PrecomputedCatalog::Tiles(own) => tiles::as_asked(&own.settings),
        PrecomputedCatalog::Corners(own) => corners::as_asked(&own.settings),
    }
}
