//! What a store shows to somebody without the key.

use std::collections::{BTreeSet, HashMap, HashSet};

use crate::common::Sandbox;
use rand::seq::index::sample;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use skyveil_catalog::{Context, PrecomputedCatalog, Snapshot, TileCatalog};
use skyveil_crypto::Key;
use skyveil_index_format::tree::Page;
use skyveil_index_format::{BlockId, Blocks, Scheme, ShardId, Span, frame};
use skyveil_store::{Store, block_on};

const TILED: [&str; 6] = [
    "--layout groups --scheme mope",
    "--layout groups --scheme pore",
    "--layout groups --scheme sealed",
    "--layout shapes --scheme mope",
    "--layout shapes --scheme pore",
    "--layout shapes --scheme sealed",
];
const CORNERS: [&str; 2] = ["--layout corners --scheme mope", "--layout corners --scheme pore"];
const NAMES: [&str; 3] = ["creatinine", "bilirubin", "surname"];

/// Rows with distinct values from `low` to `2 * low`.
fn rows(seed: u64, count: usize, low: u64) -> Vec<[u64; 2]> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let [xs, ys] = [(); 2].map(|()| sample(&mut rng, low as usize, count));
    xs.into_iter().zip(ys).map(|(x, y)| [low + x as u64, low + y as u64]).collect()
}

/// A store, with what the key opens of it.
struct Built {
    sandbox: Sandbox,
    snapshot: Snapshot,
    shards: Vec<Vec<u8>>,
}

/// The parts of one block, in the order of their tiles, each with the number of pages above it.
#[derive(Default)]
struct Tree {
    leaves: Vec<(Span, u32)>,
    pages: Vec<(Span, u32)>,
}

impl Built {
    fn new(rows: &[[u64; 2]], flags: &str) -> Self {
        let sandbox = Sandbox::new();
        let lines: String = rows.iter().map(|[x, y]| format!("{x},{y},Fitzgerald\n")).collect();
        sandbox.write("table.csv", NAMES.join(",") + "\n" + &lines);
        sandbox.build(&format!("--columns creatinine,bilirubin --threads 1 {flags}"));
        let store = Store::open(sandbox.path("store").to_str().unwrap()).unwrap();
        let key = Key::load(&sandbox.path("key")).unwrap();
        let snapshot = Snapshot::open(&key, block_on(store.latest()).unwrap()).unwrap();
        let shards = snapshot.precomputed().blocks().objects().map(|shard| block_on(store.read_object(shard)).unwrap());
        Self { shards: shards.map(Vec::from).collect(), sandbox, snapshot }
    }

    fn blocks(&self) -> &Blocks {
        self.snapshot.precomputed().blocks()
    }

    fn tiles(&self) -> &TileCatalog {
        let Some(PrecomputedCatalog::Tiles(tiles)) = &self.snapshot.catalog.precomputed else {
            panic!("it has no tiles")
        };
        tiles
    }

    fn tree(&self, block: BlockId) -> Tree {
        let mut tree = Tree::default();
        self.walk(block, self.blocks().get(block).unwrap().block.root, 0, &mut tree);
        tree
    }

    fn stored(&self, block: BlockId, span: Span) -> &[u8] {
        &self.shards[self.blocks().get(block).unwrap().shard.index()][span.range()]
    }

    fn open(&self, context: fn(BlockId) -> Context, block: BlockId, span: Span) -> Option<Vec<u8>> {
        self.snapshot.open_owned(context(block), span.offset, self.stored(block, span).to_vec()).ok()
    }

    /// Tells a leaf by its opening as one, and not by the height that the manifest claims.
    fn walk(&self, block: BlockId, span: Span, depth: u32, tree: &mut Tree) {
        if self.open(|block| Context::Leaf { block }, block, span).is_some() {
            return tree.leaves.push((span, depth));
        }
        let order = &self.blocks().order;
        let page = match order.scheme {
            Scheme::Sealed => self.open(|block| Context::Page { block }, block, span).unwrap(),
            _ => frame::strip_crc(self.stored(block, span)).unwrap().to_vec(),
        };
        tree.pages.push((span, depth));
        Page::new(order, &page).unwrap().children().for_each(|child| self.walk(block, child, depth + 1, tree));
    }

    /// The trees of each partition.
    fn partitions(&self) -> Vec<Vec<Tree>> {
        let partitions = self.tiles().design.partitions.iter();
        partitions.map(|partition| partition.blocks.iter().map(|&block| self.tree(block)).collect()).collect()
    }

    /// The leakage of the paper's Theorem 2, for each block: its leaves, which give its height, and what they hold.
    fn profile(&self) -> Vec<(u32, u64)> {
        let size = |block: usize| match self.snapshot.catalog.precomputed.as_ref().unwrap() {
            PrecomputedCatalog::Tiles(TileCatalog { design, .. }) => {
                design.partitions[design.places()[block].partition as usize].capacity.into()
            }
            PrecomputedCatalog::Corners(own) => own.corners[block],
        };
        sorted(self.blocks().iter().enumerate().map(|(number, block)| (block.leaves, size(number))))
    }

    /// The length of every file, with the letter that tells its kind.
    fn lengths(&self) -> Vec<(char, usize)> {
        sorted(self.sandbox.files("store").values().map(|bytes| (bytes[7].into(), bytes.len())))
    }
}

fn sorted<T: Ord>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut items: Vec<T> = items.collect();
    items.sort();
    items
}

/// Long enough that no ciphertext holds a given string by chance.
const NEEDLE: usize = 6;

/// The ways in which a table's names and values could be written down, each cut to one length.
fn needles(rows: &[[u64; 2]]) -> HashSet<Vec<u8>> {
    let mut needles: Vec<Vec<u8>> = NAMES.iter().chain(&["Fitzgerald"]).map(|&text| text.into()).collect();
    for axis in 0..2 {
        let values = sorted(rows.iter().map(|row| row[axis]));
        let offsets = || values.iter().map(|value| value - values[0]);
        // Sites are the midpoints of a value with itself, and a split lies on a midpoint or next to one.
        let midpoints = offsets().flat_map(|a| offsets().map(move |b| 2 * (a + b) + 4));
        let numbers = midpoints.flat_map(|at| [at - 1, at, at + 1]).chain(offsets()).chain(values.iter().copied());
        for number in numbers.filter(|&number| number >> 36 > 0) {
            let varint = (0..NEEDLE).map(|group| (number >> (7 * group)) as u8 | 0x80).collect();
            needles.extend([number.to_le_bytes().into(), number.to_be_bytes()[2..].into(), varint]);
        }
        needles.extend(values.iter().map(|value| value.to_string().into()));
    }
    needles.into_iter().map(|needle| needle[..NEEDLE].to_vec()).collect()
}

#[test]
fn no_value_and_no_column_name_is_in_any_object_or_its_name() {
    let rows = rows(1, 24, 1 << 44);
    let needles = needles(&rows);
    let shows = |bytes: &[u8]| bytes.windows(NEEDLE).any(|window| needles.contains(window));
    for flags in TILED.map(|flags| format!("{flags} -k 3")).into_iter().chain(CORNERS.map(String::from)) {
        let built = Built::new(&rows, &flags);
        let files = built.sandbox.files("store");
        assert_eq!(files.len(), built.snapshot.manifest().objects().count() + 1, "{flags}");
        for (path, bytes) in &files {
            assert!(!shows(bytes), "{flags}: {path:?}");
            let id = built.snapshot.manifest().objects().find(|object| path.as_os_str() == &*object.id.to_string());
            let random = id.is_some_and(|object| !shows(&object.id.0));
            assert!(random || path.ends_with("00000000000000000001"), "{flags}: {path:?}");
        }
        // The same search does find them in what the key opens.
        if flags.contains("sealed") {
            let (block, stored) = BlockId::all().zip(built.blocks().iter()).max_by_key(|(_, b)| b.leaves).unwrap();
            let (leaf, _) = built.tree(block).leaves[stored.leaves as usize / 2];
            assert!(shows(&built.open(|block| Context::Page { block }, block, stored.root).unwrap()));
            assert!(shows(&built.open(|block| Context::Leaf { block }, block, leaf).unwrap()));
        }
    }
}

#[test]
fn padded_leaves_of_a_partition_have_one_length_and_a_trees_leaves_one_depth() {
    let rows = rows(2, 60, 10_000);
    let lengths = |trees: &[Tree]| -> BTreeSet<u32> {
        trees.iter().flat_map(|tree| &tree.leaves).map(|(span, _)| span.len).collect()
    };
    for flags in TILED {
        let flags = format!("{flags} -k 2 -m 150");
        let partitions = Built::new(&rows, &format!("{flags} --pad")).partitions();
        assert!(partitions.iter().any(|trees| trees.len() > 1), "{flags}");
        assert!(partitions.iter().all(|trees| lengths(trees).len() == 1), "{flags}");
        let depths = |tree: &Tree| tree.leaves.iter().map(|&(_, depth)| depth).collect::<BTreeSet<_>>();
        assert!(partitions.iter().flatten().all(|tree| depths(tree).len() == 1), "{flags}");
        assert!(partitions.iter().flatten().any(|tree| depths(tree).contains(&2)), "{flags}");
        assert!(Built::new(&rows, &flags).partitions().iter().any(|trees| lengths(trees).len() > 1), "{flags}");
    }
}

#[test]
fn unrelated_tables_with_the_same_counts_heights_and_sizes_give_objects_of_the_same_lengths() {
    for flags in TILED.map(|flags| format!("{flags} -k 2")).into_iter().chain(CORNERS.map(String::from)) {
        let mut seen = HashMap::new();
        let pairs = (0..40).filter_map(|seed| {
            // The two fixed rows give all tables one range, and so one width, and one longest row.
            let mut rng = ChaCha8Rng::seed_from_u64(seed);
            let inner = [(); 4].map(|()| [(); 2].map(|()| rng.random_range(2001..9000)));
            let built = Built::new(&[&inner[..], &[[1000, 1000], [9000, 9000]]].concat(), &format!("{flags} --pad"));
            assert!(built.profile().iter().any(|&(leaves, _)| leaves > 1), "{flags}");
            Some((seen.insert(built.profile(), built.lengths())?, built.lengths()))
        });
        let pairs: Vec<_> = pairs.take(2).collect();
        assert_eq!(pairs.len(), 2, "{flags}: too few tables agree");
        for (first, second) in pairs {
            assert!(first.iter().any(|&(kind, _)| kind == 'M'));
            assert_eq!(first, second, "{flags}");
        }
    }
}

/// The correlation between the place of each number in a list and its place in the sorted list.
fn rank_correlation(numbers: &[u32]) -> f64 {
    let order = sorted(numbers.iter().zip(0..));
    let n = numbers.len() as f64;
    let squares: f64 =
        (0..).zip(order).map(|(rank, (_, place)): (i32, (_, i32))| f64::from(rank - place).powi(2)).sum();
    1.0 - 6.0 * squares / (n * (n * n - 1.0))
}

/// The shuffles come from the system's random source. Chance passes eight standard deviations less than once in 10^14.
fn assert_shuffled(what: &str, numbers: &[u32]) {
    let n = numbers.len() as f64;
    assert!(n >= 200.0, "{what}: {n} are too few to tell");
    assert!(rank_correlation(numbers).abs() < 8.0 / n.sqrt(), "{what} follow their order");
    let rises = numbers.windows(2).filter(|pair| pair[0] < pair[1]).count() as f64;
    assert!((rises - n / 2.0).abs() < 8.0 * (n / 12.0).sqrt(), "{what} lie in runs");
}

#[test]
fn under_sealed_no_place_or_page_length_follows_the_order_of_the_tiles() {
    let rows = rows(3, 250, 10_000);
    for layout in ["groups", "shapes"] {
        let built = Built::new(&rows, &format!("--layout {layout} --scheme sealed -k 3 -m 100000"));
        let trees: Vec<Tree> = built.partitions().into_iter().flatten().collect();
        let largest = trees.iter().max_by_key(|tree| tree.leaves.len()).unwrap();
        assert_shuffled("leaves", &largest.leaves.iter().map(|(span, _)| span.offset).collect::<Vec<_>>());

        assert!(trees.iter().any(|tree| tree.leaves.len() > 64 && tree.leaves.len() % 64 != 0));
        let below_roots = trees.iter().flat_map(|tree| &tree.pages[1..]).map(|(span, _)| span.len);
        assert_eq!(below_roots.collect::<BTreeSet<_>>().len(), 1, "a short page is the last of its tier");

        let mut points = BTreeSet::new();
        for (number, bytes) in ShardId::all().zip(&built.shards) {
            let visit = |_, _: &_, entries: &skyveil_catalog::Entries| {
                points.extend(entries.sites.chunks(2).map(|site| site[0]).zip(entries.slots.iter().copied()));
            };
            built.snapshot.open_shard(number, bytes, visit).unwrap();
        }
        assert_shuffled("slots", &points.into_iter().map(|(_, slot)| slot.0).collect::<Vec<_>>());
    }
    let built = Built::new(&rows, "--layout groups -l 250 --scheme sealed -k 20 -m 100");
    assert_shuffled(
        "blocks",
        &built.tiles().design.partitions[0].blocks.iter().map(|block| block.0).collect::<Vec<_>>(),
    );
}
