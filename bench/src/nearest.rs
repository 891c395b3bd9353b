//! The nearest rows of a million, for one query and for a cohort.

use anyhow::{Result, ensure};
use skyveil_client::{Answer, Client, Query, Stats};

use crate::report::{at_least, at_most, figure, heading, median, timed};
use crate::rig::{Node, Rig, Table, near, numbers};
use crate::scan::Columns;
use crate::{peers, relay};

const NEAREST: usize = 10;
const WARM_UP: usize = 3000;
/// Queries and scans are timed in turns, so that both meet the same state of the machine.
const TURNS: u64 = 5;
const TIMED: usize = 200;
const SCANNED: usize = 20;
const COHORT: usize = 10_000;

/// A number of columns, with its targets.
struct Case {
    columns: usize,
    kilobytes: f64,
    rounds: f64,
    faster_than_scan: f64,
}

const CASES: [Case; 3] = [
    Case { columns: 3, kilobytes: 30.0, rounds: 3.0, faster_than_scan: 2.0 },
    Case { columns: 5, kilobytes: 100.0, rounds: 3.0, faster_than_scan: 2.0 },
    Case { columns: 8, kilobytes: 1000.0, rounds: 4.0, faster_than_scan: 1.0 },
];

pub(crate) fn run(rig: &Rig, rows: usize) -> Result<()> {
    for case in &CASES {
        heading(&format!("The {NEAREST} nearest of {rows} uniform rows, {} columns", case.columns));
        let table = rig.generate(rows, case.columns, "uniform")?;
        rig.build(&table, "")?;
        let node = rig.serve("")?;
        let client = rig.connect(&node.url)?;
        let columns = Columns::of(&table);
        for query in table.queries(WARM_UP, 1000) {
            client.ask(&near(&query).nearest(NEAREST))?;
        }
        let first = Costs::of(&client, &table, &columns, false)?;
        figure("a warm query", first.seconds * 1e3, "ms");
        at_most("  received", first.median(|stats| stats.bytes_received) / 1e3, "kB", case.kilobytes);
        at_most("  round trips", first.median(|stats| stats.round_trips), "", case.rounds);
        figure("our plain scan", first.scan * 1e3, "ms");
        at_least("plain scan / warm query", first.scan / first.seconds, "", case.faster_than_scan);
        let all = Costs::of(&client, &table, &columns, true)?;
        figure("with --fronts all", all.seconds * 1e3, "ms");
        figure("  our plain scan", all.scan * 1e3, "ms");
        figure("  cKDTree", peers::kd_tree(rig, &table, &table.queries(TIMED, 0), NEAREST)? * 1e3, "ms");
        if case.columns == 3 {
            cohort(rig, &node, &table, &columns)?;
        }
    }
    Ok(())
}

/// The median seconds of a query and of a scan, and what each query cost.
struct Costs {
    seconds: f64,
    scan: f64,
    stats: Vec<Stats>,
}

impl Costs {
    fn of(client: &Client, table: &Table, columns: &Columns, all_fronts: bool) -> Result<Self> {
        let question = |query: Query| if all_fronts { query.all_fronts() } else { query }.nearest(NEAREST);
        let mut stats = Vec::new();
        let mut scans = Vec::new();
        for turn in 0..TURNS {
            let queries = table.queries(TIMED, turn + TURNS * u64::from(all_fronts));
            let answers: Vec<Answer> =
                queries.iter().map(|query| client.ask(&question(near(query)))).collect::<Result<_, _>>()?;
            stats.extend(answers.iter().map(Answer::stats));
            for (query, answer) in queries.iter().zip(&answers).take(SCANNED) {
                let (rows, seconds) = timed(|| columns.nearest(query, NEAREST, all_fronts));
                ensure!(rows == numbers(answer), "a wrong answer at {query:?}");
                scans.push(seconds);
            }
        }
        Ok(Self {
            seconds: median(stats.iter().map(|own: &Stats| own.micros as f64 / 1e6)),
            scan: median(scans),
            stats,
        })
    }

    fn median(&self, of: fn(&Stats) -> u64) -> f64 {
        median(self.stats.iter().map(|stats| of(stats) as f64))
    }
}

fn cohort(rig: &Rig, node: &Node, table: &Table, columns: &Columns) -> Result<()> {
    let url = relay::start(node.address)?;
    let queries = table.queries(COHORT, 77);
    rig.write_queries("cohort.csv", &queries)?;
    let run = rig.run(&format!("query --server {url} --key key --points cohort.csv --nearest 5 --format csv"))?;
    let mut answers = vec![Vec::new(); COHORT];
    for mut cells in run.printed.lines().skip(1).map(|line| line.split(',')) {
        let query: usize = cells.next().unwrap_or_default().parse()?;
        answers[query - 1].push(cells.next().unwrap_or_default().parse::<u64>()?);
    }
    for (query, rows) in queries.iter().zip(answers).step_by(COHORT / 100) {
        ensure!(rows == columns.nearest(query, 5, false), "a wrong answer at {query:?}");
    }
    at_most(&format!("{COHORT} queries with --nearest 5, over the network"), run.seconds, "s", 20.0);
    Ok(())
}
