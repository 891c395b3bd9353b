//! Which snapshots a client takes: those of one store, each after the last, and none that is too old.

mod state;

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, SystemTime};

use humantime::format_duration;
use skyveil_catalog::{self as catalog, Breach, Gap, MAX_LINKS, Mark, Snapshot, Verdict};
use skyveil_crypto::Key;
use skyveil_index_format::Envelope;
pub use state::State;

use crate::transport::Transport;
use crate::{Error, ErrorKind};

/// How far the owner's clock may be ahead of ours, whatever the limit on age.
const CLOCK_SLACK: Duration = Duration::from_secs(300);

/// What a client holds each snapshot to.
#[derive(Default)]
pub(crate) struct History {
    state: Option<PathBuf>,
    max_age: Option<Duration>,
    /// What could not be checked, until an answer tells of it.
    doubts: Mutex<Vec<String>>,
}

impl History {
    pub(crate) fn new(state: Option<PathBuf>, max_age: Option<Duration>) -> Self {
        Self { state, max_age, doubts: Mutex::default() }
    }

    /// The snapshot that a client starts on.
    pub(crate) fn first(&self, transport: &dyn Transport, key: &Key) -> Result<Snapshot, Error> {
        let state = self.state.as_deref().map(State::read).transpose()?;
        let snapshot = open(key, newest(transport)?)?;
        self.check_age(&snapshot)?;
        if let Some(state) = state {
            self.note(state.admit(&snapshot, |number| transport.earlier(number))?);
        }
        Ok(snapshot)
    }

    /// The snapshot that a client moves to from `current`, if there is a later one.
    pub(crate) fn next(
        &self,
        transport: &dyn Transport,
        key: &Key,
        current: &Snapshot,
    ) -> Result<Option<Snapshot>, Error> {
        let state = self.state.as_deref().map(State::read).transpose()?;
        let seen = Mark::of(current);
        let envelope = newest(transport)?;
        let number = envelope.manifest.number;
        let snapshot = match open(key, envelope) {
            Err(error) if error.kind() == ErrorKind::Key && number <= seen.number => return Ok(None),
            Err(error) if error.kind() == ErrorKind::Key => {
                let advice = "if the owner has run `skyveil rekey`, connect again with the new key";
                return Err(Error::new(ErrorKind::Key, format!("{error}; {advice}")).with_source(error));
            }
            snapshot => snapshot?,
        };
        let earlier = |number| transport.earlier(number);
        let new = Mark::of(&snapshot);
        let who = "this client";
        let own_doubt = match seen.judge(&snapshot, earlier)? {
            // A node may lag behind the one that the client came from.
            Verdict::Same | Verdict::Refused(Breach::Older) => return Ok(None),
            Verdict::Refused(breach) => return Err(Error::new(ErrorKind::History, refusal(breach, &seen, &new, who))),
            // Format 1 promises nothing of the kind, so only those who ask by a state file are told.
            Verdict::Follows | Verdict::Unproved(Gap::FormatOne) => None,
            Verdict::Unproved(gap) => Some(doubt(gap, &seen, &new, who)),
        };
        let files_doubt = state.map(|state| state.admit(&snapshot, earlier)).transpose()?.flatten();
        self.note(files_doubt.or(own_doubt));
        Ok(Some(snapshot))
    }

    pub(crate) fn check_age(&self, snapshot: &Snapshot) -> Result<(), Error> {
        self.max_age.map_or(Ok(()), |most| check_age(snapshot, most))
    }

    fn note(&self, doubt: Option<String>) {
        self.doubts.lock().unwrap_or_else(PoisonError::into_inner).extend(doubt);
    }

    pub(crate) fn take_doubts(&self) -> Vec<String> {
        std::mem::take(&mut self.doubts.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

fn newest(transport: &dyn Transport) -> Result<Envelope, Error> {
    Envelope::decode(transport.manifest()?, "the manifest").map_err(Error::of_store)
}

fn open(key: &Key, envelope: Envelope) -> Result<Snapshot, Error> {
    Snapshot::open(key, envelope).map_err(|error| match error {
        catalog::Error::Store(error) => Error::of_store(error),
        catalog::Error::WrongKey { .. } => Error::of(ErrorKind::Key, error),
    })
}

pub(crate) fn published(snapshot: &Snapshot) -> Option<SystemTime> {
    SystemTime::UNIX_EPOCH.checked_add(Duration::from_secs(snapshot.manifest().lineage?.time))
}

/// Fails unless the snapshot is known to have been published within `most` of now.
pub fn check_age(snapshot: &Snapshot, most: Duration) -> Result<(), Error> {
    let words = |time: Duration| format_duration(Duration::from_secs(time.as_secs()));
    let why = match published(snapshot).map(|time| time.elapsed()) {
        Some(Ok(age)) if age <= most => return Ok(()),
        Some(Err(ahead)) if ahead.duration() <= most.max(CLOCK_SLACK) => return Ok(()),
        Some(Ok(age)) => format!(
            "is stale: it was published {} ago, and the limit on its age is {} (--max-age); newer ones may be held \
             back, or else its owner can run `skyveil update --renew`",
            words(age),
            format_duration(most)
        ),
        Some(Err(ahead)) => format!(
            "is dated {} from now, so its age is unknown (--max-age); check this machine's clock and the owner's",
            words(ahead.duration())
        ),
        None => "has format 1, which holds no time, so its age is unknown (--max-age); its owner can run \
                 `skyveil update --upgrade`"
            .to_owned(),
    };
    Err(Error::new(ErrorKind::Stale, format!("snapshot {} {why}", snapshot.manifest().number)))
}

/// `who` has seen `seen`.
fn refusal(breach: Breach, seen: &Mark, new: &Mark, who: &str) -> String {
    let what = match breach {
        Breach::OtherStore => "is of another table: its store's id is not that of",
        Breach::Older => "is older than",
        Breach::Earlier => "cannot be shown to follow, and was published before,",
        Breach::FormatOne => "has format 1, which names no store, so it cannot be shown to follow",
        Breach::Fork if seen.store.is_none() => "is of another table or on a fork: it does not descend from",
        Breach::Fork => "is on a fork: it does not descend from",
    };
    format!("snapshot {} {what} the snapshot {} that {who} has seen", new.number, seen.number)
}

fn doubt(gap: Gap, seen: &Mark, new: &Mark, who: &str) -> String {
    let why = match gap {
        Gap::Missing(number) => format!(
            "snapshot {number} between them is not to be had, as after `skyveil gc`, or from a node of an earlier release"
        ),
        Gap::TooLong => format!("more than {MAX_LINKS} snapshots lie between them"),
        Gap::FormatOne => "format 1 names no parents".to_owned(),
    };
    let (checked, open) = match seen.store {
        Some(_) => ("of the same store as, and no older than,", "a fork"),
        None => ("later than", "another table or a fork"),
    };
    format!(
        "snapshot {} is {checked} the snapshot {} that {who} has seen, but {open} could not be ruled out: {why}",
        new.number, seen.number
    )
}
