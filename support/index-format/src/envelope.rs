//! A manifest as it is stored: the public part, the sealed catalog and a checksum.

use std::ops::Range;

use bytes::Bytes;

use crate::frame::{self, Checksum, Kind};
use crate::{Error, Format, Malformed, Manifest, v1};

/// A stored manifest whose public part has been read. Only opening the catalog proves that part.
#[derive(Clone, Debug)]
pub struct Envelope {
    /// The public part.
    pub manifest: Manifest,
    bytes: Bytes,
    catalog: Range<usize>,
    total_bytes: u64,
}

impl Envelope {
    /// The header and the public part: the bytes that the catalog follows and authenticates.
    pub fn begin(manifest: &Manifest) -> Vec<u8> {
        let header = frame::header_in(Kind::Manifest, manifest.format());
        match manifest.format() {
            Format::One => v1::encode(manifest, header),
            Format::Two => postcard::to_extend(manifest, header).expect("a vector has room"),
        }
    }

    /// Ends an encoded public part and its sealed catalog with their checksum.
    pub fn close(mut bytes: Vec<u8>) -> Bytes {
        bytes.extend(frame::checksum(&bytes));
        bytes.into()
    }

    /// Checks and reads a stored manifest. `object` is its name in messages.
    pub fn decode(bytes: Bytes, object: &str) -> Result<Self, Error> {
        // The version comes first, since a later one may have another checksum.
        let (format, body) = frame::format_and_body(Kind::Manifest, &bytes, object)?;
        let end = bytes.len().saturating_sub(size_of::<Checksum>()).max(frame::HEADER_LEN);
        if bytes[end..] != frame::checksum(&bytes[..end]) {
            return Err(Malformed("it does not match its checksum").of(object));
        }
        let body = &body[..end - frame::HEADER_LEN];
        let decoded = match format {
            Format::One => v1::decode(body),
            Format::Two => postcard::take_from_bytes(body).map_err(|_| Malformed("it cannot be decoded")),
        };
        let (manifest, catalog) = decoded.map_err(|why| why.of(object))?;
        if manifest.format() != format || !manifest.is_sound() {
            return Err(Malformed("its parts do not fit together").of(object));
        }
        let total_bytes = bytes.len() as u64 + manifest.objects().map(|object| u64::from(object.len)).sum::<u64>();
        Ok(Self { total_bytes, manifest, catalog: end - catalog.len()..end, bytes })
    }

    /// All of it, as stored.
    pub fn bytes(&self) -> &Bytes {
        &self.bytes
    }

    /// What a snapshot that follows this one names as its parent.
    pub fn hash(&self) -> [u8; 32] {
        *blake3::hash(&self.bytes).as_bytes()
    }

    /// The header and the public part, as stored. They are the catalog's associated data.
    pub fn public_part(&self) -> &[u8] {
        &self.bytes[..self.catalog.start]
    }

    /// The catalog, as stored.
    pub fn sealed_catalog(&self) -> &[u8] {
        &self.bytes[self.catalog.clone()]
    }

    /// The size of the whole snapshot.
    pub fn total_bytes(&self) -> u64 {
        self.total_bytes
    }

    /// What a user downloads once: the manifest, and under `mope` each block's mapping.
    pub fn setup_bytes(&self) -> u64 {
        let blocks = self.manifest.precomputed.iter().flat_map(|index| index.blocks().iter());
        let mappings = blocks.map(|block| u64::from(block.mapping.len));
        self.bytes.len() as u64 + mappings.sum::<u64>()
    }
}
