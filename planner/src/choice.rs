//! Which layouts a job gets: those that it names, those that its other settings call for, or the default.

use skyveil_catalog::{Aggregation, Missing, ViewRole};
use skyveil_dataset::Dataset;
use skyveil_index_format::{Format, Layout, Scheme};
use skyveil_job::{Error, Tuning};

pub(crate) enum Choice {
    /// Tiles or corners, without views.
    Precomputed(Layout),
    /// Tiles or corners with views beside them, as far as the table allows.
    Both(Layout, ViewRole),
    Views,
}

pub(crate) fn choose(dataset: &Dataset, tuning: &Tuning, format: Format) -> Result<Choice, Error> {
    let columns = dataset.columns.len();
    let named = tuning.layout;
    let papers = named.unwrap_or_else(|| papers_layout(tuning, columns));
    let needs_views = [
        (named == Some(Layout::Views), "--layout views"),
        (!dataset.filters.is_empty(), "--filters"),
        (dataset.origin.missing == Missing::Keep, "--missing keep"),
        (tuning.leaf_size.is_some(), "--leaf-size"),
    ];
    let needs_views = needs_views.into_iter().find_map(|(asked, flag)| asked.then_some(flag));
    let asks_for_papers = matches!(tuning.scheme, Some(Scheme::Mope | Scheme::Pore))
        || tuning.max_corners.is_some()
        || tuning.group_size.is_some();
    let aggregates = tuning.aggregation.is_some_and(|asked| asked != Aggregation::None);
    let tunes_tiles = tuning.aggregation.is_some()
        || tuning.max_false_hits.is_some()
        || tuning.block_width.is_some()
        || tuning.slack.is_some();
    let choice = match (format, tuning.views, named) {
        (Format::One, ..) => Choice::Precomputed(papers),
        (_, Some(ViewRole::Alone), _) | (_, None, Some(Layout::Views)) => Choice::Views,
        (_, Some(role), _) => Choice::Both(papers, role),
        (_, None, Some(_)) => Choice::Precomputed(papers),
        _ if columns <= 2 && (asks_for_papers || tunes_tiles) => Choice::Both(papers, ViewRole::Beside),
        _ if columns <= 2 => Choice::Both(papers, ViewRole::Fallback),
        _ if asks_for_papers || (columns == 3 && aggregates) => Choice::Precomputed(papers),
        _ => Choice::Views,
    };
    match (&choice, needs_views) {
        (Choice::Precomputed(_), Some(flag)) if format == Format::One => {
            Err(Error::Usage(match tuning.format_version {
                Some(_) => format!("{flag} needs format 2, so it does not go with --format-version 1"),
                None => format!(
                    "{flag} needs format 2, and the store has format 1, which older readers may rely on; \
                 `skyveil update --upgrade` moves it to format 2"
                ),
            }))
        }
        (Choice::Precomputed(layout), Some(flag)) => Err(Error::Usage(format!(
            "{flag} needs views, and the other settings ask for the layout {layout} alone; leave those out"
        ))),
        _ => Ok(choice),
    }
}

/// The paper's usual layout for the number of columns, unless another setting only makes sense with `groups`.
fn papers_layout(tuning: &Tuning, columns: usize) -> Layout {
    let papers = matches!(tuning.aggregation, Some(Aggregation::Dp | Aggregation::Widest));
    let tiled = papers
        || tuning.aggregation == Some(Aggregation::Greedy)
        || tuning.scheme == Some(Scheme::Sealed)
        || tuning.group_size.is_some_and(|l| l > 1);
    match columns {
        2 if !papers && tuning.group_size.is_none() && tuning.aggregation != Some(Aggregation::None) => Layout::Shapes,
        1 | 2 => Layout::Groups,
        3 if tiled => Layout::Groups,
        _ => Layout::Corners,
    }
}
