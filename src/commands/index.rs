//! The flags that name an index and its key, and that say which of its snapshots will do.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use skyveil_catalog::Snapshot;
use skyveil_client::internal::check_age;
use skyveil_crypto::Key;
use skyveil_pipeline::{Limits, Owner, Progress, newest, newest_to_read, parse_age};
use skyveil_store::Store;

use crate::console::notice;
use crate::key_source::{self, KeySource};

#[derive(clap::Args)]
#[command(group = key_source::needed())]
pub(super) struct Index {
    /// The index: a folder, or an s3://, gs:// or az:// URL
    #[arg(long, value_name = "URL")]
    pub(super) store: String,
    #[command(flatten)]
    pub(super) key: KeySource,
    #[command(flatten)]
    seen: Seen,
}

#[derive(clap::Args)]
pub(super) struct Seen {
    /// Remember the last snapshot in this file, and refuse another table, an older snapshot or a fork
    #[arg(long, value_name = "FILE")]
    pub(super) state: Option<PathBuf>,
}

#[derive(clap::Args)]
pub(super) struct Fresh {
    /// Refuse a snapshot that was published longer ago than this, such as 24h
    #[arg(long, value_name = "TIME", value_parser = parse_age)]
    pub(super) max_age: Option<Duration>,
}

impl Index {
    /// The store and the key, with the newest snapshot to read.
    pub(super) fn open(&self, fresh: &Fresh) -> anyhow::Result<(Store, Key, Snapshot)> {
        let (store, key) = self.reach()?;
        let snapshot = newest_to_read(&store, &key, self.seen.state.as_deref(), &Progress::new(notice))?;
        fresh.max_age.map_or(Ok(()), |most| check_age(&snapshot, most))?;
        Ok((store, key, snapshot))
    }

    /// The same, with a snapshot to build on.
    pub(super) fn open_to_write(&self) -> anyhow::Result<(Store, Key, Snapshot)> {
        let (store, key) = self.reach()?;
        let snapshot = newest(&store, &key, self.seen.state.as_deref(), &Progress::new(notice))?;
        Ok((store, key, snapshot))
    }

    /// The store comes first, so that nobody is asked for a password in vain.
    pub(super) fn reach(&self) -> anyhow::Result<(Store, Key)> {
        Ok((Store::open(&self.store)?, self.key.need(Some(&self.store))?))
    }

    pub(super) fn owner(&self, store: Store, key: Key, limits: Limits, progress: &Arc<Progress>) -> Owner {
        Owner { store, key, limits, state: self.seen.state.clone(), progress: progress.clone() }
    }
}
