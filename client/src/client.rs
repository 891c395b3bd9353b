//! The client: it reads a query's values, searches, filters, and follows the store to newer snapshots.

use std::fmt;
use std::sync::{Arc, PoisonError, RwLock};
use std::time::Instant;

use skyveil_catalog::{self as catalog, Column, Entries, Snapshot};
use skyveil_crypto::Key;
use skyveil_index_format::{Envelope, Slot};
use skyveil_stages::Coord;
use skyveil_table::{Kind, Notation, Target, find_column, printable};

use crate::connection::DEFAULT_CACHE;
use crate::exchange::Exchange;
use crate::search::{ByLength, CachedSnapshot, Found, Pages, Search};
use crate::transport::Transport;
use crate::{Answer, Error, ErrorKind, Stats};

/// How often one query may start over because its snapshot was removed under it.
const RESTARTS: usize = 8;

/// An open index. It moves to newer snapshots by itself, and never back to an older one.
pub struct Client {
    transport: Box<dyn Transport>,
    key: Key,
    current: RwLock<Arc<CachedSnapshot>>,
    pages: Pages,
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client").field("snapshot", &self.snapshot()).finish_non_exhaustive()
    }
}

impl Client {
    pub(crate) fn open(transport: Box<dyn Transport>, key: &Key, cache_bytes: u64) -> Result<Self, Error> {
        let mut snapshot = fetch(&*transport, key);
        for _ in 1..transport.nodes() {
            if snapshot.as_ref().is_err_and(|error| matches!(error.kind(), ErrorKind::Integrity | ErrorKind::Key)) {
                transport.fail_over();
                snapshot = fetch(&*transport, key);
            }
        }
        let pages = Pages::with_weighter((cache_bytes / 4096).min(1 << 14) as usize, cache_bytes, ByLength);
        Ok(Self { current: Arc::new(CachedSnapshot::new(snapshot?, None)).into(), transport, key: key.clone(), pages })
    }

    /// The indexed columns. A query gives a value for each.
    pub fn columns(&self) -> Vec<String> {
        self.current().indexed.clone()
    }

    /// The number of the snapshot that the client is on.
    pub fn snapshot(&self) -> u64 {
        self.current().snapshot.manifest().number
    }

    /// The rows closest to a point, given as (column, value) pairs in any order.
    ///
    /// A value is the text of a number or a date, with any number of digits, or `min` or `max`.
    pub fn query(&self, at: &[(impl AsRef<str>, impl AsRef<str>)]) -> Result<Answer, Error> {
        let names: Vec<&str> = at.iter().map(|(name, _)| name.as_ref()).collect();
        let parse = |given: usize, kind: Kind| Target::parse(at[given].1.as_ref(), kind, &Notation::default());
        Ok(self.trace(&names, |given, kind| parse(given, kind).map_err(|error| error.to_string()))?.answer)
    }

    fn current(&self) -> Arc<CachedSnapshot> {
        self.current.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// Moves to the newest snapshot. Returns whether that is another than `tried`.
    fn move_on(&self, tried: &Arc<CachedSnapshot>) -> Result<bool, Error> {
        match Arc::ptr_eq(tried, &self.current()).then(|| fetch(&*self.transport, &self.key)) {
            Some(Ok(snapshot)) => {
                let mut current = self.current.write().unwrap_or_else(PoisonError::into_inner);
                if snapshot.manifest().number > current.snapshot.manifest().number {
                    *current = Arc::new(CachedSnapshot::new(snapshot, Some(&current)));
                }
            }
            // Any other failure may pass. This one would leave the client answering from an old table for good.
            Some(Err(error)) if error.kind() == ErrorKind::Version => return Err(error),
            Some(Err(_)) | None => {}
        }
        Ok(!Arc::ptr_eq(tried, &self.current()))
    }

    /// One try on one snapshot.
    fn attempt(&self, cached: &CachedSnapshot, targets: &[Target], stats: &mut Stats) -> Result<Attempt, Error> {
        let snapshot = cached.snapshot.manifest().number;
        let exchange = Exchange { transport: &*self.transport, snapshot, latest: snapshot, stats };
        let mut search = Search { cached, pages: &self.pages, exchange };
        let Found { query, candidates, slots } = search.find(targets)?;
        let (rows, latest) = (search.rows(&slots)?, search.exchange.latest);
        let stats = Stats { candidates: candidates.slots.len() as u64, ..*stats };
        let answer = Answer { names: cached.names.clone(), rows, stats, snapshot };
        Ok(Attempt { trace: Trace { answer, query, candidates, slots }, latest })
    }
}

/// A try that got an answer.
struct Attempt {
    trace: Trace,
    /// The newest snapshot that the node spoke of.
    latest: u64,
}

fn fetch(transport: &dyn Transport, key: &Key) -> Result<Snapshot, Error> {
    let envelope = Envelope::decode(transport.manifest()?, "the manifest").map_err(Error::of_store)?;
    Snapshot::open(key, envelope).map_err(|error| match error {
        catalog::Error::Store(error) => Error::of_store(error),
        catalog::Error::WrongKey { .. } => Error::of(ErrorKind::Key, error),
    })
}

/// The values of a query, which have the given names, in the order of the indexed columns.
fn targets(
    current: &CachedSnapshot,
    names: &[&str],
    target: impl Fn(usize, Kind) -> Result<Target, String>,
) -> Result<Vec<Target>, Error> {
    let wrong = |message: String| Error::new(ErrorKind::Query, message);
    let listed = || printable(&current.indexed.join(", ")).into_owned();
    let mut targets = vec![None; current.indexed.len()];
    for (given, name) in names.iter().enumerate() {
        let shown = || printable(name);
        let axis = find_column(&current.indexed, name)
            .map_err(|_| wrong(format!("\"{}\" is not an indexed column; those are {}", shown(), listed())))?;
        let scale = &current.snapshot.catalog.columns[axis].scale;
        let target = target(given, scale.kind).map_err(|why| wrong(format!("column \"{}\": {why}", shown())))?;
        if targets[axis].replace(target).is_some() {
            return Err(wrong(format!("the query gives column \"{}\" twice", shown())));
        }
    }
    let lacking =
        |name: &str| wrong(format!("the query has no value for column \"{}\"; it needs {}", printable(name), listed()));
    targets.into_iter().zip(&current.indexed).map(|(target, name)| target.ok_or_else(|| lacking(name))).collect()
}

/// An answer, with the way to it.
#[derive(Clone, Debug)]
pub struct Trace {
    /// What [`Client::query`] returns.
    pub answer: Answer,
    /// The query's cell.
    pub query: Vec<Coord>,
    /// All points that were decrypted.
    pub candidates: Entries,
    /// The slots of those in the answer, in order.
    pub slots: Vec<Slot>,
}

/// What skyveil's own commands and tests need of a client.
pub trait Internal: Sized {
    /// A client on any transport.
    fn over(transport: impl Transport + 'static, key: &Key) -> Result<Self, Error>;

    /// The indexed columns with their scales.
    fn scales(&self) -> Vec<Column>;

    /// A query whose value for `names[i]` is `target(i, kind of that column)`.
    fn trace(&self, names: &[&str], target: impl Fn(usize, Kind) -> Result<Target, String>) -> Result<Trace, Error>;
}

impl Internal for Client {
    fn over(transport: impl Transport + 'static, key: &Key) -> Result<Self, Error> {
        Self::open(Box::new(transport), key, DEFAULT_CACHE)
    }

    fn scales(&self) -> Vec<Column> {
        self.current().snapshot.catalog.columns.clone()
    }

    fn trace(&self, names: &[&str], target: impl Fn(usize, Kind) -> Result<Target, String>) -> Result<Trace, Error> {
        let (start, mut stats) = (Instant::now(), Stats::default());
        let (mut restarts, mut other_nodes) = (0, self.transport.nodes() - 1);
        loop {
            let current = self.current();
            match self.attempt(&current, &targets(&current, names, &target)?, &mut stats) {
                // A client that has been idle must not answer from last week. Once is enough: under a stream of updates
                // there may always be a newer one.
                Ok(Attempt { trace, latest })
                    if latest > trace.answer.snapshot && restarts == 0 && self.move_on(&current)? =>
                {
                    restarts += 1
                }
                Ok(Attempt { mut trace, .. }) => {
                    trace.answer.stats.micros = start.elapsed().as_micros() as u64;
                    return Ok(trace);
                }
                Err(_) if restarts < RESTARTS && self.move_on(&current)? => restarts += 1,
                Err(error) if error.kind() == ErrorKind::Integrity && other_nodes > 0 => {
                    other_nodes -= 1;
                    self.transport.fail_over();
                }
                Err(error) => return Err(error),
            }
        }
    }
}
