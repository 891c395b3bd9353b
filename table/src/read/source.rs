//! A file's bytes, from a path or standard input, and out of gzip.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use flate2::read::MultiGzDecoder;

use crate::error::Error;
use crate::grid::{MAX_BYTES, Origin, too_large};

/// Tables pack to a tenth or so. Only long runs of one thing come near deflate's best, a thousandth.
const MAX_PACKING_RATIO: u64 = 250;
/// Up to this size, any ratio is harmless.
const FREE_UNPACKED_BYTES: u64 = 64 << 20;

pub(super) struct Loaded {
    /// For messages.
    pub(super) name: String,
    pub(super) bytes: Vec<u8>,
}

pub(super) fn load(path: &Path) -> Result<Loaded, Error> {
    let is_stdin = path == Path::new("-");
    let name = if is_stdin { "standard input".to_owned() } else { path.display().to_string() };
    let failed = |source| Error::Io { file: name.clone(), source };
    let bytes = if is_stdin {
        read_within(io::stdin().lock(), 0, MAX_BYTES)
    } else {
        let file = File::open(path).map_err(failed)?;
        let size = file.metadata().map_err(failed)?.len();
        if size > MAX_BYTES { Ok(None) } else { read_within(file, size, MAX_BYTES) }
    };
    let bytes = bytes.map_err(failed)?.ok_or_else(|| too_large(&Origin::lines(&name)))?;
    Ok(Loaded { name, bytes })
}

/// The content of a gzip file, or any other bytes as they are.
pub(super) fn unpack(origin: &Origin, bytes: Vec<u8>) -> Result<Vec<u8>, Error> {
    if !bytes.starts_with(b"\x1f\x8b") {
        return Ok(bytes);
    }
    let limit = unpacked_limit(bytes.len());
    read_within(MultiGzDecoder::new(&bytes[..]), 0, limit)
        .map_err(|cause| origin.unreadable("is a damaged or incomplete gzip file", cause))?
        .ok_or_else(|| unpacks_too_far(origin, limit))
}

/// The most that so many packed bytes may unpack to.
pub(super) fn unpacked_limit(packed: usize) -> u64 {
    (packed as u64).saturating_mul(MAX_PACKING_RATIO).clamp(FREE_UNPACKED_BYTES, MAX_BYTES)
}

pub(super) fn unpacks_too_far(origin: &Origin, limit: u64) -> Error {
    if limit == MAX_BYTES {
        return too_large(origin);
    }
    origin.error(format!("unpacks to more than the limit of {MAX_PACKING_RATIO} times its size; give it as plain CSV"))
}

/// All the bytes, or `None` if there are more than `limit`.
fn read_within(reader: impl Read, expected: u64, limit: u64) -> io::Result<Option<Vec<u8>>> {
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(expected as usize)?;
    reader.take(limit + 1).read_to_end(&mut bytes)?;
    Ok((bytes.len() as u64 <= limit).then_some(bytes))
}
