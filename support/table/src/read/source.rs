//! A file's bytes as they come, from a path, standard input or any reader, within limits on what they unpack to.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::shared_file::SharedFile;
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
    pub(super) file: Option<SharedFile>,
    /// How many have come from `rest`.
    read: u64,
    /// How many there are, or 0 if that is not known.
    len: u64,
    packing: Option<Packing>,
    /// In place of all bytes, if it is a folder.
    pub(super) parts: Option<Vec<Part>>,
}

pub(super) struct Part {
    pub(super) path: String,
    pub(super) open: Box<dyn FnOnce() -> Result<Input, Error>>,
    /// Where it can be opened once more, if it lies in a folder.
    pub(super) on_disk: Option<PathBuf>,
}

/// What is known of bytes that are being unpacked.
struct Packing {
    /// What to say if that fails.
    problem: &'static str,
    /// Of the outermost file, so that layers do not multiply the limit.
    packed_len: u64,
    packed_read: Arc<AtomicU64>,
    unpacked: u64,
}

/// The one table in a zip archive, or the archive itself if it is a workbook.
pub(super) struct Unzipped {
    pub(super) input: Input,
    pub(super) packed_len: u64,
    pub(super) is_workbook: bool,
}

struct Counted<R>(R, Arc<AtomicU64>);

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&read| _ = self.1.fetch_add(read as u64, Relaxed))
    }
}

/// Unpacked bytes that are unpacked again. They keep their own limit, since they may go on to unpack to nothing.
struct Layer(Input, Cursor<Vec<u8>>);

impl Read for Layer {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Self(input, ready) = self;
        if ready.position() == ready.get_ref().len() as u64 {
            *ready = Cursor::default();
            input.read(ready.get_mut(), START_BYTES).map_err(io::Error::other)?;
        }
        ready.read(buffer)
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
            read: 0,
            len: 0,
            packing: None,
            parts: None,
        }
    }

    /// The parts of one table. Each is known by its path below `name`, with `/` between folders, and is opened in its
    /// turn. Those whose names mark them as no data are passed over.
    pub fn parts<F>(name: &str, parts: impl IntoIterator<Item = (String, F)>) -> Self
    where
        F: FnOnce() -> Result<Self, Error> + 'static,
    {
        let parts = parts.into_iter().map(|(path, open)| Part { path, open: Box::new(open), on_disk: None });
        Self { parts: Some(parts.collect()), ..Self::new(name, io::empty()) }
    }

    pub(super) fn of_file(name: &str, file: File) -> io::Result<Self> {
        let about = file.metadata()?;
        if !about.is_file() {
            return Ok(Self { len: about.len(), ..Self::new(name, file) });
        }
        Ok(Self::of_shared(name, SharedFile::new(file, about.len())))
    }

    pub(super) fn of_shared(name: &str, file: SharedFile) -> Self {
        Self { file: Some(file.clone()), len: file.len, ..Self::new(name, file) }
    }

    /// How many bytes have been taken.
    pub(super) fn taken(&self) -> u64 {
        self.read - self.start.len() as u64
    }

    /// Hashes what can be told of it without reading it all: of each ordinary file its name in the folder, its length and
    /// a sample.
    pub(super) fn sample_into(&self, hasher: &mut blake3::Hasher) -> Result<(), Error> {
        let failed = |source| Error::Io { file: self.origin.name().to_owned(), source };
        self.file.iter().try_for_each(|file| file.sample_into(hasher)).map_err(failed)?;
        for Part { path, on_disk, .. } in self.parts.iter().flatten() {
            hasher.update(path.as_bytes());
            on_disk.iter().try_for_each(|path| Self::open(path)?.sample_into(hasher))?;
        }
        Ok(())
    }

    /// How many bytes it has, or 0 if that is not known before they are read.
    pub fn known_len(&self) -> u64 {
        self.len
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
        let read = self.rest.by_ref().take(wanted as u64).read_to_end(bytes).map_err(|source| match &self.packing {
            Some(packing) => self.origin.unreadable(packing.problem, source),
            None => Error::Io { file: self.origin.name().to_owned(), source },
        })?;
        self.read += read as u64;
        if let Some(Packing { packed_len, packed_read, unpacked, .. }) = &mut self.packing {
            *unpacked += read as u64;
            if *unpacked > unpacked_limit(packed_read.load(Relaxed).max(*packed_len)) {
                return Err(unpacks_too_far(&self.origin));
            }
        }
        Ok(read < wanted)
    }

    /// How many bytes those so far were unpacked from, if they were.
    pub(super) fn packed_len(&self) -> Option<u64> {
        self.packing.as_ref().map(|packing| packing.packed_read.load(Relaxed).max(packing.packed_len))
    }

    pub(super) fn unzipped_from(self, packed_len: u64) -> Self {
        let problem = "is a damaged or incomplete zip archive";
        Self { packing: Some(Packing { problem, packed_len, packed_read: Arc::default(), unpacked: 0 }), ..self }
    }

    pub(super) fn of_len(self, len: u64) -> Self {
        Self { len, ..self }
    }

    pub(super) fn through(
        self,
        problem: &'static str,
        unpack: impl FnOnce(Box<dyn Read>) -> io::Result<Box<dyn Read>>,
    ) -> Result<Self, Error> {
        let origin = self.origin.clone();
        let is_outermost = self.packing.is_none();
        let outer = self.packing.as_ref().map(|outer| (outer.packed_len, outer.packed_read.clone()));
        let (packed_len, packed_read) = outer.unwrap_or((self.len, Arc::default()));
        let packed: Box<dyn Read> = match is_outermost {
            true => Box::new(Counted(Cursor::new(self.start).chain(self.rest), packed_read.clone())),
            false => Box::new(Layer(self, Cursor::default())),
        };
        let unpacked = unpack(packed).map_err(|source| origin.unreadable(problem, source))?;
        let packing = Packing { problem, packed_len, packed_read, unpacked: 0 };
        Ok(Self { packing: Some(packing), ..Self::new(origin.name(), unpacked) })
    }

    /// All the bytes, for a format that needs them in memory, unless there are more than `limit`.
    pub(super) fn all_bytes(&mut self, limit: u64) -> Result<Vec<u8>, Error> {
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

/// A CSV file may start with `PAR1` too, but no control character follows there.
pub(super) fn is_parquet(start: &[u8]) -> bool {
    let rest = start.strip_prefix(b"PAR1");
    rest.is_some_and(|rest| rest.ends_with(b"PAR1") || rest.contains(&0) || rest.starts_with(&[0x15]))
}

/// The libraries for binary formats panic on some damaged files, which to us are bad input like any other.
pub(super) fn contain<T>(origin: &Origin, read: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(|_| Err(origin.error("is damaged; export it again")))
}
