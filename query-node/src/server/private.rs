//! Private reads. Each is a pass over a whole region, so they have their own queue, threads and memory, and take none of
//! those of plain reads.

use std::sync::Arc;
use std::thread::available_parallelism;

use bytes::Bytes;
use skyveil_index_format::Malformed;
use skyveil_pir::{Cells, Request, Subject};
use skyveil_store as store;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::task::spawn_blocking;
use tokio::time::timeout;

use super::ServeOptions;
use super::held::Held;
use super::refusal::Refusal;
use crate::{Error, Node};

/// A few passes use up the memory's bandwidth, and the runtime's other blocking threads must stay free for the store.
const MOST_PASSES: usize = 8;

pub(super) struct PrivateReads {
    queue: Arc<Semaphore>,
    passes: Arc<Semaphore>,
    held: Held,
}

impl PrivateReads {
    pub(super) fn new(options: &ServeOptions) -> Self {
        let passes = available_parallelism().map_or(1, |cores| (cores.get() / 2).clamp(1, MOST_PASSES));
        let [queue, passes] = [options.max_private_requests as usize, passes].map(Semaphore::new).map(Arc::new);
        Self { queue, passes, held: Held::new(options.private_memory) }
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
            self.held.admit(&snapshot.manifest)?;
            match self.held.load(node.store(), number, cells.objects().cloned().collect()).await {
                Err(Refusal::Node(Error::Store(store::Error::Missing { .. }))) if node.was_removed(number).await => {
                    Err(Error::Gone(number).into())
                }
                objects => Ok((cells.grid, objects?)),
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
}
