//! Reading from a folder without waiting, where the operating system already has the bytes in memory.
//!
//! Handing a read of a few hundred bytes to another thread costs ten times as much as the read itself.

use std::fs::File;

use bytes::Bytes;
use skyveil_index_format::{Object, Span};

use crate::Store;

/// Larger copies would hold up the other requests of the calling thread.
const MAX_LEN: u32 = 1 << 18;

impl Store {
    /// The file of an object, for [`Store::read_if_ready`]. `None` unless the store is a folder.
    pub fn file(&self, object: &Object) -> Option<File> {
        File::open(self.folder()?.join(object.id.to_string())).ok()
    }

    /// A range of a file, if that needs no disk. In every other case, errors too, [`Store::read`] is the way.
    pub fn read_if_ready(file: &File, span: Span) -> Option<Bytes> {
        if span.len > MAX_LEN {
            return None;
        }
        let mut bytes = vec![0; span.len as usize];
        (read_without_waiting(file, &mut bytes, span.offset.into())? == bytes.len()).then(|| bytes.into())
    }
}

#[cfg(target_os = "linux")]
fn read_without_waiting(file: &File, bytes: &mut [u8], offset: u64) -> Option<usize> {
    rustix::io::preadv2(file, &mut [std::io::IoSliceMut::new(bytes)], offset, rustix::io::ReadWriteFlags::NOWAIT).ok()
}

#[cfg(not(target_os = "linux"))]
fn read_without_waiting(_file: &File, _bytes: &mut [u8], _offset: u64) -> Option<usize> {
    None
}
