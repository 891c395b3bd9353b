//! A build's receipts, from which the same command resumes it.

use std::collections::HashMap;

use futures::{StreamExt, TryStreamExt, stream};
use object_store::PutMode;
use object_store::path::Path;
use skyveil_crypto::Key;
use skyveil_index_format::OBJECTS;
use skyveil_index_format::frame::{self, Kind};
use skyveil_store::{Error, Store};

use crate::paths::{JOURNALS, locations};
use crate::{READS_AT_ONCE, Written};

/// The sealed list of the objects that one job has finished, in as many parts as it took.
#[derive(Clone)]
pub struct Journal {
    store: Store,
    key: Key,
    folder: String,
}

impl Journal {
    /// `job_digest` covers all that decides the contents of the job's objects.
    pub fn new(store: &Store, key: &Key, job_digest: &[u8; 32]) -> Self {
        Self { store: store.clone(), key: key.clone(), folder: format!("{JOURNALS}/{}", key.journal_name(job_digest)) }
    }

    pub(crate) async fn record(&self, finished: &[Written]) -> Result<(), Error> {
        let salt: [u8; 16] = skyveil_crypto::random();
        let mut bytes = [frame::header(Kind::Receipt), salt.to_vec()].concat();
        let start = bytes.len();
        postcard::to_io(finished, &mut bytes).expect("a vector has room");
        self.key.sealer(&salt).seal(&mut bytes, start, self.folder.as_bytes());
        let name = format!("{}/{}", self.folder, hex::encode(salt));
        self.store
            .put(&Path::from(name.as_str()), &bytes.into(), PutMode::Overwrite)
            .await
            .map_err(Error::storage("write", name))
    }

    /// What earlier attempts finished and is still there, undamaged. The rest is simply built again.
    pub async fn finished(&self) -> Result<Vec<Written>, Error> {
        let receipts = self.store.list(&self.folder).await?;
        if receipts.is_empty() {
            return Ok(Vec::new());
        }
        let reads =
            stream::iter(receipts).map(|meta| async move { unless_gone(self.store.get(meta.location.as_ref()).await) });
        let receipts: Vec<_> = reads.buffer_unordered(READS_AT_ONCE).try_collect().await?;
        let listed = self.store.list(OBJECTS).await?;
        let sizes: HashMap<String, u64> = listed.into_iter().map(|meta| (meta.location.into(), meta.size)).collect();
        let mut finished: Vec<Written> =
            receipts.iter().flatten().filter_map(|bytes| self.open(bytes)).flatten().collect();
        finished.retain(|written| sizes.get(&written.object().id.to_string()) == Some(&written.object().len.into()));

        // Reading an object costs far less than building it, and a snapshot must not begin life damaged.
        let checks = stream::iter(finished).map(|written| async move {
            unless_gone(self.store.read_object(written.object()).await).map(|whole| whole.map(|_| written))
        });
        let whole: Vec<_> = checks.buffer_unordered(READS_AT_ONCE).try_collect().await?;
        Ok(whole.into_iter().flatten().collect())
    }

    fn open(&self, bytes: &[u8]) -> Option<Vec<Written>> {
        let (salt, sealed) = frame::body(Kind::Receipt, bytes, &self.folder).ok()?.split_first_chunk()?;
        let (offset, mut sealed) = ((bytes.len() - sealed.len()) as u64, sealed.to_vec());
        postcard::from_bytes(self.key.sealer(salt).open(&mut sealed, offset, self.folder.as_bytes())?).ok()
    }

    /// Removes the receipts, and leaves the objects.
    pub async fn remove(&self) -> Result<(), Error> {
        self.store.delete(locations(self.store.list(&self.folder).await?)).await?;
        if let Some(root) = self.store.folder() {
            // This fails, as it should, if another build has receipts there.
            let _ = std::fs::remove_dir(root.join(&self.folder));
        }
        Ok(())
    }
}

fn unless_gone<T>(result: Result<T, Error>) -> Result<Option<T>, Error> {
    match result {
        Err(Error::Missing { .. } | Error::Damaged { .. }) => Ok(None),
        result => result.map(Some),
    }
}
