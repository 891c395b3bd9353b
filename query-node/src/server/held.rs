//! The objects that private reads pass over, within one limit on memory.
//!
//! Snapshots are held side by side while they fit. Beyond that a newer one takes the place of an older, and never the
//! other way round, so asking for two in turn cannot have them loaded again and again.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use bytes::Bytes;
use futures::{StreamExt, stream};
use skyveil_index_format::{Manifest, Object, ObjectId};
use skyveil_store::Store;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::refusal::Refusal;
use crate::Error;

const LOADS_AT_ONCE: usize = 8;
/// A snapshot that nobody has asked for in this time gives way to any other.
const IDLE: Duration = Duration::from_secs(60);

pub(super) struct Held {
    limit: u64,
    /// The objects of the admitted snapshots. Their lengths add up to at most the limit.
    places: Mutex<HashMap<ObjectId, HeldObject>>,
    /// A permit for each byte in memory. An object that has lost its place keeps its own while a pass still needs it.
    room: Arc<Semaphore>,
    loading: tokio::sync::Mutex<()>,
}

struct HeldObject {
    len: u32,
    /// The newest admitted snapshot that names the object, and when any that does was last asked for.
    snapshot: u64,
    asked: Instant,
    bytes: Option<Bytes>,
}

struct Counted {
    bytes: Bytes,
    _room: OwnedSemaphorePermit,
}

impl AsRef<[u8]> for Counted {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Held {
    pub(super) fn new(limit: u64) -> Self {
        let room = Semaphore::new(limit.min(Semaphore::MAX_PERMITS as u64) as usize).into();
        Self { limit, places: Mutex::default(), room, loading: ().into() }
    }

    fn places(&self) -> MutexGuard<'_, HashMap<ObjectId, HeldObject>> {
        self.places.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Gives each object of a snapshot a place, unless newer snapshots leave too little room.
    pub(super) fn admit(&self, manifest: &Manifest) -> Result<(), Refusal> {
        let number = manifest.number;
        let now = Instant::now();
        let own: HashSet<ObjectId> = manifest.objects().map(|object| object.id).collect();
        let mut places = self.places();
        places.retain(|id, place| own.contains(id) || now.duration_since(place.asked) < IDLE);
        let others = places.iter().filter(|(id, _)| !own.contains(*id));
        let mut others: Vec<_> = others.map(|(&id, place)| (place.snapshot, id, u64::from(place.len))).collect();
        others.sort_unstable_by_key(|&(snapshot, ..)| snapshot);
        let mut bytes: u64 = manifest.objects().map(|object| u64::from(object.len)).sum();
        let mut leaving = Vec::new();
        for (snapshot, id, len) in others.into_iter().rev() {
            bytes += len;
            if bytes > self.limit && snapshot > number {
                return Err(Refusal::NoRoomBesideNewer(number));
            }
            leaving.extend((bytes > self.limit).then_some(id));
        }
        leaving.iter().for_each(|id| drop(places.remove(id)));
        for &Object { id, len, .. } in manifest.objects() {
            let place = places.entry(id).or_insert(HeldObject { len, snapshot: number, asked: now, bytes: None });
            (place.snapshot, place.asked) = (place.snapshot.max(number), now);
        }
        Ok(())
    }

    /// Some objects of an admitted snapshot. What was loaded stays if this is cut off, so a slow store is read over
    /// several requests.
    pub(super) async fn load(&self, store: &Store, snapshot: u64, objects: Vec<Object>) -> Result<Vec<Bytes>, Refusal> {
        let all = || -> Option<Vec<Bytes>> {
            let places = self.places();
            objects.iter().map(|object| places.get(&object.id)?.bytes.clone()).collect()
        };
        if let Some(all) = all() {
            return Ok(all);
        }
        let _turn = self.loading.lock().await;
        let one = |object: Object| async move { self.load_one(store, snapshot, &object).await };
        let mut loads = stream::iter(objects.clone()).map(one).buffer_unordered(LOADS_AT_ONCE);
        while loads.next().await.transpose()?.is_some() {}
        all().ok_or(Refusal::NoRoomBesideNewer(snapshot))
    }

    async fn load_one(&self, store: &Store, snapshot: u64, object: &Object) -> Result<(), Refusal> {
        let ousted = || Refusal::NoRoomBesideNewer(snapshot);
        if self.places().get(&object.id).ok_or_else(ousted)?.bytes.is_some() {
            return Ok(());
        }
        let _room = self.room.clone().acquire_many_owned(object.len).await.map_err(|_| Error::Stopping)?;
        let bytes = store.read_object(object).await.map_err(Error::from)?;
        self.places().get_mut(&object.id).ok_or_else(ousted)?.bytes = Some(Bytes::from_owner(Counted { bytes, _room }));
        Ok(())
    }
}
