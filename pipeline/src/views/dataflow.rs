//! The stages that build views. A view is cut into subtrees, which any worker can finish. Their pages then travel to
//! the workers that seal the objects in which the secret order puts them.

use serde::{Deserialize, Serialize};
use skyveil_crypto::TAG_LEN;
use skyveil_index_format::{PageKind, RunId, Shelves, packed};
use skyveil_index_writer::{Sealed, seal_pages};
use skyveil_job::Stage;
use skyveil_views::{Forest, Part, Subtree};

use crate::dataflow::flow::{Flow, Items};
use crate::dataflow::gather::Bin;
use crate::dataflow::operators::{LEAD, Parcel};

/// In a parcel, each plain page follows its position.
const POSITION_BYTES: usize = size_of::<u32>();

pub struct ViewWork {
    pub run: RunId,
    pub(super) forest: Forest,
    pub shelves: Shelves,
    /// The objects to make, each with its place on its shelf, in order.
    pub wanted: Vec<(PageKind, u32)>,
}

/// What splitting a view gives.
#[derive(Serialize, Deserialize)]
enum Split {
    Subtree(Subtree),
    /// The pages above the subtrees, which travel on with the first of those.
    Pages(Vec<Parcel>),
}

impl ViewWork {
    /// Runs a step of the forest. Gives its subtrees to `split`, and returns its pages, with a bin for each object.
    fn pages(&self, step: impl FnOnce(&mut dyn FnMut(Part<'_>)), mut split: impl FnMut(Subtree)) -> Vec<Parcel> {
        let mut buffers = vec![Vec::new(); self.wanted.len()];
        step(&mut |part| match part {
            Part::Subtree(subtree) => split(subtree),
            Part::Page { kind, position, bytes } => {
                if let Ok(wanted) = self.wanted.binary_search(&(kind, self.shelves.of(kind).locate(position).0)) {
                    buffers[wanted].extend(position.to_le_bytes());
                    buffers[wanted].extend_from_slice(bytes);
                }
            }
        });
        Parcel::drain(&mut buffers)
    }

    fn view_count(&self) -> usize {
        if self.wanted.is_empty() { 0 } else { self.forest.shape().views() }
    }
}

impl<'scope> Flow<'scope, ViewWork> {
    pub(crate) fn views(self) -> Items<'scope, ViewWork, usize> {
        let worker = self.id();
        let all = self.work.view_count();
        let subtrees = self.work.forest.subtrees() as usize;
        self.expect(&[Stage::Sort], worker.share(0..all).count() + worker.share(0..all * subtrees).count());
        self.expect(&[Stage::Write], worker.share(&self.work.wanted).count());
        self.source("views", LEAD, worker.share(0..all))
    }
}

impl<'scope> Items<'scope, ViewWork, usize> {
    /// Gives a bin for each subtree.
    pub(crate) fn split(self) -> Items<'scope, ViewWork, Bin> {
        let views = self.flow.work.view_count();
        let subtrees = self.flow.work.forest.subtrees() as usize;
        let parcel = |bin, split: Split| Parcel::new(bin, &postcard::to_stdvec(&split).expect("a vector has room"));
        let parcels = self.flat_map("split", move |output, work, view| {
            output.progress().step(Stage::Sort, || {
                let forest = &work.forest;
                let mut parcels = Vec::new();
                let send =
                    |own: Subtree| parcels.push(parcel(own.number(forest.shape()) as usize, Split::Subtree(own)));
                let above = work.pages(|give| forest.split(view, give), send);
                parcels.push(parcel(view * subtrees, Split::Pages(above)));
                Ok(parcels)
            })
        });
        parcels.gather(views * subtrees)
    }
}

impl<'scope> Items<'scope, ViewWork, Bin> {
    /// Gives a bin for each wanted object.
    pub(crate) fn finish_subtrees(self) -> Self {
        let objects = self.flow.work.wanted.len();
        let parcels = self.flat_map("finish subtrees", |output, work, Bin { parcels, .. }| {
            let finish = |parcel: &[u8]| match postcard::from_bytes(parcel).expect("a worker wrote it") {
                Split::Subtree(own) => {
                    work.pages(|give| work.forest.finish(own, give), |_| unreachable!("it has only pages"))
                }
                Split::Pages(pages) => pages,
            };
            Ok(output.progress().step(Stage::Sort, || parcels.iter().flat_map(|parcel| finish(parcel)).collect()))
        });
        parcels.gather(objects)
    }

    /// An object may have only blank pages, and is made all the same.
    pub(crate) fn seal_pages(self) -> Items<'scope, ViewWork, Sealed> {
        self.map("seal pages", |output, work, Bin { number, parcels }| {
            output.progress().time(Stage::Encrypt, || {
                let (kind, index) = work.wanted[number];
                let shelf = work.shelves.of(kind);
                let len = shelf.page_len as usize - TAG_LEN;
                let first = index * shelf.per_object;
                let count = (work.forest.shape().pages(kind) - u64::from(first)).min(shelf.per_object.into());
                let mut pages = vec![0; count as usize * len];
                for mut page in parcels.iter().flat_map(|parcel| parcel.chunks(POSITION_BYTES + len)) {
                    let position = packed::take(&mut page, POSITION_BYTES) as u32;
                    pages[(position - first) as usize * len..][..len].copy_from_slice(page);
                }
                Ok(seal_pages(&output.owner.key, work.run, kind, shelf, index, &pages)?)
            })
        })
    }
}
