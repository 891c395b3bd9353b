//! Reading whole packs, as the owner does to check or update them.

use bytes::Bytes;
use skyveil_index_format::frame::{self, Kind};
use skyveil_index_format::{Error, Malformed, PackId, Span, pack};

use crate::{Context, Snapshot};

const OUTSIDE: Malformed = Malformed("it points beyond its own end");

impl Snapshot {
    /// The plain record in each slot of a pack. A free slot has an empty one.
    pub fn open_pack(&self, number: PackId, bytes: Bytes) -> Result<Vec<Bytes>, Error> {
        let packs = &self.manifest().packs;
        let id = packs.objects[number.index()].id;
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
