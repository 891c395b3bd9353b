//! Users' files to typed columns and rows, and back, for skyveil (internal).
//!
//! Single values, and their places on the lattice, are always available. Whole files need the feature `files`.
//!
//! ```
//! use skyveil_table::{Decimal, Kind, Notation, Scale, Target};
//!
//! let prices: Vec<Decimal> = vec!["0.1".parse()?, "0.3".parse()?];
//! let (scale, offsets) = Scale::fit(Kind::Number, prices.iter()).unwrap();
//! assert_eq!(offsets, [0, 2]);
//! // The rows sit at 4 and 12, and this query exactly between them.
//! assert_eq!(scale.locate(&Target::parse("$0.20", Kind::Number, &Notation::default())?), 8);
//! # Ok::<(), skyveil_table::ValueError>(())
//! ```

#![warn(missing_docs)]
#![cfg_attr(not(feature = "binary-formats"), allow(dead_code, reason = "the readers share their parts"))]

mod column_type;
mod decimal;
mod duration;
mod error;
mod nameless;
mod names;
mod notation;
mod number;
mod printable;
mod scale;
mod time;
mod value;
mod zone;

pub use column_type::{ColumnType, Pairs};
pub use decimal::Decimal;
pub use error::{Error, LibraryError, Place, ValueError};
pub use names::{as_list, composed, find_column, find_columns, unused_name};
pub use notation::{Censored, ColumnNotation, DateOrder, DecimalMark, Doubt, Notation};
pub use number::has_leading_zero;
pub use printable::printable;
pub use scale::{MAX_SPAN, Scale};
pub use value::{Kind, Target, is_missing, is_missing_text};
pub use zone::Zone;

#[cfg(feature = "files")]
mod columns;
#[cfg(feature = "files")]
mod export;
#[cfg(feature = "files")]
mod generate;
#[cfg(feature = "files")]
mod grid;
#[cfg(feature = "files")]
mod origin;
#[cfg(feature = "files")]
mod read;
#[cfg(feature = "files")]
mod records;
#[cfg(feature = "files")]
mod rows;
#[cfg(feature = "files")]
mod table;
#[cfg(feature = "files")]
mod write;

#[cfg(feature = "files")]
pub use {
    export::{ExportFormat, ExportStyle, Exporter, Held, Rewritten, Survey},
    generate::{Distribution, generate},
    read::context::Context,
    read::options::{Asked, Comment, Delimiter, Encoding, Header, InputFormat, Quote, ReadOptions, RowNames},
    read::source::Input,
    rows::{Row, Segment, TableBuilder},
    table::Table,
    write::{CsvWriter, write_aligned},
};
