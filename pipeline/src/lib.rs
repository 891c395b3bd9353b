//! The dataflows that turn a table into an encrypted index. This crate is internal to skyveil.
//!
//! ```text
//!          who can dominate   where each point    similar regions   tiles with at most   one encrypted index
//!          each point         is in the answer    together          k false hits         for each partition
//! points ─► border points ───► regions ──────────► partition ──────► aggregate ─► pad ──► encrypt ─► store
//!
//! views ──► split ─► finish subtrees ─► seal pages ─► store
//! rows ───► seal rows ─► store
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
//! | `chains`, `draft` | Running the chains, and noting their objects in the next snapshot |
//! | `build`, `runs` | The work of a full build, and of a run of inserted rows |
//! | `update` | Locate, decide, apply |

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

pub use build::{work_of_build, write_objects};
pub use dataflow::output::{MemoryBudget, OBJECT_BYTES, Output, bytes_of};
pub use dataflow::workers::{AllWorkers, Mailboxes};
pub use draft::{IndexDesign, empty_draft, fill, shuffle_draft};
pub use packs::dataflow::bin_bytes;
pub use packs::plan::PackPlan;
pub use precomputed::update::drift_notice;
pub use shuffle::Shuffles;
pub use tiles::dataflow::{memory_of_partitioning, memory_of_tiles, piece_bytes};
pub use update::Outcome;
pub use update::batch::Update;
pub use update::decide::Reason;
pub use update::locate::Known;
pub use update::sync::difference;
pub use views::build::{empty_shelves, shape};
