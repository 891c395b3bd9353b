//! Range reads through a bounded cache. Objects never change, so nothing in it is ever out of date.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use bytes::Bytes;
use futures::{StreamExt, TryStreamExt, stream};
use quick_cache::Weighter;
use quick_cache::sync::Cache;
use skyveil_index_format::{Object, ObjectId, Span, frame};
use skyveil_store::{Error, OpenFiles, Store};

/// The items of one request that wait for the store at one time.
pub(crate) const AT_ONCE: usize = 64;

/// What a cached range costs beside its bytes: its key, its place in the cache and the allocator's rounding.
const OVERHEAD: u64 = 192;

/// The bytes that cost about as much as one more read, of a folder and of a bucket. An object is cached whole once its
/// ranges have cost what that does, so guessing wrong at most doubles the cost.
const FOLDER_READ_BYTES: u32 = 4 << 10;
const BUCKET_READ_BYTES: u32 = 256 << 10;
/// However small an object is, it is cached whole only after this many reads.
const LEAST_READS: u32 = 4;
/// The most that one request has fetched whole for what will follow, if that is no more than an eighth of the cache.
const AHEAD_BYTES: u64 = 4 << 20;
/// The objects whose reads are counted.
const COUNTED: usize = 1 << 14;

/// A range, and whether its checksum was checked and removed.
type Key = (ObjectId, Span, bool);

#[derive(Clone)]
struct ByLength;

impl Weighter<Key, Bytes> for ByLength {
    fn weight(&self, _: &Key, bytes: &Bytes) -> u64 {
        bytes.len() as u64 + OVERHEAD
    }
}

/// What one request wants of one object.
pub(crate) struct Ranges<'a> {
    pub(crate) object: &'a Object,
    pub(crate) spans: Vec<Span>,
    /// Whether the same client is about to ask for two more.
    pub(crate) more_will_follow: bool,
}

pub(crate) struct Reader {
    pub(crate) store: Store,
    ranges: Cache<Key, Bytes, ByLength>,
    /// The reads of each object since it was last cached whole.
    demand: Cache<ObjectId, u32>,
    files: OpenFiles,
    pub(crate) store_reads: AtomicU64,
    pub(crate) cache_hits: AtomicU64,
}

impl Reader {
    pub(crate) fn new(store: Store, cache_bytes: u64) -> Self {
        let ranges = Cache::with_weighter((cache_bytes / 4096).min(1 << 16) as usize, cache_bytes, ByLength);
        Self {
            files: OpenFiles::new(&store),
            store,
            ranges,
            demand: Cache::new(COUNTED),
            store_reads: 0.into(),
            cache_hits: 0.into(),
        }
    }

    pub(crate) fn cached_bytes(&self) -> u64 {
        self.ranges.weight()
    }

    /// Lets the disk have back the files that `gc` removes.
    pub(crate) fn close_files(&self) {
        self.files.close();
    }

    /// A range as it is stored. What the operating system has cached is not cached again.
    pub(crate) async fn raw(&self, object: &Object, span: Span) -> Result<Bytes, Error> {
        let key = (object.id, span, false);
        match self.if_ready(object, span).or_else(|| self.cached(&key)) {
            Some(bytes) => Ok(bytes),
            None => Ok(self.keep(key, &self.fetch(object, span).await?)),
        }
    }

    /// Every range in turn, of objects of a snapshot of so many bytes: from a whole object that is cached or worth
    /// caching, or else from the operating system's cache, or else from the store. A search of views asks for thousands,
    /// so those that are ready get no task of their own.
    pub(crate) async fn all(&self, wanted: &[Ranges<'_>], snapshot_bytes: u64) -> Result<Vec<Bytes>, crate::Error> {
        let cached = |own: &Ranges<'_>| {
            self.ranges
                .get(&whole(own.object))
                .inspect(|_| _ = self.cache_hits.fetch_add(own.spans.len() as u64, Relaxed))
        };
        let mut wholes: Vec<Option<Bytes>> = wanted.iter().map(cached).collect();
        let mut ahead = AHEAD_BYTES.min(self.ranges.capacity() / 8);
        let is_due =
            |&at: &usize| wholes[at].is_none() && self.is_worth_keeping(&wanted[at], snapshot_bytes, &mut ahead);
        let due: Vec<usize> = (0..wanted.len()).filter(is_due).collect();
        if !due.is_empty() {
            let keep = |_, at: usize| async move { Ok((at, self.keep_whole(wanted[at].object).await)) };
            Box::pin(each(due, AT_ONCE, keep))
                .await?
                .into_iter()
                .for_each(|(at, whole): (usize, _)| wholes[at] = whole);
        }

        let mut all = Vec::with_capacity(wanted.iter().map(|own| own.spans.len()).sum());
        let mut waiting = Vec::new();
        for (at, (Ranges { object, spans, .. }, whole)) in wanted.iter().zip(wholes).enumerate() {
            let end = all.len() + spans.len();
            match whole {
                Some(whole) => all.extend(spans.iter().map(|span| whole.slice(span.range()))),
                None => all.extend(self.ready(object, spans)),
            }
            waiting.extend((all.len()..end).map(|place| (place, at, spans[spans.len() + place - end])));
            all.resize(end, Bytes::new());
        }
        if !waiting.is_empty() {
            let fetch = |_, (place, at, span): (usize, usize, _)| async move {
                Ok((place, self.raw(wanted[at].object, span).await?))
            };
            Box::pin(each(waiting, AT_ONCE, fetch))
                .await?
                .into_iter()
                .for_each(|(place, bytes): (usize, _)| all[place] = bytes);
        }
        Ok(all)
    }

    /// Counts reads of an object, and says whether it is time to cache all of it. What is fetched `ahead` is counted off.
    fn is_worth_keeping(
        &self,
        Ranges { object, spans, more_will_follow }: &Ranges<'_>,
        snapshot_bytes: u64,
        ahead: &mut u64,
    ) -> bool {
        let read_bytes = if self.store.folder().is_some() { FOLDER_READ_BYTES } else { BUCKET_READ_BYTES };
        if u64::from(object.len) > self.ranges.shard_capacity() / 2 {
            return false;
        } else if *more_will_follow && object.len <= 2 * read_bytes && u64::from(object.len) <= *ahead {
            *ahead -= u64::from(object.len);
            return true;
        }
        // Searches are spread evenly over the objects, so a cache that holds few of them would only churn.
        if snapshot_bytes / 2 > self.ranges.capacity() {
            return false;
        }
        let demand = self.demand.get(&object.id).unwrap_or(0) + spans.len() as u32;
        let due = demand >= (object.len / read_bytes).max(LEAST_READS);
        self.demand.insert(object.id, if due { 0 } else { demand });
        due
    }

    /// Caches all of an object, unless that fails or it is damaged. Its ranges may be read even so.
    async fn keep_whole(&self, object: &Object) -> Option<Bytes> {
        let fetch = async {
            self.store_reads.fetch_add(1, Relaxed);
            self.store.read_object(object).await
        };
        self.ranges.get_or_insert_async(&whole(object), fetch).await.ok()
    }

    /// The first of some ranges of an object, as far as they need no waiting.
    fn ready(&self, object: &Object, spans: &[Span]) -> Vec<Bytes> {
        let ready = self.files.read_all_if_ready(object, spans);
        self.store_reads.fetch_add(ready.len() as u64, Relaxed);
        ready
    }

    /// A range that ends in a checksum, without it.
    pub(crate) async fn checked(&self, object: &Object, span: Span) -> Result<Bytes, Error> {
        let key = (object.id, span, true);
        if let Some(bytes) = self.cached(&key) {
            return Ok(bytes);
        }
        let bytes = match self.if_ready(object, span) {
            Some(bytes) => bytes,
            None => self.fetch(object, span).await?,
        };
        Ok(self.keep(key, frame::strip_crc(&bytes).map_err(|why| why.of(object.id))?))
    }

    fn cached(&self, key: &Key) -> Option<Bytes> {
        self.ranges.get(key).inspect(|_| _ = self.cache_hits.fetch_add(1, Relaxed))
    }

    /// Copies the bytes, since a store may hand out a view of a much larger buffer.
    fn keep(&self, key: Key, bytes: &[u8]) -> Bytes {
        let bytes = Bytes::copy_from_slice(bytes);
        self.ranges.insert(key, bytes.clone());
        bytes
    }

    fn if_ready(&self, object: &Object, span: Span) -> Option<Bytes> {
        self.files.read_if_ready(object, span).inspect(|_| _ = self.store_reads.fetch_add(1, Relaxed))
    }

    async fn fetch(&self, object: &Object, span: Span) -> Result<Bytes, Error> {
        self.store_reads.fetch_add(1, Relaxed);
        // Boxed, so that the futures of the reads that need no waiting stay small.
        Box::pin(self.store.read(object, span)).await
    }
}

fn whole(object: &Object) -> Key {
    (object.id, Span { offset: 0, len: object.len }, false)
}

/// Runs `work` on the numbered items, a bounded number at a time, and keeps their order.
pub(crate) async fn each<I, T, F>(
    items: Vec<I>,
    at_once: usize,
    work: impl Fn(u32, I) -> F,
) -> Result<Vec<T>, crate::Error>
where
    F: Future<Output = Result<T, crate::Error>>,
{
    stream::iter((0..).zip(items)).map(|(index, item)| work(index, item)).buffered(at_once).try_collect().await
}
