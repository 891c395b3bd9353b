//! A file's bytes for a format that jumps about in them. Those of a stream are kept aside first.

use std::io::{self, Read, Seek, SeekFrom};
use std::sync::Arc;

use bytes::Bytes;
use skyveil_spill::{Kept, Spill};

use crate::error::Error;
use crate::read::shared_file::SharedFile;
use crate::read::source::Input;

const BLOCK_BYTES: usize = 1 << 18;

/// Each clone has a position of its own.
#[derive(Clone)]
pub(super) struct Content {
    place: Arc<Storage>,
    len: u64,
    /// How many bytes these were unpacked from, or else `len`.
    packed_len: u64,
    position: u64,
    /// The block that was read last, and its number.
    last: Option<(usize, Arc<Bytes>)>,
}

enum Storage {
    File(SharedFile),
    Blocks(Vec<Kept<Bytes>>),
}

impl Content {
    pub(super) fn of(mut input: Input, spill: &Spill) -> Result<Self, Error> {
        let new =
            |place: Storage, len, packed_len| Self { place: place.into(), len, packed_len, position: 0, last: None };
        if let Some(file) = input.file.take() {
            let len = file.len;
            return Ok(new(Storage::File(file), len, len));
        }
        let mut blocks = Vec::new();
        let mut len = 0;
        let mut ended = false;
        while !ended {
            let mut block = Vec::with_capacity(BLOCK_BYTES);
            ended = input.read(&mut block, BLOCK_BYTES)?;
            len += block.len() as u64;
            blocks.push(spill.keep(Bytes::from(block), BLOCK_BYTES)?);
        }
        Ok(new(Storage::Blocks(blocks), len, input.packed_len().unwrap_or(len)))
    }

    pub(super) fn len(&self) -> u64 {
        self.len
    }

    pub(super) fn packed_len(&self) -> u64 {
        self.packed_len
    }

    pub(super) fn at(&self, position: u64) -> Self {
        Self { position, ..self.clone() }
    }
}

impl Read for Content {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = match &*self.place {
            _ if self.position >= self.len => 0,
            Storage::File(file) => file.at(self.position).read(buffer)?,
            Storage::Blocks(blocks) => {
                let number = self.position as usize / BLOCK_BYTES;
                let within = self.position as usize % BLOCK_BYTES;
                let (_, block) = match self.last.take().filter(|(last, _)| *last == number) {
                    Some(last) => self.last.insert(last),
                    None => self.last.insert((number, blocks[number].get().map_err(io::Error::other)?)),
                };
                (&block[within..]).read(buffer)?
            }
        };
        self.position += read as u64;
        Ok(read)
    }
}

impl Seek for Content {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(offset) => self.len.checked_add_signed(offset),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
        };
        self.position = position.ok_or_else(|| io::Error::other("a part of it lies before its start"))?;
        Ok(self.position)
    }
}
