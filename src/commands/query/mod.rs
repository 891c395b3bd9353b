//! `skyveil query`.

mod output;

use std::collections::HashSet;
use std::io::{self, BufWriter, IsTerminal};
use std::path::PathBuf;

use anyhow::ensure;
use bytesize::ByteSize;
use skyveil_catalog::Catalog;
use skyveil_client::internal::{IN_FLIGHT, Internal, in_flight};
use skyveil_client::{Client, Connection, Key, Query};
use skyveil_owner::{Error, Limits, Points, Progress, TableSource};
use skyveil_table::ReadOptions;

use super::index::{Fresh, Seen};
use super::nodes::{NODES, NodeFlags, read_token};
use super::plot;
use crate::console::{alert, notice};
use crate::key_source::{self, KeySource};

pub(crate) use output::{Format, OwnColumns, Printer};

const QUESTIONS: &str = "Further questions (they apply in this order)";

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("index").required(true).args(["store", "server"]))]
#[command(group = clap::ArgGroup::new("credentials").multiple(true).args(["token_file", "ca_file"]).conflicts_with("store"))]
#[command(group = clap::ArgGroup::new("queries").required(true).args(["at", "points"]))]
#[command(group = key_source::needed())]
pub(crate) struct Args {
    /// Search this index in this process: a folder, or an s3://, gs:// or az:// URL
    #[arg(long, value_name = "URL")]
    store: Option<String>,
    #[command(flatten)]
    key: KeySource,
    #[command(flatten)]
    seen: Seen,
    #[command(flatten)]
    fresh: Fresh,
    /// A value for each indexed column: one as the table spells it, min, max, or any to leave it out
    #[arg(long, value_name = "A=1.5,B=min", allow_hyphen_values = true)]
    at: Vec<String>,
    /// A table of queries, with the indexed columns; - for standard input
    #[arg(long, value_name = "FILE")]
    points: Option<String>,
    /// How many of those are on their way at a time; the answers keep their order
    #[arg(long, value_name = "N", default_value_t = IN_FLIGHT as u16, value_parser = clap::value_parser!(u16).range(1..=64))]
    in_flight: u16,
    /// Only rows that pass take part: COLUMN OP VALUE, with =, !=, <, <=, > or >=; sex=F|M passes either
    #[arg(long = "where", value_name = "CONDITION", help_heading = QUESTIONS)]
    conditions: Vec<String>,
    /// A separate answer for each value of this column, or each combination of several
    #[arg(long, value_name = "COLUMN", help_heading = QUESTIONS)]
    by: Vec<String>,
    /// The answer, then the answer of the rows that are left, N times
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=i64::from(Query::MAX_FRONTS)), help_heading = QUESTIONS)]
    fronts: Option<u32>,
    /// Order each front by distance from the query in this indexed column
    #[arg(long, value_name = "COLUMN", help_heading = QUESTIONS)]
    sort: Option<String>,
    /// The first N rows of each group
    #[arg(long, value_name = "N", help_heading = QUESTIONS)]
    limit: Option<std::num::NonZeroUsize>,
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
    /// Read privately, from --server and this node of another provider: unless they collude, neither learns what is read
    #[arg(long, value_name = "URL", num_args = 1.., conflicts_with = "store", help_heading = NODES)]
    private_with: Vec<String>,
    /// The bearer token of --private-with, which gets that of --server only if all nodes are on loopback
    #[arg(long, value_name = "FILE", requires = "private_with", conflicts_with = "store", help_heading = NODES)]
    private_token_file: Option<PathBuf>,
    /// Trust the certificates in this PEM file for --private-with, instead of those of --ca-file
    #[arg(long, value_name = "FILE", requires = "private_with", conflicts_with = "store", help_heading = NODES)]
    private_ca_file: Option<PathBuf>,
    #[command(flatten)]
    nodes: NodeFlags,
    #[command(flatten)]
    reading: ReadOptions,
}

pub(crate) fn run(args: &Args) -> anyhow::Result<()> {
    let at = args.at.iter().map(|text| pairs(text)).collect::<Result<Vec<_>, _>>()?.concat();
    let client = connect(args)?;
    // Before any query shows itself.
    let leak = client.with_catalog(Catalog::order_warning);
    leak.iter().for_each(|leak| alert(&format!("warning: {leak}")));
    let read = |input: &String| {
        Points::read(&client, &args.reading, |wanted, options| {
            let progress = Progress::new(notice);
            TableSource::at(input.to_string()).read(
                wanted,
                options,
                Limits::default().spill(u64::MAX, 0, &progress),
                &progress,
            )
        })
    };
    let points = args.points.as_ref().map(read).transpose()?;
    let query = |number: usize| match &points {
        Some(points) => points.query(number, args.question()),
        None => at.iter().fold(args.question(), |query, (name, value)| query.at(name, value)),
    };
    let count = points.as_ref().map_or(1, Points::count);
    ensure!(args.plot.is_none() || count > 0, "{} has no query to draw", args.points.as_deref().unwrap_or_default());
    if args.plot.is_some() && count > 1 {
        notice("--plot draws only the first query");
    }
    let columns = OwnColumns { query: args.points.is_some(), front: args.fronts.is_some() };
    let mut printer = Printer::new(BufWriter::new(io::stdout()), args.format, columns, io::stdout().is_terminal());
    let mut plot = args.plot.as_ref();
    let mut told = HashSet::<String>::from_iter(leak);
    let ask = |number: usize| {
        let query = query(number);
        client.trace_query(&query, number == 0 && args.plot.is_some())
    };
    in_flight(count, args.in_flight.into(), ask, |trace| {
        let trace = trace?;
        for text in trace.answer.notices().iter().filter(|&text| told.insert(text.clone())) {
            notice(&format!("warning: {text}"));
        }
        plot.take().map_or(Ok(()), |path| client.with_catalog(|catalog| plot::answer(path, catalog, &trace)))?;
        anyhow::Ok(printer.print(&trace.answer)?)
    })?;
    Ok(printer.finish()?)
}

impl Args {
    /// All of a query but its point.
    fn question(&self) -> Query {
        let query = self.conditions.iter().fold(Points::question(Query::new(), &self.reading), Query::filter);
        let query = self.fronts.into_iter().fold(self.by.iter().fold(query, Query::by), Query::fronts);
        self.limit.into_iter().map(usize::from).fold(self.sort.iter().fold(query, Query::sort), Query::limit)
    }
}

fn connect(args: &Args) -> anyhow::Result<Client> {
    let key = Key::from(args.key.need(args.store.as_deref())?);
    let mut connection = args.store.as_ref().map_or_else(|| Connection::servers(&args.server), Connection::store);
    if !args.private_with.is_empty() {
        connection = connection.private_with(&args.private_with);
    }
    if let Some(file) = &args.private_token_file {
        connection = connection.private_token(read_token(file)?);
    }
    if let Some(file) = &args.private_ca_file {
        connection = connection.private_ca_file(file);
    }
    connection = args.seen.state.iter().fold(connection, Connection::state);
    connection = args.fresh.max_age.into_iter().fold(connection, Connection::max_age);
    Ok(args.nodes.apply(connection)?.cache(args.cache.0).open(&key)?)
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
