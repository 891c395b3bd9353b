//! One node under load across a change of snapshot, and a cold query on a slow store.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};
use skyveil_query_node::{ServeOptions, Server};
use skyveil_stages::site;
use skyveil_store::Store;

use crate::report::{at_least, at_most, figure, heading, median, quantile, timed};
use crate::rig::{Rig, Table, ask, numbers};
use crate::slow_store::SlowStore;

const CLIENTS: usize = 64;
const DURATION: Duration = Duration::from_secs(60);
const QUERIES: usize = 4096;
const CACHE_MB: f64 = 64.0;
const STORE_DELAY: Duration = Duration::from_millis(20);

#[derive(Default)]
struct Tally {
    micros: Vec<f64>,
    wrong: usize,
    failed: usize,
    /// The snapshot of the last answer.
    snapshot: u64,
}

fn all_right(tallies: &[Tally]) -> Result<()> {
    let wrong: usize = tallies.iter().map(|tally| tally.wrong).sum();
    let failed: usize = tallies.iter().map(|tally| tally.failed).sum();
    ensure!(wrong + failed == 0, "under load, {wrong} answers were wrong and {failed} queries failed");
    Ok(())
}

pub(crate) fn run(rig: &Rig, rows: usize) -> Result<()> {
    let mut table = rig.generate(rows, 2, "uniform")?;
    rig.build(&table, "")?;
    cold(rig, &table)?;

    heading(&format!("{CLIENTS} clients for {} s on {rows} rows, with an update halfway", DURATION.as_secs()));
    let queries = table.queries(QUERIES, 3);
    let before: Vec<_> = queries.iter().map(|query| table.scan(query)).collect();
    // Rows on some of the queries, so that an answer from the wrong snapshot would show.
    let inside = |query: &&Vec<u64>| query.iter().all(|value| (1_000_000..99_000_000).contains(value));
    let new: Vec<_> = queries.iter().filter(inside).take(20).collect();
    std::fs::write(
        rig.path("new.csv"),
        new.iter().fold("c1,c2\n".to_owned(), |text, row| format!("{text}{},{}\n", row[0], row[1])),
    )?;
    table.sites.extend(new.into_iter().flatten().copied().map(site));
    let right = [before, queries.iter().map(|query| table.scan(query)).collect()];

    let node = rig.serve(&format!("--cache {CACHE_MB}MB"))?;
    let clients = (0..CLIENTS).map(|_| rig.connect(&node.url)).collect::<Result<Vec<_>>>()?;
    let start = Instant::now();
    let drive = |index: usize| {
        let mut tally = Tally::default();
        for query in (index * QUERIES / CLIENTS..).map(|turn| turn % QUERIES).take_while(|_| start.elapsed() < DURATION)
        {
            let Ok(answer) = ask(&clients[index], &queries[query]) else {
                tally.failed += 1;
                continue;
            };
            let went_back = std::mem::replace(&mut tally.snapshot, answer.snapshot()) > answer.snapshot();
            tally.wrong += usize::from(went_back || numbers(&answer) != right[answer.snapshot() as usize - 1][query]);
            tally.micros.push(answer.stats().micros as f64);
        }
        tally
    };
    let tallies = std::thread::scope(|scope| {
        let threads: Vec<_> = (0..CLIENTS).map(|index| scope.spawn(move || drive(index))).collect();
        std::thread::sleep(DURATION / 3);
        rig.run("update --store store --key key --insert new.csv")?;
        threads
            .into_iter()
            .map(|thread| thread.join().map_err(|_| anyhow!("a client panicked")))
            .collect::<Result<Vec<Tally>>>()
    })?;

    all_right(&tallies)?;
    let micros = || tallies.iter().flat_map(|tally| tally.micros.iter().copied());
    figure("queries per second", micros().count() as f64 / DURATION.as_secs_f64(), "");
    figure("p50", quantile(micros(), 0.5) / 1e3, "ms");
    figure("p99", quantile(micros(), 0.99) / 1e3, "ms");
    figure("answers, all of them right", micros().count() as f64, "");
    at_least(
        "clients that moved to the new snapshot",
        tallies.iter().filter(|tally| tally.snapshot == 2).count() as f64,
        "",
        CLIENTS as f64,
    );
    at_most(
        &format!("peak memory of the node, with --cache {CACHE_MB}MB"),
        node.peak_bytes()? / 1e6,
        "MB",
        CACHE_MB + 64.0,
    );
    Ok(())
}

/// Each query has a new node and a new client.
fn cold(rig: &Rig, table: &Table) -> Result<()> {
    heading(&format!("A cold query with {} ms added to each store call", STORE_DELAY.as_millis()));
    let inner = Store::open(&rig.path("store").display().to_string())?.objects().clone();
    let mut opening = Vec::new();
    let mut seconds = Vec::new();
    let mut reads = Vec::new();
    for query in table.queries(11, 4) {
        let store = Arc::new(SlowStore { inner: inner.clone(), delay: STORE_DELAY, reads: 0.into() });
        let node = Server::start(Store::new(store.clone(), "the slow store"), &ServeOptions::loopback())?;
        let (client, opened) = timed(|| rig.connect(&node.url()));
        let before = store.reads.load(Relaxed);
        let answer = ask(&client?, &query)?;
        table.check(&query, &numbers(&answer))?;
        opening.push(opened);
        seconds.push(answer.stats().micros as f64 / 1e6);
        reads.push((store.reads.load(Relaxed) - before) as f64);
    }
    figure("connecting to a node that has just started", median(opening) * 1e3, "ms");
    figure("the query", median(seconds) * 1e3, "ms");
    at_most("its store requests", median(reads), "", 20.0);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::{Tally, all_right};

    #[test]
    fn one_wrong_or_failed_query_of_any_client_is_an_error() {
        assert!(all_right(&[Tally::default(), Tally::default()]).is_ok());
        assert!(all_right(&[Tally::default(), Tally { wrong: 1, ..Tally::default() }]).is_err());
        assert!(all_right(&[Tally { failed: 1, ..Tally::default() }, Tally::default()]).is_err());
    }
}
