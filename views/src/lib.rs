//! The `views` layout, without encryption or I/O: how columns become keys, how points become trees of pages, and how
//! a client searches those. This crate is internal to skyveil; programs link `skyveil-client`.
//!
//! A *view* is a balanced tree over all points, whose inner pages hold the tight box of each child. There is a *sorted
//! view* for each indexed column, split on that column, and one *kd view*, split on whichever column is widest. A search
//! reads the sorted views outwards from the query, until some view has few leaves left that could hold an answer.
//!
//! ```
//! use std::sync::Arc;
//!
//! use skyveil_values::{Decimal, Target};
//! use skyveil_views::{Coded, CodedColumn, InMemory, Question, Search};
//!
//! let column = |values: [i64; 4]| CodedColumn::indexed(&values.map(|value| Some(Decimal::from(value))));
//! let table = Coded::new(vec![column([1, 2, 5, 6]), column([9, 4, 5, 1])], 2);
//! let mut pages = [InMemory::build(Arc::new(table), 2)];
//!
//! let question = Question::plain([Target::Min, Target::Min]);
//! let runs = [pages[0].run()];
//! let mut search = Search::new(&runs, &question, None);
//! search.read(&mut &pages[..])?;
//! assert_eq!(Vec::from_iter(search.finish().slots().map(|(_, slot)| slot.0)), [0, 1, 3]);
//! # Ok::<(), skyveil_index_format::Malformed>(())
//! ```
#![warn(missing_docs)]

mod census;
mod check;
mod coded;
mod column;
mod erase;
mod exact;
mod extents;
mod forest;
mod keys;
mod locate;
mod memory;
mod metric;
mod page;
mod quantiles;
mod question;
mod recode;
mod reference;
mod search;
mod splits;
mod trees;

pub use census::{Census, CensusTaker};
pub use check::Check;
pub use coded::Coded;
pub use column::{CodedColumn, Coding, FEW_NUMBERS, MAX_LISTED, Value};
pub use erase::{Erasure, Shrunk};
pub use extents::Extents;
pub use forest::{Child, Forest, Give, PagesBefore, Placement, SLOT_BYTES};
pub use keys::{Key, Keys, MISSING, RowKeys};
pub use locate::slots_at;
pub use memory::InMemory;
pub use page::{Codec, Inner, Leaf, Range};
pub use question::{Comparison, Condition, Order, Question, Tolerance};
pub use recode::Extremes;
pub use reference::Reference;
pub use search::{Found, PageId, Pages, ReadBound, Search, SearchedRun, Standing, Take, Watched, usual_answer};
pub use splits::Splits;
pub use trees::{MAX_LEAF_SIZE, Shape, Trees};

/// The most filter columns that an index can have.
pub const MAX_FILTERS: usize = 16;
