//! Sealing a pack of rows.

use skyveil_catalog::{ChunkCodec, Context};
use skyveil_crypto::{Key, TAG_LEN};
use skyveil_index_format::frame::Kind;
use skyveil_index_format::{Chunks, PackId, Place, RunId, Slot, pack};

use crate::object::ObjectWriter;
use crate::{Error, Sealed, Written};

/// Seals one plain record for each slot of a pack, each padded to a multiple of `unit`. An empty one is a free slot.
pub fn seal_pack(
    key: &Key,
    (run, pack): (RunId, PackId),
    chunks: Option<Chunks>,
    records: &[&[u8]],
    unit: u32,
) -> Result<Sealed, Error> {
    let writer = match chunks.map(ChunkCodec::new) {
        Some(codec) => {
            let plain = codec.cut(records, unit as usize).ok_or(Error::ObjectTooLarge)?;
            ObjectWriter::of_parts(key, Kind::Chunks, &plain, codec.room(), |_| Context::Chunk { run, pack })
        }
        None => one_by_one(key, pack, records, unit as usize),
    };
    writer.finish(|object| Written::OfRun { place: Place::Pack(run, pack), object })
}

fn one_by_one(key: &Key, number: PackId, records: &[&[u8]], unit: usize) -> ObjectWriter {
    let padded = |record: &[u8]| record.len().next_multiple_of(unit);
    let lengths = || records.iter().map(|record| if record.is_empty() { 0 } else { padded(record) + TAG_LEN });
    let mut writer = ObjectWriter::new(key, pack::begin(lengths()));
    writer.bytes.reserve(lengths().sum());
    for (slot, record) in
        (number.0 * records.len() as u32..).map(Slot).zip(records).filter(|(_, record)| !record.is_empty())
    {
        writer.seal(Context::Record { slot }, |bytes| {
            bytes.extend_from_slice(record);
            bytes.resize(bytes.len() + padded(record) - record.len(), 0);
        });
    }
    writer
}
