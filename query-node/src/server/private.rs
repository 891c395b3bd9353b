//! Private reads. Each is a pass over a whole region, so they have their own queue, threads and memory, and take none of
//! those of plain reads.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::thread::available_parallelism;

use bytes::Bytes;
use futures::{StreamExt, stream};
use skyveil_index_format::{Malformed, Object, ObjectId};
use skyveil_pir::{Cells, Region, Request, Subject};
use skyveil_store::{self as store, Store};
use tokio::sync::{Mutex, OwnedSemaphorePermit, Semaphore};
use tokio::task::spawn_blocking;
use tokio::time::timeout;

use super::ServeOptions;
use super::refusal::Refusal;
use crate::{Error, Node};

const LOADS_AT_ONCE: usize = 8;
/// A few passes use up the memory's bandwidth, and the runtime's other blocking threads must stay free for the store.
const MOST_PASSES: usize = 8;

pub(super) struct PrivateReads {
    queue: Arc<Semaphore>,
    passes: Arc<Semaphore>,
    /// By region, the objects of the snapshot that was last asked for.
    held: [Mutex<HashMap<ObjectId, Bytes>>; Region::ALL.len()],
}

impl PrivateReads {
    pub(super) fn new(options: &ServeOptions) -> Self {
        let passes = available_parallelism().map_or(1, |cores| (cores.get() / 2).clamp(1, MOST_PASSES));
        let [queue, passes] = [options.max_private_requests as usize, passes].map(Semaphore::new).map(Arc::new);
        Self { queue, passes, held: Default::default() }
    }

    /// A place in the queue, to hold until the reply is sent.
    pub(super) fn admit(&self) -> Result<OwnedSemaphorePermit, Refusal> {
        let place = self.queue.clone().try_acquire_owned();
        place.map_err(|_| Refusal::Busy("it has as many private reads as it may (--max-private-requests)"))
    }

    pub(super) async fn answer(&self, node: &Node, options: &ServeOptions, body: Bytes) -> Result<Bytes, Refusal> {
        let bad = |Malformed(why)| Error::BadRequest(why);
        let request = Request::decode(&body).map_err(bad)?;
        let Subject { snapshot: number, region, .. } = request.subject;
        let load = async {
            let snapshot = node.snapshot(number).await?;
            if Subject::new(&snapshot, region) != request.subject {
                return Err(Refusal::OtherSnapshot(number));
            } else if snapshot.total_bytes() > options.private_memory {
                return Err(Refusal::NoRoomForPrivate { bytes: snapshot.total_bytes() });
            }
            let cells = Cells::of(&snapshot.manifest, region);
            if request.reply_len(cells.grid).map_err(bad)? as u64 > options.max_reply {
                return Err(Error::ReplyTooLarge { limit: options.max_reply }.into());
            }
            match self.load(node.store(), region, cells.objects().cloned().collect()).await {
                Err(store::Error::Missing { .. }) if node.was_removed(number).await => Err(Error::Gone(number).into()),
                objects => Ok((cells.grid, objects.map_err(Error::from)?)),
            }
        };
        let loaded = timeout(options.store_timeout, load).await;
        let (grid, objects) = loaded.map_err(|_| Refusal::SlowStore(options.store_timeout))??;
        let latest = node.latest().map_or(0, |latest| latest.manifest.number).max(number);
        // The pass keeps its turn even if the client hangs up.
        let turn = self.passes.clone().acquire_owned().await.map_err(|_| Error::Stopping)?;
        let pass = spawn_blocking(move || {
            let _turn = turn;
            Request::decode(&body)?.answer(grid, &objects, latest)
        });
        Ok(pass.await.map_err(|_| Error::Stopping)?.map_err(bad)?.into())
    }

    /// What was loaded stays if this is cut off, so a slow store is read over several requests.
    async fn load(&self, store: &Store, region: Region, objects: Vec<Object>) -> Result<Vec<Bytes>, store::Error> {
        let mut held = self.held[region as usize].lock().await;
        let ids: HashSet<ObjectId> = objects.iter().map(|object| object.id).collect();
        held.retain(|id, _| ids.contains(id));
        let lacking: Vec<Object> = objects.iter().filter(|object| !held.contains_key(&object.id)).cloned().collect();
        let read = |object: Object| async move { (object.id, store.read_object(&object).await) };
        let mut loads = stream::iter(lacking).map(read).buffer_unordered(LOADS_AT_ONCE);
        while let Some((id, bytes)) = loads.next().await {
            held.insert(id, bytes?);
        }
        Ok(objects.iter().map(|object| held[&object.id].clone()).collect())
    }
}
