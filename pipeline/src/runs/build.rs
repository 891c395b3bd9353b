//! A run that is being made: the main run of a full build, or one of inserted rows.

use std::collections::HashSet;
use std::sync::Arc;

use skyveil_catalog::RunCatalog;
use skyveil_dataset::Dataset;
use skyveil_index_format::{Format, Place, RunId};
use skyveil_job::WorkerId;
use skyveil_views::{CensusTaker, Forest, Splits};

use crate::packs::deal::Counted;
use crate::packs::plan::PackPlan;
use crate::packs::seal::PackWork;
use crate::shuffle::Shuffles;
use crate::slots::Slots;
use crate::views::build::{empty_shelves, placement, shape};
use crate::views::dataflow::ViewWork;

/// What is known before its rows are dealt out. Its objects depend on nothing else, and so not on the workers.
pub(crate) struct NewRun {
    pub id: RunId,
    pub dataset: Arc<Dataset>,
    pub format: Format,
    pub record_unit: u32,
    /// Of its views, if it is to have any.
    pub leaf_size: Option<u8>,
    /// Under tiles or corners: their points, and the number of groups that those are dealt out to in turn.
    pub groups: Option<(Arc<Slots>, u32)>,
    pub shuffles: Shuffles,
    /// What an earlier attempt has finished.
    pub done: Arc<HashSet<Place>>,
}

/// What is known once they are counted.
pub(crate) struct SettledRun {
    pub packs: Arc<PackWork>,
    pub own: RunCatalog,
}

impl NewRun {
    /// `counted` has what each worker has found.
    pub(crate) fn settle(&self, counted: Vec<Counted>, worker: WorkerId) -> SettledRun {
        let Self { id: run, dataset, format, record_unit, .. } = self;
        let rows = &dataset.rows;
        let bins: usize = counted.iter().map(|own| own.slots.len()).sum();
        let mut first_slots = vec![0];
        for bin in 0..bins {
            first_slots.push(first_slots[bin] + counted[bin % worker.peers].slots[bin / worker.peers]);
        }
        let slots = first_slots[bins];

        let entries = counted.iter().map(|own| own.entries).sum();
        let mut census = CensusTaker::new(&rows.columns, dataset.columns.len());
        let mut sample = Vec::new();
        for own in counted {
            census.join(own.census);
            sample.extend(own.sample);
        }
        let views = self.leaf_size.map(|leaf_size| {
            let (shape, bins_of_view) = shape(dataset, entries, leaf_size);
            let splits = Splits::new(rows.layout.clone(), &sample, bins_of_view);
            let forest = Forest::new(&rows.columns, shape, splits, placement(&shape, &self.shuffles));
            Arc::new(ViewWork::new((*run, &self.done), forest, empty_shelves(dataset, &shape), bins, worker))
        });

        let trees = views.as_ref().map(|views| views.forest.trees(entries, census.finish()));
        let packs = PackWork {
            run: *run,
            dataset: dataset.clone(),
            packs: PackPlan::new(dataset, slots as usize, *format, *record_unit).packs,
            record_unit: *record_unit,
            codec: dataset.record_codec(*format),
            groups: self.groups.clone(),
            first_slots,
            done: self.done.clone(),
            views,
        };
        let own = RunCatalog { columns: rows.columns.clone(), trees, rows: dataset.survey.rows, points: slots };
        SettledRun { packs: packs.into(), own }
    }
}
