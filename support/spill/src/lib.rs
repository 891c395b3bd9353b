//! Holding more than fits in memory. What does not fit goes to a scratch file, sealed under a key that lives only in
//! this process. The file has no name, so the system removes it however the process ends.
//!
//! A [`Spill`] keeps values that are read again and again, and [`Bins`] sort a stream of parcels that are read once. A
//! table that is too large for one process is divided among [`Peers`].
//!
//! ```
//! use skyveil_spill::Bins;
//!
//! let mut bins = Bins::new(2, 1000);
//! for number in 0..100 {
//!     bins.push(number % 2, vec![number as u8; 500].into())?;
//! }
//! let odd = bins.take(1)?;
//! assert_eq!((odd.len(), odd[0][0], odd[49][0]), (50, 1, 99));
//! # Ok::<(), skyveil_spill::Error>(())
//! ```
//!
//! This crate is internal to skyveil; programs link `skyveil-client`.
#![warn(missing_docs)]

mod bins;
mod kept;
mod peers;
mod scratch;
mod sorter;

pub use bins::Bins;
pub use kept::{Ceiling, Kept, Spill};
pub use peers::Peers;
pub use scratch::Error;
pub use sorter::{Sorter, part_of};
