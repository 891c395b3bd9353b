//! What a catalog says of views and runs, and reading whole objects of pages.

use std::fmt;

use serde::{Deserialize, Serialize};
use skyveil_crypto::TAG_LEN;
use skyveil_index_format::frame::{self, HEADER_LEN, Kind};
use skyveil_index_format::{Error, Layout, PageKind, Place, Run, RunId, Scheme};
use skyveil_views::{Codec, CodedColumn, MAX_LEAF_SIZE, Trees};

use crate::{Catalog, ChunkCodec, Context, Snapshot};

/// The settings of `views`. They display as the flags that ask for exactly them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ViewSettings {
    /// What a rebuild is to keep beside them.
    pub role: ViewRole,
    /// The entries in a leaf.
    pub leaf_size: u8,
    /// Whether rows are padded to the longest.
    pub pad: bool,
}

/// Why an index has views.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ViewRole {
    /// They are the index.
    Alone,
    /// They stand beside tiles or corners that the user asked for.
    Beside,
    /// They stand beside tiles where those suit the table, and else alone.
    Fallback,
}

impl ViewSettings {
    pub(crate) fn is_sound(&self) -> bool {
        (2..=MAX_LEAF_SIZE).contains(&self.leaf_size.into())
    }
}

impl fmt::Display for ViewSettings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let leaf_size =
            (usize::from(self.leaf_size) != MAX_LEAF_SIZE).then(|| format!("--leaf-size {}", self.leaf_size));
        write!(f, "--layout {} --scheme {}", Layout::Views, Scheme::Sealed)?;
        [leaf_size, self.pad.then(|| "--pad".to_owned())].iter().flatten().try_for_each(|flag| write!(f, " {flag}"))
    }
}

/// The sealed counterpart of [`Run`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RunCatalog {
    /// What its keys stand for, in the indexed columns and then in the filter columns.
    pub columns: Vec<CodedColumn>,
    /// Its views, if it has any.
    pub trees: Option<Trees>,
    /// Its rows.
    pub rows: u64,
    /// Its slots in use: the distinct points of those rows.
    pub points: u32,
}

impl RunCatalog {
    /// What a search takes.
    pub fn searched(&self) -> skyveil_views::SearchedRun<'_> {
        skyveil_views::SearchedRun { columns: &self.columns, trees: self.trees.as_ref() }
    }

    pub(crate) fn fits(&self, public: &Run, catalog: &Catalog) -> bool {
        self.columns.len() == catalog.columns.len() + catalog.filters.len()
            && self.columns.iter().all(CodedColumn::is_sound)
            && public.packs.chunks.is_none_or(ChunkCodec::has_room)
            && match (&self.trees, &public.views) {
                (Some(trees), Some(shelves)) => {
                    let codec = Codec::new(&trees.shape, &self.columns);
                    let fits = |kind: PageKind| {
                        shelves.of(kind).page_len as usize == codec.page_len(kind) + TAG_LEN
                            && shelves.of(kind).pages() == trees.shape.pages(kind)
                    };
                    trees.is_sound(self.columns.len())
                        && usize::from(trees.shape.indexed) == catalog.columns.len()
                        && PageKind::BOTH.into_iter().all(fits)
                }
                (trees, shelves) => trees.is_none() && shelves.is_none(),
            }
    }
}

impl Snapshot {
    /// The plain pages of one object of a run's shelf, end to end.
    pub fn open_pages(&self, run: RunId, kind: PageKind, index: u32, bytes: &[u8]) -> Result<Vec<u8>, Error> {
        let (_, object) = self.object(Place::Pages { run, kind, index })?;
        let shelf = self.manifest().run(run).views.as_ref().expect("it has that object").of(kind);
        let body = frame::body(Kind::Pages, bytes, &object.id.to_string())?;
        let mut plain = Vec::with_capacity(body.len());
        for (number, page) in (0..).zip(body.chunks(shelf.page_len as usize)) {
            let context = Context::View { run, kind, position: index * shelf.per_object + number };
            self.open_onto(context, HEADER_LEN as u32 + number * shelf.page_len, page, &mut plain)?;
        }
        Ok(plain)
    }
}
