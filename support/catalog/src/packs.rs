//! Reading whole packs, as the owner does to check or update them.

use bytes::Bytes;
use skyveil_index_format::frame::{self, HEADER_LEN, Kind};
use skyveil_index_format::{Chunks, Error, Malformed, ObjectId, PackId, Place, RunId, Span, pack};

use crate::{ChunkCodec, Context, RecordParts, Snapshot};

const OUTSIDE: Malformed = Malformed("it points beyond its own end");

impl Snapshot {
    /// The plain record in each slot of a pack. A free slot has an empty one.
    pub fn open_pack(&self, run: RunId, pack: PackId, bytes: Bytes) -> Result<Vec<Bytes>, Error> {
        let id = self.object(Place::Pack(run, pack))?.1.id;
        match self.manifest().run(run).packs.chunks {
            Some(chunks) => self.open_chunks(run, pack, chunks, id, &bytes),
            None => self.open_records(pack, id, bytes),
        }
    }

    /// Appends the plain bytes of neighbouring chunks, which lie at `offset` in their pack.
    fn open_chunks_onto(
        &self,
        run: RunId,
        pack: PackId,
        offset: u32,
        sealed: &[u8],
        plain: &mut Vec<u8>,
    ) -> Result<(), Error> {
        let len = self.manifest().run(run).packs.chunks.map_or(u32::MAX, |chunks| chunks.len);
        let mut chunks = (0..).zip(sealed.chunks(len as usize));
        chunks.try_for_each(|(number, chunk)| {
            self.open_onto(Context::Chunk { run, pack }, offset + number * len, chunk, plain)
        })
    }

    fn open_chunks(
        &self,
        run: RunId,
        pack: PackId,
        chunks: Chunks,
        id: ObjectId,
        bytes: &[u8],
    ) -> Result<Vec<Bytes>, Error> {
        let codec = ChunkCodec::new(chunks);
        let slots = self.manifest().run(run).packs.slots_per_pack as usize;
        let mut plain = Vec::with_capacity(bytes.len());
        self.open_chunks_onto(
            run,
            pack,
            HEADER_LEN as u32,
            frame::body(Kind::Chunks, bytes, &id.to_string())?,
            &mut plain,
        )?;
        let plain = Bytes::from(plain);
        let (homes, rest) =
            plain.split_at_checked(slots / chunks.slots as usize * codec.room()).ok_or_else(|| OUTSIDE.of(id))?;
        let mut records = Vec::with_capacity(slots);
        let mut spilled = 0;
        for home in homes.chunks(codec.room()) {
            for RecordParts { at_home, overflow } in codec.records(home).map_err(|why| why.of(id))? {
                // Records do not share bytes, so together they take no more than the pack does.
                spilled += overflow.len();
                records.push(
                    match rest.get(overflow).filter(|_| spilled <= rest.len()).ok_or_else(|| OUTSIDE.of(id))? {
                        [] => plain.slice_ref(&home[at_home]),
                        rest => [&home[at_home], rest].concat().into(),
                    },
                );
            }
        }
        Ok(records)
    }

    fn open_records(&self, number: PackId, id: ObjectId, bytes: Bytes) -> Result<Vec<Bytes>, Error> {
        let packs = &self.manifest().run(RunId::MAIN).packs;
        frame::body(Kind::Pack, &bytes, &id.to_string())?;
        let directory =
            bytes.get(pack::directory(packs.slots_per_pack).range()).ok_or(OUTSIDE).and_then(frame::strip_crc);
        let spans = (0..packs.slots_per_pack).map(|index| pack::record(directory?, index));
        let mut spans: Vec<Span> = spans.collect::<Result<_, _>>().map_err(|why| why.of(id))?;
        let mut bytes = Vec::from(bytes);
        for (slot, span) in packs.slots(number).zip(&mut spans).filter(|(_, span)| span.len > 0) {
            let sealed = bytes.get_mut(span.range()).ok_or_else(|| OUTSIDE.of(id))?;
            span.len = self.open_part(Context::Record { slot }, span.offset, sealed)?.len() as u32;
        }
        let bytes = Bytes::from(bytes);
        Ok(spans.into_iter().map(|span| if span.len > 0 { bytes.slice(span.range()) } else { Bytes::new() }).collect())
    }
}
