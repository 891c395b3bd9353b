//! Values that stay in memory while there is room.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::scratch::{Block, Scratch};
use crate::{Error, Peers};

/// Room in memory, and a scratch file for the rest. Its clones share both.
#[derive(Clone)]
pub struct Spill(Arc<Shared>, Peers);

struct Shared {
    room: u64,
    held: AtomicU64,
    scratch: Scratch,
    stopped: Arc<AtomicBool>,
    ceiling: Option<Ceiling>,
}

/// All the memory of the job that a [`Spill`] is for. What cannot be put aside has to fit under it.
#[derive(Clone, Debug)]
pub struct Ceiling {
    /// The limit.
    pub bytes: u64,
    /// What messages call it.
    pub name: String,
}

/// A value in the care of a [`Spill`].
pub struct Kept<T> {
    spill: Spill,
    bytes: u64,
    place: Mutex<Storage<T>>,
}

enum Storage<T> {
    Memory(Arc<T>),
    Disk(Block),
}

impl Default for Spill {
    /// With room for everything.
    fn default() -> Self {
        Self::new(u64::MAX)
    }
}

impl From<u64> for Spill {
    fn from(room: u64) -> Self {
        Self::new(room)
    }
}

impl Spill {
    /// Holds up to `room` bytes in memory.
    pub fn new(room: u64) -> Self {
        Self::of_job(room, Arc::default(), None)
    }

    /// The same, but once `stopped` is set nothing can be kept or got. That ends any pass over the values.
    pub fn of_job(room: u64, stopped: Arc<AtomicBool>, ceiling: Option<Ceiling>) -> Self {
        Self(Arc::new(Shared { room, held: 0.into(), scratch: Scratch::new(), stopped, ceiling }), Peers::default())
    }

    /// The same room, for this process's share of a table.
    #[must_use]
    pub fn among(self, peers: Peers) -> Self {
        Self(self.0, peers)
    }

    /// The processes that hold the table.
    pub fn peers(&self) -> &Peers {
        &self.1
    }

    /// The job's limit, if it has one.
    pub fn ceiling(&self) -> Option<&Ceiling> {
        self.0.ceiling.as_ref()
    }

    /// Fails once the job has been stopped.
    pub fn go_on(&self) -> Result<(), Error> {
        if self.0.stopped.load(Relaxed) { Err(Error::Stopped) } else { Ok(()) }
    }

    /// The bytes that it has in memory.
    pub fn held(&self) -> u64 {
        self.0.held.load(Relaxed)
    }

    /// Takes a value that fills so many `bytes` of memory.
    pub fn keep<T: Serialize + DeserializeOwned>(&self, value: T, bytes: usize) -> Result<Kept<T>, Error> {
        self.go_on()?;
        let kept = Kept { spill: self.clone(), bytes: bytes as u64, place: Storage::Memory(value.into()).into() };
        if self.0.held.fetch_add(kept.bytes, Relaxed) + kept.bytes > self.0.room {
            kept.evict()?;
        }
        Ok(kept)
    }
}

impl<T> Kept<T> {
    fn place(&self) -> MutexGuard<'_, Storage<T>> {
        self.place.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Whether [`Kept::get`] has to read it.
    pub fn is_on_disk(&self) -> bool {
        matches!(*self.place(), Storage::Disk(_))
    }
}

impl<T: Serialize + DeserializeOwned> Kept<T> {
    /// The value itself, or a copy from the file.
    pub fn get(&self) -> Result<Arc<T>, Error> {
        self.spill.go_on()?;
        let block = match &*self.place() {
            Storage::Memory(value) => return Ok(value.clone()),
            Storage::Disk(block) => *block,
        };
        let bytes = self.spill.0.scratch.read(block)?;
        Ok(Arc::new(postcard::from_bytes(&bytes).expect("a block that opens is what was written")))
    }

    /// Moves it to the file, unless it is there.
    pub fn evict(&self) -> Result<(), Error> {
        let mut place = self.place();
        if let Storage::Memory(value) = &*place {
            let mut bytes = Vec::with_capacity(self.bytes as usize + 64);
            postcard::to_io(&**value, &mut bytes).expect("a vector has room");
            *place = Storage::Disk(self.spill.0.scratch.write(&mut bytes)?);
            self.spill.0.held.fetch_sub(self.bytes, Relaxed);
        }
        Ok(())
    }
}

impl<T> Drop for Kept<T> {
    fn drop(&mut self) {
        if !self.is_on_disk() {
            self.spill.0.held.fetch_sub(self.bytes, Relaxed);
        }
    }
}

#[test]
fn values_past_the_room_go_to_the_file_and_come_back() {
    let spill = Spill::new(250);
    let kept: Vec<_> = (0..4).map(|number| spill.keep(vec![number; 100], 100).unwrap()).collect();
    assert_eq!(
        (Vec::from_iter(kept.iter().map(Kept::is_on_disk)), spill.held()),
        (vec![false, false, true, true], 200)
    );
    kept[0].evict().unwrap();
    assert_eq!(spill.held(), 100);
    assert!((0..4).zip(&kept).all(|(number, own): (u8, _)| *own.get().unwrap() == [number; 100]));
    drop(kept);
    assert_eq!(spill.held(), 0);
}
