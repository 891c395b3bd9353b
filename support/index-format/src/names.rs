//! The choices that a user makes by name, and that the provider is told.

use serde::{Deserialize, Serialize};

/// Gives an enum the names that flags, job files and reports use for it.
#[macro_export]
macro_rules! named {
    ($type:ident { $($variant:ident => $name:literal),+ $(,)? }) => {
        impl $type {
            /// The name of each choice.
            pub const NAMES: &[&str] = &[$($name),+];
        }

        impl std::fmt::Display for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(match self { $(Self::$variant => $name),+ })
            }
        }

        impl std::str::FromStr for $type {
            type Err = String;

            fn from_str(name: &str) -> Result<Self, String> {
                match name {
                    $($name => Ok(Self::$variant),)+
                    _ => Err(format!("expected one of {}", Self::NAMES.join(", "))),
                }
            }
        }
    };
}

/// What `--layout` chooses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Layout {
    /// Tiles, with the whole regions of a group of points in each partition.
    Groups,
    /// For each point, the corners beyond which it is dominated.
    Corners,
    /// Tiles, with the slices of one shape in each partition.
    Shapes,
    /// Sealed trees of boxes, which the client searches.
    Views,
}

/// How a block is encrypted, and so who searches it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Scheme {
    /// The node compares ranks, which a user looks up in the block's mapping.
    Mope,
    /// The node compares order-revealing ciphertexts.
    Pore,
    /// The node compares nothing: the client opens each page.
    Sealed,
}

named!(Layout { Groups => "groups", Corners => "corners", Shapes => "shapes", Views => "views" });
named!(Scheme { Mope => "mope", Pore => "pore", Sealed => "sealed" });
