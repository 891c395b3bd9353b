//! One module for each command.

pub(crate) mod build;
pub(crate) mod demo;
pub(crate) mod export;
pub(crate) mod gc;
pub(crate) mod generate;
mod index;
pub(crate) mod inspect;
pub(crate) mod keygen;
pub(crate) mod mirror;
mod nodes;
pub(crate) mod plan;
mod plot;
pub(crate) mod query;
pub(crate) mod rekey;
pub(crate) mod sweep;
pub(crate) mod update;
pub(crate) mod verify;
