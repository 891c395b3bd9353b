//! A new run: its rows in packs and its views, made by the same stages as those of a full build.

use std::collections::HashSet;
use std::sync::Arc;

use skyveil_catalog::{Catalog, RunCatalog, ViewRole, ViewSettings};
use skyveil_dataset::Dataset;
use skyveil_index_format::{Format, Run, RunId, Slot};

use crate::chains::Work;
use crate::dataflow::output::Output;
use crate::packs::dataflow::{PackWork, Packing};
use crate::packs::plan::PackPlan;
use crate::shuffle::Shuffles;
use crate::slots::Slots;
use crate::views;

/// What a snapshot says of a run that has no object yet, and the work that makes those.
pub(crate) struct NewRun {
    pub public: Run,
    pub own: RunCatalog,
    pub work: Work,
}

impl NewRun {
    /// The rows of `dataset` as a run of the table in `catalog`.
    pub(crate) fn new(
        (catalog, run): (&Catalog, RunId),
        dataset: Dataset,
        leaf_size: u8,
        shuffles: &Shuffles,
        output: Arc<Output>,
    ) -> Self {
        let points = dataset.rows.point_count();
        let codec = dataset.record_codec(Format::Two);
        let slots = Arc::new(Slots::new(shuffles.order("slots", points).into_iter().map(Slot).collect()));
        let settings = ViewSettings { role: ViewRole::Alone, leaf_size, pad: false };
        let shape = views::build::shape(&dataset, &settings);
        let trees = views::build::placement(&shape, shuffles).trees(shape, dataset.entries());
        let views = views::build::work(&dataset, run, shape, shuffles, &slots, &HashSet::new());

        // The table's own unit: padding a few rows to their longest would hide nothing.
        let PackPlan { packs, record_unit, .. } = PackPlan::with_unit(&dataset, Format::Two, catalog.record_unit);
        let public = Run { packs: packs.clone(), views: Some(views::build::empty_shelves(&dataset, &shape)) };
        let own = RunCatalog { trees: Some(trees), ..dataset.run_catalog() };
        let packs =
            PackWork::new(Packing { run, packs, record_unit, codec, groups: 1 }, &dataset.into(), &slots, |_| true);
        Self { public, own, work: Work { output, packs: Some(packs.into()), index: None, views: Some(views.into()) } }
    }
}
