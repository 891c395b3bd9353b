//! Queries a second from many clients, beside another release. Each release has its own store, node and clients.

use std::path::Path;
use std::process::Stdio;
use std::time::Instant;

use anyhow::{Result, ensure};

use crate::report::{at_least, figure, heading, median};
use crate::rig::{Node, Rig};

const CLIENTS: usize = 64;
const QUERIES_EACH: usize = 600;
const ROUNDS: usize = 3;

/// Every client is a `skyveil query --points` of its own. Returns the queries a second, and the first one's answers.
fn drive(rig: &Rig, node: &Node) -> Result<(f64, Vec<u8>)> {
    // Each asks one query at a time, as releases without the flag do.
    let flag = if rig.run("query --help")?.printed.contains("--in-flight") { "--in-flight 1" } else { "" };
    let start = Instant::now();
    let client = |client: usize| {
        let words = format!("query --server {} --key key --points {client}.csv --format csv {flag}", node.url);
        let out = if client == 0 { std::fs::File::create(rig.path("answers.csv"))?.into() } else { Stdio::null() };
        rig.command(&words).stdout(out).spawn()
    };
    for mut client in (0..CLIENTS).map(client).collect::<Result<Vec<_>, _>>()? {
        ensure!(client.wait()?.success(), "a client failed");
    }
    Ok(((CLIENTS * QUERIES_EACH) as f64 / start.elapsed().as_secs_f64(), std::fs::read(rig.path("answers.csv"))?))
}

pub(crate) fn run(ours: &Rig, other: &Path, rows: usize) -> Result<()> {
    heading(&format!("{CLIENTS} clients of {QUERIES_EACH} queries on {rows} rows, beside {}", other.display()));
    let rigs = [ours, &Rig::with_binary(std::path::absolute(other)?, &ours.python)?];
    let mut nodes = Vec::new();
    for rig in rigs {
        let table = rig.generate(rows, 2, "uniform")?;
        rig.build(&table, "")?;
        (0..CLIENTS).try_for_each(|client| {
            rig.write_queries(&format!("{client}.csv"), &table.queries(QUERIES_EACH, client as u64))
        })?;
        nodes.push(rig.serve("")?);
    }
    let mut rates = Vec::new();
    for _ in 0..ROUNDS {
        let ours = drive(rigs[0], &nodes[0])?;
        let theirs = drive(rigs[1], &nodes[1])?;
        ensure!(ours.1 == theirs.1, "the two releases give different answers");
        rates.push([ours.0, theirs.0]);
    }
    let [ours, theirs] = [0, 1].map(|side| median(rates.iter().map(|rate| rate[side])));
    figure("queries per second", ours, "");
    figure("the same of the other release", theirs, "");
    at_least("their ratio", ours / theirs, "", 1.5);
    Ok(())
}
