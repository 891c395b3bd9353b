//! The same queries from Rust and from Python, in turns, through one node.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

use crate::report::{at_most, figure, heading, median, timed};
use crate::rig::{Rig, ask, numbers};

/// Each side asks so many in a row, so that neither is timed just after it was woken.
const TURN: usize = 50;
const WARMING_TURNS: usize = 20;
const TURNS: usize = 60;

pub(crate) fn run(rig: &Rig, rows: usize) -> Result<()> {
    heading(&format!("From Python: {rows} uniform rows, 2 columns, warm clients through a node"));
    let table = rig.generate(rows, 2, "uniform")?;
    rig.build(&table, "")?;
    let node = rig.serve("")?;
    let mut command = Command::new(&rig.python);
    command.arg("-c").arg(include_str!("../python_client.py")).arg(&node.url).arg(rig.path("key"));
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().context("cannot start Python")?;
    let mut input = child.stdin.take().context("no input")?;
    let mut lines = BufReader::new(child.stdout.take().context("no output")?).lines();

    let mut from_python = |queries: &[Vec<u64>]| -> Result<Vec<(Vec<u64>, f64)>> {
        let words = |query: &Vec<u64>| query.iter().map(|value| format!("{value} ")).collect::<String>();
        writeln!(input, "{}", Vec::from_iter(queries.iter().map(words)).join(","))?;
        let read = |_| {
            let line = lines.next().context("Python has ended; `bench/run python` installs the package")??;
            let (seconds, rows) = line.split_once(' ').context("an answer has no rows")?;
            Ok((rows.split(' ').map(str::parse).collect::<Result<_, _>>()?, seconds.parse()?))
        };
        queries.iter().map(read).collect()
    };
    let client = rig.connect(&node.url)?;
    let from_rust = |queries: &[Vec<u64>]| -> Result<Vec<(Vec<u64>, f64)>> {
        let one = |query: &Vec<u64>| {
            let (rows, seconds) = timed(|| ask(&client, query).map(|answer| numbers(&answer)));
            Ok((rows?, seconds))
        };
        queries.iter().map(one).collect()
    };

    let mut rust = Vec::new();
    let mut python = Vec::new();
    for (turn, queries) in table.queries((WARMING_TURNS + TURNS) * TURN, 1).chunks(TURN).enumerate() {
        // Who asks second finds the node's cache filled, so they take turns at that too.
        let (ours, theirs) = match turn % 2 {
            0 => (from_rust(queries)?, from_python(queries)?),
            _ => from_python(queries).and_then(|theirs| Ok((from_rust(queries)?, theirs)))?,
        };
        table.check(&queries[0], &ours[0].0)?;
        ensure!(ours.iter().zip(&theirs).all(|(a, b)| a.0 == b.0), "Python and Rust differ in an answer");
        if turn >= WARMING_TURNS {
            rust.extend(ours.iter().map(|own| own.1));
            python.extend(theirs.iter().map(|own| own.1));
        }
    }
    drop(input);
    child.wait()?;
    let rust = median(rust);
    let python = median(python);
    figure("from Rust, with the row numbers, median", rust * 1e3, "ms");
    figure("from Python, with row_numbers, median", python * 1e3, "ms");
    at_most("Python / Rust", python / rust, "", 1.2);
    Ok(())
}
