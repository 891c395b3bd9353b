//! A million rows of three and of five columns, with default settings.

use anyhow::{Context, Result};

use crate::queries::{self, Costs, Counts, Series};
use crate::relay::DELAY;
use crate::report::{at_least, at_most, figure, heading, median};
use crate::rig::{Node, Rig, Table};
use crate::{million, peers, relay};

/// Commands, and queries over the slow network.
const FEW: usize = 11;

/// A number of columns, with its targets on uniform rows.
struct Case {
    columns: usize,
    faster_than_moocore: f64,
    bytes_a_row: f64,
    rounds: f64,
    counts: Counts,
}

const CASES: [Case; 2] = [
    Case {
        columns: 3,
        faster_than_moocore: 100.0,
        bytes_a_row: 150.0,
        rounds: 5.0,
        counts: Counts { new_clients: 31, warm_up: 2000, timed: 1000 },
    },
    Case {
        columns: 5,
        faster_than_moocore: 25.0,
        bytes_a_row: 250.0,
        rounds: 6.0,
        counts: Counts { new_clients: 11, warm_up: 100, timed: 100 },
    },
];

pub(crate) fn run(rig: &Rig, rows: usize) -> Result<()> {
    for case in &CASES {
        for distribution in ["uniform", "correlated", "anticorrelated"] {
            heading(&format!("{rows} {distribution} rows, {} columns", case.columns));
            one_table(rig, &rig.generate(rows, case.columns, distribution)?, case, distribution == "uniform")?;
        }
    }
    Ok(())
}

fn one_table(rig: &Rig, table: &Table, case: &Case, has_targets: bool) -> Result<()> {
    let judge = |against: fn(&str, f64, &str, f64), name: &str, value: f64, target: f64| {
        if has_targets { against(name, value, "", target) } else { figure(name, value, "") }
    };
    let moocore = peers::moocore(rig, table, &table.queries(5, 0))?;
    let scan = peers::scan(table, &table.queries(31, 1001))?;
    figure("one moocore call", moocore * 1e3, "ms");
    figure("our plain scan", scan * 1e3, "ms");

    let builds = (0..if has_targets { 3 } else { 1 }).map(|_| rig.build(table, "")).collect::<Result<Vec<_>>>()?;
    let built = builds.last().context("no build")?;
    let build = median(builds.iter().map(|run| run.seconds));
    figure("build", build, "s");
    figure("peak memory of the build", built.peak_bytes / 1e9, "GB");
    judge(at_most, "build / moocore call", build / moocore, 20.0);
    judge(at_most, "bytes per row", built.get("bytes") / table.rows() as f64, case.bytes_a_row);

    let node = rig.serve("")?;
    let Costs { first, warm } = queries::report(rig, &node, table, case.counts)?;
    judge(at_least, "moocore call / warm query", moocore / warm.seconds(0.5), case.faster_than_moocore);
    judge(at_least, "plain scan / warm query", scan / warm.seconds(0.5), 1.0);
    judge(at_most, "rounds of a warm query", warm.rounds(), case.rounds);
    figure("moocore call / first query", moocore / first.seconds(0.5), "");
    figure("one `skyveil query`, from its start to its end", one_command(rig, &node, table)? * 1e3, "ms");
    if has_targets {
        over_a_slow_network(rig, &node, table)?;
        let planned = rig.job("plan", table, "")?;
        figure("planned rows in an answer", planned.get("answer_rows"), "");
        million::planned(&planned, built);
        figure("planned size / size", planned.get("bytes") / built.get("bytes"), "");
    }
    Ok(())
}

fn one_command(rig: &Rig, node: &Node, table: &Table) -> Result<f64> {
    let seconds = table.queries(FEW, 7).into_iter().map(|query| {
        let at: Vec<String> = (1..).zip(&query).map(|(column, value)| format!("c{column}={value}")).collect();
        let run = rig.run(&format!("query --server {} --key key --format json --at {}", node.url, at.join(",")))?;
        let rows = run.json["rows"].as_array().into_iter().flatten().filter_map(|row| row["row"].as_u64());
        table.check(&query, &rows.collect::<Vec<_>>()).map(|()| run.seconds)
    });
    Ok(median(seconds.collect::<Result<Vec<_>>>()?))
}

fn over_a_slow_network(rig: &Rig, node: &Node, table: &Table) -> Result<()> {
    let url = relay::start(node.address)?;
    let first = Series::first(rig, &url, table, FEW as u64)?;
    let client = rig.connect(&url)?;
    Series::ask(&client, table, 50, 1000)?;
    let later = Series::ask(&client, table, FEW, 1001)?;
    figure(&format!("with {DELAY:?} of delay a round: a first query"), first.seconds(0.5) * 1e3, "ms");
    figure("  a query after 50 others", later.seconds(0.5) * 1e3, "ms");
    Ok(())
}
