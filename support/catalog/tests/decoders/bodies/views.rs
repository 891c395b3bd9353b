//! The decoders that came with format 2: chunks of rows, and pages of views.

use std::hint::black_box;
use std::sync::{Arc, LazyLock};

use skyveil_catalog::{Catalog, ChunkCodec, Filter, Missing, RunCatalog, ViewRole, ViewSettings};
use skyveil_crypto::TAG_LEN;
use skyveil_index_format::frame::HEADER_LEN;
use skyveil_index_format::{Chunks, Lineage, Malformed, Manifest, Object, Packs, PageKind, Run, Shelf, Shelves};
use skyveil_values::{Decimal, Kind, Target};
use skyveil_views::{Codec, Coded, CodedColumn, InMemory, PageId, Pages, Question, Search, Take};

use super::public::object;
use super::{choose, for_each};

const CHUNKS: Chunks = Chunks { len: 60, slots: 4 };
const LEAF_SIZE: u8 = 2;

static VIEWS: LazyLock<InMemory> = LazyLock::new(|| InMemory::build(sample_table().into(), LEAF_SIZE.into()));

/// Two indexed columns, of which the second is beyond the lattice, and a filter.
pub(super) fn sample_table() -> Coded {
    let numbers = |texts: [&str; 6]| CodedColumn::indexed(&texts.map(|text| text.parse::<Decimal>().ok()));
    let texts = ["F", "M", "F", "F", "M", "M"].map(|text| Some(text.to_owned()));
    let columns = vec![
        numbers(["1", "9", "4", "4", "", "7"]),
        numbers(["0.5", "1e-200", "3", "1e20", "2", "2"]),
        CodedColumn::of_texts(&texts),
    ];
    Coded::new(columns, 2)
}

/// Two runs of views of that table.
pub(super) fn sample_snapshot() -> (Manifest, Catalog) {
    let columns = VIEWS.run().columns.to_vec();
    let trees = VIEWS.run().trees.cloned().expect("it has views");
    let of_parts = |count: u32, len: u32| vec![Object { len: HEADER_LEN as u32 + count * len, ..object(4) }];
    let [leaves, inner] = PageKind::BOTH.map(|kind| {
        let page_len = (Codec::new(&trees.shape, &columns).page_len(kind) + TAG_LEN) as u32;
        Shelf { page_len, per_object: 100, objects: of_parts(trees.shape.pages(kind) as u32, page_len) }
    });
    let packs = Packs { slots_per_pack: 8, chunks: Some(CHUNKS), objects: of_parts(3, CHUNKS.len) };
    let runs = vec![Run { packs, views: Some(Shelves { leaves, inner }) }; 2];
    let catalog = Catalog {
        names: ["sex", "a", "b"].map(String::from).into(),
        columns: [1, 2]
            .map(|position| skyveil_catalog::IndexedColumn { position, kind: Kind::Number, rounded: false })
            .into(),
        filters: vec![Filter { position: 0, kind: None }],
        id_column: None,
        missing: Missing::Keep,
        last_row: 12,
        record_unit: 1,
        updates: 1,
        recent_batches: Vec::new(),
        precomputed: None,
        views: Some(ViewSettings { role: ViewRole::Alone, leaf_size: LEAF_SIZE, pad: false }),
        runs: vec![RunCatalog { columns, trees: Some(trees), rows: 6, points: 6 }; 2],
        reading: None,
    };
    (Manifest { number: 3, salt: [7; 16], lineage: Some(Lineage::default()), precomputed: None, runs }, catalog)
}

/// Pages that a function makes up.
struct Given<F>(F);

impl<F: Fn(PageId) -> Vec<u8>> Pages for Given<F> {
    type Error = Malformed;

    fn cached(&self, _: PageId) -> Option<Arc<[u8]>> {
        None
    }

    fn read(&mut self, wanted: &[PageId], take: Take<'_>) -> Result<(), Malformed> {
        wanted.iter().try_for_each(|&id| take(id, &self.0(id)))
    }
}

/// Searches a catalog's views as if no page had anything in it.
pub(super) fn search_blank_pages(catalog: &Catalog, target: &Target) {
    let runs: Vec<_> = catalog.runs.iter().map(RunCatalog::searched).collect();
    let question = Question::plain(vec![target.clone(); catalog.columns.len()]);
    let blank = |PageId { run, kind, .. }| {
        let trees = runs[run].trees.expect("only views have pages");
        vec![0; Codec::new(&trees.shape, runs[run].columns).page_len(kind)]
    };
    assert_eq!(Search::new(&runs, &question, None).read(&mut Given(blank)), Ok(()));
}

pub(super) fn chunks() -> Vec<Vec<u8>> {
    let codec = ChunkCodec::new(CHUNKS);
    let pack = codec.cut(&[&[1; 9], &[], &[2; 200], &[3; 4]], 1).expect("it is small");
    vec![pack[..codec.room()].to_vec()]
}

pub(super) fn chunk(input: &[u8]) -> Option<()> {
    let codec = ChunkCodec::new(CHUNKS);
    let records: Vec<_> = codec.records(input).ok()?.collect();
    assert_eq!(records.len(), CHUNKS.slots as usize);
    records.into_iter().for_each(|parts| _ = black_box((&input[parts.at_home], codec.chunks_of(&parts.overflow))));
    Some(())
}

pub(super) fn view_pages() -> Vec<Vec<u8>> {
    for_each(&PageKind::BOTH, |&kind, bytes| bytes.extend(VIEWS.page(kind, 0).expect("it has one").iter()))
}

/// The input stands in for every page of one kind.
pub(super) fn view_page(input: &[u8]) -> Option<()> {
    let (&kind, bytes) = choose(&PageKind::BOTH, input)?;
    let runs = [VIEWS.run()];
    let page = |id: PageId| match id.kind == kind {
        true => bytes.to_vec(),
        false => VIEWS.page(id.kind, id.position).map_or_else(Vec::new, |page| page.to_vec()),
    };
    for (fronts, by) in [(1, vec![]), (2, vec![2])] {
        let question = Question { fronts, by, ..Question::plain([Target::Value(5.into()), Target::Max]) };
        let mut search = Search::new(&runs, &question, None);
        black_box(search.read(&mut Given(page)).map(|()| search.finish().slots().count()).is_ok());
    }
    let codec = Codec::new(&runs[0].trees?.shape, runs[0].columns);
    let ranges = match kind {
        PageKind::Leaf => codec.leaf(bytes).ok()?.ranges(),
        PageKind::Inner => codec.inner(bytes).ok()?.ranges(),
    };
    assert_eq!(ranges.len(), runs[0].columns.len());
    Some(())
}
