//! The client: it reads a query's values, searches, filters, and follows the store to newer snapshots.

use std::fmt;
use std::sync::{Arc, PoisonError, RwLock};
use std::time::Instant;

use skyveil_catalog::{self as catalog, Column, Entries, Snapshot};
use skyveil_crypto::Key;
use skyveil_index_format::Envelope;
use skyveil_stages::{Coord, site, skyline};
use skyveil_table::{Kind, Notation, Target, find_column, printable};

use crate::connection::DEFAULT_CACHE;
use crate::exchange::Exchange;
use crate::search::{ByLength, Pages, Search, View};
use crate::transport::Transport;
use crate::{Answer, Error, ErrorKind, Stats};

/// How often one query may start over because its snapshot was removed under it.
const RESTARTS: usize = 8;

/// An open index. It moves to newer snapshots by itself, and never back to an older one.
pub struct Client {
    transport: Box<dyn Transport>,
    key: Key,
    view: RwLock<Arc<View>>,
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
        Ok(Self { view: Arc::new(View::new(snapshot?, None)).into(), transport, key: key.clone(), pages })
    }

    /// The indexed columns. A query gives a value for each.
    pub fn columns(&self) -> Vec<String> {
        self.view().indexed.clone()
    }

    /// The number of the snapshot that the client is on.
    pub fn snapshot(&self) -> u64 {
        self.view().snapshot.manifest().number
    }

    /// The rows closest to a point, given as (column, value) pairs in any order.
    ///
    /// A value is the text of a number or a date, with any number of digits, or `min` or `max`.
    pub fn query(&self, at: &[(impl AsRef<str>, impl AsRef<str>)]) -> Result<Answer, Error> {
        let names: Vec<&str> = at.iter().map(|(name, _)| name.as_ref()).collect();
        let parse = |given: usize, kind: Kind| Target::parse(at[given].1.as_ref(), kind, &Notation::default());
        Ok(self.trace(&names, |given, kind| parse(given, kind).map_err(|error| error.to_string()))?.answer)
    }

    fn view(&self) -> Arc<View> {
        self.view.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// Moves to the newest snapshot. Returns whether that is another than `tried`.
    fn move_on(&self, tried: &Arc<View>) -> Result<bool, Error> {
        match Arc::ptr_eq(tried, &self.view()).then(|| fetch(&*self.transport, &self.key)) {
            Some(Ok(snapshot)) => {
                let mut view = self.view.write().unwrap_or_else(PoisonError::into_inner);
                if snapshot.manifest().number > view.snapshot.manifest().number {
                    *view = Arc::new(View::new(snapshot, Some(&view)));
                }
            }
            // Any other failure may pass. This one would leave the client answering from an old table for good.
            Some(Err(error)) if error.kind() == ErrorKind::Version => return Err(error),
            Some(Err(_)) | None => {}
        }
        Ok(!Arc::ptr_eq(tried, &self.view()))
    }

    /// One try on one snapshot. Also returns the newest snapshot that the node spoke of.
    fn attempt(&self, view: &View, query: Vec<Coord>, stats: &mut Stats) -> Result<(Trace, u64), Error> {
        let snapshot = view.snapshot.manifest().number;
        let exchange = Exchange { transport: &*self.transport, snapshot, latest: snapshot, stats };
        let mut search = Search { view, pages: &self.pages, exchange, query: &query };
        let candidates = search.candidates()?;
        let mut slots: Vec<u32> =
            skyline(&candidates.sites, &query).into_iter().map(|i| candidates.slots[i as usize]).collect();
        // Under `shapes` a point may come from several partitions.
        slots.sort_unstable();
        slots.dedup();
        let (rows, latest) = (search.rows(&slots)?, search.exchange.latest);
        let stats = Stats { candidates: candidates.slots.len() as u64, ..*stats };
        Ok((
            Trace { answer: Answer { names: view.names.clone(), rows, stats, snapshot }, query, candidates, slots },
            latest,
        ))
    }
}

fn fetch(transport: &dyn Transport, key: &Key) -> Result<Snapshot, Error> {
    let envelope = Envelope::decode(transport.manifest()?, "the manifest").map_err(Error::of_store)?;
    Snapshot::open(key, envelope).map_err(|error| match error {
        catalog::Error::Store(error) => Error::of_store(error),
        catalog::Error::WrongKey(_) => Error::new(ErrorKind::Key, error),
    })
}

/// The cell of a query whose values have the given names.
fn locate(
    view: &View,
    names: &[&str],
    target: impl Fn(usize, Kind) -> Result<Target, String>,
) -> Result<Vec<Coord>, Error> {
    let wrong = |message: String| Error::new(ErrorKind::Query, message);
    let listed = || printable(&view.indexed.join(", ")).into_owned();
    let mut cell = vec![None; view.indexed.len()];
    for (given, name) in names.iter().enumerate() {
        let shown = || printable(name);
        let axis = find_column(&view.indexed, name)
            .map_err(|_| wrong(format!("\"{}\" is not an indexed column; those are {}", shown(), listed())))?;
        let scale = &view.snapshot.catalog.columns[axis].scale;
        let target = target(given, scale.kind).map_err(|why| wrong(format!("column \"{}\": {why}", shown())))?;
        if cell[axis].replace(scale.locate(&target)).is_some() {
            return Err(wrong(format!("the query gives column \"{}\" twice", shown())));
        }
    }
    let lacking =
        |name: &str| wrong(format!("the query has no value for column \"{}\"; it needs {}", printable(name), listed()));
    let mut cell = cell
        .into_iter()
        .zip(&view.indexed)
        .map(|(at, name)| at.ok_or_else(|| lacking(name)))
        .collect::<Result<Vec<_>, _>>()?;
    cell.resize(view.snapshot.ends.len(), site(0));
    Ok(cell)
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
    pub slots: Vec<u32>,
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
        self.view().snapshot.catalog.columns.clone()
    }

    fn trace(&self, names: &[&str], target: impl Fn(usize, Kind) -> Result<Target, String>) -> Result<Trace, Error> {
        let (start, mut stats) = (Instant::now(), Stats::default());
        let (mut restarts, mut other_nodes) = (0, self.transport.nodes() - 1);
        loop {
            let view = self.view();
            match self.attempt(&view, locate(&view, names, &target)?, &mut stats) {
                // A client that has been idle must not answer from last week. Once is enough: under a stream of updates
                // there may always be a newer one.
                Ok((trace, latest)) if latest > trace.answer.snapshot && restarts == 0 && self.move_on(&view)? => {
                    restarts += 1
                }
                Ok((mut trace, _)) => {
                    trace.answer.stats.micros = start.elapsed().as_micros() as u64;
                    return Ok(trace);
                }
                Err(_) if restarts < RESTARTS && self.move_on(&view)? => restarts += 1,
                Err(error) if error.kind() == ErrorKind::Integrity && other_nodes > 0 => {
                    other_nodes -= 1;
                    self.transport.fail_over();
                }
                Err(error) => return Err(error),
            }
        }
    }
}
