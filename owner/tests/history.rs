//! Long seeded histories of inserts, deletes and syncs, held against the definition and against fresh builds.

use std::collections::BTreeSet;
use std::sync::{Arc, mpsc};
use std::time::Instant;

use object_store::memory::InMemory;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use skyveil_catalog::Missing;
use skyveil_client::Client;
use skyveil_client::internal::{Internal, Local};
use skyveil_cluster::Cluster;
use skyveil_crypto::Key;
use skyveil_owner::{
    Batch, Build, Checker, Dataset, Job, Limits, Owner, Progress, Summary, TableSource, Tuning, UpdateOptions,
    VerifyOptions, Workers, build_on, update, verify,
};
use skyveil_store::Store;
use skyveil_table::Table;

const NAMES: [&str; 6] = ["name", "a", "b", "c", "site", "dose"];

type Row = Vec<String>;

fn table<'a>(rows: impl IntoIterator<Item = &'a Row>) -> Table {
    Table::from_rows("table", NAMES.map(String::from).into(), rows.into_iter().cloned()).unwrap()
}

/// The table as it should be.
struct Model {
    job: Job,
    random: ChaCha8Rng,
    /// By number, with `None` for a row that is deleted.
    rows: Vec<Option<Row>>,
    ids: u32,
}

impl Model {
    fn live(&self) -> impl DoubleEndedIterator<Item = &Row> {
        self.rows.iter().flatten()
    }

    /// Often on the point of another row, or its very copy. Now and then beyond all others, or finer.
    fn new_row(&mut self) -> Row {
        let random = &mut self.random;
        let gaps = self.job.missing == Some(Missing::Keep);
        let mut value = || match random.random_range(0..60) {
            0 => format!("{}", random.random_range(-500..500)),
            1 => format!("{}.{}", random.random_range(0..40), random.random_range(1..100)),
            2 if gaps => String::new(),
            3 if gaps => "1e25".to_owned(),
            _ => random.random_range(0..40).to_string(),
        };
        let mut row = vec![String::new(), value(), value(), value(), String::new(), String::new()];
        let rare = format!("ward {}", random.random_range(0..200));
        row[4] = ["north", "north", "south", "east", "", &rare].choose(random).unwrap().to_string();
        row[5] = ["1", "2.5", "10", ""].choose(random).unwrap().to_string();
        if let Some(Some(other)) = self.rows.choose(random) {
            let same = [0, 0, 0, 4, 6].choose(random).unwrap();
            row[..*same].clone_from_slice(&other[..*same]);
        }
        self.ids += 1;
        row[0] = if self.job.id.is_some() { format!("P{}", self.ids) } else { "someone".to_owned() };
        row
    }

    fn insert(&mut self, count: usize) -> Vec<Row> {
        let rows: Vec<Row> = (0..count).map(|_| self.new_row()).collect();
        self.rows.extend(rows.iter().cloned().map(Some));
        rows
    }

    /// Half of them are recent, and so in runs. Of equal rows a delete takes the oldest, and a sync the newest.
    fn delete(&mut self, count: usize, oldest: bool) -> Vec<Row> {
        let delete = |_| {
            let among = if self.random.random() { 60 } else { usize::MAX };
            let recent: Vec<Row> = self.live().rev().take(among).cloned().collect();
            let row = recent.choose(&mut self.random).unwrap();
            let mut equal = self.rows.iter_mut().filter(|own| own.as_ref() == Some(row));
            if oldest { equal.next() } else { equal.next_back() }.unwrap().take().unwrap()
        };
        (0..count).map(delete).collect()
    }

    fn batch(&mut self) -> Batch {
        let (most_deleted, most_inserted) =
            *[(0, 2), (0, 6), (0, 30), (2, 2), (4, 0), (12, 8)].choose(&mut self.random).unwrap();
        let [deletes, inserts] = [most_deleted, most_inserted].map(|most| self.random.random_range(0..=most));
        if self.random.random_bool(0.9) {
            let delete = vec![table(&self.delete(deletes, true))];
            return Batch { delete, insert: vec![table(&self.insert(inserts))], sync: None };
        }
        let gone = self.delete(deletes, false);
        let mut file: Vec<Row> = self.live().cloned().collect();
        file.shuffle(&mut self.random);
        // A row that goes and comes in one file has not changed.
        let new: Vec<Row> = (0..inserts).map(|_| self.new_row()).filter(|row| !gone.contains(row)).collect();
        self.rows.extend(new.iter().cloned().map(Some));
        Batch { sync: Some(table(file.iter().chain(&new))), ..Batch::default() }
    }

    /// With the rows' own numbers: one with no values, which is in no answer, stands in for each that is deleted.
    fn dataset(&self) -> Arc<Dataset> {
        let job = Job { id: None, ..self.job.clone() };
        let blank = vec![String::new(); NAMES.len()];
        let rows = self.rows.iter().map(|row| row.as_ref().unwrap_or(&blank));
        Dataset::from_table(table(rows), &job, &Progress::new(|_| {})).unwrap().into()
    }

    fn check(&self, owners: &[&Owner], questions: usize) {
        let checker = Checker::new(&self.dataset()).unwrap();
        for owner in owners {
            let client = Client::over(Local::new(owner.store.clone(), 1 << 20), &owner.key).unwrap();
            for question in checker.questions(questions, self.rows.len() as u64, true) {
                checker.compare(&question, &checker.ask(&client, &question).unwrap()).unwrap();
            }
        }
    }
}

fn built(dataset: &Arc<Dataset>, tuning: &Tuning) -> Owner {
    let store = Store::new(Arc::new(InMemory::new()), "memory");
    let progress = Arc::new(Progress::new(|_| {}));
    let owner = Owner { store, key: Key::generate(), limits: Limits::default(), state: None, progress };
    build_on(&mut Cluster::alone(1), &Build { owner: &owner, dataset, tuning, started: Instant::now() }).unwrap();
    owner
}

/// Two updates follow the same store and take the batches in bursts, so that each has to catch up with the other.
fn live_through(job: Job, first_rows: usize, batches: usize) {
    let mut model = Model { job, random: ChaCha8Rng::seed_from_u64(15), rows: Vec::new(), ids: 0 };
    let first = Dataset::from_table(table(&model.insert(first_rows)), &model.job, &Progress::new(|_| {})).unwrap();
    let owner = built(&first.into(), &model.job.tuning);
    let followers = [1, 3].map(|threads| {
        let owner = owner.clone();
        let (batches, coming) = mpsc::channel();
        let (done, summaries) = mpsc::channel::<Summary>();
        let thread = std::thread::spawn(move || {
            let done = |summary: &Summary| done.send(summary.clone()).unwrap();
            update(&owner, &Workers::alone(threads as u16), UpdateOptions::default(), coming, &done).unwrap();
        });
        (batches, summaries, thread)
    });
    let mut run_counts = BTreeSet::new();
    let mut folds = 0;
    for number in 1..=batches {
        let (sender, summaries, _) = &followers[number / 7 % 2];
        sender.send(Ok(model.batch())).unwrap();
        let summary = summaries.recv().unwrap();
        assert_eq!(summary.rows, model.live().count() as u64, "batch {number}");
        run_counts.insert(summary.runs);
        folds += usize::from(summary.full_build);
        model.check(&[&owner], 2);
        if number % 25 == 0 {
            let live = table(model.live());
            verify(&owner, Some(TableSource::new(|_, _, _, _| Ok(live))), &VerifyOptions::default()).unwrap();
            model.check(&[&owner, &built(&model.dataset(), &model.job.tuning)], 12);
        }
    }
    assert!(run_counts.is_superset(&[1, 2, 3].into()) && (2..batches / 8).contains(&folds), "{run_counts:?}, {folds}");
    for (sender, _, thread) in followers {
        drop(sender);
        thread.join().unwrap();
    }
}

fn job(columns: &str, leaf_size: u8) -> Job {
    let tuning = Tuning { leaf_size: Some(leaf_size), ..Tuning::default() };
    Job { columns: Some(columns.into()), filters: Some("site,dose".into()), tuning, ..Job::default() }
}

/// `.ci/run` asks for the longer histories.
fn is_thorough() -> bool {
    std::env::var_os("SKYVEIL_THOROUGH").is_some()
}

#[test]
fn views_with_missing_values_and_equal_rows_stay_right_through_many_batches() {
    let (first_rows, batches) = if is_thorough() { (600, 300) } else { (200, 75) };
    live_through(Job { missing: Some(Missing::Keep), ..job("a,b,c", 2) }, first_rows, batches);
}

#[test]
fn tiles_beside_views_with_ids_stay_right_through_many_batches() {
    let batches = if is_thorough() { 150 } else { 75 };
    live_through(Job { id: Some("name".into()), ..job("a,b", 3) }, 100, batches);
}
