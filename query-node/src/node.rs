//! A node's state, which is only what it remembers of the store.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, PoisonError, RwLock};
use std::time::Instant;

use bytes::Bytes;
use quick_cache::sync::Cache;
use skyveil_index_format::wire::{MAX_ITEMS, Reply, Request};
use skyveil_index_format::{Envelope, snapshot_name};
use skyveil_store::{self as store, Store};

use crate::Error;
use crate::reader::Reader;
use crate::search::NodeSearch;

/// Snapshots other than the newest that are kept at hand until the next look at the store, for the queries that began on
/// them.
const OTHER_SNAPSHOTS: usize = 4;

/// What a node has asked of its store, and what its cache has saved.
#[derive(Clone, Copy, Debug)]
pub struct Usage {
    /// Ranges read from the store.
    pub store_reads: u64,
    /// Ranges found in the cache.
    pub cache_hits: u64,
    /// The memory that the cache takes.
    pub cached_bytes: u64,
}

/// Answers requests from the snapshots of one store.
pub struct Node {
    reader: Arc<Reader>,
    max_reply: u64,
    latest: RwLock<Option<Arc<Envelope>>>,
    others: Cache<u64, Arc<Envelope>>,
    /// When the last good look at the store began, and what the listing said of the newest manifest.
    looked: tokio::sync::Mutex<Option<(Instant, Option<String>)>>,
}

impl Node {
    /// Reads nothing yet.
    pub fn new(store: Store, cache_bytes: u64, max_reply: u64) -> Self {
        let reader = Arc::new(Reader::new(store, cache_bytes));
        Self { reader, max_reply, latest: None.into(), others: Cache::new(OTHER_SNAPSHOTS), looked: None.into() }
    }

    /// The newest snapshot that the node has seen.
    pub fn latest(&self) -> Option<Arc<Envelope>> {
        self.latest.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    #[cfg(feature = "server")]
    pub(crate) fn store(&self) -> &Store {
        &self.reader.store
    }

    /// The totals since the node was made.
    pub fn usage(&self) -> Usage {
        Usage {
            store_reads: self.reader.store_reads.load(Relaxed),
            cache_hits: self.reader.cache_hits.load(Relaxed),
            cached_bytes: self.reader.cached_bytes(),
        }
    }

    /// The newest snapshot in the store now. Calls that overlap share one listing.
    pub async fn refresh(&self) -> Result<Arc<Envelope>, Error> {
        let asked = Instant::now();
        let mut looked = self.looked.lock().await;
        let known = self.latest().zip(looked.as_ref());
        if let Some((latest, _)) = known.as_ref().filter(|(_, (began, _))| *began >= asked) {
            return Ok(latest.clone());
        }
        let began = Instant::now();
        let listed = self.newest_from(known.as_ref().map_or(0, |(latest, _)| latest.manifest.number)).await?;
        // The tag tells a store that was emptied and built again from one that has not changed.
        let (number, tag) = listed.map_or((None, None), |(number, tag)| (Some(number), tag));
        let latest = match known {
            Some((latest, (_, known_tag))) if number == Some(latest.manifest.number) && tag == *known_tag => latest,
            _ => self.adopt(self.read_newest(number).await?),
        };
        // `gc` may have removed any of them. What is cached of their objects can be reached only through a manifest.
        if !self.others.is_empty() {
            self.others.clear();
            self.reader.close_files();
        }
        *looked = Some((began, tag));
        Ok(latest)
    }

    /// The newest manifest's number and tag. The whole folder is listed only if nothing is left from `known` on, since
    /// a store that is seldom collected may have very many.
    async fn newest_from(&self, known: u64) -> Result<Option<(u64, Option<String>)>, Error> {
        let mut listed = self.reader.store.manifests_from(known).await?;
        if listed.is_empty() && known > 0 {
            listed = self.reader.store.manifests_from(0).await?;
        }
        Ok(listed.pop().map(|(number, meta)| (number, meta.e_tag)))
    }

    async fn read_newest(&self, listed: Option<u64>) -> Result<Envelope, store::Error> {
        let store = &self.reader.store;
        match store.manifest(listed.ok_or_else(|| store::Error::Empty { store: store.to_string() })?).await {
            // It may have been overtaken and removed since the listing, or be a stray file.
            Err(fault) if fault.is_damage() => store.latest().await,
            envelope => envelope,
        }
    }

    fn adopt(&self, envelope: Envelope) -> Arc<Envelope> {
        let envelope = Arc::new(envelope);
        *self.latest.write().unwrap_or_else(PoisonError::into_inner) = Some(envelope.clone());
        self.reader.close_files();
        tracing::info!(snapshot = envelope.manifest.number, "serving");
        envelope
    }

    /// The bytes of any snapshot's manifest, for a client that follows the parents' hashes and so checks them itself.
    pub async fn stored_manifest(&self, number: u64) -> Result<Bytes, Error> {
        match self.reader.store.get(&snapshot_name(number)).await {
            Err(store::Error::Missing { .. }) => Err(Error::Gone(number)),
            bytes => Ok(bytes?),
        }
    }

    /// The parts that a request asks for.
    pub async fn answer(&self, request: Request) -> Result<Reply, Error> {
        self.answer_within(request, self.max_reply).await
    }

    /// Gives up as soon as the reply's parts would pass `max_reply` bytes.
    pub(crate) async fn answer_within(&self, request: Request, max_reply: u64) -> Result<Reply, Error> {
        if request.ask.len() > MAX_ITEMS {
            return Err(Error::TooManyItems);
        }
        let snapshot = self.snapshot(request.snapshot).await?;
        let search = NodeSearch { reader: self.reader.clone(), snapshot, max_reply, spent: 0.into() };
        let parts = match search.answer(request.ask).await {
            // A missing object is damage only while its snapshot is still there.
            Err(Error::Store(store::Error::Missing { .. })) if self.was_removed(request.snapshot).await => {
                return Err(Error::Gone(request.snapshot));
            }
            parts => parts?,
        };
        Ok(Reply { latest: self.latest().map_or(request.snapshot, |latest| latest.manifest.number), parts })
    }

    pub(crate) async fn was_removed(&self, number: u64) -> bool {
        let kept = Box::pin(self.reader.store.manifests_from(number)).await;
        kept.is_ok_and(|kept| kept.first().is_none_or(|(first, _)| *first != number))
    }

    pub(crate) async fn snapshot(&self, number: u64) -> Result<Arc<Envelope>, Error> {
        if let Some(latest) = self.latest().filter(|latest| latest.manifest.number == number) {
            return Ok(latest);
        }
        // The client began before the newest came, or on a node that is a step ahead.
        let read = async { self.reader.store.manifest(number).await.map(Arc::new) };
        match Box::pin(self.others.get_or_insert_async(&number, read)).await {
            Ok(envelope) => Ok(envelope),
            Err(store::Error::Missing { .. }) => Err(Error::Gone(number)),
            Err(error) => Err(error.into()),
        }
    }
}
