//! Settling what the user left open.

use bytesize::ByteSize;
use skyveil_catalog::{PrecomputedCatalog, Settings, ViewRole, ViewSettings};
use skyveil_dataset::Dataset;
use skyveil_index_format::{Format, Layout, Scheme};
use skyveil_job::{Error, Limits, Progress, Stage, Tuning, WorkerCount};
use skyveil_pipeline::IndexDesign;
use skyveil_values::{Decimal, printable};

use crate::choice::{Choice, choose};
use crate::estimate::Estimate;
use crate::needs::{Needs, memory_with_points};
use crate::room::{self, Alternative, Proposal, Room};
use crate::{precomputed, tiles, views};
use skyveil_spill::Peers;

/// A `mope` mapping is worth a warning if it is larger than the table and than this, which is chosen so that tiny
/// tables get none.
const NOTABLE_SETUP_BYTES: u64 = 1 << 14;

/// Settings with nothing left open, and what they are expected to cost.
#[derive(Clone, Debug)]
pub struct Plan {
    /// What the user gave, and what was chosen for the rest.
    pub settings: Settings,
    /// Their cost.
    pub estimate: Estimate,
    /// Why the job is refused, with settings that would fit.
    pub refusal: Option<String>,
    /// How the snapshot is stored.
    pub format: Format,
    /// The settings of its views, if it has any.
    pub views: Option<ViewSettings>,
    /// With no shard yet, and its blocks in plain order.
    pub precomputed: Option<PrecomputedCatalog>,
}

impl Plan {
    /// Plans for a new store.
    pub fn new(
        dataset: &Dataset,
        tuning: &Tuning,
        limits: &Limits,
        workers: WorkerCount,
        progress: &Progress,
    ) -> Result<Self, Error> {
        let needs = Needs::of(dataset, tuning, None, limits)?;
        progress.time(Stage::Plan, || needs.meet(dataset, limits, &Peers::default()))?;
        let mut plan = Self::of_build(dataset, tuning, needs.format, limits, workers, progress)?;
        progress.go_on()?;
        if let Settings::Views(settings) = &plan.settings {
            // Only a user wants to know this, and finding out takes as long as a small build.
            let room = limits.memory().room_beside(dataset.footprint()) / 2;
            let cost = progress.time(Stage::Plan, || views::cost_with_queries(dataset, settings, room))?;
            plan.estimate = Room::new(limits, workers, plan.format).estimate(dataset, settings.pad, &cost);
        }
        Ok(plan)
    }

    /// What the dataflows have to know of it.
    pub fn into_design(self) -> IndexDesign {
        let Self { format, views, precomputed, settings, estimate, .. } = self;
        IndexDesign { format, pad: settings.flat().pad, views, precomputed, expected_bytes: estimate.bytes }
    }

    /// For a table that meets its [`Needs`]. Under views alone, the cost of a query is left at 0.
    pub fn of_build(
        dataset: &Dataset,
        tuning: &Tuning,
        format: Format,
        limits: &Limits,
        workers: WorkerCount,
        progress: &Progress,
    ) -> Result<Self, Error> {
        let room = Room::new(limits, workers, format);
        progress.go_on()?;
        let planner = Planner { dataset, tuning, room, progress };
        let choice = choose(dataset, tuning, format)?;
        progress.whole(Stage::Plan, || match choice {
            Choice::Precomputed(layout) => planner.precomputed(layout),
            Choice::Both(layout, role) => planner.both(layout, role),
            Choice::Views => {
                views::check(tuning, progress)?;
                Ok(planner.views(ViewRole::Alone))
            }
        })
    }
}

struct Planner<'a> {
    dataset: &'a Dataset,
    tuning: &'a Tuning,
    room: Room,
    progress: &'a Progress,
}

impl Planner<'_> {
    fn precomputed(&self, layout: Layout) -> Result<Plan, Error> {
        let dataset = self.dataset.rounded().map_or(self.dataset, |rounded| rounded);
        for (axis, column) in dataset.columns.iter().enumerate().filter(|(_, column)| column.rounded) {
            let scale = dataset.rows.columns[axis].scale(column.kind, true);
            self.progress.notice(format!(
                "warning: column \"{}\" has more digits than the layout {layout} holds, so it is rounded to steps of {} \
                 and answers may be wrong; --layout views is exact",
                printable(dataset.name_of(axis)),
                Decimal::from_units(1, scale.map_or(0, |scale| scale.decimals)),
            ));
        }
        let proposal = precomputed::plan(layout, dataset, self.tuning, &self.room, self.progress)?;
        Ok(self.settle(proposal, None))
    }

    fn both(&self, layout: Layout, role: ViewRole) -> Result<Plan, Error> {
        let Self { dataset, tuning, progress, .. } = *self;
        let name = |axis: usize| printable(dataset.name_of(axis));
        let settings = views::settings(tuning, role);
        let why = match dataset.misfits() {
            (Some(axis), _) => format!("column \"{}\" has missing values, which tiles cannot hold", name(axis)),
            (_, Some(axis)) => format!("column \"{}\" has more digits than tiles can hold exactly", name(axis)),
            (None, None) if !dataset.has_points() || memory_with_points(dataset) > self.room.memory.bytes as f64 => {
                format!("tiles would need more memory than {}", self.room.memory)
            }
            (None, None) => {
                let room = Room { beside: Some(views::cost(dataset, &settings)), ..self.room };
                let proposal = match (role, layout) {
                    (ViewRole::Fallback, Layout::Groups | Layout::Shapes) => {
                        tiles::if_suited(layout, dataset, tuning, &room, progress)?
                            .map(|proposal| proposal.map(PrecomputedCatalog::Tiles))
                    }
                    _ => Ok(precomputed::plan(layout, dataset, tuning, &room, progress)?),
                };
                match proposal {
                    Ok(proposal) => return Ok(self.settle(proposal, Some(settings))),
                    Err(why) => why,
                }
            }
        };
        let lost = if role == ViewRole::Fallback { "" } else { "; updates will not bring back the settings of tiles" };
        progress.notice(format!("using the layout views alone: {why}{lost}"));
        Ok(self.views(if role == ViewRole::Fallback { role } else { ViewRole::Alone }))
    }

    fn views(&self, role: ViewRole) -> Plan {
        let settings = views::settings(self.tuning, role);
        let estimate = self.room.estimate(self.dataset, settings.pad, &views::cost(self.dataset, &settings));
        Plan {
            settings: Settings::Views(settings),
            refusal: (!self.room.holds(&estimate)).then(|| self.room.refusal(&estimate, &[])),
            estimate,
            format: self.room.format,
            views: Some(settings),
            precomputed: None,
        }
    }

    fn settle(&self, proposal: Proposal<PrecomputedCatalog>, views: Option<ViewSettings>) -> Plan {
        let Self { dataset, room, .. } = self;
        let Proposal { index, estimate, mut alternatives } = proposal;
        let refusal = (!room.holds(&estimate)).then(|| {
            let alone = (room.format != Format::One).then(|| self.views(ViewRole::Alone).estimate);
            let alone =
                alone.filter(|alone| room.excess(alone) * room::MARGIN <= 1.0 && index.scheme() == Scheme::Sealed);
            alternatives.extend(
                alone.map(|alone| Alternative { flags: format!("--layout {}", Layout::Views), bytes: alone.bytes }),
            );
            room.refusal(&estimate, &alternatives)
        });
        if refusal.is_none()
            && index.scheme() == Scheme::Mope
            && estimate.setup_bytes > dataset.origin.table_bytes.max(NOTABLE_SETUP_BYTES)
        {
            self.progress.notice(format!(
                "warning: a user's mope mapping (about {}) will be larger than the table ({}); pore needs none",
                ByteSize(estimate.setup_bytes).display().si(),
                ByteSize(dataset.origin.table_bytes).display().si(),
            ));
        }
        Plan { settings: index.settings(), estimate, refusal, format: room.format, views, precomputed: Some(index) }
    }
}
