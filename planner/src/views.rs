//! The plan of views. Their size follows from the table's; what a query costs is found by asking a sample.

use rayon::prelude::*;
use skyveil_catalog::{Aggregation, ViewRole, ViewSettings};
use skyveil_crypto::TAG_LEN;
use skyveil_dataset::Dataset;
use skyveil_index_format::{Layout, PageKind, Scheme};
use skyveil_job::{Error, Progress, Tuning, footprint};
use skyveil_pipeline::{empty_shelves, shape};
use skyveil_values::Target;
use skyveil_views::{Codec, Forest, InMemory, MAX_LEAF_SIZE, Question, Search};

use crate::estimate::IndexCost;
use crate::sample::{scattered, thin};

/// An entry in a subtree that is on its way.
const BYTES_IN_SUBTREE: usize = 4;
/// Queries are tried on views of at most this many rows. Both bound the time of a plan, and are choices.
const SAMPLE_ROWS: usize = 250_000;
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
    let shape = shape(dataset, settings);
    let entries = f64::from(dataset.entries().count());
    let shelves = empty_shelves(dataset, &shape);
    let views = shape.views() as f64;
    let of_both = |of: &dyn Fn(PageKind) -> u64| PageKind::BOTH.map(of).iter().sum::<u64>() as f64;
    let bytes = of_both(&|kind| shape.pages(kind) * u64::from(shelves.of(kind).page_len));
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
        shared_memory: footprint::entries(entries as usize, dataset.rows.coded.columns(), dataset.columns.len()),
        divided_memory: 0.0,
        // No object is whole before nearly all pages are made.
        parcel_bytes: bytes,
        // Only as many workers split a view as there are views.
        worker_memory: entries
            * (Forest::bytes_to_split(dataset.columns.len()) + BYTES_IN_SUBTREE) as f64
            * (views / rayon::current_num_threads() as f64).min(1.0),
        seconds: 0.0,
    }
}

pub(crate) fn cost_with_queries(dataset: &Dataset, settings: &ViewSettings) -> IndexCost {
    let coded = &dataset.rows.coded;
    let rows = dataset.row_count();
    let axes = dataset.columns.len();
    let sample: Vec<u32> = thin(0..rows as u32, SAMPLE_ROWS as f64 / rows as f64).collect();
    let built = [InMemory::build(coded.pick(&sample).into(), settings.leaf_size.into())];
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
    let points = dataset.rows.point_count() as f64;
    let more = points / built[0].points() as f64;
    let longer = (1.0 + points.ln()) / (1.0 + (points / more).ln());
    let candidates = read * more.powf((1.0 - 2.0 / axes as f64).max(0.0)) * longer;
    let leaf =
        Codec::new(&shape(dataset, settings), coded.columns()).page_len(PageKind::Leaf) + TAG_LEN + FRAMING_BYTES;
    IndexCost {
        search_bytes: candidates / f64::from(settings.leaf_size) * leaf as f64,
        candidates,
        answer_points: (answer * longer.powi(axes as i32 - 1)).min(points),
        ..cost(dataset, settings)
    }
}
