//! The stored forms of other crates' types. They are spelled out here, so that a change there cannot change a format.

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use skyveil_stages::{Grid, Ruler, Shapes};
use skyveil_values::{Kind, Scale};

#[derive(Serialize, Deserialize)]
#[serde(remote = "Kind")]
enum StoredKind {
    Number,
    Time,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Scale")]
pub(crate) struct StoredScale {
    #[serde(with = "StoredKind")]
    kind: Kind,
    decimals: i32,
    min: i128,
    span: u64,
    rounded: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Shapes")]
pub(crate) struct StoredShapes {
    classes_a_side: u8,
    class_width: u16,
}

pub(crate) mod grid {
    use super::*;

    pub(crate) fn serialize<S: Serializer>(grid: &Grid, serializer: S) -> Result<S::Ok, S::Error> {
        (grid.verticals(), grid.horizontals()).serialize(serializer)
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Grid, D::Error> {
        let (verticals, horizontals) = Deserialize::deserialize(deserializer)?;
        Grid::new(verticals, horizontals).ok_or_else(|| de::Error::custom("lines out of order"))
    }
}

pub(crate) mod rulers {
    use super::*;

    pub(crate) fn serialize<S: Serializer>(rulers: &[Ruler], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(rulers.iter().map(Ruler::knots))
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Ruler>, D::Error> {
        let rulers = Vec::deserialize(deserializer)?.into_iter().map(Ruler::from_knots);
        rulers.collect::<Option<_>>().ok_or_else(|| de::Error::custom("knots out of order"))
    }
}
