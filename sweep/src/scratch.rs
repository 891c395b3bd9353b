//! The store that holds each setting's index while it is measured.

use futures::{StreamExt, TryStreamExt};
use skyveil_cluster::Cluster;
use skyveil_owner::{Collective, Error};
use skyveil_store::{self as store, Store, block_on};

use crate::folder::Folder;

/// A folder or prefix of the sweep's own, so that emptying it touches nothing else.
pub(crate) struct Scratch {
    pub(crate) store: Store,
    /// The first process makes it, and removes it.
    own: bool,
}

impl Scratch {
    /// An empty store inside `location`, or else inside the first process's `folder`.
    pub(crate) fn open(cluster: &mut Cluster, location: Option<&str>, folder: Option<&Folder>) -> Result<Self, Error> {
        let inside = |location: &str, name: &str| format!("{}/{name}", location.trim_end_matches('/'));
        let mut made = None;
        let (usual, name): (String, String) = cluster.on_first(|| {
            let folder = folder.expect("the first process has one");
            let usual = folder.path().display().to_string();
            let name = folder.scratch_name.clone();
            made.insert(Self { store: Store::create(&inside(location.unwrap_or(&usual), &name))?, own: true })
                .empty()?;
            Ok((usual, name))
        })?;
        cluster.all_succeed(match made {
            Some(made) => Ok(made),
            None => match Store::open(&inside(location.unwrap_or(&usual), &name)) {
                Ok(store) => Ok(Self { store, own: false }),
                Err(why) => Err(Error::Usage(format!("{why}; name a place that all processes share with --store"))),
            },
        })
    }

    pub(crate) fn empty(&self) -> Result<(), Error> {
        let objects = self.store.objects();
        let removed = objects.delete_stream(objects.list(None).map_ok(|meta| meta.location).boxed());
        Ok(block_on(removed.try_for_each(async |_| Ok(()))).map_err(store::Error::storage("empty", &self.store))?)
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        if let Some(folder) = self.store.folder().filter(|_| self.own) {
            // What stays is cleared by the next run.
            let _ = std::fs::remove_dir_all(folder);
        }
    }
}
