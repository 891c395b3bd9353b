//! The chains of stages that turn rows into encrypted objects. A build runs them on everything, and an update on what
//! has changed. All workers call each function, and it returns once all have handed their objects to their uploaders.

use std::sync::Arc;

use skyveil_catalog::RunCatalog;
use skyveil_index_format::Run;
use skyveil_job::{Collective, Error};

use crate::dataflow::gather::Stash;
use crate::dataflow::output::Output;
use crate::dataflow::workers::AllWorkers;
use crate::packs::deal::RowWork;
use crate::precomputed::build::IndexWork;
use crate::runs::build::{NewRun, SettledRun};

/// Makes the packs and the views of a run. Returns what a snapshot says of it, with no object yet.
pub(crate) fn write_run(
    workers: &mut AllWorkers<'_>,
    output: &Arc<Output>,
    run: &NewRun,
) -> Result<(Run, RunCatalog), Error> {
    // One stash fills while the one before it empties.
    let worker = workers.id();
    let stash = |bins: usize| Stash::new(worker, bins, output.meters.room_of_worker() / 2);

    let work =
        Arc::new(RowWork::new((&run.dataset, run.shuffles.of_points()), run.leaf_size, run.groups.is_none(), workers));
    let rows = stash(work.bins);
    workers.run(output, &work, |flow| flow.blocks().deal_rows().keep_in(&rows))?;

    let counted = work.count(output, &rows);
    let SettledRun { packs, own } = &*workers.merged(counted, |all| Ok(run.settle(all, worker)))?;
    let entries = stash(packs.next_bins());
    workers.run(output, packs, |flow| flow.bins(&rows, 0..work.bins).seal_rows().keep_in(&entries))?;
    workers.run(output, packs, |flow| flow.bins(&entries, 0..work.bins).seal_cut_packs())?;
    drop(rows);

    if let Some(views) = &packs.views {
        let before = views.pages_before(workers, &entries)?;
        let pages = stash(views.object_bins().end);
        workers
            .run(output, views, |flow| flow.bins(&entries, views.entry_bins()).finish_bins(before).keep_in(&pages))?;
        workers.run(output, views, |flow| flow.bins(&pages, views.crown_bins()).crown().keep_in(&pages))?;
        workers.run(output, views, |flow| flow.bins(&pages, views.object_bins()).seal_pages())?;
    }
    Ok((packs.public(), own.clone()))
}

/// Makes the shards of tiles or corners.
pub(crate) fn write_shards(workers: &mut AllWorkers<'_>, output: &Arc<Output>, work: &IndexWork) -> Result<(), Error> {
    match work {
        IndexWork::Tiles(tiles) => workers.run(output, tiles, |flow| {
            flow.points().border_points().regions().partition().aggregate().pad().encrypt().write()
        }),
        IndexWork::Corners(corners) => {
            workers.run(output, corners, |flow| flow.blocks_of_points().border_points().corners().encrypt().write())
        }
    }
}
