//! `skyveil query`.

mod output;

use std::io::{self, BufWriter, IsTerminal};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, ensure};
use bytesize::ByteSize;
pub(crate) use output::{Format, Printer};
use skyveil_client::internal::Internal;
use skyveil_client::{Client, Connection, Key};
use skyveil_pipeline::{Error, Progress, open_table};
use skyveil_table::{ReadOptions, Target};

use super::plot;
use crate::console::notice;
use crate::key_file::warn_if_exposed;

const NODES: &str = "Through query nodes";

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("index").required(true).args(["store", "server"]))]
#[command(group = clap::ArgGroup::new("queries").required(true).args(["at", "points"]))]
pub(crate) struct Args {
    /// Search this index in this process: a folder, or an s3://, gs:// or az:// URL
    #[arg(long, value_name = "URL")]
    store: Option<String>,
    /// The key file
    #[arg(long, value_name = "FILE")]
    key: PathBuf,
    /// A value for each indexed column: a number, a date, min or max
    #[arg(long, value_name = "A=1.5,B=min", allow_hyphen_values = true)]
    at: Vec<String>,
    /// A table of queries, with the indexed columns; - for standard input
    #[arg(long, value_name = "FILE")]
    points: Option<String>,
    /// How to print the answers
    #[arg(long, value_enum, default_value_t = Format::Table)]
    format: Format,
    /// Draw the query, its answer and its false hits; with --points, the first query
    #[arg(long, value_name = "FILE.svg", value_parser = plot::svg_path)]
    plot: Option<PathBuf>,
    /// The most memory for index pages
    #[arg(long, value_name = "SIZE", default_value = "256MB")]
    cache: ByteSize,
    /// Ask this node; with several, the next is asked when one fails
    #[arg(long, value_name = "URL", num_args = 1.., help_heading = NODES)]
    server: Vec<String>,
    /// A file whose first line is the nodes' bearer token
    #[arg(long, value_name = "FILE", conflicts_with = "store", help_heading = NODES)]
    token_file: Option<PathBuf>,
    /// Trust the certificates in this PEM file instead of the system's
    #[arg(long, value_name = "FILE", conflicts_with = "store", help_heading = NODES)]
    ca_file: Option<PathBuf>,
    /// How long to wait for one request
    #[arg(long, value_name = "SECONDS", default_value_t = 30, value_parser = clap::value_parser!(u32).range(1..), help_heading = NODES)]
    timeout: u32,
    /// The most to accept in one reply
    #[arg(long, value_name = "SIZE", default_value = "256MB", help_heading = NODES)]
    max_reply: ByteSize,
    #[command(flatten)]
    reading: ReadOptions,
}

pub(crate) fn run(args: &Args) -> anyhow::Result<()> {
    let at = args.at.iter().map(|text| pairs(text)).collect::<Result<Vec<_>, _>>()?.concat();
    let client = connect(args)?;
    let mut printer =
        Printer::new(BufWriter::new(io::stdout()), args.format, args.points.is_some(), io::stdout().is_terminal());
    match &args.points {
        Some(points) => {
            let (names, columns) = (client.columns(), read_points(points, &client, &args.reading)?);
            let names: Vec<&str> = names.iter().map(String::as_str).collect();
            ensure!(args.plot.is_none() || !columns[0].is_empty(), "{points} has no query to draw");
            for query in 0..columns[0].len() {
                let trace = client.trace(&names, |axis, _| Ok(columns[axis][query].clone()))?;
                if let Some(path) = args.plot.as_ref().filter(|_| query == 0) {
                    if columns[0].len() > 1 {
                        notice("--plot draws only the first query");
                    }
                    plot::answer(path, &client, &first_in_words(&client, &columns), &trace)?;
                }
                printer.print(&trace.answer)?;
            }
        }
        None => {
            let names: Vec<&str> = at.iter().map(|(name, _)| name.as_str()).collect();
            let value = |given: usize, kind| {
                Target::parse(&at[given].1, kind, &args.reading.notation()).map_err(|why| why.to_string())
            };
            let trace = client.trace(&names, value)?;
            if let Some(path) = &args.plot {
                plot::answer(path, &client, &at, &trace)?;
            }
            printer.print(&trace.answer)?;
        }
    }
    Ok(printer.finish()?)
}

fn connect(args: &Args) -> anyhow::Result<Client> {
    let key = Key::load(&args.key)?;
    warn_if_exposed(&args.key, args.store.as_deref());
    let mut connection = args.store.as_ref().map_or_else(|| Connection::servers(&args.server), Connection::store);
    if let Some(file) = &args.token_file {
        let text =
            std::fs::read_to_string(file).with_context(|| format!("cannot read the token file {}", file.display()))?;
        let mut lines = text.trim_start_matches('\u{feff}').lines().map(str::trim);
        let token = lines.find(|line| !line.is_empty() && !line.starts_with('#'));
        connection = connection.token(token.with_context(|| format!("{} holds no token", file.display()))?);
    }
    if let Some(file) = &args.ca_file {
        connection = connection.ca_file(file);
    }
    Ok(connection
        .cache(args.cache.0)
        .max_reply(args.max_reply.0)
        .timeout(Duration::from_secs(args.timeout.into()))
        .open(&key)?)
}

/// Splits `a=1,5,b=2` into pairs. A piece without `=` belongs to the value before it, or else to the first name.
fn pairs(text: &str) -> Result<Vec<(String, String)>, Error> {
    let mut pairs: Vec<(String, String)> = Vec::new();
    let mut rest = text;
    while !rest.is_empty() {
        let (name, after) = match rest.trim_start().strip_prefix('"').and_then(|quoted| quoted.split_once("\"=")) {
            Some(pair) => pair,
            None => rest.split_once('=').ok_or_else(|| {
                Error::Usage(format!("--at takes column=value pairs, such as a=1.5,b=min, not \"{rest}\""))
            })?,
        };
        let before_next = after.find('=').map(|next| &after[..next]);
        let end = before_next.and_then(|text| text.find(",\"").or_else(|| text.rfind(','))).unwrap_or(after.len());
        pairs.push((name.to_owned(), after[..end].to_owned()));
        rest = after.get(end + 1..).unwrap_or("");
    }
    Ok(pairs)
}

/// The values of each indexed column in a table of queries.
fn read_points(input: &str, client: &Client, reading: &ReadOptions) -> anyhow::Result<Vec<Vec<Target>>> {
    let (names, columns) = (client.columns(), client.scales());
    let table = open_table(input, &names, reading, &Progress::new(notice))?;
    // Without a header, a table has either just the indexed columns, or all of the first table's.
    let position = |axis: usize| match table.has_header() {
        false if table.names().len() == names.len() => Ok(axis),
        _ => table.find(&names[axis]),
    };
    Ok((0..names.len())
        .map(|axis| table.targets(position(axis)?, columns[axis].scale.kind))
        .collect::<Result<_, _>>()?)
}

/// The first query of such a table, as `--at` would give it.
fn first_in_words(client: &Client, columns: &[Vec<Target>]) -> Vec<(String, String)> {
    let values = client.scales().into_iter().zip(columns).map(|(column, targets)| match &targets[0] {
        Target::Min => "min".to_owned(),
        Target::Max => "max".to_owned(),
        Target::Value(value) => column.scale.kind.format(value),
    });
    client.columns().into_iter().zip(values).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_comma_inside_a_value_or_a_quoted_name_does_not_split_a_pair() {
        let pairs = super::pairs("a=1,5,\"b, net\"=Mar 4, 2021,c=min").unwrap();
        let pairs: Vec<_> = pairs.iter().map(|(name, value)| (name.as_str(), value.as_str())).collect();
        assert_eq!(pairs, [("a", "1,5"), ("b, net", "Mar 4, 2021"), ("c", "min")]);
        assert!(super::pairs("1,2").is_err());
    }
}
