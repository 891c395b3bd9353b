//! The public part of a manifest: what tells a node where things are.

use serde::{Deserialize, Serialize};

use crate::{
    Format, Layout, Object, ObjectNumber, PackId, Packs, PageKind, Precomputed, RunId, Scheme, ShardId, Shelves,
};

/// The most runs that a snapshot can have.
pub const MAX_RUNS: usize = 64;

/// All that the provider is told about a snapshot. Format 2 stores it as it stands.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Manifest {
    /// The snapshot's, from 1.
    pub number: u64,
    /// The salt of the catalog's key.
    pub salt: [u8; 16],
    /// Format 1 has none.
    pub lineage: Option<Lineage>,
    /// The tiles or corners of the main run.
    pub precomputed: Option<Precomputed>,
    /// By [`RunId`]. Format 1 has only the main run.
    pub runs: Vec<Run>,
}

/// Which store a snapshot belongs to, and what it follows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Lineage {
    /// Drawn at random for the store's first snapshot of format 2, and handed on.
    pub store: [u8; 16],
    /// When it was published, in seconds since 1970 UTC.
    pub time: u64,
    /// The BLAKE3 hash of the manifest that it follows, or zeros.
    pub parent: [u8; 32],
}

/// Some of the table's rows, and the views of their points.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Run {
    /// The rows.
    pub packs: Packs,
    /// Only the main run may have none, and then it has tiles or corners.
    pub views: Option<Shelves>,
}

/// Which of a snapshot's objects something is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Place {
    /// That shard.
    Shard(ShardId),
    /// That pack of that run.
    Pack(RunId, PackId),
    /// Pages of views.
    Pages {
        /// Whose they are.
        run: RunId,
        /// Their shelf.
        kind: PageKind,
        /// The object's place on it.
        index: u32,
    },
}

impl Run {
    /// Its packs, its leaves and its inner pages.
    fn lists(&self) -> [&[Object]; 3] {
        let shelf = |kind| self.views.as_ref().map_or(&[][..], |views| &views.of(kind).objects);
        [&self.packs.objects, shelf(PageKind::Leaf), shelf(PageKind::Inner)]
    }

    /// Its objects, in the order of their numbers.
    pub fn objects(&self) -> impl Iterator<Item = &Object> {
        self.lists().into_iter().flatten()
    }
}

impl Manifest {
    /// How it is stored.
    pub fn format(&self) -> Format {
        if self.lineage.is_some() { Format::Two } else { Format::One }
    }

    /// The layout that answers the plain question.
    pub fn layout(&self) -> Layout {
        self.precomputed.as_ref().map_or(Layout::Views, Precomputed::layout)
    }

    /// How that layout is encrypted.
    pub fn scheme(&self) -> Scheme {
        self.precomputed.as_ref().map_or(Scheme::Sealed, |index| index.blocks().order.scheme)
    }

    /// A run that the snapshot has.
    pub fn run(&self, run: RunId) -> &Run {
        &self.runs[run.index()]
    }

    /// Every object of the snapshot, by [`ObjectNumber`]: the shards, and then those of each run.
    pub fn objects(&self) -> impl Iterator<Item = &Object> {
        let shards = self.precomputed.iter().flat_map(|index| index.blocks().objects());
        shards.chain(self.runs.iter().flat_map(Run::objects))
    }

    /// The place of each of [`Manifest::objects`].
    pub fn places(&self) -> impl Iterator<Item = Place> {
        let of_run = |(run, own): (RunId, &Run)| {
            let [packs, leaves, inner] = own.lists().map(|list| 0..list.len() as u32);
            let pages = move |kind| move |index| Place::Pages { run, kind, index };
            let packs = packs.map(move |pack| Place::Pack(run, PackId(pack)));
            packs.chain(leaves.map(pages(PageKind::Leaf))).chain(inner.map(pages(PageKind::Inner)))
        };
        ShardId::all().take(self.shards()).map(Place::Shard).chain(RunId::all().zip(&self.runs).flat_map(of_run))
    }

    /// The object in a place, and its number.
    pub fn find(&self, place: Place) -> Option<(ObjectNumber, &Object)> {
        let (run, list, index) = match place {
            Place::Shard(shard) => {
                return Some((shard.into(), &self.precomputed.as_ref()?.blocks().shard(shard)?.object));
            }
            Place::Pack(run, pack) => (run, 0, pack.index()),
            Place::Pages { run, kind, index } => (run, 1 + kind as usize, index as usize),
        };
        let lists = self.runs.get(run.index())?.lists();
        let before = self.runs[..run.index()].iter().flat_map(Run::lists).chain(lists[..list].iter().copied());
        let number = self.shards() + before.map(<[_]>::len).sum::<usize>() + index;
        Some((ObjectNumber(number as u32), lists[list].get(index)?))
    }

    /// The object of a number.
    pub fn object(&self, number: ObjectNumber) -> Option<&Object> {
        let Some(mut index) = number.index().checked_sub(self.shards()) else {
            return Some(self.find(Place::Shard(ShardId(number.0)))?.1);
        };
        self.runs.iter().flat_map(Run::lists).find_map(|list| {
            list.get(index).or_else(|| {
                index -= list.len();
                None
            })
        })
    }

    fn shards(&self) -> usize {
        self.precomputed.as_ref().map_or(0, |index| index.blocks().shards.len())
    }

    pub(crate) fn is_sound(&self) -> bool {
        let sound = |(run, own): (RunId, &Run)| {
            own.packs.is_sound()
                && own.packs.chunks.is_some() == (self.format() == Format::Two)
                && own.views.as_ref().map_or(run == RunId::MAIN && self.precomputed.is_some(), Shelves::is_sound)
        };
        (1..=MAX_RUNS).contains(&self.runs.len())
            && self.precomputed.as_ref().is_none_or(Precomputed::is_sound)
            && RunId::all().zip(&self.runs).all(sound)
    }
}

/// The shards come first.
impl From<ShardId> for ObjectNumber {
    fn from(shard: ShardId) -> Self {
        Self(shard.0)
    }
}
