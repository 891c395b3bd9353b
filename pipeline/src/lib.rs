//! The dataflows that turn a table into an encrypted index. This crate is internal to skyveil.
//!
//! ```text
//!          who can dominate   where each point    similar regions   tiles with at most   one encrypted index
//!          each point         is in the answer    together          k false hits         for each partition
//! points ─► border points ───► regions ──────────► partition ──────► aggregate ─► pad ──► encrypt ─► store
//!
//! rows ──► deal by point ─► count ─► seal rows ─► store
//!                                     └─► deal entries ─► finish bins ─► crown ─► seal pages ─► store
//! ```
//!
//! `chains.rs` has those lines as code. Each stage is a timely operator on every worker, and hands its work to a plain
//! function of `skyveil-stages`, `skyveil-views` or `skyveil-index-writer`. A build runs the chains on the whole table,
//! and an [`Update`] on what has changed. `skyveil-owner` plans before them and publishes after them.
//!
//! A part imports only from the lines above its own:
//!
//! | Part | Its job |
//! | --- | --- |
//! | `dataflow`, `slots`, `shuffle` | Operators, the workers' calls together, and secret orders |
//! | `lattice`, `edits` | Points in their slots, and what a batch does to records |
//! | `packs`, `tiles`, `corners`, `views` | The stages of each chain |
//! | `precomputed` | Tiles or corners, whichever the index has |
//! | `runs`, `chains`, `draft` | What a run is made from, running the chains, and noting their objects in the next snapshot |
//! | `build`, `update` | A full build; and locate, decide, apply |

mod build;
mod chains;
mod corners;
mod dataflow;
mod draft;
mod edits;
mod lattice;
mod packs;
mod precomputed;
mod runs;
mod shuffle;
mod slots;
mod tiles;
mod update;
mod views;

pub use build::write_objects;
pub use dataflow::gather::bin_bytes;
pub use dataflow::output::{MemoryBudget, OBJECT_BYTES, Output, bytes_of};
pub use dataflow::workers::{AllWorkers, Mailboxes};
pub use draft::{IndexDesign, empty_draft, shuffle_draft};
pub use packs::deal::{dealt_entry_bytes, dealt_row_bytes};
pub use packs::plan::{PackPlan, record_unit};
pub use precomputed::update::drift_notice;
pub use shuffle::Shuffles;
pub use tiles::dataflow::{memory_of_partitioning, memory_of_tiles, piece_bytes};
pub use update::Outcome;
pub use update::batch::Update;
pub use update::decide::Reason;
pub use update::locate::Known;
pub use update::sync::difference;
pub use views::build::{empty_shelves, expected_shape};
