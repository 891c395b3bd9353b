//! Answering one request from one snapshot. All its items are worked on at once.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytes::Bytes;
use futures::{StreamExt, TryStreamExt, stream};
use skyveil_index_format::corners::Head;
use skyveil_index_format::tree::{self, Page};
use skyveil_index_format::wire::{Ask, Part, Probe, Read};
use skyveil_index_format::{Block, Envelope, Layout, Object, Scheme, Span, frame, pack};
use tokio::task::JoinSet;

use crate::Error;
use crate::reader::Reader;

/// The items of one request that wait for the store at one time.
const AT_ONCE: usize = 64;
/// The same for blocks of corners, each of which is large and reads that many tails at one time.
const CORNERS_AT_ONCE: usize = 16;

pub(crate) struct Search {
    pub(crate) reader: Arc<Reader>,
    pub(crate) snapshot: Arc<Envelope>,
    pub(crate) max_reply: u64,
    pub(crate) spent: AtomicU64,
}

/// Runs `work` on the numbered items, a bounded number at a time, and keeps their order.
async fn each<I, T, F>(items: Vec<I>, at_once: usize, work: impl Fn(u32, I) -> F) -> Result<Vec<T>, Error>
where
    F: Future<Output = Result<T, Error>>,
{
    stream::iter((0..).zip(items)).map(|(index, item)| work(index, item)).buffered(at_once).try_collect().await
}

impl Search {
    pub(crate) async fn answer(self, ask: Ask) -> Result<Vec<Part>, Error> {
        match ask {
            Ask::Read(reads) => each(reads, AT_ONCE, |item, read| self.read(item, read)).await,
            Ask::Rows(slots) => each(slots, AT_ONCE, |item, slot| self.record(item, slot)).await,
            Ask::Search(probes) if self.snapshot.manifest.layout == Layout::Corners => {
                // Here the work is comparing, not waiting, so the blocks are dealt out to tasks that any core may take.
                let (search, probes) = (Arc::new(self), Arc::new(probes));
                let mut tasks = JoinSet::new();
                for first in 0..CORNERS_AT_ONCE.min(probes.len()) {
                    let (search, probes) = (search.clone(), probes.clone());
                    tasks.spawn(async move {
                        let mut parts = Vec::new();
                        for item in (first..probes.len()).step_by(CORNERS_AT_ONCE) {
                            parts.extend(search.corners(item as u32, &probes[item]).await?);
                        }
                        Ok::<_, Error>(parts)
                    });
                }
                let mut parts = Vec::new();
                while let Some(some) = tasks.join_next().await {
                    parts.extend(some.map_err(|_| Error::Stopping)??);
                }
                parts.sort_by_key(|part| part.item);
                Ok(parts)
            }
            Ask::Search(probes) => each(probes, AT_ONCE, |item, probe| self.walk(item, probe)).await,
        }
    }

    /// Counts bytes against the reply's limit, before they are read.
    fn spend(&self, bytes: u64) -> Result<(), Error> {
        let spent = self.spent.fetch_add(bytes, Relaxed) + bytes;
        if spent <= self.max_reply { Ok(()) } else { Err(Error::ReplyTooLarge { limit: self.max_reply }) }
    }

    async fn part(&self, item: u32, object: &Object, span: Span) -> Result<Part, Error> {
        self.spend(span.len.into())?;
        Ok(Part { item, offset: span.offset, bytes: self.reader.raw(object, span).await? })
    }

    async fn read(&self, item: u32, read: Read) -> Result<Part, Error> {
        let shard =
            self.snapshot.manifest.shards.get(read.shard as usize).filter(|shard| shard.object.holds(read.span));
        self.part(item, &shard.ok_or(Error::BadRequest("a range lies outside the snapshot"))?.object, read.span).await
    }

    async fn record(&self, item: u32, slot: u32) -> Result<Part, Error> {
        let manifest = &self.snapshot.manifest;
        let slots = manifest.slots_per_pack;
        let object =
            manifest.packs.get((slot / slots) as usize).ok_or(Error::BadRequest("a slot lies outside the snapshot"))?;
        let directory = self.reader.checked(object, pack::directory(slots)).await?;
        self.part(item, object, pack::record(&directory, slot % slots).map_err(|why| why.of(object.id))?).await
    }

    fn block(&self, probe: &Probe) -> Result<(&Object, &Block), Error> {
        let manifest = &self.snapshot.manifest;
        let (shard, block) =
            manifest.block(probe.block).ok_or(Error::BadRequest("a block lies outside the snapshot"))?;
        let token_len = match (manifest.layout, manifest.order.scheme) {
            (_, Scheme::Sealed) => return Err(Error::BadRequest("only a key holder can search a sealed index")),
            (Layout::Corners, _) => manifest.order.point_len(),
            _ => tree::token_len(&manifest.order, block.leaves),
        };
        if probe.token.len() != token_len {
            return Err(Error::BadRequest("a token has the wrong length"));
        }
        Ok((&manifest.shards[shard as usize].object, block))
    }

    async fn walk(&self, item: u32, probe: Probe) -> Result<Part, Error> {
        let (object, block) = self.block(&probe)?;
        let mut span = block.root;
        for tier in (0..tree::tiers(block.leaves)).rev() {
            let bytes = self.reader.checked(object, span).await?;
            let page = Page::new(&self.snapshot.manifest.order, &bytes);
            span = page.and_then(|page| page.descend(tier, &probe.token)).map_err(|why| why.of(object.id))?;
        }
        self.part(item, object, span).await
    }

    async fn corners(&self, item: u32, probe: &Probe) -> Result<Vec<Part>, Error> {
        let (object, block) = self.block(probe)?;
        let bytes = self.reader.checked(object, block.root).await?;
        let head = Head::new(&self.snapshot.manifest.order, &bytes, block.leaves).map_err(|why| why.of(object.id))?;
        let survivors = head.survivors(&probe.token).map_err(|why| why.of(object.id))?;
        let (head, bytes, token) = (&head, &bytes, &probe.token);
        let parts = each(survivors, CORNERS_AT_ONCE, |_, survivor| async move {
            if survivor.tail.len > 0 {
                // Tails are many and seldom read twice, so they are not kept where they would push out heads.
                let tail = self.reader.raw(object, survivor.tail).await?;
                if !head.admits(&survivor, frame::strip_crc(&tail).map_err(|why| why.of(object.id))?, token) {
                    return Ok(None);
                }
            }
            let leaf = head.leaf(survivor.point);
            self.spend(leaf.len() as u64)?;
            let offset = block.root.offset + leaf.start as u32;
            Ok(Some(Part { item, offset, bytes: Bytes::copy_from_slice(&bytes[leaf]) }))
        });
        Ok(parts.await?.into_iter().flatten().collect())
    }
}
