//! Keys, derivation, sealing and order-revealing encryption. Every primitive comes from a library.
//!
//! ```
//! let sealer = skyveil_crypto::Key::generate().sealer(&skyveil_crypto::random());
//! let mut object = b"head:secret".to_vec();
//! sealer.seal(&mut object, 5, b"a leaf");
//!
//! // A part opens only at its own offset, and only as what it was sealed as.
//! let part = || object[5..].to_vec();
//! assert_eq!(sealer.open(&mut part(), 5, b"a leaf").unwrap(), b"secret");
//! assert!(sealer.open(&mut part(), 6, b"a leaf").is_none());
//! assert!(sealer.open(&mut part(), 5, b"a page").is_none());
//! ```
//!
//! This crate is internal to skyveil; programs link `skyveil-client`.
#![warn(missing_docs)]

mod key;
mod key_command;
mod key_file;
mod ore;
mod seal;

pub use key::{Key, random};
pub use key_command::{KeyCommandError, without_keys};
pub use key_file::KeyFileError;
pub use ore::{LevelKey, OrderKey};
pub use seal::{Sealer, TAG_LEN};
