//! The views of a run that is being made: their shape, their empty shelves, and the secret order of their pages.

use skyveil_crypto::TAG_LEN;
use skyveil_dataset::Dataset;
use skyveil_index_format::{PageKind, Shelf, Shelves};
use skyveil_views::{Codec, Placement, Shape};

use crate::shuffle::Shuffles;

/// A query reads pages from all over a shelf, so its objects are larger than others: a node then has few files to keep
/// open, and removing a row still rewrites only a few megabytes.
const SHELF_OBJECT_BYTES: f64 = 1e6;
/// Objects grow with the root of their shelf from here on, so that a manifest stays small.
const GROWING_FROM_BYTES: f64 = 1e9;

/// That of views with so many entries, and the bins of each.
pub(crate) fn shape(dataset: &Dataset, entries: u32, leaf_size: u8) -> (Shape, usize) {
    // With filters, the entries would tell how many rows share their values. So there is room for all rows.
    let room = if dataset.filters.is_empty() { entries } else { dataset.survey.rows as u32 };
    (Shape::new(dataset.columns.len(), entries, room, leaf_size.into()), Shape::bins(room, leaf_size.into()))
}

/// The same before the entries are counted.
pub fn expected_shape(dataset: &Dataset, leaf_size: u8) -> (Shape, usize) {
    shape(dataset, dataset.survey.entries() as u32, leaf_size)
}

pub fn empty_shelves(dataset: &Dataset, shape: &Shape) -> Shelves {
    let codec = Codec::new(shape, &dataset.rows.columns);
    let shelf = |kind: PageKind| {
        let page_len = (codec.page_len(kind) + TAG_LEN) as u64;
        let pages = shape.pages(kind);
        let bytes = pages * page_len;
        let each = SHELF_OBJECT_BYTES * (bytes as f64 / GROWING_FROM_BYTES).sqrt().max(1.0);
        let per_object = pages.div_ceil(bytes.div_ceil(each as u64));
        Shelf { page_len: page_len as u32, per_object: per_object as u32, objects: Vec::new() }
    };
    Shelves { leaves: shelf(PageKind::Leaf), inner: shelf(PageKind::Inner) }
}

pub(crate) fn placement(shape: &Shape, shuffles: &Shuffles) -> Placement {
    let order = |purpose: &str, kind: PageKind| shuffles.order(purpose, shape.pages(kind) as usize);
    Placement { leaves: order("leaves", PageKind::Leaf), inner: order("inner pages", PageKind::Inner) }
}
