//! What is left for a build's dataflow to do.

use std::collections::HashSet;
use std::sync::Arc;

use skyveil_index_format::{Place, RunId, Slot};
use skyveil_index_writer::{Uploader, Written};

use super::start::Start;
use crate::dataflow::Work;
use crate::dataflow::output::{Output, Spare, bytes_of};
use crate::dataflow::packs::{PackWork, Packing};
use crate::draft::Draft;
use crate::precomputed::build::{IndexWork, group_count};
use crate::shuffle::Shuffles;
use crate::slots::Slots;
use crate::{Dataset, Owner, views};

pub(super) fn work(owner: &Owner, dataset: &Arc<Dataset>, start: &Start, uploader: Uploader, spare: Spare) -> Work {
    let Start { draft: Draft { manifest, catalog }, seed, finished, .. } = start;
    let dataset = catalog.is_rounded().then(|| dataset.rounded()).flatten().unwrap_or(dataset).clone();
    let (run, points, shuffles) = (RunId::MAIN, dataset.rows.point_count(), Shuffles { key: &owner.key, seed: *seed });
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
    Work { output: Output::new(owner, uploader, bytes_of(finished), spare), packs: Some(packs.into()), index, views }
}
