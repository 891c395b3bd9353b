//! The dataflows of a full build.

use std::sync::Arc;

use skyveil_cluster::Cluster;
use skyveil_dataset::Dataset;
use skyveil_index_format::RunId;
use skyveil_index_writer::{Draft, Seed, Written};
use skyveil_job::{Collective, Error};

use crate::chains::{write_run, write_shards};
use crate::dataflow::output::{Output, bytes_of};
use crate::dataflow::workers::{AllWorkers, Mailboxes};
use crate::draft::fill;
use crate::precomputed::build::{IndexWork, group_count};
use crate::runs::build::NewRun;
use crate::shuffle::Shuffles;
use crate::slots::Slots;

/// Makes all objects of an empty `draft` but those that an earlier attempt has `finished`, and fills it. Returns the
/// new objects of all processes, if together they keep to the limit on size.
pub fn write_objects(
    cluster: &mut Cluster,
    dataset: &Arc<Dataset>,
    draft: &mut Draft,
    (seed, finished): (Seed, &[Written]),
    output: &Arc<Output>,
) -> Result<Vec<Written>, Error> {
    let Draft { manifest, catalog } = &*draft;
    let dataset = catalog.is_rounded().then(|| dataset.rounded()).flatten().unwrap_or(dataset);
    let shuffles = Shuffles { key: output.owner.key.clone(), seed };
    let precomputed = manifest.precomputed.as_ref().zip(catalog.precomputed.as_ref());
    let slots = precomputed.map(|_| Arc::new(Slots::of_build(dataset, &shuffles.of_points())));
    let index = precomputed
        .zip(slots.as_ref())
        .map(|((public, own), slots)| IndexWork::of_build(public, own, dataset.geometry(), slots, finished));
    let run = NewRun {
        id: RunId::MAIN,
        dataset: dataset.clone(),
        format: manifest.format(),
        record_unit: catalog.record_unit,
        leaf_size: catalog.views.map(|views| views.leaf_size),
        groups: slots.zip(catalog.precomputed.as_ref().map(group_count)),
        shuffles,
        done: Arc::new(finished.iter().map(Written::place).collect()),
    };

    let mail = Mailboxes::new(cluster.threads());
    let ran = cluster.run(|worker, halt| {
        let workers = &mut AllWorkers::new(worker, halt, &mail);
        let made = write_run(workers, output, &run)?;
        index.iter().try_for_each(|index| write_shards(workers, output, index))?;
        Ok(made)
    });
    // Whatever was on its way is still worth having when the same command comes again.
    let mine = output.uploader.finish().map_err(Error::from);
    let (public, own) = ran?.swap_remove(0);
    let counted = mine.as_deref().map_or(0, bytes_of);
    let written = cluster.gather(mine)?.concat();
    cluster.all_succeed(output.meters.write(bytes_of(&written) - counted))?;

    draft.manifest.runs.push(public);
    draft.catalog.runs.push(own);
    fill(draft, finished.iter().chain(&written).cloned());
    Ok(written)
}
