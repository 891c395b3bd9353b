//! The client: it reads a query's values, searches, filters, and follows the store to newer snapshots.

use std::fmt;
use std::ops::Range;
use std::sync::{Arc, PoisonError, RwLock};
use std::time::{Instant, SystemTime};

use skyveil_catalog::Catalog;
use skyveil_crypto::Key;
use skyveil_values::Decimal;
use skyveil_views::Question;

use crate::batches::{IN_FLIGHT, in_batches};
use crate::connection::DEFAULT_CACHE;
use crate::exchange::Exchange;
use crate::history::{self, History};
use crate::query::notices::notices;
use crate::query::{Further, Posed};
use crate::search::{ByLength, CachedSnapshot, Outcome, Pages, SnapshotSearch, Way};
use crate::transport::Transport;
use crate::{Answer, Error, ErrorKind, Query, Stats};

/// How often one query may start over because its snapshot was removed under it.
const RESTARTS: usize = 8;

/// An open index. It moves to newer snapshots by itself, and never to an older one, to another store or onto
/// what it can tell is a fork.
pub struct Client {
    transport: Box<dyn Transport>,
    key: Key,
    current: RwLock<Arc<CachedSnapshot>>,
    pages: Pages,
    history: History,
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client").field("snapshot", &self.snapshot()).finish_non_exhaustive()
    }
}

impl Client {
    pub(crate) fn open(
        transport: Box<dyn Transport>,
        key: &Key,
        cache_bytes: u64,
        history: History,
    ) -> Result<Self, Error> {
        let kinds = [ErrorKind::Integrity, ErrorKind::Key, ErrorKind::History, ErrorKind::Stale];
        let snapshot = on_any_node(&*transport, &kinds, || history.first(&*transport, key))?;
        let pages = Pages::with_weighter((cache_bytes / 4096).min(1 << 14) as usize, cache_bytes, ByLength);
        Ok(Self {
            current: Arc::new(CachedSnapshot::new(snapshot, None)).into(),
            transport,
            key: key.clone(),
            pages,
            history,
        })
    }

    /// The indexed columns. A query gives a value for each.
    pub fn columns(&self) -> Vec<String> {
        self.current().snapshot.catalog.column_names()
    }

    /// The filter columns, which conditions and groups can name besides the indexed ones.
    pub fn filters(&self) -> Vec<String> {
        self.current().snapshot.catalog.filter_names()
    }

    /// The number of the snapshot that the client is on.
    pub fn snapshot(&self) -> u64 {
        self.current().snapshot.manifest().number
    }

    /// When that snapshot was published, by its owner's clock. Format 1 does not say.
    pub fn published(&self) -> Option<SystemTime> {
        history::published(&self.current().snapshot)
    }

    /// The rows closest to a point, given as (column, value) pairs in any order.
    ///
    /// A value is spelled as in the table, with any number of digits, or is `min`, `max` or `any`.
    pub fn query(&self, at: &[(impl AsRef<str>, impl AsRef<str>)]) -> Result<Answer, Error> {
        self.ask(&at.iter().fold(Query::new(), |query, (column, value)| query.at(column.as_ref(), value.as_ref())))
    }

    /// The answer to any [`Query`].
    pub fn ask(&self, query: &Query) -> Result<Answer, Error> {
        Ok(self.trace_query(query, false)?.answer)
    }

    /// The answers to many queries, in order. It fails with the first that does.
    ///
    /// Queries share their requests, which is far quicker than asking them one by one. Private reads stay apart, and
    /// are only on their way at the same time.
    pub fn ask_all(&self, queries: &[Query]) -> Result<Vec<Answer>, Error> {
        let mut answers = Vec::with_capacity(queries.len());
        self.trace_each(0..queries.len(), None, &|number| queries[number].clone(), |trace| {
            trace.map(|trace| answers.push(trace.answer))
        })?;
        Ok(answers)
    }

    fn current(&self) -> Arc<CachedSnapshot> {
        self.current.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// The snapshot to answer from: the current one, or if that has grown too old, its successor.
    fn fresh(&self) -> Result<Arc<CachedSnapshot>, Error> {
        let checked = || {
            let current = self.current();
            self.history.check_age(&current.snapshot).map(|()| current)
        };
        let renewed = || self.move_on(&self.current()).and_then(|_| checked());
        checked().or_else(|_| on_any_node(&*self.transport, &[ErrorKind::Stale], renewed))
    }

    /// Moves to the newest snapshot. Returns whether that is another than `tried`.
    fn move_on(&self, tried: &Arc<CachedSnapshot>) -> Result<bool, Error> {
        let transport = &*self.transport;
        let refusals = [ErrorKind::Key, ErrorKind::History];
        let next = || on_any_node(transport, &refusals, || self.history.next(transport, &self.key, &tried.snapshot));
        match Arc::ptr_eq(tried, &self.current()).then(next) {
            Some(Ok(Some(snapshot))) => {
                let mut current = self.current.write().unwrap_or_else(PoisonError::into_inner);
                // It was checked against `tried`, and not against what another thread has moved to since.
                if Arc::ptr_eq(tried, &current) {
                    *current = Arc::new(CachedSnapshot::new(snapshot, Some(tried)));
                }
            }
            // Any other failure may pass. These would leave the client answering from an old table for good.
            Some(Err(error)) if error.kind() == ErrorKind::Version || refusals.contains(&error.kind()) => {
                return Err(error);
            }
            Some(Ok(None) | Err(_)) | None => {}
        }
        Ok(!Arc::ptr_eq(tried, &self.current()))
    }

    /// One try on one snapshot.
    fn attempt(
        &self,
        cached: &CachedSnapshot,
        batch: Vec<Posed>,
        watch: bool,
        stats: &mut Stats,
    ) -> Result<Attempt, Error> {
        let snapshot = cached.snapshot.manifest().number;
        let catalog = &cached.snapshot.catalog;
        let before = stats.round_trips;
        let exchange = Exchange::new(&*self.transport, snapshot, stats);
        let mut search = SnapshotSearch { cached, pages: &self.pages, exchange, padding: None };
        let outcomes = search.answer(&batch, watch)?;
        // The catalog and the cache alone can show that an answer is empty, but not that the snapshot is the newest.
        if search.exchange.stats.round_trips == before && cached.snapshot.manifest().objects().next().is_some() {
            search.exchange.ping()?;
        }
        let of_all =
            Vec::from_iter(search.exchange.lag().into_iter().chain(self.transport.warning().map(str::to_owned)));
        let trace = |(posed, Outcome { rows, way, scales }): (Posed, Outcome)| {
            let Posed { question, carried, notices: own, .. } = posed;
            let notices = [notices(catalog, &question), own, of_all.clone()].concat();
            let scales = scales.iter().map(|(column, scale)| in_words(catalog, *column, scale)).collect();
            let stats = Stats { candidates: way.candidates, ..Stats::default() };
            let answer = Answer { names: cached.names.clone(), rows, stats, snapshot, notices, scales, carried };
            Trace { answer, question, way }
        };
        Ok(Attempt { traces: batch.into_iter().zip(outcomes).map(trace).collect(), latest: search.exchange.latest })
    }

    /// Answers the questions that `pose` makes for a snapshot, with shared requests.
    fn trace_batch(
        &self,
        pose: &dyn Fn(&Catalog) -> Result<Vec<Posed>, Error>,
        watch: bool,
    ) -> Result<Vec<Trace>, Error> {
        let start = Instant::now();
        let mut stats = Stats::default();
        let mut restarts = 0;
        let mut other_nodes = self.transport.nodes() - 1;
        let mut spoilt = None;
        loop {
            let current = self.fresh()?;
            let turn = self.transport.turn();
            let outcome = self.attempt(&current, pose(&current.snapshot.catalog)?, watch, &mut stats);
            // A node can learn a little from each private reply that it spoils, so another try must not cover that up.
            if let Err(error) = &outcome
                && error.kind() == ErrorKind::Integrity
                && self.transport.is_private()
            {
                spoilt = Some(format!("the query was asked again, after a wrong reply to a private read: {error}"));
            }
            match outcome {
                // A client that has been idle must not answer from last week. Once is enough: under a stream of updates
                // there may always be a newer one.
                Ok(Attempt { latest, .. })
                    if latest > current.snapshot.manifest().number && restarts == 0 && self.move_on(&current)? =>
                {
                    restarts += 1
                }
                Ok(Attempt { mut traces, .. }) => {
                    traces[0].answer.notices.extend(self.history.take_doubts().into_iter().chain(spoilt));
                    stats.micros = start.elapsed().as_micros() as u64;
                    share_out(stats, &mut traces);
                    return Ok(traces);
                }
                Err(_) if restarts < RESTARTS && self.move_on(&current)? => restarts += 1,
                Err(error) if error.kind() == ErrorKind::Integrity && other_nodes > 0 => {
                    other_nodes -= 1;
                    self.transport.fail_over(turn);
                }
                Err(error) => return Err(error),
            }
        }
    }

    /// The outcome of each query, up to the first failure.
    fn trace_queries(&self, queries: &[Query], watch: bool) -> Vec<Result<Trace, Error>> {
        let review = |(mut trace, query): (Trace, &Query)| {
            self.with_catalog(|catalog| query.review(catalog, &mut trace.answer)).map(|()| trace)
        };
        match self.trace_batch(&|catalog| queries.iter().map(|query| query.pose(catalog)).collect(), watch) {
            Ok(traces) => traces.into_iter().zip(queries).map(review).collect(),
            // One of them is at fault, and those before it have answers.
            Err(error) if queries.len() > 1 && matches!(error.kind(), ErrorKind::Query | ErrorKind::Unsupported) => {
                let (first, second) = queries.split_at(queries.len() / 2);
                let mut outcomes = self.trace_queries(first, watch);
                if outcomes.iter().all(Result::is_ok) {
                    outcomes.extend(self.trace_queries(second, watch));
                }
                outcomes
            }
            Err(error) => vec![Err(error)],
        }
    }

    /// Private reads are padded for one query, and a node that compares values gets a request for each.
    fn can_share_requests(&self) -> bool {
        !self.transport.is_private() && self.with_catalog(|catalog| catalog.order_warning().is_none())
    }
}

/// A try that got its answers.
struct Attempt {
    traces: Vec<Trace>,
    /// The newest snapshot that the node spoke of.
    latest: u64,
}

/// An indexed column's name, and an amount in it.
fn in_words(catalog: &Catalog, column: usize, amount: &Decimal) -> (String, String) {
    let notation = catalog.notations().nth(column).expect("every column has one");
    (catalog.names[catalog.columns[column].position as usize].clone(), notation.holds.format_amount(amount))
}

/// Divides the bytes of a batch among its answers, so that their sum is right.
fn share_out(all: Stats, traces: &mut [Trace]) {
    let count = traces.len() as u64;
    for (number, trace) in (0..).zip(traces) {
        let share = |bytes: u64| (bytes + number) / count;
        let own = &mut trace.answer.stats;
        *own = Stats {
            candidates: own.candidates,
            bytes_sent: share(all.bytes_sent),
            bytes_received: share(all.bytes_received),
            ..all
        };
    }
}

/// Turns to each of the other nodes for as long as `ask` fails in one of those ways.
fn on_any_node<T>(
    transport: &dyn Transport,
    kinds: &[ErrorKind],
    ask: impl Fn() -> Result<T, Error>,
) -> Result<T, Error> {
    for _ in 1..transport.nodes() {
        let turn = transport.turn();
        match ask() {
            Err(error) if kinds.contains(&error.kind()) => transport.fail_over(turn),
            outcome => return outcome,
        }
    }
    ask()
}

/// An answer, with the way to it.
#[derive(Clone, Debug)]
pub struct Trace {
    /// What [`Client::query`] returns.
    pub answer: Answer,
    /// What was asked.
    pub question: Question,
    /// What was read for it.
    pub way: Way,
}

/// What skyveil's own commands and tests need of a client.
pub trait Internal: Sized {
    /// A client on any transport.
    fn over(transport: impl Transport + 'static, key: &Key) -> Result<Self, Error>;

    /// Looks for a newer snapshot at once, and moves to it.
    fn refresh(&self) -> Result<(), Error>;

    /// Looks at the catalog of the snapshot that the client is on.
    fn with_catalog<T>(&self, look: impl FnOnce(&Catalog) -> T) -> T;

    /// Answers the question that `pose` makes for a snapshot. With `watch`, the way has the points that were seen.
    fn trace(&self, pose: impl Fn(&Catalog) -> Result<Question, Error>, watch: bool) -> Result<Trace, Error>;

    /// The same for a query in the user's words, with the notices that those call for.
    fn trace_query(&self, query: &Query, watch: bool) -> Result<Trace, Error>;

    /// Asks the queries with these numbers, and gives `take` their outcomes in order. It must stop at a failure. With
    /// `in_flight`, so many are on their way at a time, each on its own. Otherwise they share their requests.
    fn trace_each<E>(
        &self,
        numbers: Range<usize>,
        in_flight: Option<usize>,
        query: &(dyn Fn(usize) -> Query + Sync),
        take: impl FnMut(Result<Trace, Error>) -> Result<(), E>,
    ) -> Result<(), E>;

    /// The columns besides the indexed ones in which a query needs values of its own.
    fn further_columns(&self, query: &Query) -> Result<Further, Error>;
}

impl Internal for Client {
    fn over(transport: impl Transport + 'static, key: &Key) -> Result<Self, Error> {
        Self::open(Box::new(transport), key, DEFAULT_CACHE, History::default())
    }

    fn refresh(&self) -> Result<(), Error> {
        self.move_on(&self.current()).map(drop)
    }

    fn with_catalog<T>(&self, look: impl FnOnce(&Catalog) -> T) -> T {
        look(&self.current().snapshot.catalog)
    }

    fn trace(&self, pose: impl Fn(&Catalog) -> Result<Question, Error>, watch: bool) -> Result<Trace, Error> {
        Ok(self.trace_batch(&|catalog| Ok(vec![pose(catalog)?.into()]), watch)?.remove(0))
    }

    fn trace_query(&self, query: &Query, watch: bool) -> Result<Trace, Error> {
        self.trace_queries(std::slice::from_ref(query), watch).remove(0)
    }

    fn trace_each<E>(
        &self,
        numbers: Range<usize>,
        in_flight: Option<usize>,
        query: &(dyn Fn(usize) -> Query + Sync),
        mut take: impl FnMut(Result<Trace, Error>) -> Result<(), E>,
    ) -> Result<(), E> {
        let shares = in_flight.is_none() && self.can_share_requests();
        let ask = |batch: Range<usize>| {
            let outcomes = self.trace_queries(&Vec::from_iter(batch.map(query)), false);
            let bytes = outcomes.iter().flatten().map(|trace| weight(&trace.answer)).sum();
            (outcomes, shares.then_some(bytes))
        };
        in_batches(numbers, in_flight.unwrap_or(IN_FLIGHT), &ask, |outcomes| {
            outcomes.into_iter().try_for_each(&mut take)
        })
    }

    fn further_columns(&self, query: &Query) -> Result<Further, Error> {
        self.with_catalog(|catalog| query.further_columns(catalog)).map_err(|why| Error::new(ErrorKind::Query, why))
    }
}

/// About the bytes that a query moves or holds. Where queries share most of their pages, the second is far more.
fn weight(answer: &Answer) -> u64 {
    let text: usize = answer.rows.iter().flat_map(|row| &row.values).map(|cell| size_of::<String>() + cell.len()).sum();
    answer.stats.bytes_received.max(text as u64 + answer.stats.candidates * size_of::<u64>() as u64)
}
