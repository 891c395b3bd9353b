//! The stages that build views. Any worker can finish a bin of a view's entries. The pages then travel to the workers
//! that seal the objects in which the secret order puts them.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use skyveil_crypto::TAG_LEN;
use skyveil_index_format::{PageKind, Place, RunId, Shelves};
use skyveil_index_writer::seal_pages;
use skyveil_job::{Error, Stage, WorkerId, encode};
use skyveil_views::{Child, Forest, Give, PagesBefore};

use crate::dataflow::flow::Items;
use crate::dataflow::gather::{Bin, Stash, bin_count};
use crate::dataflow::operators::Parcel;
use crate::dataflow::output::Output;
use crate::dataflow::workers::AllWorkers;

pub(crate) struct ViewWork {
    run: RunId,
    pub forest: Forest,
    pub shelves: Shelves,
    /// In the stash of entries, the bins of the views follow so many others.
    first_entry_bin: usize,
    /// The objects of each bin of pages: their kind, and their places on their shelf.
    objects: Vec<(PageKind, Range<u32>)>,
    /// For each kind, the bin of each object, unless an earlier attempt has finished it.
    bins: [Vec<Option<usize>>; 2],
}

impl ViewWork {
    pub(crate) fn new(
        (run, done): (RunId, &HashSet<Place>),
        forest: Forest,
        shelves: Shelves,
        first_entry_bin: usize,
        worker: WorkerId,
    ) -> Self {
        let mut objects = Vec::new();
        let bins = PageKind::BOTH.map(|kind| {
            let shelf = shelves.of(kind);
            let pages = forest.shape.pages(kind);
            let count = pages.div_ceil(shelf.per_object.into()) as u32;
            let in_a_bin = count.div_ceil(bin_count((pages * u64::from(shelf.page_len)) as f64, worker) as u32);
            let first = forest.shape.views() + objects.len();
            objects
                .extend((0..count).step_by(in_a_bin as usize).map(|start| (kind, start..count.min(start + in_a_bin))));
            let bin = |index| {
                (!done.contains(&Place::Pages { run, kind, index })).then(|| first + (index / in_a_bin) as usize)
            };
            (0..count).map(bin).collect()
        });
        Self { run, forest, shelves, first_entry_bin, objects, bins }
    }

    /// In the stash of entries: those of the first view, then those of the second, and so on.
    pub(crate) fn entry_bins(&self) -> Range<usize> {
        self.first_entry_bin..self.first_entry_bin + self.forest.shape.views() * self.forest.splits.bins()
    }

    /// In the stash of pages, each view has a bin for what its crown must know of the pages below.
    pub(crate) fn crown_bins(&self) -> Range<usize> {
        0..self.forest.shape.views()
    }

    /// The pages themselves follow those.
    pub(crate) fn object_bins(&self) -> Range<usize> {
        self.crown_bins().end..self.crown_bins().end + self.objects.len()
    }

    fn bin_of(&self, kind: PageKind, object: u32) -> Option<usize> {
        self.bins[usize::from(kind != PageKind::BOTH[0])][object as usize]
    }

    /// Puts an entry into the buffer of its bin in each view.
    #[inline]
    pub(crate) fn deal(&self, slot: u32, keys: &[u8], buffers: &mut [Vec<u8>]) {
        let splits = &self.forest.splits;
        splits.deal(keys, |view, bin| {
            let bytes = &mut buffers[self.first_entry_bin + view * splits.bins() + bin];
            bytes.extend(slot.to_le_bytes());
            bytes.extend_from_slice(keys);
        });
    }

    /// For each bin of entries, once they have all come. All workers call this.
    pub(crate) fn pages_before(
        &self,
        workers: &mut AllWorkers<'_>,
        stash: &Stash,
    ) -> Result<Arc<Vec<PagesBefore>>, Error> {
        let entries = |bin: usize| (bin, (stash.bytes(bin) / self.forest.entry_len() as u64) as u32);
        workers.merged(Ok(Vec::from_iter(stash.own(self.entry_bins()).map(entries))), |all| {
            let mut all = all.concat();
            all.sort_unstable();
            let of_view = |bins: &[(usize, u32)]| self.forest.pages_before(bins.iter().map(|&(_, entries)| entries));
            Ok(all.chunks(self.forest.splits.bins()).flat_map(of_view).collect())
        })
    }

    /// Runs a step of the forest, and returns its pages. In a parcel, each follows its position.
    fn pages(&self, step: impl FnOnce(Give<'_>)) -> Vec<Parcel> {
        let mut buffers = vec![Vec::new(); self.object_bins().end];
        step(&mut |kind, position, bytes| {
            if let Some(bin) = self.bin_of(kind, self.shelves.of(kind).locate(position).0) {
                buffers[bin].extend(position.to_le_bytes());
                buffers[bin].extend_from_slice(bytes);
            }
        });
        Parcel::drain(&mut buffers)
    }

    /// The objects of a bin that are still to be made.
    fn wanted_in(&self, bin: usize) -> impl Iterator<Item = u32> {
        let (kind, objects) = self.objects[bin - self.object_bins().start].clone();
        objects.filter(move |&object| self.bin_of(kind, object).is_some())
    }

    /// An object may have only blank pages, and is made all the same.
    fn seal_bin(&self, output: &Output, Bin { number, parcels }: Bin) -> Result<(), Error> {
        let kind = self.objects[number - self.object_bins().start].0;
        let shelf = self.shelves.of(kind);
        let len = shelf.page_len as usize - TAG_LEN;
        let sent = parcels.iter().flat_map(|parcel| parcel.chunks(size_of::<u32>() + len));
        let placed =
            sent.filter_map(<[u8]>::split_first_chunk).map(|(position, page)| (u32::from_le_bytes(*position), page));
        let mut placed = Vec::from_iter(placed);
        placed.sort_unstable_by_key(|&(position, _)| position);
        let mut placed = placed.into_iter().peekable();
        for object in self.wanted_in(number) {
            let seal = || {
                let first = object * shelf.per_object;
                let count = (self.forest.shape.pages(kind) - u64::from(first)).min(shelf.per_object.into()) as u32;
                let mut pages = vec![0; count as usize * len];
                while let Some((position, page)) = placed.next_if(|&(position, _)| position < first + count) {
                    pages[(position - first) as usize * len..][..len].copy_from_slice(page);
                }
                seal_pages(&output.owner.key, self.run, kind, shelf, object, &pages)
            };
            output.put(output.progress().time(Stage::Encrypt, seal)?)?;
        }
        Ok(())
    }
}

impl<'scope> Items<'scope, ViewWork, Bin> {
    /// Gives the leaves of each bin of entries, and the tier of pages above them.
    pub(crate) fn finish_bins(self, before: Arc<Vec<PagesBefore>>) -> Items<'scope, ViewWork, Parcel> {
        let bins = self.flow.work.entry_bins();
        let worker = self.flow.id();
        self.flow.expect(&[Stage::Sort], worker.share(0..bins.end).filter(|bin| bins.contains(bin)).count());
        self.flat_map("finish bins", move |output, work, Bin { number, parcels }| {
            output.progress().step(Stage::Sort, || {
                let bin = number - bins.start;
                let view = bin / work.forest.splits.bins();
                let entries = parcels.concat();
                drop(parcels);
                let mut children = Vec::new();
                let mut pages = work.pages(|give| children = work.forest.finish_bin(view, before[bin], &entries, give));
                pages.push(Parcel::new(view, &encode(&(bin, children))));
                Ok(pages)
            })
        })
    }

    /// Gives the pages of each view that lie above those.
    pub(crate) fn crown(self) -> Items<'scope, ViewWork, Parcel> {
        self.flat_map("crown", |output, work, Bin { number, parcels }| {
            output.progress().time(Stage::Sort, || {
                let read = |parcel: &Bytes| postcard::from_bytes(parcel).expect("a worker wrote it");
                let mut bins: Vec<(usize, Vec<Child>)> = parcels.iter().map(read).collect();
                bins.sort_unstable_by_key(|&(bin, _)| bin);
                let children = bins.into_iter().flat_map(|(_, children)| children).collect();
                Ok(work.pages(|give| work.forest.crown(number, children, give)))
            })
        })
    }

    pub(crate) fn seal_pages(self) -> Items<'scope, ViewWork, ()> {
        let work = &self.flow.work;
        let bins = work.object_bins();
        let own = self.flow.id().share(0..bins.end).filter(|bin| bins.contains(bin));
        self.flow.expect(&[Stage::Write], own.flat_map(|bin| work.wanted_in(bin)).count());
        self.map("seal pages", |output, work, bin| work.seal_bin(output, bin))
    }
}
