//! Arrow files (Feather) and streams, a batch at a time.
//!
//! The library allocates whatever a message says that it needs, so every message is measured before it is read.

use std::io::{BufReader, Read};

use arrow_ipc::reader::{FileReader, StreamReader};
use arrow_ipc::{root_as_footer, root_as_message};
use skyveil_spill::Spill;

use super::arrow;
use super::content::Content;
use super::typed::Rows;
use crate::error::{Cause, Error};
use crate::read::options::ReadOptions;
use crate::read::source::{Input, unpacked_limit, unpacks_too_far};
use crate::read::{ARROW_MAGIC, ARROW_MARKER};
use crate::table::Table;

/// A batch is in memory whole, and so are all dictionaries.
const MAX_BATCH_BYTES: u64 = 2 << 30;
const MAX_METADATA_BYTES: u64 = 64 << 20;

pub(super) fn read(input: Input, wanted: &[String], options: &ReadOptions, spill: &Spill) -> Result<Table, Error> {
    let mut rows = Rows::new(input.origin.name(), spill);
    let content = Content::of(input, spill)?;
    let origin = rows.grid.origin().clone();
    let damaged = |cause: Cause| origin.unreadable("is not a readable Arrow file or stream", cause);
    let is_file = part(&content, 0, ARROW_MAGIC.len() as u64).map_err(damaged)? == ARROW_MAGIC;
    let mut sizes = Sizes::default();
    let is_closed = if is_file { sizes.of_file(&content).map(|()| true) } else { sizes.of_stream(&content) };
    let is_closed = is_closed.map_err(damaged)?;
    if sizes.all > unpacked_limit(content.packed_len()) {
        return Err(unpacks_too_far(&origin));
    } else if sizes.largest.max(sizes.dictionaries) > MAX_BATCH_BYTES {
        let limit = MAX_BATCH_BYTES >> 30;
        return Err(origin.error(format!("has a batch above the limit of {limit} GiB; write smaller ones, or Parquet")));
    }
    let packed_len = Some(content.packed_len());
    let bytes = BufReader::new(content);
    let opened = match is_file {
        true => FileReader::try_new(bytes, None).map(|mut own| arrow::read_into(&mut rows, &mut own, packed_len)),
        false => StreamReader::try_new(bytes, None).map(|mut own| arrow::read_into(&mut rows, &mut own, packed_len)),
    };
    opened.map_err(|cause| damaged(cause.into()))??;
    let mut table = rows.finish(wanted, options)?;
    table.notices.extend((!is_closed).then(|| origin.notice("it has no mark of its end, so it may be cut short")));
    Ok(table)
}

/// What the messages unpack to.
#[derive(Default)]
struct Sizes {
    all: u64,
    largest: u64,
    /// Those of dictionaries that add up.
    dictionaries: u64,
}

impl Sizes {
    fn of_file(&mut self, content: &Content) -> Result<(), Cause> {
        let end = content.len().saturating_sub(10);
        let tail = part(content, end, 10)?;
        if !tail.ends_with(&ARROW_MAGIC[..6]) {
            return Err("it is cut short".into());
        }
        let length = u64::from(u32::from_le_bytes(tail[..4].try_into()?));
        let footer = part(content, end.saturating_sub(length), length)?;
        let footer = root_as_footer(&footer).map_err(|why| why.to_string())?;
        for block in footer.dictionaries().into_iter().chain(footer.recordBatches()).flatten() {
            let start = u64::try_from(block.offset())?;
            let metadata = u64::try_from(block.metaDataLength())?;
            let header = part(content, start, metadata)?;
            let body = u64::try_from(block.bodyLength())?;
            let message = header.get(if header.starts_with(&ARROW_MARKER) { 8 } else { 4 }..).unwrap_or_default();
            self.add(content, message, start + metadata, Some(body))?;
        }
        Ok(())
    }

    /// Says whether it ends with the mark for that.
    fn of_stream(&mut self, content: &Content) -> Result<bool, Cause> {
        let mut at = 0;
        while at < content.len() {
            at += if part(content, at, 4)? == ARROW_MARKER { 4 } else { 0 };
            let length = u64::from(u32::from_le_bytes(part(content, at, 4)?[..].try_into()?));
            at += 4;
            match length {
                0 if at == content.len() => return Ok(true),
                0 => return Err("more follows its end".into()),
                _ => at += length + self.add(content, &part(content, at, length)?, at + length, None)?,
            }
        }
        Ok(false)
    }

    /// Takes in a message whose body starts at `body`, and returns the length of that.
    fn add(&mut self, content: &Content, message: &[u8], body: u64, length: Option<u64>) -> Result<u64, Cause> {
        let message = root_as_message(message).map_err(|why| why.to_string())?;
        let length = length.map_or_else(|| u64::try_from(message.bodyLength()), Ok)?;
        if body.saturating_add(length) > content.len() {
            return Err("it is cut short".into());
        }
        let dictionary = message.header_as_dictionary_batch();
        let batch = message.header_as_record_batch().or_else(|| dictionary?.data());
        let mut size = length;
        for buffer in
            batch.filter(|batch| batch.compression().is_some()).and_then(|batch| batch.buffers()).into_iter().flatten()
        {
            if buffer.length() >= 8 {
                let declared = part(content, body.saturating_add(u64::try_from(buffer.offset())?), 8)?;
                // It is -1 for a buffer that is not packed.
                size = size.saturating_add(u64::try_from(i64::from_le_bytes(declared[..].try_into()?)).unwrap_or(0));
            }
        }
        (self.all, self.largest) = (self.all.saturating_add(size), self.largest.max(size));
        if dictionary.is_some_and(|dictionary| dictionary.isDelta()) {
            self.dictionaries = self.dictionaries.saturating_add(size);
        }
        Ok(length)
    }
}

fn part(content: &Content, start: u64, length: u64) -> Result<Vec<u8>, Cause> {
    if start.saturating_add(length) > content.len() {
        return Err("it is cut short".into());
    } else if length > MAX_METADATA_BYTES {
        return Err("it describes itself at too great a length".into());
    }
    let mut bytes = vec![0; length as usize];
    content.at(start).read_exact(&mut bytes)?;
    Ok(bytes)
}
