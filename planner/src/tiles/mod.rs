//! The plan of tiles: settings, a design and its cost, and other settings if that is too large.

mod cost;
mod grids;
mod sample;
mod settings;
mod sketch;
mod trial;

use bytesize::ByteSize;
use skyveil_catalog::{Aggregation, Choice, Design, Drift, Partitioning, TileCatalog, TileSettings};
use skyveil_dataset::Dataset;
use skyveil_index_format::{Layout, TileLayout};
use skyveil_job::{Error, Progress, Tuning};
use skyveil_stages::Ruler;

use crate::estimate::Estimate;
use crate::room::{Alternative, MARGIN, Proposal, Room};
use crate::sample::answer_points;

/// An index that has more entries for each point, and more bytes, is worth a larger `k` if the user has not chosen one.
/// Both are chosen so that an ordinary table keeps the default.
const UNWIELDY_ENTRIES_PER_POINT: f64 = 1000.0;
const UNWIELDY_BYTES: f64 = 200e6;
/// A default build does without tiles where a point has more border points than this, or an answer more points, or the
/// index more entries for each point. Each is over ten times what a million uniform rows have (55, 14 and 12).
const BLOWN_BORDER_POINTS: f64 = 600.0;
const BLOWN_ANSWER_POINTS: f64 = 1000.0;
const BLOWN_ENTRIES_PER_POINT: f64 = 200.0;
/// Tiles below this size are kept whatever their entries.
const HARMLESS_BYTES: u64 = 20_000_000;
/// Advice to use `greedy` starts from this `k`, which is a choice.
const ADVISED_K: u32 = 16;

pub(crate) fn plan(
    layout: TileLayout,
    dataset: &Dataset,
    tuning: &Tuning,
    room: &Room,
    progress: &Progress,
) -> Result<Proposal<TileCatalog>, Error> {
    let (planner, settings) = Planner::new(layout, dataset, tuning, room, progress)?;
    Ok(planner.propose(planner.fit(planner.candidate(settings)?, progress)?))
}

/// As [`plan`] where tiles suit the table with their usual settings, and otherwise why they do not.
pub(crate) fn if_suited(
    layout: Layout,
    dataset: &Dataset,
    tuning: &Tuning,
    room: &Room,
    progress: &Progress,
) -> Result<Result<Proposal<TileCatalog>, String>, Error> {
    let layout = if layout == Layout::Shapes { TileLayout::Shapes } else { TileLayout::Groups };
    let (planner, settings) = Planner::new(layout, dataset, tuning, room, progress)?;
    // Where these are large, even a sample of the tiles would take long.
    if planner.answer_points > BLOWN_ANSWER_POINTS {
        return Ok(Err(format!("answers have about {:.0} points, which would blow tiles up", planner.answer_points)));
    }
    let border_points = dataset.geometry().mean_border_points();
    if border_points > BLOWN_BORDER_POINTS {
        return Ok(Err(format!("regions have about {border_points:.0} corners each, which would blow tiles up")));
    }
    let candidate = planner.candidate(settings)?;
    let Estimate { entries, bytes, points, .. } = candidate.estimate;
    let blown = bytes > HARMLESS_BYTES && entries as f64 > BLOWN_ENTRIES_PER_POINT * points as f64;
    Ok(match blown || !room.holds(&candidate.estimate) {
        true => Err(format!(
            "with tiles the index would take about {}, and the build would need about {} of memory",
            ByteSize(bytes).display().si(),
            ByteSize(candidate.estimate.least_memory_bytes).display().si(),
        )),
        false => Ok(planner.propose(candidate)),
    })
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

impl<'a> Planner<'a> {
    fn new(
        layout: TileLayout,
        dataset: &'a Dataset,
        tuning: &Tuning,
        room: &'a Room,
        progress: &Progress,
    ) -> Result<(Self, TileSettings), Error> {
        let settings = settings::settle(layout, tuning, dataset.columns.len(), dataset.point_count() as u32, progress)?;
        let points = &dataset.geometry().points;
        Ok((Self { dataset, room, rulers: Ruler::of(points), answer_points: answer_points(points) }, settings))
    }

    fn propose(&self, Candidate { settings, design, estimate }: Candidate) -> Proposal<TileCatalog> {
        let alternatives =
            if self.room.holds(&estimate) { Vec::new() } else { self.alternatives(&settings, &estimate) };
        let index = TileCatalog { settings, design, entries: Vec::new(), drift: Drift::none(estimate.points) };
        Proposal { index, estimate, alternatives }
    }

    fn candidate(&self, settings: TileSettings) -> Result<Candidate, Error> {
        let geometry = self.dataset.geometry();
        let (sketch, design) = sketch::sketch(geometry, &self.rulers, &settings)?;
        let cost = cost::cost(&geometry.points, &settings, &design, &sketch, self.answer_points);
        Ok(Candidate { settings, design, estimate: self.room.estimate(self.dataset, settings.pad, &cost) })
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
            progress.go_on()?;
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

/// What a rebuild asks for: the settings of the first build, with what the planner chose left open again.
pub(crate) fn as_asked(settings: &TileSettings) -> Tuning {
    Tuning {
        layout: Some(settings.partitioning.layout().into()),
        scheme: Some(settings.scheme),
        aggregation: Some(settings.aggregation),
        group_size: settings.partitioning.group_size().and_then(|size| size.asked()),
        max_false_hits: settings.max_false_hits.asked(),
        block_width: settings.block_width,
        slack: Some(settings.slack),
        pad: Some(settings.pad),
        ..Tuning::default()
    }
}
