//! Ask dynamic skyline queries of an encrypted skyveil index: which rows are closest to a point, with no other row
//! closer in every column at once?
//!
//! ```no_run
//! use skyveil_client::{Connection, Key};
//!
//! let key = Key::load("patients.key")?;
//! let client = Connection::servers(["https://node.example.org"]).open(&key)?;
//! for row in client.query(&[("age", "61"), ("creatinine", "1.1")])?.rows() {
//!     println!("row {}: {:?}", row.number(), row.values());
//! }
//! # Ok::<(), skyveil_client::Error>(())
//! ```
//!
//! A [`Query`] can also ask for the [nearest](Query::nearest) rows first, leave columns out, set conditions, and ask for
//! groups and further fronts. [`Client::ask_all`] asks for a whole cohort at once. With two providers,
//! [`Connection::private_with`] hides what is read.
//!
//! A provider can serve last month's table, or another one under the same key. [`Connection::state`] and
//! [`Connection::max_age`] refuse those.
//!
//! A failure has a [kind](ErrorKind) for programs, and a text for people:
//!
//! ```
//! use skyveil_client::{ErrorKind, Key};
//!
//! let error = Key::from_text("hunter2").unwrap_err();
//! assert_eq!(error.kind(), ErrorKind::Key);
//! assert_eq!(error.to_string(), "the text is not a skyveil key; `skyveil keygen` makes one");
//! ```
//!
//! The default feature `buckets` brings the clients of S3, Google Cloud Storage and Azure. A program that asks only nodes
//! or folders compiles sooner with `default-features = false`.
//!
//! Calls block, and a [`Client`] may be shared among threads. From async code, call it in `spawn_blocking`.
//! Everything documented here keeps working in later releases.
#![warn(missing_docs)]

mod answer;
mod batches;
mod client;
mod connection;
mod error;
mod exchange;
mod give_up;
mod history;
mod http;
mod query;
mod search;
mod transport;

pub use answer::{Answer, Row, Stats};
pub use client::Client;
pub use connection::{Connection, Key};
pub use error::{Error, ErrorKind};
pub use query::Query;

/// For skyveil's own crates. Not part of the stable interface.
#[doc(hidden)]
pub mod internal {
    pub use crate::client::{Internal, Trace};
    pub use crate::connection::transport;
    pub use crate::error::kind_of_store;
    pub use crate::give_up::giving_up;
    pub use crate::history::{State, check_age};
    pub use crate::query::Further;
    pub use crate::search::{Seen, Way};
    pub use crate::transport::{Local, Transport};
}
