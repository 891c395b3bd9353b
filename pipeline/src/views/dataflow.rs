//! The stages that build views. A view is cut into subtrees, which any worker can finish. Their pages then travel to
//! the workers that seal the objects in which the secret order puts them.

use std::collections::BTreeMap;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use skyveil_crypto::TAG_LEN;
use skyveil_index_format::{PageKind, RunId, Shelves};
use skyveil_index_writer::{Sealed, seal_pages};
use skyveil_views::{Forest, Part, Subtree};

use crate::dataflow::flow::{Collector, Flow, Items};
use crate::dataflow::output::Output;
use crate::{Error, Stage};

pub(crate) struct ViewWork {
    pub(super) run: RunId,
    pub(super) forest: Forest,
    pub(super) shelves: Shelves,
    /// The objects to make, each with its place on its shelf, in order.
    pub(super) wanted: Vec<(PageKind, u32)>,
}

/// What is on its way between workers.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Load {
    Subtree(Subtree),
    /// Plain pages end to end for one of the wanted objects, and the position of each.
    Pages {
        wanted: usize,
        positions: Vec<u32>,
        bytes: Bytes,
    },
}

impl ViewWork {
    /// Runs a step of the forest, and gathers the pages that it gives by their objects.
    fn loads(&self, step: impl FnOnce(&mut dyn FnMut(Part<'_>))) -> Vec<Load> {
        let (mut loads, mut pages) = (Vec::new(), BTreeMap::<usize, (Vec<u32>, Vec<u8>)>::new());
        step(&mut |part| match part {
            Part::Subtree(subtree) => loads.push(Load::Subtree(subtree)),
            Part::Page { kind, position, bytes } => {
                if let Ok(wanted) = self.wanted.binary_search(&(kind, self.shelves.of(kind).locate(position).0)) {
                    let (positions, all) = pages.entry(wanted).or_default();
                    positions.push(position);
                    all.extend_from_slice(bytes);
                }
            }
        });
        let load = |(wanted, (positions, bytes)): (usize, (_, Vec<u8>))| Load::Pages {
            wanted,
            positions,
            bytes: bytes.into(),
        };
        loads.extend(pages.into_iter().map(load));
        loads
    }
}

impl<'scope> Flow<'scope, ViewWork> {
    pub(crate) fn views(self) -> Items<'scope, ViewWork, usize> {
        let (seat, ViewWork { forest, wanted, .. }) = (self.seat(), &*self.work);
        let all = if wanted.is_empty() { 0 } else { forest.shape().views() };
        let views: Vec<usize> = seat.share(0..all).collect();
        self.expect(&[Stage::Sort], views.len() + seat.share(0..all * forest.subtrees() as usize).count());
        self.expect(&[Stage::Write], seat.share(wanted).count());
        self.source("views", views)
    }
}

impl<'scope> Items<'scope, ViewWork, usize> {
    pub(crate) fn split(self) -> Items<'scope, ViewWork, Load> {
        self.flat_map("split", |output, work, view| {
            let mut loads = output.progress().step(Stage::Sort, || work.loads(|give| work.forest.split(view, give)));
            // An object may have only blank pages, and must be made all the same.
            let blank = |wanted| Load::Pages { wanted, positions: Vec::new(), bytes: Bytes::new() };
            loads.extend((0..work.wanted.len()).filter(|_| view == 0).map(blank));
            Ok(loads)
        })
    }
}

impl<'scope> Items<'scope, ViewWork, Load> {
    /// The same dealing-out as that of [`crate::Seat::share`].
    fn deal(self) -> Self {
        let shape = *self.flow.work.forest.shape();
        self.exchange(move |load| match load {
            Load::Subtree(subtree) => subtree.number(&shape),
            Load::Pages { wanted, .. } => *wanted as u64,
        })
    }

    pub(crate) fn finish_subtrees(self) -> Self {
        self.deal().flat_map("finish subtrees", |output, work, load| match load {
            Load::Subtree(subtree) => {
                Ok(output.progress().step(Stage::Sort, || work.loads(|give| work.forest.finish(subtree, give))))
            }
            pages @ Load::Pages { .. } => Ok(vec![pages]),
        })
    }

    pub(crate) fn seal_pages(self) -> Items<'scope, ViewWork, Sealed> {
        self.deal().collect("seal pages", Objects::default())
    }
}

/// The plain pages of this worker's objects, as far as they have come.
#[derive(Default)]
struct Objects(BTreeMap<usize, Vec<u8>>);

impl Collector<ViewWork, Load> for Objects {
    type Result = Sealed;

    fn take(&mut self, output: &Output, work: &ViewWork, load: Load, _: &mut Vec<Sealed>) -> Result<(), Error> {
        let Load::Pages { wanted, positions, bytes } = load else { unreachable!("every subtree has been finished") };
        let (kind, index) = work.wanted[wanted];
        let shelf = work.shelves.of(kind);
        let (len, first) = (shelf.page_len as usize - TAG_LEN, index * shelf.per_object);
        let pages = (work.forest.shape().pages(kind) - u64::from(first)).min(shelf.per_object.into()) as usize;
        output.meters.hold(if self.0.contains_key(&wanted) { 0 } else { pages * len })?;
        let object = self.0.entry(wanted).or_insert_with(|| vec![0; pages * len]);
        for (position, page) in positions.into_iter().zip(bytes.chunks(len)) {
            object[(position - first) as usize * len..][..len].copy_from_slice(page);
        }
        Ok(())
    }

    fn finish(&mut self, output: &Output, work: &ViewWork, sealed: &mut Vec<Sealed>) -> Result<(), Error> {
        let Some((wanted, pages)) = self.0.pop_first() else { return Ok(()) };
        let (kind, index) = work.wanted[wanted];
        let seal = || seal_pages(&output.owner.key, work.run, kind, work.shelves.of(kind), index, &pages);
        sealed.push(output.progress().time(Stage::Encrypt, seal)?);
        output.meters.release(pages.len());
        Ok(())
    }
}
