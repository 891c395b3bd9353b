//! Planning: what an index will cost, and the settings that the user left open.

mod advice;
mod corners;
mod cost;
mod defaults;
mod tiles;

use bytesize::ByteSize;
pub(crate) use cost::BYTES_PER_ENTRY_IN_MEMORY;
pub use cost::Estimate;
use cost::Sketch;
use skyveil_catalog::{Aggregation, Design, Settings};
use skyveil_index_format::{Layout, Scheme};
use skyveil_stages::Ruler;

use crate::job::Limit;
use crate::{Dataset, Error, Limits, Progress, Stage, Tuning};

/// Advice must hold even if its estimate is this much too low.
const MARGIN: f64 = 1.5;
/// An index that has more entries per point, and more bytes, is worth a larger `k` if the user has not chosen one.
const UNWIELDY: (f64, f64) = (1000.0, 200e6);

/// Settings with nothing left open, and what they are expected to cost.
#[derive(Clone, Debug)]
pub struct Plan {
    pub settings: Settings,
    pub estimate: Estimate,
    /// Why the job is refused, with settings that would fit.
    pub refusal: Option<String>,
    /// With its blocks in plain order.
    pub(crate) design: Design,
}

/// What a plan has to fit in.
#[derive(Clone, Copy)]
pub(crate) struct Room {
    pub(crate) size: Limit,
    pub(crate) memory: Limit,
    pub(crate) processes: usize,
    pub(crate) threads: usize,
}

impl Room {
    /// The limit that an estimate is furthest above, as a factor, with the figure and the limit.
    fn excess(&self, estimate: &Estimate) -> (f64, u64, Limit) {
        let against = |bytes: u64, limit: Limit| (bytes as f64 / limit.bytes.max(1) as f64, bytes, limit);
        let (size, memory) = (against(estimate.bytes, self.size), against(estimate.memory_bytes, self.memory));
        if size.0 > 1.0 || size.0 >= memory.0 { size } else { memory }
    }
}

struct Planner<'a> {
    dataset: &'a Dataset,
    rulers: Vec<Ruler>,
    room: Room,
    answer_points: f64,
}

impl Plan {
    /// Plans for `processes` processes of `threads` workers each, and no store in particular.
    pub fn new(
        dataset: &Dataset,
        tuning: &Tuning,
        limits: &Limits,
        (processes, threads): (usize, usize),
        progress: &Progress,
    ) -> Result<Self, Error> {
        Self::within(
            dataset,
            tuning,
            Room { size: limits.size(None, 0), memory: limits.memory(), processes, threads },
            progress,
        )
    }

    pub(crate) fn within(dataset: &Dataset, tuning: &Tuning, room: Room, progress: &Progress) -> Result<Self, Error> {
        let points = &dataset.geometry.points;
        let settings = defaults::settle(tuning, dataset.columns.len(), points.len(), progress)?;
        progress.whole(Stage::Plan, || {
            let planner =
                Planner { dataset, rulers: Ruler::of(points), room, answer_points: cost::answer_points(points) };
            let mut plan = planner.fit(planner.estimate(settings)?, progress)?;
            if room.excess(&plan.estimate).0 > 1.0 {
                plan.refusal = Some(planner.refusal(&plan));
            } else if plan.settings.scheme == Scheme::Mope
                && plan.estimate.setup_bytes > dataset.table_bytes().max(1 << 14)
            {
                progress.notice(format!(
                    "warning: a user's mope mapping (about {}) will be larger than the table ({}); pore needs none",
                    ByteSize(plan.estimate.setup_bytes).display().si(),
                    ByteSize(dataset.table_bytes()).display().si(),
                ));
            }
            Ok(plan)
        })
    }
}

impl Planner<'_> {
    fn estimate(&self, settings: Settings) -> Result<Plan, Error> {
        let (geometry, rulers) = (&self.dataset.geometry, self.rulers.clone());
        let (sketch, design): (Sketch, Design) = match settings.layout {
            Layout::Corners => corners::sketch(geometry, rulers, &settings, self.answer_points),
            Layout::Groups | Layout::Shapes => tiles::sketch(geometry, rulers, &settings)?,
        };
        let estimate = Estimate::new(self.dataset, &settings, &sketch, self.answer_points, &self.room);
        Ok(Plan { settings, estimate, refusal: None, design })
    }

    /// The same settings with a `k` that should make the index `factor` times smaller. `None` once queries would
    /// return so much of the table that an index is pointless.
    fn with_larger_k(&self, plan: &Plan, factor: f64) -> Option<Settings> {
        let k = plan.settings.max_false_hits;
        let most = self.dataset.geometry.points.len() as f64 / (2.0 * plan.estimate.partitions as f64);
        let larger = ((f64::from(k.max(1)) * factor.sqrt().max(2.0)).log2().ceil().exp2()).min(most) as u32;
        let tiled = plan.settings.layout != Layout::Corners && plan.settings.aggregation != Aggregation::None;
        (tiled && larger > k + k / 2).then(|| Settings { max_false_hits: larger, ..plan.settings.clone() })
    }

    /// Raises an open `k` while the index is too large. Beyond the size of an answer it does so only to fit a limit.
    fn fit(&self, first: Plan, progress: &Progress) -> Result<Plan, Error> {
        let mut plan = first.clone();
        let must = self.room.excess(&first.estimate).0 > 1.0;
        while plan.settings.planned[1] {
            let Estimate { entries, bytes, points, .. } = plan.estimate;
            let unwieldy = (entries as f64 / points as f64 / UNWIELDY.0).min(bytes as f64 / UNWIELDY.1);
            let over = self.room.excess(&plan.estimate).0 * if must { MARGIN } else { 1.0 };
            let larger = self.with_larger_k(&plan, over.max(unwieldy)).filter(|_| over.max(unwieldy) > 1.0);
            match larger.filter(|larger| over > 1.0 || f64::from(larger.max_false_hits) <= self.answer_points) {
                Some(settings) => plan = self.estimate(settings)?,
                None => break,
            }
        }
        if self.room.excess(&plan.estimate).0 > 1.0 {
            return Ok(first);
        }
        if plan.settings != first.settings {
            progress.notice(format!(
                "chose -k {}: with -k {} the index would take about {}",
                plan.settings.max_false_hits,
                first.settings.max_false_hits,
                ByteSize(first.estimate.bytes).display().si(),
            ));
        }
        Ok(plan)
    }
}
