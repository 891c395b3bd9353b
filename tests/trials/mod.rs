//! What the tests of faults share: small tables, jobs run in this process, and processes caught in the act.

pub(crate) mod hooked;
pub(crate) mod running;
pub(crate) mod sweep;

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, mpsc};
use std::time::{Duration, Instant};

use futures::TryStreamExt;
use object_store::memory::InMemory;
use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt};
use skyveil_cluster::Cluster;
use skyveil_crypto::Key;
use skyveil_index_format::{Layout, snapshot_name};
use skyveil_index_writer::{Collected, GcOptions, collect};
use skyveil_owner::{
    Batch, Build, Dataset, Error, Job, Limits, Owner, Progress, Summary, TableSource, Tuning, UpdateOptions,
    VerifyOptions, Workers, build_on, rekey, update, update_once, verify,
};
use skyveil_store::{Store, block_on};
use skyveil_table::{ReadOptions, Table};

use crate::common::Sandbox;

/// What `gc` allows by default.
pub(crate) const GRACE: Duration = Duration::from_secs(600);

/// The values of a row. Rows 0 and 1 span those of all others, so a table that has them can take any in place.
pub(crate) fn point(id: u64) -> [u64; 2] {
    if id < 2 { [1010 * id; 2] } else { [7919, 104_729].map(|prime| (id * id + 31 * id) % 1013 * prime % 1009) }
}

pub(crate) fn csv(ids: impl IntoIterator<Item = u64>) -> String {
    let row = |id| format!("patient-{id}.,{},{}\n", point(id)[0], point(id)[1]);
    ["name,a,b\n".to_owned()].into_iter().chain(ids.into_iter().map(row)).collect()
}

fn table(csv: &str) -> Table {
    Table::parse("table.csv", csv.into(), &["a".into(), "b".into()], &ReadOptions::default()).unwrap()
}

pub(crate) fn dataset(csv: &str) -> Dataset {
    let job = Job { columns: Some("a,b".into()), ..Job::default() };
    Dataset::from_table(table(csv), &job, &Progress::new(|_| {})).unwrap()
}

/// A store and its key, worked on in this process.
#[derive(Clone)]
pub(crate) struct Index {
    pub(crate) store: Store,
    pub(crate) key: Key,
    pub(crate) tuning: Tuning,
    pub(crate) limits: Limits,
    pub(crate) notices: Arc<Mutex<String>>,
}

impl Index {
    fn new(store: Store, key: Key) -> Self {
        // Small groups make many objects of a small table.
        let tuning =
            Tuning { layout: Some(Layout::Groups), group_size: Some(4), max_false_hits: Some(1), ..Tuning::default() };
        Self { store, key, tuning, limits: Limits::default(), notices: Arc::default() }
    }

    pub(crate) fn in_memory() -> Self {
        Self::new(Store::new(Arc::new(InMemory::new()), "memory"), Key::generate())
    }

    /// With views alone, whose leaves are so small that a few dozen rows make runs merge and fold.
    pub(crate) fn of_views() -> Self {
        Self {
            tuning: Tuning { layout: Some(Layout::Views), leaf_size: Some(2), ..Tuning::default() },
            ..Self::in_memory()
        }
    }

    pub(crate) fn in_format_1() -> Self {
        let mut index = Self::in_memory();
        index.tuning.format_version = Some(1);
        index
    }

    /// The sandbox's folder `store`.
    pub(crate) fn of(sandbox: &Sandbox) -> Self {
        let store = Store::create(sandbox.path("store").to_str().unwrap()).unwrap();
        Self::new(store, Key::load(&sandbox.path("key")).unwrap())
    }

    pub(crate) fn on(&self, objects: Arc<dyn ObjectStore>) -> Self {
        Self { store: Store::new(objects, "memory"), notices: Arc::default(), ..self.clone() }
    }

    /// A copy in memory.
    pub(crate) fn fork(&self) -> Self {
        let copy = self.on(Arc::new(InMemory::new()));
        self.paths().iter().for_each(|path| copy.put(path, self.get(path)));
        copy
    }

    pub(crate) fn get(&self, path: &str) -> Vec<u8> {
        block_on(self.store.get(path)).unwrap().into()
    }

    pub(crate) fn put(&self, path: &str, bytes: Vec<u8>) {
        block_on(self.store.objects().put(&Path::parse(path).unwrap(), bytes.into())).unwrap();
    }

    pub(crate) fn remove(&self, path: &str) {
        block_on(self.store.objects().delete(&path.into())).unwrap();
    }

    pub(crate) fn paths(&self) -> BTreeSet<String> {
        block_on(self.store.objects().list(None).map_ok(|meta| String::from(meta.location)).try_collect()).unwrap()
    }

    /// The paths of a snapshot's manifest and objects.
    pub(crate) fn paths_of(&self, number: u64) -> BTreeSet<String> {
        let manifest = block_on(self.store.manifest(number)).unwrap().manifest;
        manifest.objects().map(|object| object.id.to_string()).chain([snapshot_name(number)]).collect()
    }

    pub(crate) fn snapshots(&self) -> Vec<u64> {
        block_on(self.store.snapshots()).unwrap()
    }

    pub(crate) fn newest(&self) -> u64 {
        self.snapshots().pop().unwrap_or(0)
    }

    fn owner(&self) -> Owner {
        let notices = self.notices.clone();
        let progress = Arc::new(Progress::new(move |notice| notices.lock().unwrap().push_str(notice)));
        Owner { store: self.store.clone(), key: self.key.clone(), limits: self.limits, state: None, progress }
    }

    pub(crate) fn build(&self, csv: &str) -> Result<Summary, Error> {
        let owner = &self.owner();
        let dataset = &Arc::new(dataset(csv));
        build_on(&mut Cluster::alone(2), &Build { owner, dataset, tuning: &self.tuning, started: Instant::now() })
    }

    pub(crate) fn update(&self, insert: &[u64], delete: &[u64]) -> Result<Summary, Error> {
        let [insert, delete] =
            [insert, delete].map(|ids| Vec::from_iter((!ids.is_empty()).then(|| table(&csv(ids.to_vec())))));
        self.apply(Batch { insert, delete, sync: None }, UpdateOptions::default())
    }

    pub(crate) fn sync(&self, csv: &str) -> Result<Summary, Error> {
        self.apply(Batch { sync: Some(table(csv)), ..Batch::default() }, UpdateOptions::default())
    }

    pub(crate) fn rebuild(&self) -> Result<Summary, Error> {
        self.apply(Batch::default(), UpdateOptions { rebuild: true, ..UpdateOptions::default() })
    }

    pub(crate) fn rekey(&self, new_key: &Key) -> Result<Summary, Error> {
        rekey(&self.owner(), &Workers::alone(2), new_key)
    }

    /// Deletes rows one batch at a time in one update, and calls `done` after each.
    pub(crate) fn delete_one_by_one(&self, ids: &[u64], done: &(dyn Fn(&Summary) + Sync)) {
        let (sender, batches) = mpsc::channel();
        ids.iter()
            .for_each(|&id| sender.send(Ok(Batch { delete: vec![table(&csv([id]))], ..Batch::default() })).unwrap());
        drop(sender);
        update(&self.owner(), &Workers::alone(2), UpdateOptions::default(), batches, done).unwrap();
    }

    fn apply(&self, batch: Batch, options: UpdateOptions) -> Result<Summary, Error> {
        update_once(&self.owner(), &Workers::alone(2), options, batch)
    }

    pub(crate) fn gc(&self, grace: Duration) -> Collected {
        block_on(collect(&self.store, GcOptions { grace, ..GcOptions::default() })).unwrap()
    }

    /// Checks every byte of the newest snapshot, and that its rows and answers are those of a table.
    pub(crate) fn verify(&self, csv: Option<&str>) -> Result<(), Error> {
        let input = csv.map(table).map(|table| TableSource::new(|_, _, _, _| Ok(table)));
        verify(&self.owner(), input, &VerifyOptions { queries: 4, ..VerifyOptions::default() }).map(drop)
    }

    #[track_caller]
    pub(crate) fn assert_holds(&self, csv: &str, when: impl std::fmt::Debug) {
        if let Err(error) = self.verify(Some(csv)) {
            panic!("{when:?}: {error}");
        }
    }

    /// Asserts that the store holds the newest snapshot and nothing else.
    #[track_caller]
    pub(crate) fn assert_tidy(&self) {
        assert_eq!(self.paths(), self.paths_of(self.newest()));
    }
}
