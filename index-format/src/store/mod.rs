//! A store, and reading from it.

mod open;
mod page_cache;

use std::collections::HashSet;
use std::fmt;
use std::path::{Path as FilePath, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use futures::TryStreamExt;
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt};

use crate::{Envelope, Error, Malformed, Manifest, Object, ObjectId, Span, frame};

/// The folder of the manifests.
pub const SNAPSHOTS: &str = "snapshots";
/// The folder of the shards and packs.
pub const OBJECTS: &str = "objects";

/// The path of a snapshot's manifest.
pub fn snapshot_name(number: u64) -> String {
    format!("{SNAPSHOTS}/{number:020}")
}

/// A folder or a prefix in a bucket.
#[derive(Clone)]
pub struct Store {
    objects: Arc<dyn ObjectStore>,
    name: String,
    folder: Option<PathBuf>,
}

impl fmt::Display for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

impl Store {
    /// Any object store, under a name for messages.
    pub fn new(objects: Arc<dyn ObjectStore>, name: impl Into<String>) -> Self {
        Self { objects, name: name.into(), folder: None }
    }

    pub fn objects(&self) -> &Arc<dyn ObjectStore> {
        &self.objects
    }

    /// Where the store is, if it is a folder on this machine.
    pub fn folder(&self) -> Option<&FilePath> {
        self.folder.as_deref()
    }

    pub async fn list(&self, folder: &str) -> Result<Vec<ObjectMeta>, Error> {
        let listing = self.objects.list(Some(&Path::from(folder))).try_collect().await;
        listing.map_err(Error::storage("list", format!("{folder}/ in {self}")))
    }

    /// The numbers of the snapshots, oldest first.
    pub async fn snapshots(&self) -> Result<Vec<u64>, Error> {
        Ok(self.manifests().await?.into_iter().map(|(number, _)| number).collect())
    }

    /// The manifests, oldest first. Whatever else lies among them is not ours.
    pub async fn manifests(&self) -> Result<Vec<(u64, ObjectMeta)>, Error> {
        let numbered = |meta: ObjectMeta| {
            let number = meta.location.filename()?.parse().ok()?;
            (meta.location.as_ref() == snapshot_name(number)).then_some((number, meta))
        };
        let mut manifests: Vec<_> = self.list(SNAPSHOTS).await?.into_iter().filter_map(numbered).collect();
        manifests.sort_unstable_by_key(|(number, _)| *number);
        Ok(manifests)
    }

    pub async fn manifest(&self, number: u64) -> Result<Envelope, Error> {
        let name = snapshot_name(number);
        let envelope = Envelope::decode(self.get(&name).await?, &name)?;
        if envelope.manifest.number != number {
            return Err(Malformed("it is the manifest of another snapshot").of(name));
        }
        Ok(envelope)
    }

    /// The newest manifest. A damaged one is an error: an older answer would be a wrong answer.
    pub async fn latest(&self) -> Result<Envelope, Error> {
        let mut collected = None;
        loop {
            let number = self.snapshots().await?.pop().ok_or_else(|| Error::Empty { store: self.to_string() })?;
            match self.manifest(number).await {
                // A newer one was published, and this one removed, since the listing.
                Err(Error::Missing { .. }) if collected.replace(number) != Some(number) => {}
                result => return result,
            }
        }
    }

    /// One of a manifest's objects that is not in the store, if there is any.
    pub async fn lacks(&self, manifest: &Manifest) -> Result<Option<ObjectId>, Error> {
        let present: HashSet<String> = self.list(OBJECTS).await?.into_iter().map(|meta| meta.location.into()).collect();
        Ok(manifest.objects().map(|object| object.id).find(|id| !present.contains(&id.to_string())))
    }

    pub async fn get(&self, name: &str) -> Result<Bytes, Error> {
        let path = Path::parse(name).map_err(|error| Error::Open { url: name.to_owned(), why: error.to_string() })?;
        let read = async { self.objects.get(&path).await?.bytes().await };
        read.await.map_err(Error::storage("read", name))
    }

    /// A whole object, checked against what its manifest says.
    pub async fn read_object(&self, object: &Object) -> Result<Bytes, Error> {
        let bytes = self.get(&object.id.to_string()).await?;
        if bytes.len() != object.len as usize {
            return Err(Malformed("it is not as long as its manifest says").of(object.id));
        }
        if frame::checksum(&bytes) != object.checksum {
            return Err(Malformed("it does not match its checksum").of(object.id));
        }
        Ok(bytes)
    }

    /// One range of an object.
    pub async fn read(&self, object: &Object, span: Span) -> Result<Bytes, Error> {
        if !object.holds(span) {
            return Err(Malformed("it points beyond its own end").of(object.id));
        }
        if span.len == 0 {
            return Ok(Bytes::new());
        }
        let path = Path::from(object.id.to_string());
        let cut_short = || Malformed("it is not as long as its manifest says").of(object.id);
        match self.objects.get_range(&path, u64::from(span.offset)..span.end()).await {
            Ok(bytes) if bytes.len() == span.len as usize => Ok(bytes),
            Ok(_) => Err(cut_short()),
            Err(error @ object_store::Error::NotFound { .. }) => Err(Error::storage("read", object.id)(error)),
            // Each kind of store has its own words for a range that begins past the end.
            Err(error) => match self.objects.head(&path).await {
                Ok(meta) if meta.size != u64::from(object.len) => Err(cut_short()),
                _ => Err(Error::storage("read", object.id)(error)),
            },
        }
    }
}
