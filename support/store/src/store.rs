//! A store, and the calls to it.

use std::collections::HashSet;
use std::fmt;
use std::path::{Path as FilePath, PathBuf};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use bytes::Bytes;
use futures::{StreamExt, TryStreamExt, stream};
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt, PutMode};
use skyveil_index_format::{Malformed, Manifest, OBJECTS, Object, ObjectId, Span, frame};
use tokio::sync::Semaphore;

use crate::{Error, limit, release_files};

/// A call that finds no handle free waits this long for one, this many times.
const SHORTAGE_PAUSE: Duration = Duration::from_millis(10);
const SHORTAGE_TRIES: usize = 500;

/// Each call to a folder holds a file open.
static FOLDER_CALLS: LazyLock<Semaphore> = LazyLock::new(|| Semaphore::new(limit::share()));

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

    /// An object store whose objects are the files under `folder`, which can then be locked and read directly.
    pub fn in_folder(objects: Arc<dyn ObjectStore>, name: impl Into<String>, folder: PathBuf) -> Self {
        Self { objects, name: name.into(), folder: Some(folder) }
    }

    /// The client, for calls that this type has no method for. Make them through [`Store::call`].
    pub fn objects(&self) -> &Arc<dyn ObjectStore> {
        &self.objects
    }

    /// Where the store is, if it is a folder on this machine.
    pub fn folder(&self) -> Option<&FilePath> {
        self.folder.as_deref()
    }

    /// Makes a call within the process's limit on open files: it takes its turn, and is made again if it finds no
    /// handle free. It must not wait for another such call.
    pub async fn call<T, F>(&self, call: impl Fn() -> F) -> object_store::Result<T>
    where
        F: Future<Output = object_store::Result<T>>,
    {
        // A bucket's client itself tries again when it cannot connect.
        if self.folder.is_none() {
            return call().await;
        }
        let _turn = FOLDER_CALLS.acquire().await;
        for _ in 0..SHORTAGE_TRIES {
            match call().await {
                Err(error) if limit::is_reached(&error) => release_files(),
                result => return result,
            }
            tokio::time::sleep(SHORTAGE_PAUSE).await;
        }
        call().await
    }

    /// All that lies in a folder of the store, and below it.
    pub async fn list(&self, folder: &str) -> Result<Vec<ObjectMeta>, Error> {
        self.list_after(folder, None).await
    }

    /// The same, leaving out the paths up to and including `after`.
    pub(crate) async fn list_after(&self, folder: &str, after: Option<Path>) -> Result<Vec<ObjectMeta>, Error> {
        let prefix = Path::from(folder);
        let listing = || match &after {
            Some(after) => self.objects.list_with_offset(Some(&prefix), after).try_collect(),
            None => self.objects.list(Some(&prefix)).try_collect(),
        };
        self.call(listing).await.map_err(Error::storage("list", format!("{folder}/ in {self}")))
    }

    /// One of a manifest's objects that is not in the store, if there is any.
    pub async fn lacks(&self, manifest: &Manifest) -> Result<Option<ObjectId>, Error> {
        let present: HashSet<String> = self.list(OBJECTS).await?.into_iter().map(|meta| meta.location.into()).collect();
        Ok(manifest.objects().map(|object| object.id).find(|id| !present.contains(&id.to_string())))
    }

    /// A whole object, by its path.
    pub async fn get(&self, name: &str) -> Result<Bytes, Error> {
        let read = || async { self.objects.get(&Path::parse(name)?).await?.bytes().await };
        self.call(read).await.map_err(Error::storage("read", name))
    }

    /// A whole object, checked against what its manifest says.
    pub async fn read_object(&self, object: &Object) -> Result<Bytes, Error> {
        let bytes = self.get(&object.id.to_string()).await?;
        if bytes.len() != object.len as usize {
            return Err(wrong_length(object));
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
        match self.call(|| self.objects.get_range(&path, u64::from(span.offset)..span.end())).await {
            Ok(bytes) if bytes.len() == span.len as usize => Ok(bytes),
            Ok(_) => Err(wrong_length(object)),
            Err(error @ object_store::Error::NotFound { .. }) => Err(Error::storage("read", object.id)(error)),
            // Each kind of store has its own words for a range that begins past the end.
            Err(error) => match self.objects.head(&path).await {
                Ok(meta) if meta.size != u64::from(object.len) => Err(wrong_length(object)),
                _ => Err(Error::storage("read", object.id)(error)),
            },
        }
    }

    /// Writes an object in one piece. The error is the client's own, which tells a failed condition from a fault.
    pub async fn put(&self, path: &Path, bytes: &Bytes, mode: PutMode) -> object_store::Result<()> {
        self.call(|| self.objects.put_opts(path, bytes.clone().into(), mode.clone().into())).await.map(drop)
    }

    /// Deletes objects. One that is already gone is no error.
    pub async fn delete(&self, paths: Vec<Path>) -> Result<(), Error> {
        let mut results = self.objects.delete_stream(stream::iter(paths).map(Ok).boxed());
        while let Some(result) = results.next().await {
            match result {
                Ok(_) | Err(object_store::Error::NotFound { .. }) => {}
                Err(error) => return Err(Error::storage("delete from", self)(error)),
            }
        }
        Ok(())
    }
}

fn wrong_length(object: &Object) -> Error {
    Malformed("it is not as long as its manifest says").of(object.id).into()
}
