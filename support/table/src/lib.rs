//! Users' files to tables of text, and back. `skyveil-values` reads the cells. This crate is internal to skyveil.
//!
//! ```
//! use skyveil_table::{ReadOptions, Table};
//!
//! let table = Table::parse("prices.csv", "item;price\ntea;2,5\n".into(), &["price".into()], &ReadOptions::default())?;
//! let (_, prices) = table.values(table.find("price")?, None)?;
//! assert_eq!(prices, [Some("2.5".parse()?)]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![warn(missing_docs)]
#![cfg_attr(not(feature = "binary-formats"), allow(dead_code, reason = "the readers share their parts"))]

mod columns;
mod error;
mod export;
mod generate;
mod grid;
mod origin;
mod read;
mod records;
mod rows;
mod table;
mod write;
mod zones;

pub use columns::ColumnReader;
pub use error::{Error, FilePlace, LibraryError};
pub use export::{ExportFormat, ExportStyle, Exporter, Held, Rewritten, Survey};
pub use generate::{Distribution, generate};
pub use read::context::Context;
pub use read::options::{
    Asked, Comment, Delimiter, Encoding, Header, InputFormat, Quote, ReadOptions, RowNames, notation_flags,
};
pub use read::source::Input;
pub use rows::{Row, Segment, TableBuilder};
pub use table::Table;
pub use write::{CsvWriter, short_distances, write_aligned};
pub use zones::zone_named;
