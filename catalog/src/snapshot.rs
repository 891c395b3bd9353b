//! A snapshot in the hands of a key holder.

use std::sync::OnceLock;

use bytes::Bytes;
use skyveil_crypto::{Key, OrderKey, Sealer};
use skyveil_index_format::{
    self as format, BlockId, Envelope, Malformed, Manifest, Object, ShardId, Slot, snapshot_name,
};

use crate::{Catalog, Lattice, Record, v1};

/// A catalog is padded to a power of two of at least this, since its exact length would tell about names and values.
const LEAST_CATALOG_BYTES: usize = 1024;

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
    /// A point's rows.
    Record {
        /// The point's slot.
        slot: Slot,
    },
}

impl Context {
    /// The part's associated data.
    pub fn bytes(self) -> [u8; 5] {
        let (kind, number) = match self {
            Self::Page { block } => (b'P', block.0),
            Self::Leaf { block } => (b'L', block.0),
            Self::Mapping { block } => (b'M', block.0),
            Self::Record { slot } => (b'R', slot.0),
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
    /// What the precomputed index lies on.
    pub lattice: Lattice,
    key: Key,
    // By shard and by pack, each derived on first use.
    shard_sealers: Vec<OnceLock<Sealer>>,
    order_keys: Vec<OnceLock<Box<OrderKey>>>,
    pack_sealers: Vec<OnceLock<Sealer>>,
}

fn not_yet<T>(count: usize) -> Vec<OnceLock<T>> {
    std::iter::repeat_with(OnceLock::new).take(count).collect()
}

impl Snapshot {
    /// The stored form of a manifest. `manifest.salt` is chosen here, afresh each time.
    pub fn seal(key: &Key, manifest: &mut Manifest, catalog: &Catalog) -> Bytes {
        manifest.salt = skyveil_crypto::random();
        let public = format::v1::encode(manifest);
        let mut bytes = v1::encode(catalog, public.clone());
        bytes.resize(public.len() + (bytes.len() - public.len()).next_power_of_two().max(LEAST_CATALOG_BYTES), 0);
        key.sealer(&manifest.salt).seal(&mut bytes, public.len(), &public);
        Envelope::close(bytes)
    }

    /// Decrypts the catalog, and checks that it fits the public part.
    pub fn open(key: &Key, envelope: Envelope) -> Result<Self, Error> {
        let manifest = &envelope.manifest;
        let name = snapshot_name(manifest.number);
        let (public, mut sealed) = (envelope.public_part(), envelope.sealed_catalog().to_vec());
        let Some(plain) = key.sealer(&manifest.salt).open(&mut sealed, public.len() as u64, public) else {
            return Err(Error::WrongKey { manifest: name });
        };
        let catalog = v1::decode(plain).map_err(|why| why.of(&name))?;
        catalog.check(manifest).map_err(|why| why.of(&name))?;
        let shards = manifest.index.blocks().shards.len();
        Ok(Self {
            shard_sealers: not_yet(shards),
            order_keys: not_yet(shards),
            pack_sealers: not_yet(manifest.packs.objects.len()),
            lattice: Lattice::new(catalog.columns.iter().map(|column| &column.scale)),
            key: key.clone(),
            catalog,
            envelope,
        })
    }

    /// The public part.
    pub fn manifest(&self) -> &Manifest {
        &self.envelope.manifest
    }

    /// The object that a part lies in, and that object's key.
    fn home(&self, context: Context) -> Result<(&Object, &OnceLock<Sealer>), format::Error> {
        let manifest = self.manifest();
        let home = match context {
            Context::Page { block } | Context::Leaf { block } | Context::Mapping { block } => {
                manifest.index.blocks().get(block).map(|found| (found.object, &self.shard_sealers[found.shard.index()]))
            }
            Context::Record { slot } => {
                let pack = manifest.packs.pack_of(slot);
                manifest.packs.get(pack).map(|object| (object, &self.pack_sealers[pack.index()]))
            }
        };
        home.ok_or_else(|| Malformed("it lacks an object that its index refers to").of(snapshot_name(manifest.number)))
    }

    /// Names the object in which a part was found wanting.
    pub fn blame(&self, context: Context, why: Malformed) -> format::Error {
        self.home(context).map_or_else(|error| error, |(object, _)| why.of(object.id))
    }

    /// Decrypts, in place, the part that lies at `offset` in its object.
    pub fn open_part<'a>(
        &self,
        context: Context,
        offset: u32,
        part: &'a mut [u8],
    ) -> Result<&'a mut [u8], format::Error> {
        let (object, sealer) = self.home(context)?;
        let opened = sealer.get_or_init(|| self.key.sealer(&object.id.0)).open(part, offset.into(), &context.bytes());
        opened.ok_or_else(|| {
            Malformed("a part of it does not decrypt: it was altered, or another was given for it").of(object.id)
        })
    }

    /// As [`Snapshot::open_part`], for a part that has a buffer of its own.
    pub fn open_owned(&self, context: Context, offset: u32, mut part: Vec<u8>) -> Result<Vec<u8>, format::Error> {
        let plain = self.open_part(context, offset, &mut part)?.len();
        part.truncate(plain);
        Ok(part)
    }

    /// Looks at the plain record of a slot, and names its pack if that fails.
    pub fn read_record<'a, T>(
        &self,
        slot: Slot,
        plain: &'a [u8],
        look: impl FnOnce(Record<'a>) -> Result<T, Malformed>,
    ) -> Result<T, format::Error> {
        let seen = Record::decode(plain, &self.lattice.ends).and_then(look);
        seen.map_err(|why| self.blame(Context::Record { slot }, why))
    }

    /// The `pore` key of one of the snapshot's shards.
    pub fn order_key(&self, shard: ShardId) -> &OrderKey {
        let id = self.manifest().index.blocks().shards[shard.index()].object.id;
        self.order_keys[shard.index()].get_or_init(|| Box::new(self.key.order_key(&id.0)))
    }
}
