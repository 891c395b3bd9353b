//! Runs: the small indexes that inserted rows form beside the main one, as in a log-structured merge tree.
//!
//! `build` makes a run, be it the main one or that which takes the place of those that a batch compacts.
//! `erase` and `traces`
//! take deleted rows out of those that stay.

pub(crate) mod build;
pub(crate) mod erase;
pub(crate) mod traces;
