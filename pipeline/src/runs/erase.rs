//! Taking entries out of a run's views. The workers share the objects out, and seal anew only those that change.

use std::collections::BTreeMap;
use std::ops::Range;

use skyveil_catalog::Context;
use skyveil_crypto::TAG_LEN;
use skyveil_dataset::Stored;
use skyveil_index_format::{Malformed, PageKind, Place, RunId, Shelf, Slot, snapshot_name};
use skyveil_index_writer::seal_pages;
use skyveil_job::{Collective, Error, Stage, WorkerId};
use skyveil_views::{Erasure, Key, Shrunk};

use crate::dataflow::output::Output;
use crate::dataflow::workers::AllWorkers;

/// All workers call this, with the slot and the keys of each entry that is to go.
pub(crate) fn erase(
    workers: &mut AllWorkers<'_>,
    stored: Stored<'_>,
    run: RunId,
    entries: Vec<(Slot, Vec<Key>)>,
    output: &Output,
) -> Result<(), Error> {
    let snapshot = stored.snapshot;
    let worker = workers.id();
    let own = snapshot.catalog.run(run);
    let Some((trees, shelves)) = own.trees.as_ref().zip(snapshot.manifest().run(run).views.as_ref()) else {
        return Ok(());
    };
    let [leaves, inner] = PageKind::BOTH.map(|kind| Pages { stored, run, kind, shelf: shelves.of(kind), output });
    let damaged = |why: Malformed| Error::from(why.of(snapshot_name(snapshot.manifest().number)));

    // Inner pages are a few hundredths of a view, and the paths to a few entries pass through most of their objects.
    let (objects, erasure) = &*workers.shared(|| {
        let objects: Vec<_> = inner.open((0..inner.shelf.objects.len() as u32).collect()).collect::<Result<_, _>>()?;
        let page = |position: u32| objects.get(inner.object_of(position) as usize)?.get(inner.bytes_of(position));
        let erasure = Erasure::new(trees, &own.columns, entries, page).map_err(damaged)?;
        Ok((objects, erasure))
    })?;
    let shrunk = workers.gather(leaves.shrink(worker, erasure))?.concat();
    let refitted = erasure.refit_boxes(shrunk).map_err(damaged)?;
    let rewrite = |(index, positions): (u32, Vec<u32>)| {
        let mut pages = objects[index as usize].clone();
        positions
            .into_iter()
            .for_each(|position| pages[inner.bytes_of(position)].copy_from_slice(&refitted[&position]));
        inner.write(index, &pages)
    };
    worker.share(inner.by_object(refitted.keys().copied())).try_for_each(rewrite)
}

/// One shelf of a run.
struct Pages<'a> {
    stored: Stored<'a>,
    run: RunId,
    kind: PageKind,
    shelf: &'a Shelf,
    output: &'a Output,
}

impl Pages<'_> {
    fn object_of(&self, position: u32) -> u32 {
        self.shelf.locate(position).0
    }

    /// Where a page lies among the plain pages of its object.
    fn bytes_of(&self, position: u32) -> Range<usize> {
        let page = (position % self.shelf.per_object) as usize;
        let len = self.shelf.page_len as usize - TAG_LEN;
        page * len..(page + 1) * len
    }

    fn by_object(&self, positions: impl Iterator<Item = u32>) -> BTreeMap<u32, Vec<u32>> {
        let mut objects: BTreeMap<u32, Vec<u32>> = BTreeMap::new();
        positions.for_each(|position| objects.entry(self.object_of(position)).or_default().push(position));
        objects
    }

    /// The plain pages of each of some objects in turn.
    fn open(&self, objects: Vec<u32>) -> impl Iterator<Item = Result<Vec<u8>, Error>> {
        let Self { stored, run, kind, .. } = *self;
        let read = stored.read(objects.iter().map(|&index| Place::Pages { run, kind, index }).collect());
        objects
            .into_iter()
            .zip(read)
            .map(move |(index, bytes)| Ok(stored.snapshot.open_pages(run, kind, index, &bytes?)?))
    }

    fn write(&self, index: u32, pages: &[u8]) -> Result<(), Error> {
        let seal = || seal_pages(&self.output.owner.key, self.run, self.kind, self.shelf, index, pages);
        self.output.put(self.output.progress().time(Stage::Encrypt, seal)?)
    }

    /// Rewrites one worker's share of the objects of leaves.
    fn shrink(&self, worker: WorkerId, erasure: &Erasure) -> Result<Vec<Shrunk>, Error> {
        let (objects, positions): (Vec<u32>, Vec<_>) = worker.share(self.by_object(erasure.leaves())).unzip();
        let mut shrunk = Vec::new();
        for ((&index, positions), pages) in objects.iter().zip(positions).zip(self.open(objects.clone())) {
            let mut pages = pages?;
            let before = shrunk.len();
            for position in positions {
                let page = pages.get_mut(self.bytes_of(position)).ok_or(Malformed("it lacks a leaf of its view"));
                let context = Context::View { run: self.run, kind: self.kind, position };
                let leaf = page.and_then(|page| erasure.shrink(position, page));
                shrunk.extend(leaf.map_err(|why| self.stored.snapshot.blame(context, why))?);
            }
            if shrunk.len() > before {
                self.write(index, &pages)?;
            }
        }
        Ok(shrunk)
    }
}
