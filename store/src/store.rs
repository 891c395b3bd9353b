//! A store, and reading from it.

use std::collections::HashSet;
use std::fmt;
use std::path::{Path as FilePath, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use futures::TryStreamExt;
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt};
use skyveil_index_format::{Malformed, Manifest, OBJECTS, Object, ObjectId, Span, frame};

use crate::Error;

/// A folder or a prefix in a bucket.
#[derive(Clone)]
pub struct Store {
    objects: Arc<dyn ObjectStore>,
    name: String,
    pub(crate) folder: Option<PathBuf>,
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

    /// The client, for calls that this type has no method for.
    pub fn objects(&self) -> &Arc<dyn ObjectStore> {
        &self.objects
    }

    /// Where the store is, if it is a folder on this machine.
    pub fn folder(&self) -> Option<&FilePath> {
        self.folder.as_deref()
    }

    /// All that lies in a folder of the store, and below it.
    pub async fn list(&self, folder: &str) -> Result<Vec<ObjectMeta>, Error> {
        let listing = self.objects.list(Some(&Path::from(folder))).try_collect().await;
        listing.map_err(Error::storage("list", format!("{folder}/ in {self}")))
    }

    /// One of a manifest's objects that is not in the store, if there is any.
    pub async fn lacks(&self, manifest: &Manifest) -> Result<Option<ObjectId>, Error> {
        let present: HashSet<String> = self.list(OBJECTS).await?.into_iter().map(|meta| meta.location.into()).collect();
        Ok(manifest.objects().map(|object| object.id).find(|id| !present.contains(&id.to_string())))
    }

    /// A whole object, by its path.
    pub async fn get(&self, name: &str) -> Result<Bytes, Error> {
        let read = async { self.objects.get(&Path::parse(name)?).await?.bytes().await };
        read.await.map_err(Error::storage("read", name))
    }

    /// A whole object, checked against what its manifest says.
    pub async fn read_object(&self, object: &Object) -> Result<Bytes, Error> {
        let bytes = self.get(&object.id.to_string()).await?;
        if bytes.len() != object.len as usize {
            return Err(Malformed("it is not as long as its manifest says").of(object.id).into());
        }
        if frame::checksum(&bytes) != object.checksum {
            return Err(Malformed("it does not match its checksum").of(object.id).into());
        }
        Ok(bytes)
    }

    /// One range of an object.
    pub async fn read(&self, object: &Object, span: Span) -> Result<Bytes, Error> {
        if !object.holds(span) {
            return Err(Malformed("it points beyond its own end").of(object.id).into());
        }
        if span.len == 0 {
            return Ok(Bytes::new());
        }
        let path = Path::from(object.id.to_string());
        let cut_short = || Malformed("it is not as long as its manifest says").of(object.id).into();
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
