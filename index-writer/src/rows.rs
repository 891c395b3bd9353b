//! Sealing a pack of rows.

use skyveil_catalog::Context;
use skyveil_crypto::{Key, TAG_LEN};
use skyveil_index_format::{PackId, Slot, pack};

use crate::object::ObjectWriter;
use crate::{Error, Sealed, Written};

/// Seals one plain record for each slot of a pack, each padded to a multiple of `unit`. An empty one is a free slot.
pub fn seal_pack(key: &Key, number: PackId, records: &[&[u8]], unit: u32) -> Result<Sealed, Error> {
    let padded = |record: &[u8]| record.len().next_multiple_of(unit as usize);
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
    writer.finish(|pack| Written::Pack { number, pack })
}
