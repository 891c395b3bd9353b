//! Reading from a folder without waiting, where the operating system already has the bytes in memory.
//!
//! Handing a read of a few hundred bytes to another thread costs ten times as much as the read itself, and opening the
//! file costs more than the read too. So files are kept open, as far as the process has handles to spare.

use std::fs::File;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, Mutex, PoisonError};
use std::time::{Duration, Instant};

use bytes::{Bytes, BytesMut};
use quick_cache::sync::Cache;
use skyveil_index_format::{Object, ObjectId, Span};

use crate::{Store, limit};

/// Larger copies would hold up the other requests of the calling thread.
const MAX_LEN: u32 = 1 << 18;
/// After the process has run out of handles, no file is kept for this long, so that others can have them.
const RESPITE: Duration = Duration::from_secs(1);

/// One for the process, as the limit on handles is. The number in a key is that of an [`OpenFiles`].
static FILES: LazyLock<Cache<(u64, ObjectId), Arc<File>>> = LazyLock::new(|| Cache::new(limit::share()));
static RAN_OUT: Mutex<Option<Instant>> = Mutex::new(None);

/// Closes all the files that are kept open only for speed. For whoever finds that the process has no handle left.
pub fn release_files() {
    *RAN_OUT.lock().unwrap_or_else(PoisonError::into_inner) = Some(Instant::now());
    FILES.clear();
}

/// The files of a store that are kept open. They are closed when this is dropped.
pub struct OpenFiles {
    store: Store,
    number: u64,
}

impl OpenFiles {
    /// Opens nothing yet.
    pub fn new(store: &Store) -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self { store: store.clone(), number: NEXT.fetch_add(1, Relaxed) }
    }

    /// A range of an object in a folder, if that needs no disk. In every other case, errors too, [`Store::read`] is
    /// the way.
    pub fn read_if_ready(&self, object: &Object, span: Span) -> Option<Bytes> {
        self.read_all_if_ready(object, &[span]).pop()
    }

    /// [`OpenFiles::read_if_ready`] for several ranges of one object, up to the first that is not ready.
    pub fn read_all_if_ready(&self, object: &Object, spans: &[Span]) -> Vec<Bytes> {
        let small = || spans.iter().take_while(|&&span| span.len <= MAX_LEN && object.holds(span));
        let Some(file) = (cfg!(target_os = "linux") && small().count() > 0).then(|| self.file(object.id)).flatten()
        else {
            return Vec::new();
        };
        let mut room = BytesMut::zeroed(small().map(|span| span.len as usize).sum());
        let read = |span: &Span| {
            let mut bytes = room.split_to(span.len as usize);
            (read_without_waiting(&file, &mut bytes, span.offset.into())? == bytes.len()).then(|| bytes.freeze())
        };
        small().map_while(read).collect()
    }

    /// Lets the disk have back the files that `gc` removes.
    pub fn close(&self) {
        FILES.retain(|&(owner, _), _| owner != self.number);
    }

    fn file(&self, id: ObjectId) -> Option<Arc<File>> {
        let folder = self.store.folder()?;
        FILES.get(&(self.number, id)).or_else(|| {
            let file = Arc::new(File::open(folder.join(id.to_string())).ok()?);
            if RAN_OUT.lock().unwrap_or_else(PoisonError::into_inner).is_none_or(|then| then.elapsed() > RESPITE) {
                FILES.insert((self.number, id), file.clone());
            }
            Some(file)
        })
    }
}

impl Drop for OpenFiles {
    fn drop(&mut self) {
        self.close();
    }
}

#[cfg(target_os = "linux")]
fn read_without_waiting(file: &File, bytes: &mut [u8], offset: u64) -> Option<usize> {
    rustix::io::preadv2(file, &mut [std::io::IoSliceMut::new(bytes)], offset, rustix::io::ReadWriteFlags::NOWAIT).ok()
}

#[cfg(not(target_os = "linux"))]
fn read_without_waiting(_file: &File, _bytes: &mut [u8], _offset: u64) -> Option<usize> {
    None
}
