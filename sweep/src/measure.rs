//! Measuring one setting: its build, and then its answers.

use std::time::Instant;

use serde::{Deserialize, Serialize};
use skyveil_client::Client;
use skyveil_client::internal::{Internal, Local, Trace};
use skyveil_owner::{Checker, Error, Owner, Stage, Summary};

use crate::figures::{Figures, Measured};
use crate::outcome::Outcome;

/// What `serve` has by default.
const NODE_CACHE: u64 = 256_000_000;

/// One process's part in a build.
#[derive(Serialize, Deserialize)]
pub(crate) struct Effort {
    pub(crate) threads: usize,
    pub(crate) stage_seconds: Vec<f64>,
    pub(crate) borders_computed: u64,
    pub(crate) regions_computed: u64,
}

/// A finished build, whose snapshot is in the owner's store.
pub(crate) struct Built<'a> {
    pub(crate) summary: Summary,
    pub(crate) efforts: Vec<Effort>,
    pub(crate) read_seconds: f64,
    pub(crate) owner: &'a Owner,
}

impl Built<'_> {
    /// Asks each query twice, and checks both answers. The first pass warms the caches, and the second is timed.
    pub(crate) fn measure(self, checker: &Checker, count: usize) -> Result<Measured, Outcome> {
        let client = Client::over(Local::new(self.owner.store.clone(), NODE_CACHE), &self.owner.key);
        let client = client.map_err(Error::from)?;
        let queries = checker.questions(count, 0, false);
        let pass = || -> Result<Vec<Cost>, Outcome> {
            let ask = |query| {
                let started = Instant::now();
                let trace = checker.ask(&client, query)?;
                let cost = Cost::new(&trace, started);
                checker.compare(query, &trace).map_err(|wrong| Outcome::Wrong(wrong.to_string()))?;
                Ok(cost)
            };
            queries.iter().map(ask).collect()
        };
        let first = pass()?;
        let mut warm = pass()?;
        warm.sort_unstable_by_key(|cost| cost.nanos);
        let percentile = |percent: usize| warm[(count * percent).div_ceil(100) - 1].nanos as f64 / 1e3;
        let mean = |costs: &[Cost], of: fn(&Cost) -> u64| costs.iter().map(of).sum::<u64>() as f64 / count as f64;

        let Self { summary, efforts, read_seconds, .. } = self;
        let figures = Figures {
            points: summary.points.into(),
            partitions: summary.partitions.into(),
            tiles: summary.tiles,
            entries: summary.entries,
            corners: summary.corners,
            bytes: summary.bytes,
            setup_bytes: summary.setup_bytes,
            answers_checked: count,
            answer_rows: mean(&warm, |cost| cost.rows),
            false_hits_mean: mean(&warm, |cost| cost.false_hits),
            false_hits_max: warm.iter().map(|cost| cost.false_hits).max().unwrap_or(0),
            query_p50_micros: percentile(50),
            query_p99_micros: percentile(99),
            query_bytes: mean(&warm, |cost| cost.bytes),
            query_round_trips: mean(&warm, |cost| cost.round_trips),
            first_pass_query_bytes: mean(&first, |cost| cost.bytes),
            workers: efforts.iter().map(|effort| effort.threads).sum(),
            build_seconds: summary.seconds,
            borders_computed: efforts.iter().map(|effort| effort.borders_computed).sum(),
            regions_computed: efforts.iter().map(|effort| effort.regions_computed).sum(),
        };
        let stage_seconds = Stage::ALL.map(|stage| match stage {
            Stage::Read => read_seconds,
            _ => efforts.iter().map(|effort| effort.stage_seconds[stage as usize]).sum(),
        });
        Ok(Measured { settings: summary.settings.flat(), rows: summary.rows, figures, stage_seconds })
    }
}

struct Cost {
    nanos: u64,
    bytes: u64,
    round_trips: u64,
    rows: u64,
    false_hits: u64,
}

impl Cost {
    fn new(trace: &Trace, started: Instant) -> Self {
        let stats = trace.answer.stats();
        Self {
            nanos: started.elapsed().as_nanos() as u64,
            bytes: stats.bytes_sent + stats.bytes_received,
            round_trips: stats.round_trips,
            rows: trace.answer.rows().len() as u64,
            false_hits: stats.candidates - trace.way.slots.len() as u64,
        }
    }
}
