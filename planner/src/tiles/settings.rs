//! Which settings of tiles go together, and the first guess at those left open.

use skyveil_catalog::{Aggregation, Choice, Partitioning, TileSettings};
use skyveil_index_format::{Layout, Scheme, TileLayout};
use skyveil_job::{Error, Progress, Tuning};
use skyveil_stages::MAX_TILED_AXES;

/// The usual `k` of `shapes`. It is chosen so that a leaf is under a kilobyte, which costs a query far less than one
/// round trip does.
const SHAPES_K: u32 = 64;
/// A small table gets half the root of its points, but at least this.
const LEAST_SHAPES_K: u32 = 2;
/// One column is one group, whose tiles do not cross, so its `k` can be about this small whatever the table.
const ONE_COLUMN_K: u32 = 16;

/// The usual `l` of `groups`, and its ratio to `k`.
struct Usual {
    l: u32,
    l_per_k: u32,
}

/// A query returns the share `k / l` of the table, and entries per point grow as `l / k` in two columns and as its
/// square in three. The figures are choices between those two costs; the slower methods get smaller groups.
fn usual(aggregation: Aggregation, columns: usize, points: u32) -> Usual {
    match (aggregation, columns) {
        (_, 1) => Usual { l: points, l_per_k: (points / ONE_COLUMN_K).max(1) },
        (Aggregation::None, _) => Usual { l: 1, l_per_k: 1 },
        (Aggregation::Dp, _) => Usual { l: 100, l_per_k: 50 },
        (Aggregation::Widest, 2) => Usual { l: 1000, l_per_k: 20 },
        (Aggregation::Widest, _) => Usual { l: 64, l_per_k: 2 },
        (Aggregation::Greedy, 2) => Usual { l: 3200, l_per_k: 50 },
        (Aggregation::Greedy, _) => Usual { l: 256, l_per_k: 4 },
    }
}

pub(super) fn settle(
    layout: TileLayout,
    tuning: &Tuning,
    columns: usize,
    points: u32,
    progress: &Progress,
) -> Result<TileSettings, Error> {
    let aggregation = tuning.aggregation.unwrap_or(Aggregation::Greedy);
    let slack = tuning.slack.unwrap_or(0.0);
    let inexact = tuning.max_false_hits.is_some_and(|k| k > 0) || slack > 0.0;
    let too_wide = match layout {
        TileLayout::Shapes => {
            (columns > 2).then_some("--layout shapes takes at most two columns; for more, use views or corners")
        }
        TileLayout::Groups => (columns > MAX_TILED_AXES)
            .then_some("--layout groups takes at most three columns; for more, use views or corners"),
    };
    let unfit = match aggregation {
        Aggregation::Dp => (columns > 2).then_some("--aggregation dp takes at most two columns; for three, use greedy"),
        Aggregation::None => {
            inexact.then_some("--aggregation none stores exact tiles, so it takes no -k above 0 and no --slack")
        }
        Aggregation::Greedy | Aggregation::Widest => None,
    };
    if let Some(refusal) = too_wide.or(unfit) {
        return Err(Error::Usage(refusal.to_owned()));
    }
    let unused = |flag: &str| progress.notice(format!("{flag} has no effect on the layout {}", Layout::from(layout)));

    let (partitioning, usual_k) = match layout {
        TileLayout::Shapes => {
            tuning.group_size.inspect(|_| unused("-l"));
            (Partitioning::Shapes, (points.isqrt() / 2).clamp(LEAST_SHAPES_K, SHAPES_K))
        }
        TileLayout::Groups => {
            let Usual { l, l_per_k } = usual(aggregation, columns, points);
            let follows_k = columns > 1 && matches!(aggregation, Aggregation::Greedy | Aggregation::Widest);
            let l = tuning.max_false_hits.filter(|_| follows_k).map_or(l, |k| k.saturating_mul(l_per_k));
            let size = choose(tuning.group_size, l.clamp(1, points));
            (Partitioning::Groups { size }, size.value.min(points).div_ceil(l_per_k))
        }
    };
    tuning.max_corners.inspect(|_| unused("--max-corners"));
    Ok(TileSettings {
        partitioning,
        scheme: tuning.scheme.unwrap_or(Scheme::Sealed),
        aggregation,
        max_false_hits: choose(tuning.max_false_hits, if aggregation == Aggregation::None { 0 } else { usual_k }),
        block_width: tuning.block_width,
        slack,
        pad: tuning.pad.unwrap_or(false),
    })
}

fn choose(asked: Option<u32>, otherwise: u32) -> Choice {
    Choice { value: asked.unwrap_or(otherwise), planned: asked.is_none() }
}
