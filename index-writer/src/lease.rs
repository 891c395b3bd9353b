//! A writer's notice to `gc` that it is at work.
//!
//! In a folder the writer locks its lease, and the system drops the lock when the writer dies. In a bucket it renews
//! the lease, and counts as dead once it has not for a while.

use std::fs::{File, TryLockError};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStoreExt};
use skyveil_index_format::frame::{self, Kind};
use skyveil_index_format::{self as format, Store, block_on, runtime};
use tokio::task::JoinHandle;

use crate::Error;

const LEASES: &str = "leases";
const RENEWAL: Duration = Duration::from_secs(10);

/// A running build or update.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Writer {
    /// The newest snapshot when it began. `gc` keeps that one and all later ones, so it can rely on their objects, and
    /// a number that it finds free has never been used.
    pub(crate) floor: u64,
}

/// Given up when dropped.
pub struct Lease {
    held: Arc<Held>,
    renewals: JoinHandle<()>,
}

struct Held {
    store: Store,
    path: Path,
    bytes: Bytes,
    file: Option<File>,
}

impl Lease {
    /// Whatever the writer builds on, it reads after this.
    pub async fn take(store: &Store) -> Result<Self, Error> {
        let floor = store.snapshots().await?.pop().unwrap_or(0);
        let bytes = Bytes::from([frame::header(Kind::Lease), floor.to_le_bytes().to_vec()].concat());
        // Until a lease in a folder is locked, `gc` may take it for dead and remove it. Then it is taken again.
        let mut tries = 0;
        let held = loop {
            let path = Path::from(format!("{LEASES}/{}", hex::encode(skyveil_crypto::random::<16>())));
            store
                .objects()
                .put(&path, bytes.clone().into())
                .await
                .map_err(format::Error::storage("write to", store))?;
            let file = file_of(store, &path).inspect(|file| _ = file.lock());
            let held = Held { store: store.clone(), path, bytes: bytes.clone(), file };
            match held.check().await {
                Err(Error::LeaseLost) if tries < 3 => tries += 1,
                checked => break checked.map(|()| Arc::new(held))?,
            }
        };
        let renewed = held.clone();
        let renewals = runtime().spawn(async move {
            loop {
                tokio::time::sleep(RENEWAL).await;
                // One failure does no harm, and the check before publishing finds out if many did.
                let _ = renewed.renew().await;
            }
        });
        Ok(Self { held, renewals })
    }

    /// The lease's path in the store.
    pub fn name(&self) -> &str {
        self.held.path.as_ref()
    }

    /// Fails if `gc` has removed the lease, and with it perhaps the writer's objects.
    pub(crate) async fn renew(&self) -> Result<(), Error> {
        self.held.renew().await
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.renewals.abort();
        let _ = block_on(&mut self.renewals);
        // If this fails, the lease is that of a dead writer, which `gc` removes.
        let _ = block_on(self.held.store.objects().delete(&self.held.path));
    }
}

impl Held {
    async fn check(&self) -> Result<(), Error> {
        match self.store.get(self.path.as_ref()).await {
            Err(format::Error::Missing { .. }) => Err(Error::LeaseLost),
            found => Ok(found.map(drop)?),
        }
    }

    async fn renew(&self) -> Result<(), Error> {
        self.check().await?;
        match &self.file {
            // Writing it anew would leave the lock behind on the old file.
            Some(file) => _ = file.set_modified(SystemTime::now()),
            None => {
                let put = self.store.objects().put(&self.path, self.bytes.clone().into()).await;
                put.map_err(format::Error::storage("write", &self.path))?;
            }
        }
        Ok(())
    }
}

fn file_of(store: &Store, path: &Path) -> Option<File> {
    File::options().write(true).open(store.folder()?.join(path.as_ref())).ok()
}

impl Writer {
    /// The writers that are at work. The leases of dead ones are removed.
    pub(crate) async fn running(store: &Store, grace: Duration) -> Result<Vec<Self>, format::Error> {
        let mut writers = Vec::new();
        for meta in store.list(LEASES).await? {
            // Held until the lease is gone, so that a writer that is just starting notices.
            let file = file_of(store, &meta.location);
            let alive = match file.as_ref().map(File::try_lock) {
                Some(Ok(())) => false,
                Some(Err(TryLockError::WouldBlock)) => true,
                Some(Err(TryLockError::Error(_))) | None => age(&meta) <= grace,
            };
            if !alive {
                crate::gc::delete(store, vec![meta.location]).await?;
                continue;
            }
            match store.get(meta.location.as_ref()).await {
                Err(format::Error::Missing { .. }) => {}
                bytes => {
                    // A lease that cannot be understood protects everything.
                    let bytes = bytes?;
                    let floor = frame::body(Kind::Lease, &bytes, LEASES).ok().and_then(|body| body.try_into().ok());
                    writers.push(Self { floor: floor.map_or(0, u64::from_le_bytes) });
                }
            }
        }
        Ok(writers)
    }
}

fn age(meta: &ObjectMeta) -> Duration {
    SystemTime::from(meta.last_modified).elapsed().unwrap_or_default()
}
