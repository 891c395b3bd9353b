//! What the first process does once every object is written.

use bytes::Bytes;
use skyveil_catalog::{BatchId, Snapshot};
use skyveil_index_writer::{Draft, Journal, Lease, commit};
use skyveil_job::{Error, Owner};
use skyveil_store::{block_on, number_after};

use super::start::parent;

/// The numbers that a build tries. Each try hands the provider a sealed manifest, so it may not ask for ever more.
const TRIES: usize = 64;

/// Returns the stored manifest. If its number is taken it takes a later one, or with a `base` returns `None`.
pub(super) fn publish(
    owner: &Owner,
    lease: &Lease,
    journal: &Journal,
    mut draft: Draft,
    base: Option<&Snapshot>,
) -> Result<Option<Bytes>, Error> {
    let Owner { store, key, progress, .. } = owner;
    let only_next = base.is_some();
    // Objects of an earlier attempt were another run's to remove.
    if let Some(object) = block_on(store.lacks(&draft.manifest))? {
        return Err(Error::ObjectRemoved { object });
    }
    // The base was chosen before this lease was taken, so `gc` may have freed the number after it.
    if only_next && block_on(store.next_number())? != draft.manifest.number {
        return Ok(None);
    }
    let overtaken = |number: u64| {
        progress.notice(format!(
            "warning: another job published snapshot {number} meanwhile; it stays in the store, and this build follows it"
        ));
        number_after(number)
    };
    progress.begin_publishing()?;
    for _ in 0..TRIES {
        // This also checks the key again, if another job has published meanwhile.
        let parent = parent(owner, base)?.envelope;
        // The number came from another listing, which nothing vouches for. Below its parent a snapshot would be lost.
        if let Some(parent) = parent.as_ref().filter(|parent| parent.manifest.number >= draft.manifest.number) {
            draft.manifest.number = overtaken(parent.manifest.number)?;
        }
        if !only_next && draft.manifest.lineage.is_some() {
            // The next updates hand it on, and so show that they follow this snapshot even when it is gone.
            draft.catalog.recent_batches = vec![BatchId::random()];
        }
        match block_on(commit(store, lease, key, &mut draft, parent.as_ref()))? {
            Some(manifest) => {
                // The snapshot stands whatever becomes of this, and `gc` removes old journals too.
                let _ = block_on(journal.remove());
                return Ok(Some(manifest));
            }
            None if only_next => return Ok(None),
            None => draft.manifest.number = overtaken(draft.manifest.number)?,
        }
    }
    Err(Error::NumbersTaken { store: store.to_string(), tries: TRIES })
}
