//! The flags that name an index and its key.

use std::path::PathBuf;

use skyveil_catalog::Snapshot;
use skyveil_crypto::Key;
use skyveil_store::{Store, block_on};

use crate::key_file::warn_if_exposed;

#[derive(clap::Args)]
pub(super) struct Index {
    /// The index: a folder, or an s3://, gs:// or az:// URL
    #[arg(long, value_name = "URL")]
    store: String,
    /// The key file
    #[arg(long, value_name = "FILE")]
    key: PathBuf,
}

impl Index {
    /// The store and the key, with the newest snapshot.
    pub(super) fn open(&self) -> anyhow::Result<(Store, Key, Snapshot)> {
        let (key, store) = (Key::load(&self.key)?, Store::open(&self.store)?);
        warn_if_exposed(&self.key, Some(&self.store));
        let snapshot = Snapshot::open(&key, block_on(store.latest())?)?;
        Ok((store, key, snapshot))
    }
}
