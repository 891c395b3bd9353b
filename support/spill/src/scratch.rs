//! A file with no name, to which sealed blocks are appended.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use skyveil_crypto::{Key, Sealer, TAG_LEN};

/// Why a value cannot be put aside or had back.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The scratch file cannot be made, written or read back.
    #[error(
        "cannot use a scratch file in {} for what does not fit in memory: {source}; \
         set TMPDIR to a folder with room, or raise --max-memory",
        folder().display()
    )]
    File {
        /// What the system said.
        #[from]
        source: io::Error,
    },
    /// See [`Spill::of_job`](crate::Spill::of_job).
    #[error("the job was stopped")]
    Stopped,
    /// See [`Peers::new`](crate::Peers::new).
    #[error("another process has failed")]
    Peer,
}

/// `/tmp` is often memory itself, which `/var/tmp` is not.
fn folder() -> PathBuf {
    let on_disk = PathBuf::from("/var/tmp");
    if std::env::var_os("TMPDIR").is_none() && on_disk.is_dir() { on_disk } else { std::env::temp_dir() }
}

/// Where a block lies.
#[derive(Clone, Copy)]
pub(crate) struct Block {
    offset: u64,
    len: usize,
}

impl Block {
    /// Blocks begin at multiples of the usual page, so that each can be freed whole.
    fn room(self) -> u64 {
        self.len.next_multiple_of(4096) as u64
    }
}

pub(crate) struct Scratch {
    key: Key,
    end: AtomicU64,
    /// Made for the first block.
    file: Mutex<Option<File>>,
}

impl Scratch {
    pub(crate) fn new() -> Self {
        Self { key: Key::generate(), end: 0.into(), file: None.into() }
    }

    /// Seals `bytes` in place, and appends them.
    pub(crate) fn write(&self, bytes: &mut Vec<u8>) -> Result<Block, Error> {
        let len = bytes.len() + TAG_LEN;
        let block = Block { offset: self.end.fetch_add(Block { offset: 0, len }.room(), Relaxed), len };
        self.sealer(block).seal(bytes, 0, &[]);
        self.at(block, |file| file.write_all(bytes)).map(|()| block)
    }

    pub(crate) fn read(&self, block: Block) -> Result<Vec<u8>, Error> {
        let mut bytes = Vec::with_capacity(block.len);
        self.at(block, |file| file.take(block.len as u64).read_to_end(&mut bytes))?;
        let plain =
            self.sealer(block).open(&mut bytes, 0, &[]).ok_or_else(|| io::Error::other("it was altered"))?.len();
        bytes.truncate(plain);
        Ok(bytes)
    }

    /// Lets the disk have back a block that will not be read again. If it has not been written out yet, it never is.
    #[cfg(target_os = "linux")]
    pub(crate) fn free(&self, block: Block) {
        use rustix::fs::{FallocateFlags, fallocate};
        let flags = FallocateFlags::PUNCH_HOLE | FallocateFlags::KEEP_SIZE;
        // A file system that cannot do this frees all when the file is closed.
        _ = self.at(block, |file| Ok(fallocate(&*file, flags, block.offset, block.room())?));
    }

    #[cfg(not(target_os = "linux"))]
    pub(crate) fn free(&self, _: Block) {}

    /// No two blocks begin at one offset, so each has a key of its own.
    fn sealer(&self, block: Block) -> Sealer {
        self.key.sealer(&u128::from(block.offset).to_le_bytes())
    }

    fn at<T>(&self, block: Block, work: impl FnOnce(&mut File) -> io::Result<T>) -> Result<T, Error> {
        let mut made = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        let file = match &mut *made {
            Some(file) => file,
            none => none.insert(tempfile::tempfile_in(folder())?),
        };
        file.seek(SeekFrom::Start(block.offset))?;
        Ok(work(file)?)
    }
}

#[cfg(test)]
mod tests {
    use std::io::{Read, Write};

    use super::Scratch;

    #[test]
    fn the_file_holds_nothing_plain_and_a_change_to_it_is_noticed() {
        let scratch = Scratch::new();
        let plain = b"a patient's row".repeat(10);
        let blocks = [(); 2].map(|()| scratch.write(&mut plain.clone()).unwrap());
        let mut stored = Vec::new();
        scratch.at(blocks[0], |file| file.read_to_end(&mut stored)).unwrap();
        let [first, second] = blocks.map(|block| &stored[block.offset as usize..][..block.len]);
        assert!(first.len() == second.len() && first[..16] != second[..16]);
        assert!(!stored.windows(7).any(|part| part == b"patient"));

        scratch.at(blocks[1], |file| file.write_all(first)).unwrap();
        assert_eq!(scratch.read(blocks[0]).unwrap(), plain);
        assert!(scratch.read(blocks[1]).unwrap_err().to_string().contains("altered"));
    }

    #[cfg(unix)]
    #[test]
    fn the_file_has_no_name_for_a_kill_to_leave_behind() {
        use std::os::unix::fs::MetadataExt;
        let scratch = Scratch::new();
        let block = scratch.write(&mut vec![1]).unwrap();
        assert_eq!(scratch.at(block, |file| file.metadata()).unwrap().nlink(), 0);
    }
}
