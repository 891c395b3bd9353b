//! The precomputed index as the jobs see it. Each step is handed to `tiles` or to `corners`.

pub(crate) mod build;
pub(crate) mod dirty;
pub(crate) mod update;

use skyveil_catalog::PrecomputedCatalog;
use skyveil_index_format::{Layout, TileLayout};

use crate::plan::room::{Proposal, Room};
use crate::{Dataset, Error, Progress, Tuning, corners, tiles};

/// Settles what `tuning` leaves open, and estimates the result.
pub(crate) fn plan(
    layout: Layout,
    dataset: &Dataset,
    tuning: &Tuning,
    room: &Room,
    progress: &Progress,
) -> Result<Proposal<PrecomputedCatalog>, Error> {
    let tiles = |layout| Ok(tiles::plan::plan(layout, dataset, tuning, room, progress)?.map(PrecomputedCatalog::Tiles));
    match layout {
        Layout::Groups => tiles(TileLayout::Groups),
        Layout::Shapes => tiles(TileLayout::Shapes),
        Layout::Corners => Ok(corners::plan::plan(dataset, tuning, room, progress)?.map(PrecomputedCatalog::Corners)),
        Layout::Views => unreachable!("views are not precomputed"),
    }
}

/// The settings of the first build, with what the planner chose left open again.
pub(crate) fn as_asked(index: &PrecomputedCatalog) -> Tuning {
    match index {
        PrecomputedCatalog::Tiles(own) => tiles::update::as_asked(&own.settings),
        PrecomputedCatalog::Corners(own) => corners::update::as_asked(&own.settings),
    }
}
