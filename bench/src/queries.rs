//! What queries cost through a node, for a new client and for a warm one.

use anyhow::Result;
use skyveil_client::{Client, Stats};

use crate::report::{figure, median, quantile};
use crate::rig::{Node, Rig, Table, ask, numbers};

/// The answers of each series that are held against the plain scan.
const CHECKED: usize = 20;

/// What each of some queries cost, and the rows in its answer.
pub(crate) struct Series(Vec<(Stats, usize)>);

impl Series {
    /// Asks queries that the client has not asked before, and checks the first answers.
    pub(crate) fn ask(client: &Client, table: &Table, count: usize, seed: u64) -> Result<Self> {
        let queries = table.queries(count, seed);
        let mut checked = Vec::new();
        let cost = |query: &Vec<u64>| {
            let answer = ask(client, query)?;
            checked.extend((checked.len() < CHECKED).then(|| numbers(&answer)));
            Ok((*answer.stats(), answer.rows().len()))
        };
        let costs = queries.iter().map(cost).collect::<Result<_>>()?;
        queries.iter().zip(checked).try_for_each(|(query, rows)| table.check(query, &rows))?;
        Ok(Self(costs))
    }

    /// The first query of each of so many clients.
    pub(crate) fn first(rig: &Rig, url: &str, table: &Table, clients: u64) -> Result<Self> {
        let firsts = (0..clients).map(|seed| Ok(Self::ask(&rig.connect(url)?, table, 1, seed)?.0[0]));
        firsts.collect::<Result<_>>().map(Self)
    }

    pub(crate) fn stats(&self) -> impl Iterator<Item = &Stats> {
        self.0.iter().map(|(stats, _)| stats)
    }

    pub(crate) fn seconds(&self, share: f64) -> f64 {
        quantile(self.0.iter().map(|(stats, _)| stats.micros as f64 / 1e6), share)
    }

    pub(crate) fn median(&self, of: impl Fn(&Stats) -> f64) -> f64 {
        median(self.0.iter().map(|(stats, _)| of(stats)))
    }

    pub(crate) fn rounds(&self) -> f64 {
        self.median(|stats| stats.round_trips as f64)
    }

    pub(crate) fn received(&self) -> f64 {
        self.median(|stats| stats.bytes_received as f64)
    }

    pub(crate) fn rows(&self) -> f64 {
        median(self.0.iter().map(|&(_, rows)| rows as f64))
    }
}

/// How many queries are asked.
#[derive(Clone, Copy)]
pub(crate) struct Counts {
    pub(crate) new_clients: u64,
    /// Enough for a client to have seen nearly all inner pages of the index.
    pub(crate) warm_up: usize,
    pub(crate) timed: usize,
}

pub(crate) struct Costs {
    pub(crate) first: Series,
    pub(crate) warm: Series,
}

/// Prints what queries on the store cost.
pub(crate) fn report(rig: &Rig, node: &Node, table: &Table, counts: Counts) -> Result<Costs> {
    let first = Series::first(rig, &node.url, table, counts.new_clients)?;
    let client = rig.connect(&node.url)?;
    Series::ask(&client, table, counts.warm_up, 1000)?;
    let warm = Series::ask(&client, table, counts.timed, 1001)?;
    figure("a client's first query, median", first.seconds(0.5) * 1e3, "ms");
    figure("  round trips", first.rounds(), "");
    figure("  received", first.received() / 1e3, "kB");
    figure("a warm query, median", warm.seconds(0.5) * 1e3, "ms");
    figure("  p99", warm.seconds(0.99) * 1e3, "ms");
    figure("  round trips", warm.rounds(), "");
    figure("  received", warm.received() / 1e3, "kB");
    figure("  points decrypted", warm.median(|stats| stats.candidates as f64), "");
    figure("  rows in the answer", warm.rows(), "");
    Ok(Costs { first, warm })
}
