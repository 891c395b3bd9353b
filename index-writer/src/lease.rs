//! A writer's notice to `gc` that it is at work.
//!
//! In a folder the writer locks its lease, and the system drops the lock when the writer dies. In a bucket it renews
//! the lease, and counts as dead once it has not for a while.

use std::fs::{File, TryLockError};
use std::io;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use object_store::Error::{AlreadyExists, NotFound, NotImplemented, Precondition};
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStoreExt, PutMode, UpdateVersion};
use skyveil_index_format::frame::{self, Kind};
use skyveil_store::{self as store, Store, block_on, runtime};
use tokio::sync::Mutex;
use tokio::task::JoinHandle;

use crate::Error;
use crate::paths::{LEASES, ours_in};

const RENEWAL: Duration = Duration::from_secs(10);
/// Google Cloud Storage allows one write a second to an object. A lease that is younger than this needs none.
const FRESH: Duration = Duration::from_secs(1);

/// A running build or update.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Writer {
    /// The newest snapshot when it began. `gc` keeps that one and all later ones, so it can rely on their objects, and
    /// a number that it finds free has never been used.
    pub(crate) floor: u64,
}

/// What to do with the lease of a dead writer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Dead {
    Leave,
    Remove,
}

/// Keeps `gc` from removing what a job writes or builds on. Given up when dropped.
pub struct Lease {
    held: Arc<Held>,
    renewals: JoinHandle<()>,
}

struct Held {
    store: Store,
    path: Path,
    bytes: Bytes,
    file: Option<File>,
    /// When the last write of the lease ended, by the clock that goes on while the machine sleeps.
    written: Mutex<SystemTime>,
}

impl Lease {
    /// Whatever the writer builds on, it reads after this. Fails if the store is one that nothing can be published in.
    pub async fn take(store: &Store) -> Result<Self, Error> {
        let floor = store.next_number().await? - 1;
        let bytes = Bytes::from([frame::header(Kind::Lease), floor.to_le_bytes().to_vec()].concat());
        // Until a lease in a folder is locked, `gc` may take it for dead and remove it. Then it is taken again.
        let mut tries = 0;
        let held = loop {
            let path = Path::from(format!("{LEASES}/{}", hex::encode(skyveil_crypto::random::<16>())));
            let written = SystemTime::UNIX_EPOCH.into();
            let mut held = Held { store: store.clone(), path, bytes: bytes.clone(), file: None, written };
            match if store.folder().is_some() { held.begin_in_folder().await } else { held.begin_in_bucket().await } {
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
        Ok(ours_in(store, LEASES).await?.iter().any(|meta| meta.location.as_ref() != name))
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
        self.store.put(&self.path, &self.bytes, mode).await
    }

    fn unwritable(&self) -> impl FnOnce(object_store::Error) -> store::Error {
        store::Error::storage("write to", &self.store)
    }

    async fn begin_in_folder(&mut self) -> Result<(), Error> {
        // Publishing rests on create-if-absent, which here is a hard link. Only a new name shows whether there are any.
        match self.put(PutMode::Create).await {
            Ok(()) | Err(AlreadyExists { .. }) => {}
            // The `gc` of an earlier release may have removed the file that was to be linked.
            Err(error) if is_not_found(&error) => return Err(Error::LeaseLost),
            Err(error) => {
                self.put(PutMode::Overwrite).await.map_err(self.unwritable())?;
                return Err(Error::NoHardLinks { store: self.store.to_string(), source: error.into() });
            }
        }
        // Shared, because on Windows an exclusive lock would keep `gc` and the job's other processes from reading it.
        let file = file_of(&self.store, &self.path).await.map_err(self.unwritable())?;
        self.file = file.inspect(|file| _ = file.lock_shared());
        self.version().await.map(drop)
    }

    async fn begin_in_bucket(&mut self) -> Result<(), Error> {
        self.put(PutMode::Overwrite).await.map_err(self.unwritable())?;
        *self.written.get_mut() = SystemTime::now();
        // Publishing rests on create-if-absent, which some stores that speak S3 accept and ignore.
        for _ in 0..2 {
            match self.put(PutMode::Create).await {
                Err(AlreadyExists { .. } | Precondition { .. }) => return Ok(()),
                // The first may succeed because a `gc` with no grace has just removed the lease.
                created => created.map_err(self.unwritable())?,
            }
        }
        Err(Error::Overwrites { store: self.store.to_string() })
    }

    /// If this fails, the lease is that of a dead writer, which `gc` removes.
    async fn end(&self) {
        let _ = self.store.objects().delete(&self.path).await;
    }

    async fn version(&self) -> Result<UpdateVersion, Error> {
        match self.store.call(|| async { Ok(self.store.objects().get(&self.path).await?.meta) }).await {
            Ok(meta) => Ok(UpdateVersion { e_tag: meta.e_tag, version: meta.version }),
            Err(NotFound { .. }) => Err(Error::LeaseLost),
            Err(error) => Err(store::Error::storage("read", &self.path)(error).into()),
        }
    }

    async fn renew(&self) -> Result<(), Error> {
        let mut written = self.written.lock().await;
        let version = self.version().await?;
        if let Some(file) = &self.file {
            // Writing it anew would leave the lock behind on the old file.
            let _ = file.set_modified(SystemTime::now());
            return Ok(());
        }
        if written.elapsed().is_ok_and(|age| age < FRESH) {
            return Ok(());
        }
        // On a condition, so that a lease which `gc` has removed since does not come back.
        let put = match self.put(PutMode::Update(version)).await {
            Err(NotImplemented { .. }) => self.put(PutMode::Overwrite).await,
            // Either it is gone, or the client has repeated a write whose reply was lost.
            Err(Precondition { .. } | NotFound { .. } | AlreadyExists { .. }) => {
                self.version().await.map(|_| Ok(()))?
            }
            put => put,
        };
        put.map_err(store::Error::storage("write", &self.path))?;
        *written = SystemTime::now();
        Ok(())
    }
}

fn is_not_found(error: &(dyn std::error::Error + 'static)) -> bool {
    let mut causes = std::iter::successors(Some(error), |error| error.source());
    causes.any(|cause| cause.downcast_ref::<io::Error>().is_some_and(|cause| cause.kind() == io::ErrorKind::NotFound))
}

/// A lease's file, unless the store is a bucket or the lease is gone.
async fn file_of(store: &Store, path: &Path) -> object_store::Result<Option<File>> {
    let Some(folder) = store.folder() else { return Ok(None) };
    // Over NFS, a shared lock needs a file that is open for reading, and an exclusive lock one open for writing.
    let open = || async {
        match File::options().read(true).write(true).open(folder.join(path.as_ref())) {
            Ok(file) => Ok(Some(file)),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            Err(error) => Err(object_store::Error::Generic { store: "LocalFileSystem", source: error.into() }),
        }
    };
    store.call(open).await
}

impl Writer {
    /// The writers that are at work.
    pub(crate) async fn running(store: &Store, grace: Duration, dead: Dead) -> Result<Vec<Self>, store::Error> {
        let mut writers = Vec::new();
        for meta in ours_in(store, LEASES).await? {
            // Held until the lease is gone, so that a writer that is just starting notices.
            let file = file_of(store, &meta.location).await.ok().flatten();
            let alive = match file.as_ref().map(File::try_lock) {
                Some(Ok(())) => false,
                Some(Err(TryLockError::WouldBlock)) => true,
                Some(Err(TryLockError::Error(_))) | None => age(&meta) <= grace,
            };
            if !alive {
                if dead == Dead::Remove {
                    store.delete(vec![meta.location]).await?;
                }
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
