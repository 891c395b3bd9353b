//! A snapshot in the hands of a key holder.

use std::sync::OnceLock;

use bytes::Bytes;
use skyveil_crypto::{Key, OrderKey, Sealer};
use skyveil_index_format::{self as format, Envelope, Malformed, Manifest, Object, snapshot_name};
use skyveil_stages::Coord;

use crate::{Catalog, LeafCodec};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the key does not open {0}: it is the wrong key, or the manifest was altered")]
    WrongKey(String),
    #[error(transparent)]
    Store(#[from] format::Error),
}

/// What a sealed part is, and whose. It opens as nothing else.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Context {
    Page { block: u32 },
    Leaf { block: u32 },
    Mapping { block: u32 },
    Record { slot: u32 },
}

impl Context {
    pub fn bytes(self) -> [u8; 5] {
        let (kind, number) = match self {
            Self::Page { block } => (b'P', block),
            Self::Leaf { block } => (b'L', block),
            Self::Mapping { block } => (b'M', block),
            Self::Record { slot } => (b'R', slot),
        };
        let [a, b, c, d] = number.to_le_bytes();
        [kind, a, b, c, d]
    }
}

/// A manifest whose catalog has been opened, which also proves its public part.
pub struct Snapshot {
    pub envelope: Envelope,
    pub catalog: Catalog,
    pub leaves: LeafCodec,
    pub ends: Vec<Coord>,
    key: Key,
    /// The keys of the shards and then of the packs, derived on first use.
    sealers: Vec<OnceLock<Sealer>>,
    order_keys: Vec<OnceLock<Box<OrderKey>>>,
}

impl Snapshot {
    /// The stored form of a manifest. `manifest.salt` is chosen here, afresh each time.
    pub fn seal(key: &Key, manifest: &mut Manifest, catalog: &Catalog) -> Bytes {
        manifest.salt = skyveil_crypto::random();
        let public = manifest.encode();
        let mut bytes = postcard::to_extend(catalog, public.clone()).expect("a vector has room");
        // The catalog's exact length would tell about names and values.
        bytes.resize(public.len() + (bytes.len() - public.len()).next_power_of_two().max(1024), 0);
        key.sealer(&manifest.salt).seal(&mut bytes, public.len(), &public);
        Envelope::close(bytes)
    }

    pub fn open(key: &Key, envelope: Envelope) -> Result<Self, Error> {
        let manifest = &envelope.manifest;
        let name = snapshot_name(manifest.number);
        let (public, sealed) = envelope.parts();
        let mut sealed = sealed.to_vec();
        let Some(plain) = key.sealer(&manifest.salt).open(&mut sealed, public.len() as u64, public) else {
            return Err(Error::WrongKey(name));
        };
        let catalog: Catalog =
            postcard::from_bytes(plain).map_err(|_| Malformed("its catalog cannot be decoded").of(&name))?;
        catalog.check(manifest).map_err(|why| why.of(&name))?;
        let ends = catalog.ends();
        Ok(Self {
            sealers: manifest.objects().map(|_| OnceLock::new()).collect(),
            order_keys: manifest.shards.iter().map(|_| OnceLock::new()).collect(),
            leaves: LeafCodec::new(&ends),
            key: key.clone(),
            ends,
            catalog,
            envelope,
        })
    }

    pub fn manifest(&self) -> &Manifest {
        &self.envelope.manifest
    }

    /// The object that a part lies in, with its place among all objects.
    fn home(&self, context: Context) -> Result<(usize, &Object), format::Error> {
        let manifest = self.manifest();
        let home = match context {
            Context::Page { block } | Context::Leaf { block } | Context::Mapping { block } => {
                manifest.block(block).map(|(shard, _)| (shard as usize, &manifest.shards[shard as usize].object))
            }
            Context::Record { slot } => {
                let pack = (slot / manifest.slots_per_pack) as usize;
                manifest.packs.get(pack).map(|object| (manifest.shards.len() + pack, object))
            }
        };
        home.ok_or_else(|| Malformed("it lacks an object that its index refers to").of(snapshot_name(manifest.number)))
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
        let (index, object) = self.home(context)?;
        let sealer = self.sealers[index].get_or_init(|| self.key.sealer(&object.id.0));
        let opened = sealer.open(part, offset.into(), &context.bytes());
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

    pub fn order_key(&self, shard: u32) -> &OrderKey {
        let derive = || Box::new(self.key.order_key(&self.manifest().shards[shard as usize].object.id.0));
        self.order_keys[shard as usize].get_or_init(derive)
    }
}
