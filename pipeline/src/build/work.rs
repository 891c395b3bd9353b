//! What is left for a build's dataflow to do.

use std::collections::HashSet;
use std::sync::Arc;

use skyveil_index_format::{PackId, Slot};
use skyveil_index_writer::{Place, Uploader, Written};

use super::start::{Start, shuffled};
use crate::dataflow::Work;
use crate::dataflow::output::{Output, bytes_of};
use crate::dataflow::packs::PackWork;
use crate::draft::Draft;
use crate::precomputed::build::{IndexWork, group_of};
use crate::slots::Slots;
use crate::{Dataset, Owner};

pub(super) fn work(owner: &Owner, dataset: &Arc<Dataset>, start: &Start, uploader: Uploader) -> Work {
    let Start { draft: Draft { manifest, catalog }, seed, finished, .. } = start;
    let points = dataset.rows.point_count();
    let slots = Arc::new(Slots::new(shuffled(&owner.key, *seed, "slots", points).into_iter().map(Slot).collect()));
    let index = IndexWork::of_build(&manifest.index, &catalog.index, &dataset.geometry, &slots, finished);

    let done: HashSet<Place> = finished.iter().map(Written::place).collect();
    let all = PackId::all().take(points.div_ceil(manifest.packs.slots_per_pack as usize));
    let (dataset, group_of) = (dataset.clone(), group_of(&catalog.index));
    let packs = PackWork {
        packs: manifest.packs.clone(),
        wanted: all.filter(|&pack| !done.contains(&Place::Pack(pack))).collect(),
        records: Box::new(move |slot, bytes| {
            if let Some(point) = slots.point_in(slot) {
                dataset.rows.put_record(point, &dataset.record_head(point, group_of(point)), bytes);
            }
        }),
        record_unit: catalog.record_unit,
    };
    Work { output: Output::new(owner, uploader, bytes_of(finished)), packs: packs.into(), index }
}
