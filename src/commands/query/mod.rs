//! `skyveil query`.

mod output;
mod question;

use std::collections::HashSet;
use std::io::{self, BufWriter, IsTerminal};
use std::path::PathBuf;

use anyhow::{bail, ensure};
use bytesize::ByteSize;
use skyveil_catalog::Catalog;
use skyveil_client::internal::{Internal, Trace};
use skyveil_client::{Client, Connection, ErrorKind, Key, Query};
use skyveil_owner::{Limits, Points, Progress, TableSource, Unanswered};
use skyveil_table::ReadOptions;

use super::index::{Fresh, Seen};
use super::nodes::{NODES, NodeFlags, read_token};
use super::plot;
use crate::console::{alert, notice};
use crate::key_source::{self, KeySource};

pub(crate) use output::{Format, OwnColumns, Printer, scales_in_words};
use question::{QuestionFlags, pairs};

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
    /// For each indexed column a value, min, max, or any to leave it out
    #[arg(long, value_name = "A=1.5,B=min", allow_hyphen_values = true)]
    at: Vec<String>,
    /// A table of queries, with the indexed columns; - for standard input
    #[arg(long, value_name = "FILE")]
    points: Option<String>,
    /// Ask those each on its own, so many at a time [default: they share their requests]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=64))]
    in_flight: Option<u16>,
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
    question: QuestionFlags,
    #[command(flatten)]
    nodes: NodeFlags,
    #[command(flatten)]
    reading: ReadOptions,
}

pub(crate) fn run(args: &Args) -> anyhow::Result<()> {
    let at = pairs("--at", "a=1.5,b=min", &args.at)?;
    let question = Points::question(args.question.query()?, &args.reading);
    let client = connect(args)?;
    // Before any query shows itself.
    let leak = client.with_catalog(Catalog::order_warning);
    leak.iter().for_each(|leak| alert(&format!("warning: {leak}")));
    let points = args.points.as_ref().map(|input| read_points(&client, &question, input, &args.reading)).transpose()?;
    let query = |number: usize| match &points {
        Some(points) => points.query(number, question.clone()),
        None => at.iter().fold(question.clone(), |query, (name, value)| query.at(name, value)),
    };
    let count = points.as_ref().map_or(1, Points::count);
    ensure!(args.plot.is_none() || count > 0, "{} has no query to draw", args.points.as_deref().unwrap_or_default());
    if args.plot.is_some() && count > 1 {
        notice("--plot draws only the first query");
    }
    let columns = OwnColumns { query: args.points.is_some(), ..args.question.own_columns() };
    let mut printer = Printer::new(BufWriter::new(io::stdout()), args.format, columns, io::stdout().is_terminal());
    let mut told = HashSet::<String>::from_iter(leak.map(|leak| format!("warning: {leak}")));
    let mut unanswered = Unanswered::default();
    let mut take = |Trace { answer, .. }: Trace| {
        let warnings = answer.notices().iter().map(|text| format!("warning: {text}"));
        warnings
            .chain(scales_in_words(&answer))
            .filter(|text| told.insert(text.clone()))
            .for_each(|text| notice(&text));
        unanswered.note(&answer);
        anyhow::Ok(printer.print(&answer)?)
    };
    if let Some(path) = &args.plot {
        let trace = client.trace_query(&query(0), true)?;
        client.with_catalog(|catalog| plot::answer(path, catalog, &trace))?;
        take(trace)?;
    }
    let rest = usize::from(args.plot.is_some())..count;
    let mut number = rest.start;
    client.trace_each(rest, args.in_flight.map(usize::from), &query, |trace| {
        number += 1;
        match trace {
            Err(error) if points.is_some() && error.kind() == ErrorKind::Query => bail!("query {number}: {error}"),
            trace => take(trace?),
        }
    })?;
    printer.finish()?;
    if let Some(text) = unanswered.notice().filter(|_| points.is_some()) {
        notice(&format!("warning: {text}"));
    }
    Ok(())
}

fn read_points(client: &Client, question: &Query, input: &str, flags: &ReadOptions) -> anyhow::Result<Points> {
    let progress = Progress::new(notice);
    let spill = Limits::default().spill(u64::MAX, &progress);
    Ok(Points::read(client, client.further_columns(question)?, flags, |wanted, options| {
        TableSource::at(input.to_owned()).read(wanted, options, spill, &progress)
    })?)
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
