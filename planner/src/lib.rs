//! Planning: the settings that the user left open, and what an index will cost. This crate is internal to skyveil.
//!
//! The constants of the plans are of two kinds, and each says which. Some count the bytes of the format. The others
//! are choices, which were checked only together: `docs/performance.md` sets planned sizes beside real ones.

mod choice;
mod corners;
mod estimate;
mod needs;
mod plan;
mod precomputed;
mod room;
mod sample;
mod tiles;
mod views;
mod ways;

pub use needs::Needs;
pub use plan::Plan;
pub use precomputed::settings_as_asked;
pub use ways::Ways;
