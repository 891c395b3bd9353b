//! An open index, and its queries.

use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant, UNIX_EPOCH};

use bytesize::ByteSize;
use pyo3::prelude::*;
use skyveil_client::internal::Internal;
use skyveil_client::{Answer, Connection, Query};
use skyveil_owner::{ErrorKind, Limits, Points, Progress, Stage, parse_age};
use skyveil_table::ReadOptions;

use crate::answer::{OwnColumns, Rows};
use crate::call::{Call, Ending, claim_threads, on_this_thread};
use crate::columns::Hints;
use crate::error::Failure;
use crate::jobs::{NodeFlags, WRITES, flags};
use crate::key::Key;
use crate::source;

/// A query that takes longer is worth a thread, so that Ctrl-C can be heard. Starting one takes a hundredth of this.
const QUICK: Duration = Duration::from_millis(20);

#[derive(clap::Args)]
struct OpenFlags {
    #[command(flatten)]
    node: NodeFlags,
    #[arg(long)]
    private_ca_file: Option<PathBuf>,
    #[arg(long)]
    cache: Option<ByteSize>,
    #[arg(long)]
    state: Option<PathBuf>,
    #[arg(long, value_parser = parse_age)]
    max_age: Option<Duration>,
}

#[derive(clap::Args)]
struct ManyFlags {
    #[arg(long, value_parser = clap::value_parser!(u16).range(1..=64))]
    in_flight: Option<u16>,
    #[command(flatten)]
    reading: ReadOptions,
}

/// Some columns, each with the text of a value.
type Point = Vec<(String, String)>;

/// All of a query but its point.
#[derive(FromPyObject)]
struct Question {
    conditions: Vec<String>,
    within: Point,
    same: Vec<String>,
    other: Vec<String>,
    by: Vec<String>,
    fronts: Option<u32>,
    all_fronts: bool,
    nearest: Option<usize>,
    scale: Point,
    sort: Option<String>,
    limit: Option<usize>,
    carry: Vec<String>,
}

impl Question {
    fn own_columns(&self) -> OwnColumns {
        OwnColumns { query: false, front: self.fronts.is_some() || self.all_fronts, distance: self.nearest.is_some() }
    }

    fn query(self) -> Query {
        let mut query = self.conditions.into_iter().fold(Query::new(), Query::filter);
        query = self.within.into_iter().fold(query, |query, (column, amount)| query.within(column, amount));
        query = self.scale.into_iter().fold(query, |query, (column, amount)| query.scale(column, amount));
        query = self.same.into_iter().fold(query, Query::same);
        query = self.other.into_iter().fold(query, Query::other);
        query = self.by.into_iter().fold(query, Query::by);
        query = self.carry.into_iter().fold(query, Query::carry);
        if let Some(count) = self.fronts {
            query = query.fronts(count);
        }
        if self.all_fronts {
            query = query.all_fronts();
        }
        if let Some(rows) = self.nearest {
            query = query.nearest(rows);
        }
        if let Some(column) = self.sort {
            query = query.sort(column);
        }
        if let Some(rows) = self.limit {
            query = query.limit(rows);
        }
        query
    }
}

fn at(query: Query, point: Point) -> Query {
    point.into_iter().fold(query, |query, (column, value)| query.at(column, value))
}

#[pyclass(frozen, module = "skyveil._native")]
pub(crate) struct Client {
    inner: Arc<skyveil_client::Client>,
    /// A forked process would share its sockets.
    process: u32,
    /// With the snapshot that they are of.
    hints: Mutex<Option<(u64, Arc<Hints>)>>,
    /// A private read waits on a second thread too, where no signal is heard.
    is_private: bool,
    /// Whether the last query was.
    quick: AtomicBool,
    /// What [`WRITES`] was when it last looked for a newer snapshot.
    writes: AtomicU64,
}

#[pymethods]
impl Client {
    /// `nodes` and `tokens` are those of the first provider, and of the second one for private reads.
    #[new]
    fn open(
        store: Option<String>,
        nodes: (Vec<String>, Option<Vec<String>>),
        tokens: (Option<String>, Option<String>),
        key: &Key,
        keywords: &str,
        watch: Bound<'_, PyAny>,
    ) -> PyResult<Self> {
        let OpenFlags { node, private_ca_file, cache, state, max_age } = flags(keywords)?;
        let key = skyveil_client::Key::from(key.for_store(watch.py(), store.as_deref())?);
        store.as_ref().map_or(Ok(()), |_| claim_threads())?;
        let is_private = nodes.1.is_some();
        let mut connection = store.map_or_else(|| Connection::servers(nodes.0), Connection::store);
        connection = nodes.1.into_iter().fold(connection, Connection::private_with);
        connection = node.apply(connection, tokens.0);
        connection = tokens.1.into_iter().fold(connection, Connection::private_token);
        connection = private_ca_file.into_iter().fold(connection, Connection::private_ca_file);
        connection = cache.into_iter().map(|size| size.0).fold(connection, Connection::cache);
        connection = state.into_iter().fold(connection, Connection::state);
        connection = max_age.into_iter().fold(connection, Connection::max_age);
        let writes = WRITES.load(Relaxed).into();
        let inner = Call::new(watch).run(Ending::Left, move |_| Ok(connection.open(&key)?))?.into();
        Ok(Self {
            inner,
            process: std::process::id(),
            hints: Mutex::default(),
            is_private,
            quick: false.into(),
            writes,
        })
    }

    fn columns(&self) -> Vec<String> {
        self.inner.columns()
    }

    fn filters(&self) -> Vec<String> {
        self.inner.filters()
    }

    fn snapshot(&self) -> u64 {
        self.inner.snapshot()
    }

    /// In seconds since 1970.
    fn published(&self) -> Option<f64> {
        Some(self.inner.published()?.duration_since(UNIX_EPOCH).ok()?.as_secs_f64())
    }

    /// `watch` is used only if the query may take long.
    fn query(&self, point: Point, question: Question, watch: Bound<'_, PyAny>) -> PyResult<Rows> {
        self.prepare(&watch)?;
        let py = watch.py();
        let started = Instant::now();
        let own = question.own_columns();
        // Groups and fronts can make a query far slower than the one before it.
        let is_quick = self.quick.load(Relaxed) && question.by.is_empty() && !own.front && !self.is_private;
        let query = at(question.query(), point);
        let answer = if is_quick {
            on_this_thread(py, || Ok(self.inner.ask(&query)?))
        } else {
            let client = self.inner.clone();
            Call::new(watch).run(Ending::Left, move |_| Ok(client.ask(&query)?))
        };
        self.quick.store(answer.is_ok() && started.elapsed() < QUICK, Relaxed);
        Ok(Rows::one(answer?, self.hints(), own))
    }

    /// `points` is a table, or a list of points.
    fn query_many(
        &self,
        points: &Bound<'_, PyAny>,
        question: Question,
        keywords: &str,
        watch: Bound<'_, PyAny>,
    ) -> PyResult<Rows> {
        self.prepare(&watch)?;
        let ManyFlags { in_flight: at_once, reading } = flags(keywords)?;
        let own = question.own_columns();
        let question = question.query();
        let client = self.inner.clone();
        let call = Call::new(watch);
        // Unasked, the build's flags must not apply: under its `--decimal comma`, the float 1.234 would be a thousand.
        let question = if reading == ReadOptions::default() { question } else { Points::question(question, &reading) };
        let answers = if points.is_instance_of::<pyo3::types::PyList>() {
            let points: Vec<Point> = points.extract()?;
            let query = move |number: usize, points: &[Point]| at(question.clone(), points[number].clone());
            call.run(Ending::Left, move |progress| {
                ask_all(&client, points.len(), at_once, |number| query(number, &points), progress)
            })
        } else {
            let source = source::take(points, "the frame of queries")?;
            if points.extract::<String>().is_ok_and(|path| skyveil_store::Store::is_url(&path)) {
                claim_threads()?;
            }
            call.run(Ending::Left, move |progress| {
                let read = |wanted: &[String], options: &ReadOptions| {
                    source.read(wanted, options, Limits::default().spill(u64::MAX, progress), progress)
                };
                let points = Points::read(&client, client.further_columns(&question)?, &reading, read)?;
                ask_all(&client, points.count(), at_once, |number| points.query(number, question.clone()), progress)
            })
        };
        Ok(Rows::many(answers?, self.hints(), own))
    }
}

impl Client {
    /// A client looks for a newer snapshot once a second, but a query must see the update on the line before it.
    fn prepare(&self, watch: &Bound<'_, PyAny>) -> PyResult<()> {
        if self.process != std::process::id() {
            let why = "this index was opened before the process was forked; open it in each process";
            return Err(Failure::new(ErrorKind::Usage, why).into());
        }
        let writes = WRITES.load(Relaxed);
        if self.writes.load(Relaxed) < writes {
            let client = self.inner.clone();
            Call::new(watch.clone()).run(Ending::Left, move |_| Ok(client.refresh()?))?;
            self.writes.fetch_max(writes, Relaxed);
        }
        Ok(())
    }

    fn hints(&self) -> Arc<Hints> {
        let snapshot = self.inner.snapshot();
        let mut known = self.hints.lock().unwrap_or_else(PoisonError::into_inner);
        known.take_if(|(own, _)| *own != snapshot);
        known.get_or_insert_with(|| (snapshot, self.inner.with_catalog(Hints::of).into())).1.clone()
    }
}

fn ask_all(
    client: &skyveil_client::Client,
    count: usize,
    at_once: Option<u16>,
    query: impl Fn(usize) -> Query + Sync,
    progress: &Progress,
) -> Result<Vec<Answer>, Failure> {
    let mut answers = Vec::with_capacity(count);
    progress.expect(Stage::Read, count);
    client.trace_each(0..count, at_once.map(usize::from), &query, |trace| {
        let trace = trace.map_err(|why| Failure::from(why).of_query(answers.len() + 1))?;
        progress.step(Stage::Read, || answers.push(trace.answer));
        progress.go_on().map_err(Failure::from)
    })?;
    Ok(answers)
}
