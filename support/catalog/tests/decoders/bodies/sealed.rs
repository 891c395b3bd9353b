//! The decoders of what only a key holder can have written, and of the key itself.

use std::hint::black_box;
use std::sync::LazyLock;

use skyveil_catalog::{
    Aggregation, BatchId, Catalog, Choice, Context, CornerCatalog, CornerSettings, Design, Drift, Entries,
    IndexedColumn, Lattice, LeafCodec, Mapping, Missing, Partition, Partitioning, PrecomputedCatalog, RecordCodec,
    RecordHead, RunCatalog, Snapshot, TileCatalog, TileSettings, v1,
};
use skyveil_crypto::Key;
use skyveil_index_format::{BlockId, Envelope, Format, Layout, Order, PackId, PageKind, RunId, Scheme, Slot};
use skyveil_stages::{Coord, Extent, Grid, Ruler, Shapes, axis_end, site};
use skyveil_values::{Kind, MAX_SPAN, Scale, Target};

use super::public::{envelope, public_part, sample_blocks, sample_manifest};
use super::views::{sample_snapshot, sample_table, search_blank_pages};
use super::{choose, for_each};

/// A key file for the 32 bytes 00, 01, 02, and so on.
const KEY_FILE: &str =
    "# A comment\nSKYVEIL-KEY-1-000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f-630dcd29\n";

static KEY: LazyLock<Key> = LazyLock::new(|| Key::parse(KEY_FILE, "the sample").expect("the sample is a key"));
static ENDS: LazyLock<[Vec<Coord>; 3]> = LazyLock::new(|| {
    [vec![100, 0], vec![70_000, MAX_SPAN], vec![9; 3]].map(|spans| spans.into_iter().map(axis_end).collect())
});

pub(super) fn leaves() -> Vec<Vec<u8>> {
    for_each(&*ENDS, |ends, bytes| {
        let point = vec![site(0); ends.len()];
        LeafCodec::new(ends).put_leaf(bytes, &Extent::whole(ends), (0..3).map(|slot| (&point[..], Slot(slot))), 4);
    })
}

pub(super) fn leaf(input: &[u8]) -> Option<()> {
    let (ends, bytes) = choose(&*ENDS, input)?;
    let codec = LeafCodec::new(ends);
    let mut entries = Entries::default();
    black_box(codec.read_entries(bytes, 1, &mut entries).is_ok());
    let tile = codec.read_leaf(bytes, &mut entries).ok()?;
    assert_eq!(entries.sites.len(), entries.slots.len() * ends.len());
    let query = vec![site(0) + 1; ends.len()];
    black_box((tile.contains(&query), skyveil_stages::skyline(&entries.sites, &query)));
    Some(())
}

pub(super) fn mappings() -> Vec<Vec<u8>> {
    for_each(&*ENDS, |ends, bytes| ends.iter().for_each(|&end| drop(Mapping::put_axis(bytes, end, &[end, 1, 4, 1]))))
}

pub(super) fn mapping(input: &[u8]) -> Option<()> {
    let (ends, bytes) = choose(&*ENDS, input)?;
    let mapping = Mapping::decode(bytes.to_vec(), ends).ok()?;
    for (axis, &end) in ends.iter().enumerate() {
        // Bisection keeps order even in a mapping whose values do not rise.
        assert!([0, 4, end].map(|value| mapping.rank(axis, value)).is_sorted());
    }
    Some(())
}

/// Two indexed columns, and in format 2 a filter.
fn record_codecs() -> [RecordCodec; 2] {
    let table = sample_table();
    [(Format::One, 2), (Format::Two, 3)]
        .map(|(format, columns)| RecordCodec::new(format, &table.columns()[..columns], 2, 3))
}

pub(super) fn records() -> Vec<Vec<u8>> {
    let [one, two] = record_codecs();
    for_each(&[(one, 0), (two, 1)], |(codec, filters), bytes| {
        let mut record = codec.begin(bytes, &RecordHead::at(&[site(0); 2], 2), 2);
        for number in [17, 70_000] {
            record.row(number, ["Zoë", "", "1.50"].into_iter(), std::iter::repeat_n(2, *filters));
        }
    })
}

pub(super) fn record(input: &[u8]) -> Option<()> {
    static CODECS: LazyLock<[RecordCodec; 2]> = LazyLock::new(record_codecs);
    let (codec, bytes) = choose(&*CODECS, input)?;
    let record = codec.decode(bytes).ok()?;
    assert!(record.head.offset(0) <= 8);
    let rows = record.rows().ok()?;
    assert!(record.count == rows.len() as u64 && rows.iter().all(|row| row.cells.len() >= 3));
    Some(())
}

/// A manifest's public part, then its plain catalog.
pub(super) fn catalogs() -> Vec<Vec<u8>> {
    let sample = |(layout, scheme)| {
        let scale = Scale { kind: Kind::Number, decimals: 2, min: -150, span: 100, rounded: false };
        let grid = Grid::new(vec![90], vec![vec![50], vec![70]]).expect("the lines rise");
        let partitions = vec![Partition { grid, blocks: [2, 0, 3, 1].map(BlockId).into(), capacity: 0 }];
        let rulers = vec![Ruler::from_knots(vec![(0, 0), (200, 9), (400, 40)]).expect("the knots rise"); 2];
        let counts = vec![300, 400];
        let drift = Drift::none(40);
        let four = Choice { value: 4, planned: true };
        let tiles = |partitioning| {
            let aggregation = Aggregation::Greedy;
            let max_false_hits = four;
            let settings = TileSettings {
                partitioning,
                scheme,
                aggregation,
                max_false_hits,
                block_width: None,
                slack: 0.0,
                pad: false,
            };
            let design =
                Design { rulers: rulers.clone(), shapes: Shapes { classes_a_side: 0, class_width: 48 }, partitions };
            PrecomputedCatalog::Tiles(TileCatalog { settings, design, entries: counts.clone(), drift })
        };
        let index = match layout {
            Layout::Groups => tiles(Partitioning::Groups { size: four }),
            Layout::Shapes => tiles(Partitioning::Shapes),
            Layout::Views => unreachable!("format 1 has none"),
            Layout::Corners => {
                let settings = CornerSettings { scheme, max_corners: None, pad: false };
                PrecomputedCatalog::Corners(CornerCatalog {
                    settings,
                    rulers,
                    slots_per_block: 16,
                    corners: counts,
                    drift,
                })
            }
        };
        let catalog = Catalog {
            names: ["name", "a", "b"].map(String::from).into(),
            columns: [1, 2].map(|position| IndexedColumn { position, kind: scale.kind, rounded: false }).into(),
            filters: Vec::new(),
            id_column: Some(0),
            missing: Missing::Skip,
            last_row: 50,
            record_unit: 32,
            updates: 1,
            recent_batches: vec![BatchId([5; 16])],
            precomputed: Some(index),
            views: None,
            reading: None,
            runs: vec![RunCatalog {
                columns: vec![skyveil_views::CodedColumn::of_scale(&scale); 2],
                trees: None,
                rows: 50,
                points: 40,
            }],
        };
        let blocks = sample_blocks(Order::new(scheme, &[axis_end(scale.span); 2]));
        v1::encode(&catalog, public_part(&sample_manifest(layout, blocks)))
    };
    let (manifest, catalog) = sample_snapshot();
    let papers = [(Layout::Shapes, Scheme::Sealed), (Layout::Groups, Scheme::Mope), (Layout::Corners, Scheme::Pore)];
    papers.map(sample).into_iter().chain(postcard::to_extend(&catalog, public_part(&manifest))).collect()
}

pub(super) fn catalog(input: &[u8]) -> Option<()> {
    let plain = envelope(input)?;
    let public = plain.public_part();
    let catalog = plain.sealed_catalog();
    let mut bytes = [public, catalog].concat();
    KEY.sealer(&plain.manifest.salt).seal(&mut bytes, public.len(), public);
    let sealed = Envelope::decode(Envelope::close(bytes), "a manifest").expect("its public part was decoded before");
    let snapshot = Snapshot::open(&KEY, sealed).ok()?;

    let catalog = &snapshot.catalog;
    black_box((catalog.column_names(), catalog.filter_names(), catalog.settings().to_string(), catalog.rows()));
    for target in [Target::Min, Target::Value("-0.25".parse().expect("it is a number")), Target::Max] {
        search_blank_pages(catalog, &target);
        let Some(PrecomputedCatalog::Tiles(tiles)) = &catalog.precomputed else { continue };
        let Lattice { ends, leaves, scales } = snapshot.lattice();
        let blocks = snapshot.precomputed().blocks();
        let mut query: Vec<Coord> = scales.iter().map(|scale| scale.locate(&target)).collect();
        query.resize(ends.len(), site(0));
        assert!(tiles.design.partitions.iter().all(|partition| blocks.get(partition.block_at(&query)).is_some()));
        black_box(leaves.leaf_len(1));
    }
    for context in [
        Context::Leaf { block: BlockId(3) },
        Context::Page { block: BlockId(u32::MAX) },
        Context::Record { slot: Slot(64) },
        Context::Chunk { run: RunId::MAIN, pack: PackId(0) },
        Context::View { run: RunId::MAIN, kind: PageKind::Leaf, position: u32::MAX },
    ] {
        assert!(snapshot.open_owned(context, 10, input.to_vec()).is_err());
    }
    Some(())
}

pub(super) fn key_files() -> Vec<Vec<u8>> {
    vec![KEY_FILE.into()]
}

pub(super) fn key_file(input: &[u8]) -> Option<()> {
    match Key::parse(&String::from_utf8_lossy(input), "a file") {
        Ok(_) => Some(()),
        Err(error) => {
            assert!(!error.to_string().contains("0a0b0c"), "a message quotes the key");
            None
        }
    }
}
