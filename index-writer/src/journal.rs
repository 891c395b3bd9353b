//! A build's receipts, from which the same command resumes it.

use std::collections::{BTreeMap, HashMap};

use futures::{StreamExt, TryStreamExt, stream};
use object_store::PutMode;
use object_store::path::Path;
use serde::{Deserialize, Serialize};
use skyveil_crypto::Key;
use skyveil_index_format::OBJECTS;
use skyveil_index_format::frame::{self, Kind};
use skyveil_store::{Error, Store};

use crate::paths::{JOURNALS, locations};
use crate::{READS_AT_ONCE, Written};

/// What a build's secret shuffles are made from. It is drawn at random, since whoever learns the shuffle of one store
/// would otherwise know that of any other build of the same table.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Seed([u8; 32]);

impl Seed {
    /// One that no other job has.
    pub fn random() -> Self {
        Self(skyveil_crypto::random())
    }
}

/// Where a job goes on from.
pub struct Resumed {
    /// That of the earlier attempt that got furthest, or else a new one.
    pub seed: Seed,
    /// What was finished with that seed, with one object for each place. Objects of two seeds never fit together.
    pub finished: Vec<Written>,
}

/// The sealed list of the objects that one job has finished, in as many parts as it took.
#[derive(Clone)]
pub struct Journal {
    store: Store,
    key: Key,
    folder: String,
    seed: Seed,
}

impl Journal {
    /// `job_digest` covers all that decides the contents of the job's objects, except the `seed`.
    pub fn new(store: &Store, key: &Key, job_digest: &[u8; 32], seed: Seed) -> Self {
        Self {
            store: store.clone(),
            key: key.clone(),
            folder: format!("{JOURNALS}/{}", key.journal_name(job_digest)),
            seed,
        }
    }

    pub(crate) async fn record(&self, finished: &[Written]) -> Result<(), Error> {
        let salt: [u8; 16] = skyveil_crypto::random();
        let mut bytes = [frame::header(Kind::Receipt), salt.to_vec()].concat();
        let start = bytes.len();
        postcard::to_io(&(self.seed, finished), &mut bytes).expect("a vector has room");
        self.key.sealer(&salt).seal(&mut bytes, start, self.folder.as_bytes());
        let name = format!("{}/{}", self.folder, hex::encode(salt));
        self.store
            .put(&Path::from(name.as_str()), &bytes.into(), PutMode::Overwrite)
            .await
            .map_err(Error::storage("write", name))
    }

    /// Looks for earlier attempts at a job. What they have not finished is simply built again.
    pub async fn resume(store: &Store, key: &Key, job_digest: &[u8; 32]) -> Result<Resumed, Error> {
        let fresh = Self::new(store, key, job_digest, Seed::random());
        let mut by_seed: BTreeMap<Seed, BTreeMap<_, Written>> = BTreeMap::new();
        for (seed, written) in fresh.finished().await? {
            by_seed.entry(seed).or_default().insert(written.place(), written);
        }
        let furthest = by_seed.into_iter().max_by_key(|(_, finished)| finished.len());
        let (seed, finished) = furthest.unwrap_or((fresh.seed, BTreeMap::new()));
        Ok(Resumed { seed, finished: finished.into_values().collect() })
    }

    /// What any attempt finished and is still there, undamaged.
    async fn finished(&self) -> Result<Vec<(Seed, Written)>, Error> {
        let receipts = self.store.list(&self.folder).await?;
        if receipts.is_empty() {
            return Ok(Vec::new());
        }
        let reads =
            stream::iter(receipts).map(|meta| async move { unless_gone(self.store.get(meta.location.as_ref()).await) });
        let receipts: Vec<_> = reads.buffer_unordered(READS_AT_ONCE).try_collect().await?;
        let listed = self.store.list(OBJECTS).await?;
        let sizes: HashMap<String, u64> = listed.into_iter().map(|meta| (meta.location.into(), meta.size)).collect();
        let receipts = receipts.iter().flatten().filter_map(|bytes| self.open(bytes));
        let mut finished: Vec<_> = receipts.flat_map(|(seed, all)| std::iter::repeat(seed).zip(all)).collect();
        finished
            .retain(|(_, written)| sizes.get(&written.object().id.to_string()) == Some(&written.object().len.into()));

        // Reading an object costs far less than building it, and a snapshot must not begin life damaged.
        let checks = stream::iter(finished).map(|(seed, written)| async move {
            unless_gone(self.store.read_object(written.object()).await).map(|whole| whole.map(|_| (seed, written)))
        });
        let whole: Vec<_> = checks.buffer_unordered(READS_AT_ONCE).try_collect().await?;
        Ok(whole.into_iter().flatten().collect())
    }

    fn open(&self, bytes: &[u8]) -> Option<(Seed, Vec<Written>)> {
        let (salt, sealed) = frame::body(Kind::Receipt, bytes, &self.folder).ok()?.split_first_chunk()?;
        let offset = (bytes.len() - sealed.len()) as u64;
        let mut sealed = sealed.to_vec();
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
