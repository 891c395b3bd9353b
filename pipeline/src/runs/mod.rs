//! Runs: the small indexes that inserted rows form beside the main one, as in a log-structured merge tree.
//!
//! `policy` says which runs a batch replaces, `build` makes the one that takes their place, and `erase` and `traces`
//! take deleted rows out of those that stay.

pub(crate) mod build;
pub(crate) mod erase;
pub(crate) mod policy;
pub(crate) mod traces;
