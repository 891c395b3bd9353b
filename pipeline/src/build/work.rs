//! What is left for a build's dataflow to do.

use std::collections::HashSet;
use std::sync::Arc;

use skyveil_index_format::{PackId, Place, RunId, Slot};
use skyveil_index_writer::{Uploader, Written};

use super::start::Start;
use crate::dataflow::Work;
use crate::dataflow::output::{Output, bytes_of};
use crate::dataflow::packs::PackWork;
use crate::draft::Draft;
use crate::precomputed::build::{IndexWork, group_of};
use crate::shuffle::Shuffles;
use crate::slots::Slots;
use crate::{Dataset, Owner, views};

pub(super) fn work(owner: &Owner, dataset: &Arc<Dataset>, start: &Start, uploader: Uploader) -> Work {
    let Start { draft: Draft { manifest, catalog }, seed, finished, .. } = start;
    let dataset = catalog.is_rounded().then(|| dataset.rounded()).flatten().unwrap_or(dataset).clone();
    let (run, points, shuffles) = (RunId::MAIN, dataset.rows.point_count(), Shuffles { key: &owner.key, seed: *seed });
    let slots = Arc::new(Slots::new(shuffles.order("slots", points).into_iter().map(Slot).collect()));
    let done: HashSet<Place> = finished.iter().map(Written::place).collect();

    let precomputed = manifest.precomputed.as_ref().zip(catalog.precomputed.as_ref());
    let index = precomputed.map(|(public, own)| IndexWork::of_build(public, own, dataset.geometry(), &slots, finished));
    let trees = catalog.run(run).trees.as_ref();
    let views = trees.map(|trees| views::build::work(&dataset, run, trees.shape, &shuffles, &slots, &done).into());

    let (packs, group_of) = (manifest.run(run).packs.clone(), catalog.precomputed.as_ref().map(group_of));
    let (all, codec) =
        (PackId::all().take(points.div_ceil(packs.slots_per_pack as usize)), dataset.record_codec(manifest.format()));
    let packs = PackWork {
        run,
        packs,
        wanted: all.filter(|&pack| !done.contains(&Place::Pack(run, pack))).collect(),
        records: Box::new(move |slot, bytes| {
            if let Some(point) = slots.point_in(slot) {
                dataset.rows.put_record(&codec, point, group_of.as_ref().map_or(0, |group_of| group_of(point)), bytes);
            }
        }),
        record_unit: catalog.record_unit,
    };
    Work { output: Output::new(owner, uploader, bytes_of(finished)), packs: Some(packs.into()), index, views }
}
