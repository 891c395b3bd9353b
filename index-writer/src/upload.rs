//! Uploads in the background, with a bound on what waits in memory.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytes::Bytes;
use futures::{StreamExt, TryStreamExt, stream};
use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt};
use skyveil_index_format::ObjectId;
use skyveil_store::{Error, Store, block_on, runtime};
use tokio::sync::Semaphore;

use crate::paths::named_by;
use crate::{Journal, Lease, Sealed, Written};

/// Objects above twice this size go up in parts of this size.
const PART: usize = 8 << 20;
const PARTS_AT_ONCE: usize = 4;
/// An upload takes one permit, and one more for each [`PART`] bytes.
const PERMITS: u32 = 24;
/// A receipt for each object would double the writes. A killed process forgets at most one finished object in this many.
const UNRECORDED_SHARE: usize = 64;

/// Writes objects in the background. The workers of one process share one.
#[derive(Clone)]
pub struct Uploader(Arc<Shared>);

struct Shared {
    store: Store,
    journal: Option<Journal>,
    room: Arc<Semaphore>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    begun: Vec<ObjectId>,
    finished: Vec<Written>,
    /// How many of `finished` are in the journal or on their way there, and whether a receipt is on its way.
    recorded: usize,
    recording: bool,
    failure: Option<Error>,
}

impl Uploader {
    /// With a journal, finished objects are recorded there, so that another run can take them over.
    pub fn new(store: &Store, journal: Option<Journal>) -> Self {
        let room = Arc::new(Semaphore::new(PERMITS as usize));
        Self(Arc::new(Shared { store: store.clone(), journal, room, state: Mutex::default() }))
    }

    /// Starts an upload, after waiting for room. Fails if an earlier one has.
    pub fn put(&self, sealed: Sealed) -> Result<(), Error> {
        let permits = (1 + sealed.bytes.len() / PART).min(PERMITS as usize) as u32;
        let permit = block_on(self.0.room.clone().acquire_many_owned(permits));
        let mut state = self.0.state();
        state.failure.take().map_or(Ok(()), Err)?;
        state.begun.push(sealed.written.object().id);
        let shared = self.0.clone();
        runtime().spawn(async move {
            if let Err(error) = shared.upload(sealed).await {
                shared.state().failure.get_or_insert(error);
            }
            drop(permit);
        });
        Ok(())
    }

    /// Waits for all uploads, and returns those that finished since the last call.
    pub fn finish(&self) -> Result<Vec<Written>, Error> {
        let _all = block_on(self.0.room.acquire_many(PERMITS));
        if let Some((journal, rest)) = self.0.journal.as_ref().zip(self.0.take_unrecorded(usize::MAX)) {
            // Without this receipt they would only be built again.
            let _ = block_on(journal.record(&rest));
        }
        let mut state = self.0.state();
        state.failure.take().map_or(Ok(()), Err)?;
        (state.recorded, state.recording) = (0, false);
        Ok(std::mem::take(&mut state.finished))
    }

    /// Removes all that an uploader with no journal has uploaded, as far as the store allows; `gc` takes the rest.
    pub fn discard(&self) {
        debug_assert!(self.0.journal.is_none(), "another run may have taken over what a journal lists");
        let _ = block_on(self.0.store.delete(self.take_begun()));
    }

    /// Removes the journal, and then all that was uploaded for `snapshot` under `lease`, unless another run of the
    /// same job may have taken it over from the journal. `gc` takes the rest.
    pub fn abandon(&self, lease: &str, snapshot: u64) {
        let store = &self.0.store;
        let mut paths = self.take_begun();
        // In this order: a run that has read the journal either still has its lease, or has published or failed.
        let _ = block_on(async {
            if let Some(journal) = &self.0.journal {
                journal.remove().await?;
            }
            if Lease::any_but(store, lease).await? {
                return Ok(());
            }
            for number in store.snapshots().await?.into_iter().filter(|&number| number >= snapshot) {
                let named: HashSet<Path> = named_by(&store.manifest(number).await?.manifest).collect();
                paths.retain(|path| !named.contains(path));
            }
            store.delete(paths).await
        });
    }

    fn take_begun(&self) -> Vec<Path> {
        let _ = self.finish();
        self.0.state().begun.drain(..).map(|id| Path::from(id.to_string())).collect()
    }
}

impl Shared {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn upload(&self, Sealed { written, bytes }: Sealed) -> Result<(), Error> {
        let id = written.object().id;
        let path = Path::from(id.to_string());
        self.store
            .call(|| put(self.store.objects(), &path, bytes.clone()))
            .await
            .map_err(Error::storage("write", id))?;
        let someone_records = {
            let mut state = self.state();
            state.finished.push(written);
            std::mem::replace(&mut state.recording, true)
        };
        let Some(journal) = self.journal.as_ref().filter(|_| !someone_records) else { return Ok(()) };
        // One receipt covers all that finished while the last was being written.
        while let Some(unrecorded) = self.take_unrecorded(UNRECORDED_SHARE) {
            journal.record(&unrecorded).await.inspect_err(|_| {
                // The next upload to finish tries these again.
                let mut state = self.state();
                (state.recorded, state.recording) = (state.recorded - unrecorded.len(), false);
            })?;
        }
        Ok(())
    }

    /// The objects that are not in the journal, once they are more than one in `share` of all.
    fn take_unrecorded(&self, share: usize) -> Option<Vec<Written>> {
        let mut state = self.state();
        let recorded = state.recorded;
        let finished = state.finished.len();
        state.recording = finished - recorded > finished / share;
        state.recording.then(|| state.recorded = finished).map(|()| state.finished[recorded..].to_vec())
    }
}

pub(crate) async fn put(objects: &Arc<dyn ObjectStore>, path: &Path, bytes: Bytes) -> object_store::Result<()> {
    if bytes.len() <= 2 * PART {
        return objects.put(path, bytes.into()).await.map(drop);
    }
    let mut upload = objects.put_multipart(path).await?;
    let parts: Vec<Bytes> = bytes.chunks(PART).map(|part| bytes.slice_ref(part)).collect();
    let sent = stream::iter(parts)
        .map(|part| upload.put_part(part.into()))
        .buffer_unordered(PARTS_AT_ONCE)
        .try_collect()
        .await;
    let completed = match sent {
        Ok(()) => upload.complete().await.map(drop),
        Err(error) => Err(error),
    };
    if completed.is_err() {
        let _ = upload.abort().await;
    }
    completed
}
