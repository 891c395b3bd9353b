//! Private reads from two nodes on this machine, and the mirror that feeds the second.

use std::collections::HashMap;

use anyhow::Result;
use skyveil_client::{Connection, Key, Stats};

use crate::peers;
use crate::queries::Series;
use crate::report::{at_least, at_most, figure, heading};
use crate::rig::{Node, Rig, Table};

const PEER_QUERIES: usize = 11;
const QUERIES: usize = 300;
/// The rows that are inserted as a run, as a share of the table.
const RUN_SHARE: usize = 100;

pub(crate) fn run(rig: &Rig, rows: usize) -> Result<()> {
    for columns in [2, 3] {
        heading(&format!("Private reads: {rows} uniform rows, {columns} columns"));
        let mut table = rig.generate(rows, columns, "uniform")?;
        let moocore = peers::moocore(rig, &table, &table.queries(PEER_QUERIES, 0))?;
        figure("one moocore call", moocore * 1e3, "ms");
        let planned = rig.job("plan", &table, "")?;
        let built = rig.build(&table, "")?;
        let mirror = |copy: &str| rig.run(&format!("mirror --from store --to {copy}"));
        let copy = format!("copy-{columns}");
        figure(&format!("mirror of {:.0} MB, folder to folder", built.get("bytes") / 1e6), mirror(&copy)?.seconds, "s");
        let nodes = [rig.serve("")?, rig.serve_from(&copy, "")?];
        let bytes = report(rig, &nodes, &table, moocore)?;
        figure("planned bytes a query / bytes", planned.get("private_bytes_per_query") / bytes, "");

        heading(&format!("The same with a run of {} more rows", rows / RUN_SHARE));
        // Its seed is the table's, so another distribution keeps its points apart from the table's first.
        let more = rig.generate((rows / RUN_SHARE).max(1), columns, "correlated")?;
        rig.run(&format!("update --store store --key key --insert {}", more.file))?;
        table.sites.extend(more.sites);
        figure("mirror of the update", mirror(&copy)?.seconds, "s");
        report(rig, &nodes, &table, moocore)?;
    }
    Ok(())
}

/// Returns the median bytes of a query. The targets are for two columns.
fn report(rig: &Rig, nodes: &[Node; 2], table: &Table, moocore: f64) -> Result<f64> {
    let client =
        Connection::servers([&nodes[0].url]).private_with([&nodes[1].url]).open(&Key::load(rig.path("key"))?)?;
    let moved = |stats: &Stats| (stats.bytes_sent + stats.bytes_received) as f64;
    let first = Series::ask(&client, table, 1, 0)?;
    figure("the first query, while the nodes load", first.seconds(0.5) * 1e3, "ms");
    figure("  sent and received, with the set-up", first.median(moved) / 1e6, "MB");

    let before = nodes[0].cpu_seconds()?;
    let warm = Series::ask(&client, table, QUERIES, 1)?;
    figure("a later query, median", warm.seconds(0.5) * 1e3, "ms");
    figure("  p99", warm.seconds(0.99) * 1e3, "ms");
    figure("  processor time of one node", (nodes[0].cpu_seconds()? - before) / QUERIES as f64 * 1e3, "ms");
    figure("  round trips", warm.rounds(), "");
    figure("peak memory of one node", nodes[0].peak_bytes()? / 1e6, "MB");

    let mut shapes = HashMap::new();
    for stats in warm.stats() {
        *shapes.entry((stats.round_trips, stats.bytes_sent, stats.bytes_received)).or_insert(0) += 1;
    }
    let alike = 100.0 * f64::from(shapes.values().copied().fold(0, u32::max)) / QUERIES as f64;
    let bytes = warm.median(moved);
    let ratio = moocore / warm.seconds(0.5);
    let names =
        ["sent to and received from both, median", "moocore call / query", "queries alike in requests and bytes"];
    if table.columns == 2 {
        at_most(names[0], bytes / 1e3, "kB", 256.0);
        at_least(names[1], ratio, "", 1.0);
        at_least(names[2], alike, "%", 90.0);
    } else {
        figure(names[0], bytes / 1e3, "kB");
        figure(names[1], ratio, "");
        figure(names[2], alike, "%");
    }
    figure("  different shapes", shapes.len() as f64, "");
    Ok(bytes)
}
