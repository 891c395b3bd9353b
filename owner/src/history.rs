//! `--state`, for the owner's jobs: what they read or build on must follow the last snapshot seen.

use std::time::Duration;

use bytes::Bytes;
use skyveil_catalog::Snapshot;
use skyveil_client::internal::{Local, State, Transport, check_age};
use skyveil_job::{Error, Owner, Progress};
use skyveil_store::{Store, block_on};

/// Reads the value of `--max-age`.
pub fn parse_age(text: &str) -> Result<Duration, &'static str> {
    let age = humantime::parse_duration(text).ok().filter(|age| age.as_secs() > 0);
    age.ok_or("give a time of at least 1s, with its unit, such as 90m, 24h or 7d")
}

/// The newest snapshot, for a job to build on. It must be proved to follow the one in the owner's state file.
pub fn newest(owner: &Owner) -> Result<Snapshot, Error> {
    admitted(owner, read_state(owner)?)
}

/// The same for a job that only reads, where a gap in the history is a warning.
pub(crate) fn newest_to_read(owner: &Owner, max_age: Option<Duration>) -> Result<Snapshot, Error> {
    let snapshot = admitted(owner, owner.state.as_deref().map(State::read).transpose()?)?;
    max_age.map_or(Ok(()), |most| check_age(&snapshot, most))?;
    Ok(snapshot)
}

fn admitted(Owner { store, key, progress, .. }: &Owner, state: Option<State>) -> Result<Snapshot, Error> {
    let snapshot = Snapshot::open(key, block_on(store.latest())?)?;
    admit(state, store, Some(&snapshot), progress).map(|()| snapshot)
}

/// `state` was read before the store was, and `newest` is `None` if that has no snapshot.
pub(crate) fn admit(
    state: Option<State>,
    store: &Store,
    newest: Option<&Snapshot>,
    progress: &Progress,
) -> Result<(), Error> {
    match (state, newest) {
        (Some(state), Some(snapshot)) => {
            let doubt = state.admit(snapshot, earlier(store))?;
            doubt.iter().for_each(|doubt| progress.notice(format!("warning: {doubt}")));
            Ok(())
        }
        (Some(state), None) => state.seen().map_or(Ok(()), |seen| {
            Err(Error::Emptied { store: store.to_string(), state: state.name(), seen: seen.number })
        }),
        (None, _) => Ok(()),
    }
}

fn earlier(store: &Store) -> impl Fn(u64) -> Result<Option<Bytes>, skyveil_client::Error> {
    let node = Local::new(store.clone(), 0);
    move |number| node.earlier(number)
}

/// To be read before the store is.
pub(crate) fn read_state(owner: &Owner) -> Result<Option<State>, Error> {
    Ok(owner.state.as_deref().map(State::read).transpose()?.map(State::needing_proof))
}

/// The snapshot stands whatever becomes of this, so a failure must not look like that of the job.
pub(crate) fn note_published(owner: &Owner, snapshot: &Snapshot) {
    if let Some(Err(error)) = owner.state.as_ref().map(|path| State::note(path, snapshot, earlier(&owner.store))) {
        let number = snapshot.manifest().number;
        owner.progress.notice(format!("warning: snapshot {number} was published, but not remembered: {error}"));
    }
}
