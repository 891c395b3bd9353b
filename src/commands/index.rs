//! The flags that name an index and its key, and that say which of its snapshots will do.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use skyveil_owner::{Limits, Owner, Progress, parse_age};
use skyveil_store::Store;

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
    /// The store comes first, so that nobody is asked for a password in vain.
    pub(super) fn owner(&self, limits: Limits, progress: &Arc<Progress>) -> anyhow::Result<Owner> {
        let store = Store::open(&self.store)?;
        let key = self.key.need(Some(&self.store))?;
        Ok(Owner { store, key, limits, state: self.seen.state.clone(), progress: progress.clone() })
    }
}
