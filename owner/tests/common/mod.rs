//! Small tied tables, indexes of them in memory, and an oracle that knows nothing of the lattice.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Instant;

use object_store::memory::InMemory;
use proptest::option::weighted;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use skyveil_catalog::{Aggregation, Settings, Snapshot};
use skyveil_client::Client;
use skyveil_client::internal::{Internal, Local};
use skyveil_cluster::Cluster;
use skyveil_crypto::Key;
use skyveil_index_format::{Layout, Scheme, ShardId, Slot};
use skyveil_owner::{Build, Dataset, Job, Limits, Owner, Progress, Summary, Tuning, build_on};
use skyveil_stages::skyline;
use skyveil_store::{Store, block_on};
use skyveil_table::Table;
use skyveil_values::Target;
use skyveil_views::Question;

pub(crate) fn seeded(cases: u32) -> ProptestConfig {
    // `.ci/run` asks for all cases.
    let cases = if std::env::var_os("SKYVEIL_THOROUGH").is_some() { cases } else { cases.div_ceil(3) };
    let rng_seed = RngSeed::Fixed(11);
    ProptestConfig { cases, rng_seed, failure_persistence: None, max_shrink_iters: 100, ..ProptestConfig::default() }
}

/// A row's number, and its values in quarters.
pub(crate) type Row = (u64, Vec<i64>);

/// The largest value, in whole units, of a table with that many columns.
pub(crate) fn span(columns: usize) -> i64 {
    [0, 12, 4, 1, 2, 2, 2, 1, 1][columns]
}

pub(crate) fn values(columns: usize) -> impl Strategy<Value = Vec<i64>> + Clone {
    prop::collection::vec((0..=span(columns)).prop_map(|units| 4 * units), columns)
}

/// A number of columns, and settings that apply to it.
pub(crate) fn tunings() -> impl Strategy<Value = (usize, Tuning)> {
    let tiled = select(vec![
        (1, Layout::Groups),
        (2, Layout::Groups),
        (2, Layout::Shapes),
        (2, Layout::Shapes),
        (3, Layout::Groups),
    ]);
    let aggregations =
        select(vec![Aggregation::Greedy, Aggregation::Greedy, Aggregation::Widest, Aggregation::Dp, Aggregation::None]);
    let schemes = select(vec![Scheme::Mope, Scheme::Pore, Scheme::Sealed]);
    let tiles = (
        tiled,
        schemes,
        aggregations,
        1..20u32,
        0..4u32,
        weighted(0.4, 2..6u32),
        weighted(0.2, Just(0.5)),
        any::<bool>(),
    );
    let tiles = tiles.prop_map(|((columns, layout), scheme, aggregation, l, k, block_width, slack, pad)| {
        let aggregation =
            if columns == 3 && aggregation == Aggregation::Dp { Aggregation::Greedy } else { aggregation };
        let inexact = aggregation != Aggregation::None;
        let tuning = Tuning {
            layout: Some(layout),
            scheme: Some(scheme),
            aggregation: Some(aggregation),
            group_size: Some(l).filter(|_| layout == Layout::Groups),
            max_false_hits: Some(k).filter(|_| inexact),
            block_width,
            slack: slack.filter(|_| inexact),
            pad: Some(pad),
            ..Tuning::default()
        };
        (columns, tuning)
    });
    prop_oneof![4 => tiles, 1 => corners(2..=3)]
}

/// One of these numbers of columns, and settings of `corners`.
pub(crate) fn corners(columns: RangeInclusive<usize>) -> impl Strategy<Value = (usize, Tuning)> {
    (columns, select(vec![Scheme::Mope, Scheme::Pore]), weighted(0.3, 0..2u32)).prop_map(
        |(columns, scheme, max_corners)| {
            (columns, Tuning { layout: Some(Layout::Corners), scheme: Some(scheme), max_corners, ..Tuning::default() })
        },
    )
}

fn names(columns: usize) -> Vec<String> {
    (1..=columns).map(|column| format!("c{column}")).collect()
}

fn text(quarters: i64) -> String {
    (quarters as f64 / 4.0).to_string()
}

pub(crate) fn table<'a>(columns: usize, rows: impl IntoIterator<Item = &'a Vec<i64>>) -> Table {
    Table::from_rows("table", names(columns), rows.into_iter().map(|row| row.iter().copied().map(text).collect()))
        .unwrap()
}

pub(crate) struct Index {
    pub(crate) owner: Owner,
    pub(crate) columns: usize,
    pub(crate) client: Client,
}

impl Index {
    pub(crate) fn build(columns: usize, rows: &[Vec<i64>], tuning: &Tuning, threads: usize) -> (Self, Summary) {
        let store = Store::new(Arc::new(InMemory::new()), "memory");
        let progress = Arc::new(Progress::new(|_| {}));
        let job = Job { columns: Some(names(columns).join(",")), ..Job::default() };
        let dataset = Arc::new(Dataset::from_table(table(columns, rows), &job, &progress).unwrap());
        let owner = Owner { store, key: Key::generate(), limits: Limits::default(), state: None, progress };
        let job = Build { owner: &owner, dataset: &dataset, tuning, started: Instant::now() };
        let summary = build_on(&mut Cluster::alone(threads), &job).unwrap();
        let client = Client::over(Local::new(owner.store.clone(), 1 << 20), &owner.key).unwrap();
        (Self { owner, columns, client }, summary)
    }

    /// Asks at every `step`-th of the [`cells`].
    pub(crate) fn check(&self, rows: &[Row], step: usize) {
        let Owner { store, key, .. } = &self.owner;
        let snapshot = Snapshot::open(key, block_on(store.latest()).unwrap()).unwrap();
        let leaves = leaves(&snapshot, store);
        for query in cells(self.columns).into_iter().step_by(step) {
            let question = Question::plain(query.iter().map(|&at| Target::Value(text(at).parse().unwrap())));
            let trace = self.client.trace(|_| Ok(question.clone()), false).unwrap();
            let got: Vec<_> = trace.answer.rows().iter().map(|row| (row.number(), row.values().to_vec())).collect();
            let right: Vec<_> = answer(rows, &query)
                .map(|(number, row)| (*number, row.iter().copied().map(text).collect::<Vec<_>>()))
                .collect();
            assert_eq!(got, right, "at {query:?}");

            let Some((cell, candidates)) = &trace.way.precomputed else { continue };
            // Rows in other runs may hide some of the main run's own answer.
            let true_hits: Vec<Slot> =
                skyline(&candidates.sites, cell).into_iter().map(|entry| candidates.slots[entry as usize]).collect();
            let settings = match snapshot.catalog.settings() {
                Settings::Views(_) => panic!("views alone gave tiles"),
                Settings::Tiles(settings) => settings,
                Settings::Corners(settings) => {
                    let exact = candidates.slots.len() == true_hits.len();
                    assert!(exact || settings.max_corners.is_some(), "at {query:?}");
                    continue;
                }
            };
            for (_, slots) in leaves.iter().filter(|(tile, _)| tile.contains(cell)) {
                let hits = slots.iter().filter(|slot| true_hits.contains(slot)).count();
                assert!(slots.len() - hits <= settings.rule(0).allowance(hits), "too many false hits at {query:?}");
            }
        }
    }
}

/// Every quarter from below the table to above it: on values, on midpoints and in the gaps. Beyond three columns those
/// are too many, so they are a seeded sample.
fn cells(columns: usize) -> Vec<Vec<i64>> {
    let quarters = || -1..=4 * span(columns) + 1;
    if columns > 3 {
        let mut random = ChaCha8Rng::seed_from_u64(3);
        return (0..60).map(|_| (0..columns).map(|_| random.random_range(quarters())).collect()).collect();
    }
    (0..columns).fold(vec![Vec::new()], |cells: Vec<Vec<i64>>, _| {
        cells.iter().flat_map(|cell| quarters().map(move |at| [cell.as_slice(), &[at]].concat())).collect()
    })
}

fn leaves(snapshot: &Snapshot, store: &Store) -> Vec<(skyveil_stages::Extent, Vec<Slot>)> {
    let mut leaves = Vec::new();
    let shards = snapshot.manifest().precomputed.iter().flat_map(|index| &index.blocks().shards);
    for (number, shard) in ShardId::all().zip(shards) {
        let bytes = block_on(store.read_object(&shard.object)).unwrap();
        snapshot.open_shard(number, &bytes, |_, tile, entries| leaves.push((*tile, entries.slots.clone()))).unwrap();
    }
    leaves
}

/// The definition.
fn answer<'a>(rows: &'a [Row], query: &'a [i64]) -> impl Iterator<Item = &'a Row> {
    let dominates = move |a: &[i64], b: &[i64]| {
        let pairs = || (0..query.len()).map(|i| ((a[i] - query[i]).abs(), (b[i] - query[i]).abs()));
        pairs().all(|(a, b)| a <= b) && pairs().any(|(a, b)| a < b)
    };
    rows.iter().filter(move |(_, row)| !rows.iter().any(|(_, other)| dominates(other, row)))
}
