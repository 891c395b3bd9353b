//! Keys, derivation, sealing and order-revealing encryption. Every primitive comes from a library.
//!
//! This crate is internal to skyveil; programs link `skyveil-client`.

mod key;
mod key_file;
mod ore;
mod seal;

pub use key::{Key, random};
pub use key_file::KeyFileError;
pub use ore::{LevelKey, OrderKey};
pub use seal::{Sealer, TAG_LEN};
