//! A writer's notice to `gc` that it is at work.
//!
//! In a folder the writer locks its lease, and the system drops the lock when the writer dies. In a bucket it renews
//! the lease, and counts as dead once it has not for a while.

use std::fs::{File, TryLockError};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use object_store::Error::{AlreadyExists, NotFound, NotImplemented, Precondition};
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStoreExt, PutMode, UpdateVersion};
use skyveil_index_format::frame::{self, Kind};
use skyveil_store::{self as store, Store, block_on, runtime};
use tokio::task::JoinHandle;

use crate::Error;
use crate::gc::{delete, is_ours};

pub(crate) const LEASES: &str = "leases";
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
            let mut held = Held { store: store.clone(), path, bytes: bytes.clone(), file: None };
            match held.begin().await {
                Ok(()) => break Arc::new(held),
                Err(Error::LeaseLost) if tries < 3 => tries += 1,
                Err(error) => {
                    held.end().await;
                    return Err(error);
                }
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

    /// Whether `gc` is known to have removed the lease.
    pub(crate) async fn is_lost(&self) -> bool {
        matches!(self.held.version().await, Err(Error::LeaseLost))
    }

    /// Whether the store has any lease but the one of that name.
    pub(crate) async fn any_but(store: &Store, name: &str) -> Result<bool, store::Error> {
        Ok(leases(store).await?.iter().any(|meta| meta.location.as_ref() != name))
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.renewals.abort();
        let _ = block_on(&mut self.renewals);
        block_on(self.held.end());
    }
}

impl Held {
    async fn put(&self, mode: PutMode) -> object_store::Result<()> {
        self.store.objects().put_opts(&self.path, self.bytes.clone().into(), mode.into()).await.map(drop)
    }

    async fn begin(&mut self) -> Result<(), Error> {
        let failed = || store::Error::storage("write to", self.store.clone());
        self.put(PutMode::Overwrite).await.map_err(failed())?;
        if self.store.folder().is_some() {
            self.file = file_of(&self.store, &self.path).inspect(|file| _ = file.lock());
            return self.version().await.map(drop);
        }
        // Publishing rests on create-if-absent, which some stores that speak S3 accept and ignore.
        for _ in 0..2 {
            match self.put(PutMode::Create).await {
                Err(AlreadyExists { .. } | Precondition { .. }) => return Ok(()),
                // The first may succeed because a `gc` with no grace has just removed the lease.
                created => created.map_err(failed())?,
            }
        }
        Err(Error::Overwrites(self.store.to_string()))
    }

    /// If this fails, the lease is that of a dead writer, which `gc` removes.
    async fn end(&self) {
        let _ = self.store.objects().delete(&self.path).await;
    }

    async fn version(&self) -> Result<UpdateVersion, Error> {
        match self.store.objects().get(&self.path).await {
            Ok(found) => Ok(UpdateVersion { e_tag: found.meta.e_tag, version: found.meta.version }),
            Err(NotFound { .. }) => Err(Error::LeaseLost),
            Err(error) => Err(store::Error::storage("read", &self.path)(error).into()),
        }
    }

    async fn renew(&self) -> Result<(), Error> {
        let version = self.version().await?;
        if let Some(file) = &self.file {
            // Writing it anew would leave the lock behind on the old file.
            let _ = file.set_modified(SystemTime::now());
            return Ok(());
        }
        // On a condition, so that a lease which `gc` has removed since does not come back.
        let put = match self.put(PutMode::Update(version)).await {
            Err(NotImplemented { .. }) => self.put(PutMode::Overwrite).await,
            // Either it is gone, or another renewal was quicker.
            Err(Precondition { .. } | NotFound { .. } | AlreadyExists { .. }) => return self.version().await.map(drop),
            put => put,
        };
        Ok(put.map_err(store::Error::storage("write", &self.path))?)
    }
}

async fn leases(store: &Store) -> Result<Vec<ObjectMeta>, store::Error> {
    Ok(store.list(LEASES).await?.into_iter().filter(|meta| is_ours(&meta.location)).collect())
}

fn file_of(store: &Store, path: &Path) -> Option<File> {
    File::options().write(true).open(store.folder()?.join(path.as_ref())).ok()
}

impl Writer {
    /// The writers that are at work. The leases of dead ones are removed.
    pub(crate) async fn running(store: &Store, grace: Duration) -> Result<Vec<Self>, store::Error> {
        let mut writers = Vec::new();
        for meta in leases(store).await? {
            // Held until the lease is gone, so that a writer that is just starting notices.
            let file = file_of(store, &meta.location);
            let alive = match file.as_ref().map(File::try_lock) {
                Some(Ok(())) => false,
                Some(Err(TryLockError::WouldBlock)) => true,
                Some(Err(TryLockError::Error(_))) | None => age(&meta) <= grace,
            };
            if !alive {
                delete(store, vec![meta.location]).await?;
                continue;
            }
            match store.get(meta.location.as_ref()).await {
                Err(store::Error::Missing { .. }) => {}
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
