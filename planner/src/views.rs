//! The plan of views. Their size follows from the table's; what a query costs is found by asking a sample.

use std::sync::Arc;

use rayon::prelude::*;
use skyveil_catalog::{Aggregation, ViewRole, ViewSettings};
use skyveil_crypto::TAG_LEN;
use skyveil_dataset::Dataset;
use skyveil_index_format::{Layout, PageKind, Scheme};
use skyveil_job::{Error, Progress, Tuning, footprint};
use skyveil_pipeline::{dealt_entry_bytes, empty_shelves, expected_shape};
use skyveil_values::Target;
use skyveil_views::{Codec, Forest, InMemory, MAX_LEAF_SIZE, Question, Search};

use crate::estimate::IndexCost;
use crate::sample::scattered;

/// The fullest bin of a view against the mean.
const FULLEST_BIN: f64 = 1.2;
/// The pages of a bin are there in their buffers, which have room to grow, and on their way.
const COPIES_OF_PAGES: f64 = 3.0;
/// Queries are tried on views of at most this many rows. These bound the time of a plan, and are choices.
const SAMPLE_ROWS: usize = 250_000;
const FEWEST_SAMPLE_ROWS: usize = 10_000;
const SAMPLE_QUERIES: usize = 24;
/// What a request and a reply say of each page.
const FRAMING_BYTES: usize = 16;

/// Fails on a setting that views cannot have, and tells of those that they do not use.
pub(crate) fn check(tuning: &Tuning, progress: &Progress) -> Result<(), Error> {
    if let Some(scheme @ (Scheme::Mope | Scheme::Pore)) = tuning.scheme {
        return Err(Error::Usage(format!("the layout views is always sealed, so it does not take --scheme {scheme}")));
    }
    let unused = [
        ("-l", tuning.group_size.is_some()),
        ("-k", tuning.max_false_hits.is_some_and(|k| k > 0)),
        ("-m", tuning.block_width.is_some()),
        ("--slack", tuning.slack.is_some_and(|slack| slack > 0.0)),
        ("--aggregation", tuning.aggregation.is_some_and(|asked| asked != Aggregation::None)),
        ("--max-corners", tuning.max_corners.is_some()),
    ];
    for (flag, _) in unused.into_iter().filter(|(_, given)| *given) {
        progress.notice(format!("{flag} has no effect on the layout {}", Layout::Views));
    }
    Ok(())
}

pub(crate) fn settings(tuning: &Tuning, role: ViewRole) -> ViewSettings {
    ViewSettings { role, leaf_size: tuning.leaf_size.unwrap_or(MAX_LEAF_SIZE as u8), pad: tuning.pad.unwrap_or(false) }
}

/// With the cost of a query left at 0.
pub(crate) fn cost(dataset: &Dataset, settings: &ViewSettings) -> IndexCost {
    let (shape, bins) = expected_shape(dataset, settings.leaf_size);
    let entries = dataset.survey.entries() as f64;
    let shelves = empty_shelves(dataset, &shape);
    let views = shape.views() as f64;
    let of_both = |of: &dyn Fn(PageKind) -> u64| PageKind::BOTH.map(of).iter().sum::<u64>() as f64;
    let bytes = of_both(&|kind| shape.pages(kind) * u64::from(shelves.of(kind).page_len));
    let entry_bytes = dealt_entry_bytes(dataset);
    let splitting = entries * Forest::bytes_to_split(dataset.columns.len()) as f64;
    let of_a_view = splitting + (2.0 * entry_bytes + COPIES_OF_PAGES * bytes) / views;
    IndexCost {
        partitions: shape.views(),
        blocks: shape.views(),
        leaves: shape.pages(PageKind::Leaf) as f64,
        entries: entries * views,
        bytes,
        mapping_bytes: 0.0,
        objects: of_both(&|kind| shape.pages(kind).div_ceil(shelves.of(kind).per_object.into())),
        search_bytes: 0.0,
        candidates: 0.0,
        answer_points: 0.0,
        // Every process knows the secret place of every page.
        shared_memory: of_both(&|kind| shape.pages(kind) * size_of::<u32>() as u64),
        divided_memory: footprint::BIN * views * bins as f64,
        // No object is whole before nearly all pages are made.
        parcel_bytes: bytes,
        entry_bytes,
        cuts_crowded_points: true,
        // Only as many workers finish a bin as there are bins.
        worker_memory: (FULLEST_BIN / bins as f64).min(1.0)
            * of_a_view
            * (views * bins as f64 / rayon::current_num_threads() as f64).min(1.0),
        seconds: 0.0,
    }
}

/// `room` is the memory that the sample may take.
pub(crate) fn cost_with_queries(dataset: &Dataset, settings: &ViewSettings, room: u64) -> Result<IndexCost, Error> {
    let cost = cost(dataset, settings);
    let of_a_row = COPIES_OF_PAGES * (cost.bytes + cost.entry_bytes) / dataset.row_count() as f64;
    let fitting = ((room as f64 / of_a_row) as usize).clamp(FEWEST_SAMPLE_ROWS, SAMPLE_ROWS);
    let coded = Arc::new(dataset.rows.values.sample(fitting)?);
    let rows = coded.rows();
    let axes = dataset.columns.len();
    let built = [InMemory::build(coded.clone(), settings.leaf_size.into())];
    // Like the table in each column, but not on its rows.
    let target = |query: usize, axis: usize| {
        let [a, b] = [0, 1].map(|second| scattered(2 * (query * axes + axis) + second, rows) as u32);
        let value = coded.columns()[axis]
            .number(coded.key(a, axis))
            .or_else(|| coded.columns()[axis].number(coded.key(b, axis)));
        value.map_or(Target::Min, Target::Value)
    };
    let ask = |query: usize| {
        let question = Question::plain((0..axes).map(|axis| target(query, axis)));
        let runs = [built[0].run()];
        let mut search = Search::new(&runs, &question, None);
        search.read(&mut &built[..]).expect("the pages were just made");
        [search.entries_read() as f64, search.finish().slots().count() as f64]
    };
    let mean = |[a, b]: [f64; 2], [c, d]: [f64; 2]| [a + c / SAMPLE_QUERIES as f64, b + d / SAMPLE_QUERIES as f64];
    let [read, answer] =
        (0..SAMPLE_QUERIES).into_par_iter().map(ask).collect::<Vec<_>>().into_iter().fold([0.0; 2], mean);

    // In independent columns an answer grows as (ln n)^(d-1), and what is read for it about as n^(1 - 2/d) · ln n.
    let points = dataset.point_count() as f64;
    let more = points / built[0].points() as f64;
    let longer = (1.0 + points.ln()) / (1.0 + (points / more).ln());
    let candidates = read * more.powf((1.0 - 2.0 / axes as f64).max(0.0)) * longer;
    let leaf = Codec::new(&expected_shape(dataset, settings.leaf_size).0, &dataset.rows.columns)
        .page_len(PageKind::Leaf)
        + TAG_LEN
        + FRAMING_BYTES;
    Ok(IndexCost {
        search_bytes: candidates / f64::from(settings.leaf_size) * leaf as f64,
        candidates,
        answer_points: (answer * longer.powi(axes as i32 - 1)).min(points),
        ..cost
    })
}
