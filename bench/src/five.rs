//! The paper's hardest case: 10,000 rows of five columns.

use std::sync::{Arc, Mutex, PoisonError};

use anyhow::Result;
use bytes::Bytes;
use skyveil_client::internal::{Internal, Local, Transport};
use skyveil_client::{Client, Error};
use skyveil_crypto::Key;
use skyveil_index_format::wire::{Ask, Reply, Request};
use skyveil_stages::{BorderIndex, Points, offset_of};
use skyveil_store::Store;

use crate::peers;
use crate::queries::Series;
use crate::report::{at_least, at_most, figure, heading, median, timed};
use crate::rig::{RANGE, Rig, Table};

const ROWS: usize = 10_000;
const COLUMNS: usize = 5;
/// Asked once to warm the node, and then as many others are timed.
const QUERIES: usize = 300;

pub(crate) fn run(rig: &Rig) -> Result<()> {
    heading("10000 uniform rows, five columns");
    let table = rig.generate(ROWS, COLUMNS, "uniform")?;
    let few = table.queries(101, 0);
    let moocore = peers::moocore(rig, &table, &few)?;
    figure("one moocore call", moocore * 1e3, "ms");
    figure("our plain scan", peers::scan(&table, &few)? * 1e3, "ms");

    let built = rig.build(&table, "")?;
    figure("views: build", built.seconds, "s");
    at_most("size", built.get("bytes") / 1e6, "MB", 3.0);
    through_a_node(rig, &table, moocore)?;

    let column = |axis: usize| table.sites.iter().skip(axis).step_by(COLUMNS).copied().map(offset_of).collect();
    let (points, _) = Points::merge(&(0..COLUMNS).map(column).collect::<Vec<_>>(), &[RANGE; COLUMNS]);
    let (found, borders) = timed(|| {
        let index = BorderIndex::new(&points);
        let all = (0..points.len() as u32).collect::<Vec<_>>();
        all.chunks(16).map(|batch| index.border_points(&points, batch.iter().copied()).total()).sum::<usize>()
    });
    figure("corners: per point", found as f64 / points.len() as f64, "");
    figure("all border points, on one thread", borders, "s");
    at_most("  / 10,000 moocore calls", borders / (ROWS as f64 * moocore), "", 0.33);

    let built = rig.build(&table, "--layout corners --scheme pore")?;
    figure("build", built.seconds, "s");
    at_most("peak memory of the build", built.peak_bytes / 1e9, "GB", 4.0);
    at_most("size", built.get("bytes") / 1e6, "MB", 1000.0);

    let store = Store::open(&rig.path("store").display().to_string())?;
    let seconds = Arc::default();
    let timed = TimedSearch { node: Local::new(store, 256_000_000), seconds: Arc::clone(&seconds) };
    Series::ask(&Client::over(timed, &Key::load(&rig.path("key"))?)?, &table, 2 * QUERIES, 1)?;
    let search = median(seconds.lock().unwrap_or_else(PoisonError::into_inner).split_off(QUERIES));
    figure("a warm encrypted search, from token to sealed leaves", search * 1e3, "ms");
    at_least("  moocore call / search", moocore / search, "", 1.0);
    through_a_node(rig, &table, moocore)
}

fn through_a_node(rig: &Rig, table: &Table, moocore: f64) -> Result<()> {
    let node = rig.serve("")?;
    let client = rig.connect(&node.url)?;
    Series::ask(&client, table, QUERIES, 2)?;
    let warm = Series::ask(&client, table, QUERIES, 3)?;
    figure("a warm query through a node, from values to rows", warm.seconds(0.5) * 1e3, "ms");
    figure("  rows in the answer", warm.rows(), "");
    figure("  moocore call / query", moocore / warm.seconds(0.5), "");
    Ok(())
}

/// A node in this process, with the default cache, that notes how long each search takes.
struct TimedSearch {
    node: Local,
    seconds: Arc<Mutex<Vec<f64>>>,
}

impl Transport for TimedSearch {
    fn manifest(&self) -> Result<Bytes, Error> {
        self.node.manifest()
    }

    fn ask(&self, request: &Request, most_parts: usize) -> Result<Reply, Error> {
        let (reply, seconds) = timed(|| self.node.ask(request, most_parts));
        if matches!(request.ask, Ask::Search(_)) {
            self.seconds.lock().unwrap_or_else(PoisonError::into_inner).push(seconds);
        }
        reply
    }
}
