//! The plan of tiles: settings, a design and its cost, and other settings if that is too large.

mod cost;
mod grids;
mod sample;
mod settings;
mod sketch;
mod trial;

use bytesize::ByteSize;
use skyveil_catalog::{Aggregation, Choice, Design, Drift, Partitioning, TileCatalog, TileSettings};
use skyveil_index_format::{Layout, TileLayout};
use skyveil_stages::Ruler;

use crate::lattice::sample::answer_points;
use crate::plan::estimate::Estimate;
use crate::plan::room::{Alternative, MARGIN, Proposal, Room};
use crate::{Dataset, Error, Progress, Tuning};

/// An index that has more entries for each point, and more bytes, is worth a larger `k` if the user has not chosen one.
/// Both are chosen so that an ordinary table keeps the default.
const UNWIELDY_ENTRIES_PER_POINT: f64 = 1000.0;
const UNWIELDY_BYTES: f64 = 200e6;
/// Advice to use `greedy` starts from this `k`, which is a choice.
const ADVISED_K: u32 = 16;

pub(crate) fn plan(
    layout: TileLayout,
    dataset: &Dataset,
    tuning: &Tuning,
    room: &Room,
    progress: &Progress,
) -> Result<Proposal<TileCatalog>, Error> {
    let points = &dataset.geometry.points;
    let settings = settings::settle(layout, tuning, dataset.columns.len(), points.len() as u32, progress)?;
    let planner = Planner { dataset, room, rulers: Ruler::of(points), answer_points: answer_points(points) };
    let Candidate { settings, design, estimate } = planner.fit(planner.candidate(settings)?, progress)?;
    let alternatives = if room.holds(&estimate) { Vec::new() } else { planner.alternatives(&settings, &estimate) };
    let index = TileCatalog { settings, design, entries: Vec::new(), drift: Drift::none(points.len()) };
    Ok(Proposal { index, estimate, alternatives })
}

struct Planner<'a> {
    dataset: &'a Dataset,
    room: &'a Room,
    rulers: Vec<Ruler>,
    answer_points: f64,
}

#[derive(Clone)]
struct Candidate {
    settings: TileSettings,
    design: Design,
    estimate: Estimate,
}

fn with_k(settings: &TileSettings, value: u32) -> TileSettings {
    TileSettings { max_false_hits: Choice { value, ..settings.max_false_hits }, ..*settings }
}

impl Planner<'_> {
    fn candidate(&self, settings: TileSettings) -> Result<Candidate, Error> {
        let geometry = &self.dataset.geometry;
        let (sketch, design) = sketch::sketch(geometry, &self.rulers, &settings)?;
        let cost = cost::cost(&geometry.points, &settings, &design, &sketch, self.answer_points);
        Ok(Candidate {
            settings,
            design,
            estimate: Estimate::new(self.dataset, settings.pad, &cost, self.room.workers),
        })
    }

    /// The same settings with a `k` that should make the index `factor` times smaller. `None` once queries would
    /// return half of the table, so that an index is pointless.
    fn with_larger_k(&self, settings: &TileSettings, estimate: &Estimate, factor: f64) -> Option<TileSettings> {
        let k = settings.max_false_hits.value;
        let most = estimate.points as f64 / (2.0 * estimate.partitions as f64);
        let larger = ((f64::from(k.max(1)) * factor.sqrt().max(2.0)).log2().ceil().exp2()).min(most) as u32;
        (settings.aggregation != Aggregation::None && larger > k + k / 2).then(|| with_k(settings, larger))
    }

    /// Raises an open `k` while the index is too large. Beyond the size of an answer it does so only to fit a limit.
    fn fit(&self, first: Candidate, progress: &Progress) -> Result<Candidate, Error> {
        let mut best = first.clone();
        let margin = if self.room.holds(&first.estimate) { 1.0 } else { MARGIN };
        while best.settings.max_false_hits.planned {
            let Estimate { entries, bytes, points, .. } = best.estimate;
            let unwieldy =
                (entries as f64 / points as f64 / UNWIELDY_ENTRIES_PER_POINT).min(bytes as f64 / UNWIELDY_BYTES);
            let over = self.room.excess(&best.estimate) * margin;
            let factor = over.max(unwieldy);
            let larger = self.with_larger_k(&best.settings, &best.estimate, factor).filter(|_| factor > 1.0);
            match larger.filter(|larger| over > 1.0 || f64::from(larger.max_false_hits.value) <= self.answer_points) {
                Some(settings) => best = self.candidate(settings)?,
                None => break,
            }
        }
        if !self.room.holds(&best.estimate) {
            return Ok(first);
        }
        if best.settings != first.settings {
            progress.notice(format!(
                "chose -k {}: with -k {} the index would take about {}",
                best.settings.max_false_hits.value,
                first.settings.max_false_hits.value,
                ByteSize(first.estimate.bytes).display().si(),
            ));
        }
        Ok(best)
    }

    /// Settings that have been estimated to fit: with slack, as `shapes`, and with a larger `k` alone.
    fn alternatives(&self, own: &TileSettings, estimate: &Estimate) -> Vec<Alternative> {
        let advised_k = own.max_false_hits.value.max(ADVISED_K);
        let greedy = TileSettings { aggregation: Aggregation::Greedy, ..with_k(own, advised_k) };
        let huge_answers = self.answer_points > f64::from(advised_k) && own.slack < 1.0;
        let shapes_would_do = own.partitioning.group_size().is_some() && self.dataset.columns.len() == 2;
        let starts = [
            huge_answers.then_some(TileSettings { slack: 1.0, ..greedy }),
            shapes_would_do.then_some(TileSettings { partitioning: Partitioning::Shapes, ..greedy }),
            self.with_larger_k(own, estimate, self.room.excess(estimate) * MARGIN)
                .or((greedy != *own).then_some(greedy)),
        ];
        let shrink = |start| {
            self.room.shrink(
                start,
                |&settings| Some(self.candidate(settings).ok()?.estimate),
                |settings, estimate, over| self.with_larger_k(settings, estimate, over),
                |settings| flags(settings, own),
            )
        };
        starts.into_iter().filter_map(shrink).collect()
    }
}

/// The flags that turn the settings `from` into `to`.
fn flags(to: &TileSettings, from: &TileSettings) -> String {
    let flags = [
        (to.partitioning != from.partitioning).then(|| format!("--layout {}", Layout::from(to.partitioning.layout()))),
        (to.aggregation != from.aggregation).then(|| format!("--aggregation {}", to.aggregation)),
        (to.slack != from.slack).then(|| format!("--slack {}", to.slack)),
        // The two defaults depend on each other, so both are named.
        to.partitioning.group_size().filter(|l| l.planned).map(|l| format!("-l {}", l.value)),
        Some(format!("-k {}", to.max_false_hits.value)),
    ];
    flags.into_iter().flatten().collect::<Vec<_>>().join(" ")
}
