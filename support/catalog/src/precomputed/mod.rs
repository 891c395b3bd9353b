//! A catalog's section for the precomputed index, and the sealed parts of that index's blocks.

pub(crate) mod corners;
pub(crate) mod lattice;
pub(crate) mod leaf;
pub(crate) mod mapping;
mod shards;
pub(crate) mod tiles;

use corners::CornerCatalog;
use lattice::{Drift, Lattice};
use serde::{Deserialize, Serialize};
use skyveil_index_format::{Order, Precomputed, Scheme};
use skyveil_values::Scale;
use tiles::TileCatalog;

use crate::Settings;

/// The sealed counterpart of [`Precomputed`]. In an open snapshot the two are of the same layout.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum PrecomputedCatalog {
    /// Of `groups` or `shapes`.
    Tiles(TileCatalog),
    /// Of `corners`.
    Corners(CornerCatalog),
}

impl PrecomputedCatalog {
    /// The settings that it was built with.
    pub fn settings(&self) -> Settings {
        match self {
            Self::Tiles(tiles) => Settings::Tiles(tiles.settings),
            Self::Corners(corners) => Settings::Corners(corners.settings),
        }
    }

    /// How its blocks are encrypted.
    pub fn scheme(&self) -> Scheme {
        match self {
            Self::Tiles(tiles) => tiles.settings.scheme,
            Self::Corners(corners) => corners.settings.scheme,
        }
    }

    /// How far the table has moved from the one that it was built for.
    pub fn drift(&self) -> Drift {
        match self {
            Self::Tiles(TileCatalog { drift, .. }) | Self::Corners(CornerCatalog { drift, .. }) => *drift,
        }
    }

    /// [`PrecomputedCatalog::drift`], for an update to add to.
    pub fn drift_mut(&mut self) -> &mut Drift {
        match self {
            Self::Tiles(TileCatalog { drift, .. }) | Self::Corners(CornerCatalog { drift, .. }) => drift,
        }
    }

    pub(crate) fn fits(&self, public: &Precomputed, scales: &[Scale]) -> bool {
        let own = match (self, public) {
            (Self::Tiles(tiles), Precomputed::Tiles(public)) => tiles.fits(public, scales.len()),
            (Self::Corners(corners), Precomputed::Corners(public)) => corners.fits(public),
            (Self::Tiles(_), Precomputed::Corners(_)) | (Self::Corners(_), Precomputed::Tiles(_)) => false,
        };
        own && Order::new(self.scheme(), &Lattice::new(scales.to_vec()).ends) == public.blocks().order
    }
}
