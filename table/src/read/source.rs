//! A file's bytes as they come, from a path, standard input or any reader, and out of gzip.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use flate2::read::MultiGzDecoder;

use crate::error::Error;
use crate::origin::Origin;

/// Tables pack to a tenth or so. Only long runs of one thing come near deflate's best, a thousandth.
const MAX_PACKING_RATIO: u64 = 250;
/// Up to this size, any ratio is harmless.
const FREE_UNPACKED_BYTES: u64 = 64 << 20;
/// The bytes that a format is told by.
const START_BYTES: usize = 1 << 16;

/// The bytes of a table, which are read once.
pub struct Input {
    pub(super) origin: Origin,
    /// What has been looked at, and not taken yet.
    start: Vec<u8>,
    rest: Box<dyn Read>,
    /// The same bytes, if they are those of an ordinary file.
    pub(super) file: Option<File>,
    /// How many there are, or 0 if that is not known.
    len: u64,
    packing: Option<Packing>,
}

/// What is known of bytes that are being unpacked.
struct Packing {
    packed_len: u64,
    packed_read: Arc<AtomicU64>,
    unpacked: u64,
}

struct Counted<R>(R, Arc<AtomicU64>);

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&read| _ = self.1.fetch_add(read as u64, Relaxed))
    }
}

impl Input {
    /// Whatever a reader gives. `name` is for messages.
    pub fn new(name: &str, reader: impl Read + 'static) -> Self {
        Self {
            origin: Origin::lines(name),
            start: Vec::new(),
            rest: Box::new(reader),
            file: None,
            len: 0,
            packing: None,
        }
    }

    /// A file, or standard input if the path is `-`.
    pub fn open(path: &Path) -> Result<Self, Error> {
        if path == Path::new("-") {
            return Ok(Self::new("standard input", io::stdin()));
        }
        let name = path.display().to_string();
        let open = || {
            let file = File::open(path)?;
            let about = file.metadata()?;
            let same = about.is_file().then(|| file.try_clone()).transpose()?;
            Ok(Self { file: same, len: about.len(), ..Self::new(&name, file) })
        };
        open().map_err(|source| Error::Io { file: name.clone(), source })
    }

    /// Its first bytes, which will be read all the same. There are few only if that is all.
    pub(super) fn start(&mut self) -> Result<&[u8], Error> {
        let mut start = Vec::new();
        self.read(&mut start, START_BYTES)?;
        self.start = start;
        Ok(&self.start)
    }

    /// Appends about `wanted` bytes, and says whether those were the last.
    pub(super) fn read(&mut self, bytes: &mut Vec<u8>, wanted: usize) -> Result<bool, Error> {
        let wanted = wanted.saturating_sub(self.start.len());
        bytes.append(&mut self.start);
        let read = self.rest.by_ref().take(wanted as u64).read_to_end(bytes).map_err(|source| match self.packing {
            Some(_) => self.origin.unreadable("is a damaged or incomplete gzip file", source),
            None => Error::Io { file: self.origin.name().to_owned(), source },
        })?;
        if let Some(Packing { packed_len, packed_read, unpacked }) = &mut self.packing {
            *unpacked += read as u64;
            if *unpacked > unpacked_limit(packed_read.load(Relaxed).max(*packed_len)) {
                return Err(unpacks_too_far(&self.origin));
            }
        }
        Ok(read < wanted)
    }

    /// The content of a gzip file, or any other bytes as they are.
    pub(super) fn unpacked(mut self) -> Result<Self, Error> {
        if !self.start()?.starts_with(b"\x1f\x8b") {
            return Ok(self);
        }
        let packing = Packing { packed_len: self.len, packed_read: Arc::default(), unpacked: 0 };
        let packed = Counted(Cursor::new(self.start).chain(self.rest), packing.packed_read.clone());
        Ok(Self { packing: Some(packing), ..Self::new(self.origin.name(), MultiGzDecoder::new(packed)) })
    }

    /// All the bytes, for a format that needs them in memory, unless there are more than `limit`.
    pub(super) fn into_bytes(mut self, limit: u64) -> Result<Vec<u8>, Error> {
        let mut bytes = Vec::new();
        if self.len > limit || !self.read(&mut bytes, limit as usize + 1)? {
            return Err(too_large(&self.origin, limit));
        }
        Ok(bytes)
    }
}

/// The most that so many packed bytes may unpack to.
pub(super) fn unpacked_limit(packed: u64) -> u64 {
    packed.saturating_mul(MAX_PACKING_RATIO).max(FREE_UNPACKED_BYTES)
}

pub(super) fn unpacks_too_far(origin: &Origin) -> Error {
    origin.error(format!("unpacks to more than the limit of {MAX_PACKING_RATIO} times its size; give it as plain CSV"))
}

pub(super) fn too_large(origin: &Origin, limit: u64) -> Error {
    origin.error(format!("holds more than the limit of {} GB; give it as CSV", limit / 1_000_000_000))
}
