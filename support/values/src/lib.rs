//! Numbers, times, durations and words as users spell them, and their exact values. This crate is internal to skyveil.
//!
//! ```
//! use skyveil_values::{Decimal, Kind, Notation, Scale, Target};
//!
//! let prices: Vec<Decimal> = vec!["0.1".parse()?, "0.3".parse()?];
//! let (scale, offsets) = Scale::fit(Kind::Number, prices.iter()).unwrap();
//! assert_eq!(offsets, [0, 2]);
//! // The rows sit at 4 and 12, and this query exactly between them.
//! assert_eq!(scale.locate(&Target::parse("$0.20", Kind::Number, &Notation::default())?), 8);
//! # Ok::<(), skyveil_values::ValueError>(())
//! ```

mod amount;
mod cells;
mod choice;
mod column_type;
mod conventions;
mod decimal;
pub mod duration;
mod kind;
mod missing;
mod nameless;
mod names;
mod notation;
pub mod number;
mod printable;
mod problem;
mod reading;
mod scale;
mod single;
pub mod time;
mod zone;

pub use cells::{Cell, Cells, Unit};
pub use column_type::{ColumnType, Pairs, truth};
pub use conventions::{Censored, DateOrder, DecimalMark, Notation};
pub use decimal::{Decimal, split_digits};
pub use duration::{DAY, Form, HOUR};
pub use kind::{Kind, Target};
pub use missing::{is_mark, is_missing, is_missing_text};
pub use nameless::position;
pub use names::{
    NameError, as_list, carried_names, composed, find_column, find_columns, find_in_file, fold, unique_names,
    unused_name,
};
pub use notation::ColumnNotation;
pub use number::{has_leading_zero, is_infinity, is_number};
pub use printable::{listed, printable, quoted};
pub use problem::{Problem, ValueError};
pub use reading::{Located, Reader};
pub use scale::{MAX_SPAN, Scale};
pub use single::Doubt;
pub use zone::{COVERED, Zone};
