//! The dataflows of a full build.

use std::collections::HashSet;
use std::sync::Arc;

use skyveil_cluster::Cluster;
use skyveil_dataset::Dataset;
use skyveil_index_format::{Place, RunId, Slot};
use skyveil_index_writer::{Draft, Seed, Written};
use skyveil_job::{Collective, Error};

use crate::chains::{self, Work};
use crate::dataflow::output::{Output, bytes_of};
use crate::packs::dataflow::{PackWork, Packing};
use crate::precomputed::build::{IndexWork, group_count};
use crate::shuffle::Shuffles;
use crate::slots::Slots;
use crate::views;

/// All objects of `draft` but those that an earlier attempt has `finished`.
pub fn work_of_build(
    dataset: &Arc<Dataset>,
    draft: &Draft,
    seed: Seed,
    finished: &[Written],
    output: Arc<Output>,
) -> Work {
    let Draft { manifest, catalog } = draft;
    let dataset = catalog.is_rounded().then(|| dataset.rounded()).flatten().unwrap_or(dataset).clone();
    let run = RunId::MAIN;
    let points = dataset.rows.point_count();
    let shuffles = Shuffles { key: &output.owner.key, seed };
    let slots = Arc::new(Slots::new(shuffles.order("slots", points).into_iter().map(Slot).collect()));
    let done: HashSet<Place> = finished.iter().map(Written::place).collect();

    let precomputed = manifest.precomputed.as_ref().zip(catalog.precomputed.as_ref());
    let index = precomputed.map(|(public, own)| IndexWork::of_build(public, own, dataset.geometry(), &slots, finished));
    let trees = catalog.run(run).trees.as_ref();
    let views = trees.map(|trees| views::build::work(&dataset, run, trees.shape, &shuffles, &slots, &done).into());

    let packing = Packing {
        run,
        packs: manifest.run(run).packs.clone(),
        record_unit: catalog.record_unit,
        codec: dataset.record_codec(manifest.format()),
        groups: catalog.precomputed.as_ref().map_or(1, group_count),
    };
    let packs = PackWork::new(packing, &dataset, &slots, |pack| !done.contains(&Place::Pack(run, pack)));
    Work { output, packs: Some(packs.into()), index, views }
}

/// Runs the dataflow, and returns the objects of all processes, if together they keep to the limit on size.
pub fn write_objects(cluster: &mut Cluster, work: &Work) -> Result<Vec<Written>, Error> {
    let ran = cluster.run(|worker, halt| chains::run(worker, halt, work));
    // Whatever was on its way is still worth having when the same command comes again.
    let mine = work.output.uploader.finish().map_err(Error::from);
    ran?;
    let counted = mine.as_deref().map_or(0, bytes_of);
    let written = cluster.gather(mine)?.concat();
    cluster.all_succeed(work.output.meters.write(bytes_of(&written) - counted))?;
    Ok(written)
}
