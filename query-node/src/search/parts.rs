//! What every search does: finding the parts that a request names, and reading them within the reply's limit.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use skyveil_index_format::wire::{Part, Probe, Read};
use skyveil_index_format::{Block, Blocks, Envelope, Format, Located, Object, RunId, Scheme, Slot, Span, pack};

use crate::Error;
use crate::reader::{Ranges, Reader};

pub(super) const SEALED: Error = Error::BadRequest("only a key holder can search a sealed index");

pub(crate) struct NodeSearch {
    pub(crate) reader: Arc<Reader>,
    pub(crate) snapshot: Arc<Envelope>,
    pub(crate) max_reply: u64,
    pub(crate) spent: AtomicU64,
}

impl NodeSearch {
    pub(super) fn blocks(&self) -> &Blocks {
        self.snapshot.manifest.precomputed.as_ref().expect("only tiles and corners are searched").blocks()
    }

    /// Counts bytes against the reply's limit, before they are read.
    pub(super) fn spend(&self, bytes: u64) -> Result<(), Error> {
        let spent = self.spent.fetch_add(bytes, Relaxed) + bytes;
        if spent <= self.max_reply { Ok(()) } else { Err(Error::ReplyTooLarge { limit: self.max_reply }) }
    }

    pub(super) async fn part(&self, item: u32, object: &Object, span: Span) -> Result<Part, Error> {
        self.spend(span.len.into())?;
        Ok(Part { item, offset: span.offset, bytes: self.reader.raw(object, span).await? })
    }

    pub(super) async fn read(&self, reads: Vec<Read>) -> Result<Vec<Part>, Error> {
        let manifest = &self.snapshot.manifest;
        let shards = manifest.precomputed.as_ref().map_or(&[][..], |index| &index.blocks().shards);
        let of_object = |own: &[Read]| {
            let shard = shards.get(own[0].object.index());
            let spans = Vec::from_iter(own.iter().map(|read| read.span));
            let readable = manifest.format() != Format::One || shard.is_some();
            let object = manifest
                .object(own[0].object)
                .filter(|object| readable && spans.iter().all(|&span| object.holds(span)))
                .ok_or(Error::BadRequest("a range lies outside the snapshot"))?;
            // A client that reads the top of a tree comes back for the page below it, and then for a leaf.
            let is_top = |block: &Block| block.leaves > 1 && block.root == spans[0];
            Ok(Ranges { object, more_will_follow: shard.is_some_and(|shard| shard.blocks.iter().any(is_top)), spans })
        };
        let ranges: Vec<_> =
            reads.chunk_by(|a, b| a.object == b.object).map(of_object).collect::<Result<_, Error>>()?;
        self.spend(reads.iter().map(|read| u64::from(read.span.len)).sum())?;
        let all = self.reader.all(&ranges, self.snapshot.total_bytes()).await?;
        Ok((0..)
            .zip(reads)
            .zip(all)
            .map(|((item, read), bytes)| Part { item, offset: read.span.offset, bytes })
            .collect())
    }

    pub(super) async fn record(&self, item: u32, slot: Slot) -> Result<Part, Error> {
        let packs = &self.snapshot.manifest.run(RunId::MAIN).packs;
        if packs.chunks.is_some() {
            return Err(Error::BadRequest("only a key holder can find a record among chunks"));
        }
        let object = packs.get(packs.pack_of(slot)).ok_or(Error::BadRequest("a slot lies outside the snapshot"))?;
        let directory = self.reader.checked(object, pack::directory(packs.slots_per_pack)).await?;
        let span = pack::record(&directory, packs.place_in_pack(slot)).map_err(|why| why.of(object.id))?;
        self.part(item, object, span).await
    }

    /// The block that a probe is for, if a node can search it with a token of that length.
    pub(super) fn probed(&self, probe: &Probe, token_len: impl FnOnce(&Block) -> usize) -> Result<Located<'_>, Error> {
        let found = self.blocks().get(probe.block).ok_or(Error::BadRequest("a block lies outside the snapshot"))?;
        if self.blocks().order.scheme == Scheme::Sealed {
            return Err(SEALED);
        }
        if probe.token.len() != token_len(found.block) {
            return Err(Error::BadRequest("a token has the wrong length"));
        }
        Ok(found)
    }
}
