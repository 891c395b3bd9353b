//! The settings that an index was built with, whatever its layout.

use std::fmt;

use serde::{Deserialize, Serialize};
use skyveil_index_format::{Layout, Scheme};

use crate::{Aggregation, CornerSettings, TileSettings, ViewSettings};

/// Settings with nothing left open. They display as the flags that ask for exactly them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Settings {
    /// Of `groups` or `shapes`.
    Tiles(TileSettings),
    /// Of `corners`.
    Corners(CornerSettings),
    /// Of `views`.
    Views(ViewSettings),
}

/// A value for every flag, as reports list them whatever the layout. Where a flag has no effect, its value is the one
/// that describes the index in the paper's terms.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct FlatSettings {
    /// `--layout`.
    pub layout: Layout,
    /// `--scheme`.
    pub scheme: Scheme,
    /// `--aggregation`.
    pub aggregation: Aggregation,
    /// `-l`.
    pub group_size: Option<u32>,
    /// `-k`.
    pub max_false_hits: u32,
    /// `-m`.
    pub block_width: Option<u32>,
    /// `--slack`.
    pub slack: f64,
    /// `--max-corners`.
    pub max_corners: Option<u32>,
    /// `--pad`.
    pub pad: bool,
}

impl Settings {
    /// For reports.
    pub fn flat(&self) -> FlatSettings {
        match *self {
            Self::Tiles(tiles) => FlatSettings {
                layout: tiles.partitioning.layout().into(),
                scheme: tiles.scheme,
                aggregation: tiles.aggregation,
                group_size: tiles.partitioning.group_size().map(|size| size.value),
                max_false_hits: tiles.max_false_hits.value,
                block_width: tiles.block_width,
                slack: tiles.slack,
                max_corners: None,
                pad: tiles.pad,
            },
            Self::Corners(CornerSettings { scheme, max_corners, pad }) => FlatSettings {
                layout: Layout::Corners,
                scheme,
                aggregation: Aggregation::None,
                group_size: Some(1),
                max_false_hits: 0,
                block_width: None,
                slack: 0.0,
                max_corners,
                pad,
            },
            Self::Views(ViewSettings { pad, .. }) => FlatSettings {
                layout: Layout::Views,
                scheme: Scheme::Sealed,
                aggregation: Aggregation::None,
                group_size: None,
                max_false_hits: 0,
                block_width: None,
                slack: 0.0,
                max_corners: None,
                pad,
            },
        }
    }
}

impl fmt::Display for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tiles(tiles) => tiles.fmt(f),
            Self::Corners(corners) => corners.fmt(f),
            Self::Views(views) => views.fmt(f),
        }
    }
}
