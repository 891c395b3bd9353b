//! A snapshot in the hands of a key holder.

use std::sync::OnceLock;

use bytes::Bytes;
use skyveil_crypto::{Key, OrderKey, Sealer};
use skyveil_index_format::{
    self as format, BlockId, Envelope, Format, Malformed, Manifest, Object, ObjectNumber, PackId, PageKind, Place,
    Precomputed, RunId, ShardId, Slot, snapshot_name,
};

use crate::{Catalog, Lattice, Record, RecordCodec, v1};

/// A catalog is padded to a power of two of at least this, since its exact length would tell about names and values.
const LEAST_CATALOG_BYTES: usize = 1024;
/// With filter columns, it has room for about a thousand short values before its length tells anything of them.
const LEAST_WITH_FILTERS: usize = 16 * 1024;

/// Why a snapshot does not open.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Its catalog does not decrypt.
    #[error("the key does not open {manifest}: it is the wrong key, or the manifest was altered")]
    WrongKey {
        /// The manifest's path in the store.
        manifest: String,
    },
    /// Its bytes do not follow the format.
    #[error(transparent)]
    Store(#[from] format::Error),
}

/// What a sealed part is, and whose. It opens as nothing else.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Context {
    /// An inner page of a tree of tiles.
    Page {
        /// The tree.
        block: BlockId,
    },
    /// A tile's points, or one point of a block of corners.
    Leaf {
        /// The block that it is a leaf of.
        block: BlockId,
    },
    /// A `mope` mapping.
    Mapping {
        /// The block whose values it ranks.
        block: BlockId,
    },
    /// A point's rows, in format 1.
    Record {
        /// The point's slot.
        slot: Slot,
    },
    /// A chunk of rows.
    Chunk {
        /// Whose rows they are.
        run: RunId,
        /// The pack that it is a chunk of.
        pack: PackId,
    },
    /// A page of a view.
    View {
        /// Whose view it is.
        run: RunId,
        /// Its shelf.
        kind: PageKind,
        /// Its place there.
        position: u32,
    },
}

impl Context {
    /// The part's associated data. A run's number is not in it, since that changes as runs are merged.
    pub fn bytes(self) -> [u8; 5] {
        let (kind, number) = match self {
            Self::Page { block } => (b'P', block.0),
            Self::Leaf { block } => (b'L', block.0),
            Self::Mapping { block } => (b'M', block.0),
            Self::Record { slot } => (b'R', slot.0),
            Self::Chunk { pack, .. } => (b'C', pack.0),
            Self::View { kind: PageKind::Leaf, position, .. } => (b'E', position),
            Self::View { kind: PageKind::Inner, position, .. } => (b'N', position),
        };
        let [a, b, c, d] = number.to_le_bytes();
        [kind, a, b, c, d]
    }
}

/// A manifest whose catalog has been opened, which also proves its public part.
pub struct Snapshot {
    /// The manifest as stored, with its public part.
    pub envelope: Envelope,
    /// Its sealed part.
    pub catalog: Catalog,
    lattice: Option<Lattice>,
    /// By run.
    records: Vec<RecordCodec>,
    key: Key,
    // By object and by shard, each derived on first use.
    sealers: Vec<OnceLock<Box<Sealer>>>,
    order_keys: Vec<OnceLock<Box<OrderKey>>>,
}

fn not_yet<T>(count: usize) -> Vec<OnceLock<T>> {
    std::iter::repeat_with(OnceLock::new).take(count).collect()
}

impl Snapshot {
    /// The stored form of a manifest. `manifest.salt` is chosen here, afresh each time.
    pub fn seal(key: &Key, manifest: &mut Manifest, catalog: &Catalog) -> Bytes {
        manifest.salt = skyveil_crypto::random();
        let public = Envelope::begin(manifest);
        let mut bytes = match manifest.format() {
            Format::One => v1::encode(catalog, public.clone()),
            Format::Two => postcard::to_extend(catalog, public.clone()).expect("a vector has room"),
        };
        bytes.resize(public.len() + Self::padded_len(bytes.len() - public.len(), !catalog.filters.is_empty()), 0);
        key.sealer(&manifest.salt).seal(&mut bytes, public.len(), &public);
        Envelope::close(bytes)
    }

    /// The plain bytes that a catalog of this length is stored in.
    pub fn padded_len(len: usize, has_filters: bool) -> usize {
        len.next_power_of_two().max(if has_filters { LEAST_WITH_FILTERS } else { LEAST_CATALOG_BYTES })
    }

    /// Decrypts the catalog, and checks that it fits the public part.
    pub fn open(key: &Key, envelope: Envelope) -> Result<Self, Error> {
        let manifest = &envelope.manifest;
        let name = snapshot_name(manifest.number);
        let public = envelope.public_part();
        let mut sealed = envelope.sealed_catalog().to_vec();
        let Some(plain) = key.sealer(&manifest.salt).open(&mut sealed, public.len() as u64, public) else {
            return Err(Error::WrongKey { manifest: name });
        };
        // A catalog that fills its room has no padding, which would stand for the fields that its release lacked.
        let plain = &[&*plain, &[0; 2]].concat();
        let catalog = match manifest.format() {
            Format::One => v1::decode(plain),
            Format::Two => postcard::from_bytes(plain).map_err(|_| Malformed("its catalog cannot be decoded")),
        };
        let catalog: Catalog = catalog.map_err(|why| why.of(&name))?;
        catalog.check(manifest).map_err(|why| why.of(&name))?;
        let format = manifest.format();
        let indexed = catalog.columns.len();
        let names = catalog.names.len();
        Ok(Self {
            sealers: not_yet(manifest.objects().count()),
            order_keys: not_yet(manifest.precomputed.as_ref().map_or(0, |index| index.blocks().shards.len())),
            lattice: catalog.precomputed.as_ref().and_then(|_| catalog.scales()).map(Lattice::new),
            records: catalog.runs.iter().map(|run| RecordCodec::new(format, &run.columns, indexed, names)).collect(),
            key: key.clone(),
            catalog,
            envelope,
        })
    }

    /// The public part.
    pub fn manifest(&self) -> &Manifest {
        &self.envelope.manifest
    }

    /// The public section of a snapshot that has tiles or corners.
    pub fn precomputed(&self) -> &Precomputed {
        self.manifest().precomputed.as_ref().expect("only the code of tiles and corners asks")
    }

    /// What those lie on.
    pub fn lattice(&self) -> &Lattice {
        self.lattice.as_ref().expect("only the code of tiles and corners asks")
    }

    /// How a run's records are written.
    pub fn records(&self, run: RunId) -> &RecordCodec {
        &self.records[run.index()]
    }

    /// The object in a place that the index refers to, and its number.
    pub fn object(&self, place: Place) -> Result<(ObjectNumber, &Object), format::Error> {
        self.manifest().find(place).ok_or_else(|| self.lacking())
    }

    fn lacking(&self) -> format::Error {
        Malformed("it lacks an object that its index refers to").of(snapshot_name(self.manifest().number))
    }

    /// The object that a part lies in.
    fn home(&self, context: Context) -> Result<(ObjectNumber, &Object), format::Error> {
        let manifest = self.manifest();
        let place = match context {
            Context::Page { block } | Context::Leaf { block } | Context::Mapping { block } => {
                manifest.precomputed.as_ref().map(|index| Place::Shard(index.blocks().shard_of(block)))
            }
            Context::Record { slot } => Some(Place::Pack(RunId::MAIN, manifest.run(RunId::MAIN).packs.pack_of(slot))),
            Context::Chunk { run, pack } => Some(Place::Pack(run, pack)),
            Context::View { run, kind, position } => {
                let shelves = manifest.run(run).views.as_ref();
                shelves.map(|shelves| Place::Pages { run, kind, index: shelves.of(kind).locate(position).0 })
            }
        };
        self.object(place.ok_or_else(|| self.lacking())?)
    }

    /// Names the object in which a part was found wanting.
    pub fn blame(&self, context: Context, why: Malformed) -> format::Error {
        self.home(context).map_or_else(|error| error, |(_, object)| why.of(object.id))
    }

    /// Decrypts, in place, the part that lies at `offset` in its object.
    pub fn open_part<'a>(
        &self,
        context: Context,
        offset: u32,
        part: &'a mut [u8],
    ) -> Result<&'a mut [u8], format::Error> {
        let (number, object) = self.home(context)?;
        let sealer = self.sealers[number.index()].get_or_init(|| Box::new(self.key.sealer(&object.id.0)));
        sealer.open(part, offset.into(), &context.bytes()).ok_or_else(|| {
            Malformed("a part of it does not decrypt: it was altered, or another was given for it").of(object.id)
        })
    }

    /// As [`Snapshot::open_part`], for a part that has a buffer of its own.
    pub fn open_owned(&self, context: Context, offset: u32, mut part: Vec<u8>) -> Result<Vec<u8>, format::Error> {
        let plain = self.open_part(context, offset, &mut part)?.len();
        part.truncate(plain);
        Ok(part)
    }

    /// As [`Snapshot::open_part`], but appends the plain bytes to a buffer.
    pub fn open_onto(
        &self,
        context: Context,
        offset: u32,
        part: &[u8],
        plain: &mut Vec<u8>,
    ) -> Result<(), format::Error> {
        let start = plain.len();
        plain.extend_from_slice(part);
        let opened = self.open_part(context, offset, &mut plain[start..]).map(|opened| opened.len());
        plain.truncate(start + opened.as_ref().unwrap_or(&0));
        opened.map(drop)
    }

    /// Looks at the plain record of a slot, and names its pack if that fails.
    pub fn read_record<'a, T>(
        &self,
        run: RunId,
        slot: Slot,
        plain: &'a [u8],
        look: impl FnOnce(Record<'a>) -> Result<T, Malformed>,
    ) -> Result<T, format::Error> {
        let seen = self.records(run).decode(plain).and_then(look);
        seen.map_err(|why| self.blame(Context::Chunk { run, pack: self.manifest().run(run).packs.pack_of(slot) }, why))
    }

    /// The `pore` key of one of the snapshot's shards.
    pub fn order_key(&self, shard: ShardId) -> &OrderKey {
        let id = self.precomputed().blocks().shards[shard.index()].object.id;
        self.order_keys[shard.index()].get_or_init(|| Box::new(self.key.order_key(&id.0)))
    }
}
