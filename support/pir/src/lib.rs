//! Private information retrieval from two nodes that hold the same objects. `docs/format-private.md` specifies the bytes.
//!
//! A [`Region`] of a snapshot is cut into [`Cells`] of one length. A client [splits](Batch::new) the cells that it wants
//! into two requests, each of which alone is independent of them. A node [answers](Request::answer) in one pass over the
//! region, and the two replies XOR to those cells. No table key is involved. This crate is internal to skyveil.
//!
//! ```
//! use skyveil_pir::{Batch, Grid, Region, Request, Subject};
//!
//! let object = b"HEADER....one two six ten ";
//! let grid = Grid { cells: 4, cell_len: 4 };
//! let subject = Subject { snapshot: 1, hash: [0; 16], region: Region::Rows };
//! let (batch, requests) = Batch::new(subject, grid, 2, &[1, 3], rand::random);
//!
//! let answer = |body: &[u8]| Request::decode(body)?.answer(grid, &[object], 1);
//! let opened = batch.open([&answer(&requests[0])?, &answer(&requests[1])?])?;
//! assert_eq!(opened.cells, b"two ten ");
//! # Ok::<(), skyveil_index_format::Malformed>(())
//! ```
#![warn(missing_docs)]

mod batch;
mod buckets;
mod cells;
mod point;
mod request;

pub use batch::{Batch, Opened};
pub use cells::{Cells, Grid, Region};
pub use request::{ROUTE, Request, Subject};
