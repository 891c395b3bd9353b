//! The views of a run that is being made: their empty shelves, the secret order of their pages, and the work to do.

use std::collections::HashSet;

use skyveil_catalog::ViewSettings;
use skyveil_crypto::TAG_LEN;
use skyveil_dataset::Dataset;
use skyveil_index_format::{PageKind, Place, RunId, Shelf, Shelves};
use skyveil_views::{Codec, Forest, Placement, Shape};

use super::dataflow::ViewWork;
use crate::shuffle::Shuffles;
use crate::slots::Slots;

/// A query reads pages from all over a shelf, so its objects are larger than others: a node then has few files to keep
/// open, and removing a row still rewrites only a few megabytes.
const SHELF_OBJECT_BYTES: u64 = 1_000_000;

pub fn shape(dataset: &Dataset, settings: &ViewSettings) -> Shape {
    dataset.entries().shape(settings.leaf_size.into())
}

pub fn empty_shelves(dataset: &Dataset, shape: &Shape) -> Shelves {
    let codec = Codec::new(shape, dataset.rows.coded.columns());
    let shelf = |kind: PageKind| {
        let page_len = (codec.page_len(kind) + TAG_LEN) as u64;
        let pages = shape.pages(kind);
        let per_object = pages.div_ceil((pages * page_len).div_ceil(SHELF_OBJECT_BYTES));
        Shelf { page_len: page_len as u32, per_object: per_object as u32, objects: Vec::new() }
    };
    Shelves { leaves: shelf(PageKind::Leaf), inner: shelf(PageKind::Inner) }
}

pub(crate) fn placement(shape: &Shape, shuffles: &Shuffles) -> Placement {
    let order = |purpose: &str, kind: PageKind| shuffles.order(purpose, shape.pages(kind) as usize);
    Placement { leaves: order("leaves", PageKind::Leaf), inner: order("inner pages", PageKind::Inner) }
}

/// Every object of a run's views but those that are `done`.
pub(crate) fn work(
    dataset: &Dataset,
    run: RunId,
    shape: Shape,
    shuffles: &Shuffles,
    slots: &Slots,
    done: &HashSet<Place>,
) -> ViewWork {
    let shelves = empty_shelves(dataset, &shape);
    let objects = |kind: PageKind| {
        let count = shape.pages(kind).div_ceil(shelves.of(kind).per_object.into()) as u32;
        (0..count)
            .filter(move |&index| !done.contains(&Place::Pages { run, kind, index }))
            .map(move |index| (kind, index))
    };
    let wanted = PageKind::BOTH.into_iter().flat_map(objects).collect();
    let columns = dataset.rows.coded.columns();
    let entries = dataset.entries().clone();
    let forest =
        Forest::new(columns, entries, shape, placement(&shape, shuffles), |point| slots.of_point[point as usize]);
    ViewWork { run, forest, shelves, wanted }
}
