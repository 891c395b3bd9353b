//! Copying the newest snapshot to another store, with no key.
//!
//! Objects keep their names, so what a run that was cut off has written is found by the next, and needs no journal.

mod error;

use std::collections::{HashMap, HashSet};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::{panic, thread};

use bytes::Bytes;
use object_store::path::Path;
use serde::Serialize;
use skyveil_index_format::{Envelope, OBJECTS, Object, Place, frame, snapshot_name};
use skyveil_store::{self as store, Store, block_on};

use crate::paths::named_by;
use crate::publish::publish_sealed;
use crate::{Lease, upload};

pub use error::{MirrorError, SourceError};

/// So many objects are on their way at once, or fewer if they would take more than these bytes.
const AT_ONCE: usize = 8;
const BYTES_AT_ONCE: usize = 128 << 20;
/// How often a mirror may start over because its snapshot was removed under it.
const RESTARTS: usize = 8;

/// Where a mirror reads. Nothing that it gives is taken without its checksum.
pub trait Source: Sync {
    /// The newest manifest.
    fn newest(&self) -> Result<Envelope, SourceError>;

    /// The stored manifest of an earlier snapshot, if that is to be had.
    fn earlier(&self, number: u64) -> Result<Option<Vec<u8>>, SourceError>;

    /// One of a snapshot's objects.
    fn object(&self, snapshot: &Envelope, place: Place) -> Result<Vec<u8>, SourceError>;
}

impl Source for Store {
    fn newest(&self) -> Result<Envelope, SourceError> {
        Ok(block_on(self.latest())?)
    }

    fn earlier(&self, number: u64) -> Result<Option<Vec<u8>>, SourceError> {
        match block_on(self.get(&snapshot_name(number))) {
            Err(store::Error::Missing { .. }) => Ok(None),
            bytes => Ok(Some(bytes?.into())),
        }
    }

    fn object(&self, snapshot: &Envelope, place: Place) -> Result<Vec<u8>, SourceError> {
        let (_, object) = snapshot.manifest.find(place).expect("a mirror asks for the snapshot's own objects");
        Ok(block_on(self.get(&object.id.to_string()))?.into())
    }
}

/// What a mirror did.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Mirrored {
    /// The snapshot that the copy has now.
    pub snapshot: u64,
    /// Its objects.
    pub objects: usize,
    /// Those that the copy lacked, or had damaged.
    pub objects_copied: usize,
    /// Their size.
    pub bytes_copied: u64,
    /// Whether the copy lacked the manifest.
    pub published: bool,
}

/// A source's newest snapshot, to be copied.
pub struct Mirror<'a> {
    source: &'a dyn Source,
    snapshot: Envelope,
}

/// An object that the copy may lack.
struct Task {
    place: Place,
    object: Object,
    /// Whether the copy has a file of its name and length.
    is_there: bool,
}

impl<'a> Mirror<'a> {
    /// Reads the newest manifest.
    pub fn of(source: &'a dyn Source) -> Result<Self, MirrorError> {
        Ok(Self { source, snapshot: source.newest().map_err(MirrorError::Source)? })
    }

    /// Copies what `copy` lacks, and then the manifest. Objects that a manifest there names were checked when they came,
    /// so only `recheck` reads them again.
    pub fn copy_to(mut self, copy: &Store, recheck: bool) -> Result<Mirrored, MirrorError> {
        let lease = block_on(Lease::take(copy))?;
        let mut restarts = 0..RESTARTS;
        loop {
            match self.attempt(copy, &lease, recheck) {
                Err(error @ MirrorError::Source(_)) if restarts.next().is_some() => {
                    let newer = |newest: &Envelope| newest.manifest.number > self.snapshot.manifest.number;
                    self.snapshot = self.source.newest().ok().filter(newer).ok_or(error)?;
                }
                outcome => return outcome,
            }
        }
    }

    fn attempt(&self, copy: &Store, lease: &Lease, recheck: bool) -> Result<Mirrored, MirrorError> {
        let manifest = &self.snapshot.manifest;
        let held = newest_in(copy)?;
        held.iter().try_for_each(|held| self.check_follows(held, copy))?;
        let checked: HashSet<Path> =
            held.iter().filter(|_| !recheck).flat_map(|held| named_by(&held.manifest)).collect();
        let sizes: HashMap<Path, u64> =
            block_on(copy.list(OBJECTS))?.into_iter().map(|meta| (meta.location, meta.size)).collect();
        let task = |((place, object), path): ((Place, &Object), Path)| {
            let is_there = sizes.get(&path) == Some(&object.len.into());
            (!is_there || !checked.contains(&path)).then(|| Task { place, object: object.clone(), is_there })
        };
        let tasks: Vec<Task> =
            manifest.places().zip(manifest.objects()).zip(named_by(manifest)).filter_map(task).collect();
        self.check_spares(held.as_ref(), &sizes, copy)?;
        let copied = self.run(&tasks, copy)?;

        // The lease does not stop a `gc` that was past its look at the leases, and had listed an earlier run's objects.
        if let Some(object) = block_on(copy.lacks(manifest))? {
            return Err(MirrorError::Removed { object });
        }
        let snapshot = manifest.number;
        let published = held.is_none_or(|held| held.manifest.number < manifest.number);
        if published {
            // Something else may have been published meanwhile.
            newest_in(copy)?.iter().try_for_each(|held| self.check_follows(held, copy))?;
            if !block_on(publish_sealed(copy, lease, &self.snapshot))? {
                return Err(MirrorError::Fork { store: copy.to_string(), snapshot });
            }
        }
        let objects = manifest.objects().count();
        let bytes_copied = copied.iter().sum();
        Ok(Mirrored { snapshot, objects, objects_copied: copied.len(), bytes_copied, published })
    }

    /// Fails unless the snapshot is the copy's newest, or can be a successor of it.
    fn check_follows(&self, held: &Envelope, copy: &Store) -> Result<(), MirrorError> {
        let new = &self.snapshot.manifest;
        let old = &held.manifest;
        let store = copy.to_string();
        let same_store = new.lineage.zip(old.lineage).map(|(new, old)| new.store == old.store);
        if same_store == Some(false) {
            return Err(MirrorError::OtherStore { store });
        } else if old.number > new.number {
            return Err(MirrorError::Backwards { store, has: old.number, offered: new.number });
        }
        let parent = new.lineage.map(|lineage| lineage.parent).filter(|parent| *parent != [0; 32]);
        let is_ancestor = match (new.number - old.number, parent) {
            (0, _) => Some(self.snapshot.bytes() == held.bytes()),
            (1, Some(parent)) => Some(parent == held.hash()),
            _ => self.source.earlier(old.number).map_err(MirrorError::Source)?.map(|bytes| bytes == *held.bytes()),
        };
        let ids: HashSet<_> = old.objects().map(|object| object.id).collect();
        let is_related = same_store.is_some() || new.objects().any(|object| ids.contains(&object.id));
        match (is_ancestor, is_related) {
            (Some(true), _) | (None, true) => Ok(()),
            (Some(false), true) => Err(MirrorError::Fork { store, snapshot: old.number }),
            (_, false) => Err(MirrorError::Unrelated { store }),
        }
    }

    /// Fails if the snapshot gives an object of the copy's own snapshots another length or checksum. Anyone can make
    /// a manifest, so only this keeps a source from having sound objects taken for damaged ones, and replaced.
    fn check_spares(
        &self,
        held: Option<&Envelope>,
        files: &HashMap<Path, u64>,
        copy: &Store,
    ) -> Result<(), MirrorError> {
        // Returns those of the objects that `own` does not name.
        let compare = |own: &Envelope, mut objects: Vec<Object>| {
            let named: HashMap<_, _> = own.manifest.objects().map(|object| (object.id, object)).collect();
            if let Some(other) = objects.iter().find(|object| named.get(&object.id).is_some_and(|own| own != object)) {
                let store = copy.to_string();
                let snapshot = own.manifest.number;
                return Err(MirrorError::Contradicts { store, snapshot, object: other.id });
            }
            objects.retain(|object| !named.contains_key(&object.id));
            Ok(objects)
        };
        let Some(held) = held else { return Ok(()) };
        let mut unknown = compare(held, self.snapshot.manifest.objects().cloned().collect())?;
        // Usually none is left, unless a run was cut off.
        unknown.retain(|object| files.contains_key(&Path::from(object.id.to_string())));
        let older = if unknown.is_empty() { Vec::new() } else { block_on(copy.snapshots())? };
        for number in older {
            match block_on(copy.manifest(number)) {
                Err(error) if error.is_damage() => {}
                own => _ = compare(&own?, unknown.clone())?,
            }
        }
        Ok(())
    }

    /// The sizes of the objects that were copied.
    fn run(&self, tasks: &[Task], copy: &Store) -> Result<Vec<u64>, MirrorError> {
        let largest = tasks.iter().map(|task| task.object.len as usize).fold(1, usize::max);
        let next = AtomicUsize::new(0);
        let work = || {
            let mut copied = Vec::new();
            while let Some(task) = tasks.get(next.fetch_add(1, Relaxed)) {
                copied.extend(self.copy(task, copy).inspect_err(|_| next.store(tasks.len(), Relaxed))?);
            }
            Ok(copied)
        };
        thread::scope(|scope| {
            let workers: Vec<_> = (0..(BYTES_AT_ONCE / largest).clamp(1, AT_ONCE)).map(|_| scope.spawn(work)).collect();
            let ended =
                workers.into_iter().map(|worker| worker.join().unwrap_or_else(|cause| panic::resume_unwind(cause)));
            ended.collect::<Result<Vec<_>, MirrorError>>().map(|copied| copied.concat())
        })
    }

    fn copy(&self, Task { place, object, is_there }: &Task, copy: &Store) -> Result<Option<u64>, MirrorError> {
        match is_there.then(|| block_on(copy.read_object(object))) {
            Some(Ok(_)) => return Ok(None),
            Some(Err(error)) if !error.is_damage() => return Err(error.into()),
            Some(Err(_)) | None => {}
        }
        let bytes = Bytes::from(self.source.object(&self.snapshot, *place).map_err(MirrorError::Source)?);
        if bytes.len() != object.len as usize || frame::checksum(&bytes) != object.checksum {
            return Err(MirrorError::Damaged { object: object.id });
        }
        let path = Path::from(object.id.to_string());
        let written = block_on(copy.call(|| upload::put(copy.objects(), &path, bytes.clone())));
        written.map_err(store::Error::storage("write", object.id))?;
        Ok(Some(object.len.into()))
    }
}

fn newest_in(copy: &Store) -> Result<Option<Envelope>, store::Error> {
    match block_on(copy.latest()) {
        Err(store::Error::Empty { .. }) => Ok(None),
        newest => newest.map(Some),
    }
}
