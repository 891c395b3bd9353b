//! Which settings go together, and the first guess at those left open.

use skyveil_catalog::{Aggregation, Settings};
use skyveil_index_format::{Layout, Scheme};
use skyveil_stages::MAX_TILED_AXES;

use crate::{Error, Progress, Tuning};

pub(super) fn settle(tuning: &Tuning, columns: usize, points: usize, progress: &Progress) -> Result<Settings, Error> {
    let layout = tuning.layout.unwrap_or_else(|| layout_for(tuning, columns));
    let corners = layout == Layout::Corners;
    let scheme = tuning.scheme.unwrap_or(if corners { Scheme::Pore } else { Scheme::Sealed });
    let aggregation = if corners { Aggregation::None } else { tuning.aggregation.unwrap_or(Aggregation::Greedy) };
    let slack = tuning.slack.filter(|_| !corners).unwrap_or(0.0);
    let inexact = tuning.max_false_hits.is_some_and(|k| k > 0) || slack > 0.0;
    let refusal = match (layout, aggregation) {
        (Layout::Shapes, _) if columns > 2 => Some("--layout shapes takes at most two columns; for more, use corners"),
        (Layout::Groups, _) if columns > MAX_TILED_AXES => {
            Some("--layout groups takes at most three columns; for more, use corners")
        }
        (Layout::Corners, _) if scheme == Scheme::Sealed => Some(
            "--scheme sealed needs the layout groups or shapes; corners, the layout for more than three columns, takes pore or mope",
        ),
        (_, Aggregation::Dp) if columns > 2 => {
            Some("--aggregation dp takes at most two columns; for three, use greedy")
        }
        (Layout::Groups | Layout::Shapes, Aggregation::None) if inexact => {
            Some("--aggregation none stores exact tiles, so it takes no -k above 0 and no --slack")
        }
        _ => None,
    };
    if let Some(refusal) = refusal {
        return Err(Error::Usage(refusal.to_owned()));
    }
    let unused = [
        ("-l", layout != Layout::Groups && tuning.group_size.is_some_and(|l| !corners || l > 1)),
        ("-k", corners && tuning.max_false_hits.is_some_and(|k| k > 0)),
        ("-m", corners && tuning.block_width.is_some()),
        ("--slack", corners && tuning.slack.is_some_and(|slack| slack > 0.0)),
        ("--aggregation", corners && tuning.aggregation.is_some_and(|asked| asked != Aggregation::None)),
        ("--max-corners", !corners && tuning.max_corners.is_some()),
    ];
    for (flag, _) in unused.into_iter().filter(|(_, unused)| *unused) {
        progress.notice(format!("{flag} has no effect on the layout {layout}"));
    }

    let points = points as u32;
    let (group_size, max_false_hits) = match layout {
        Layout::Corners => (Some(1), 0),
        Layout::Shapes if aggregation == Aggregation::None => (None, 0),
        // A leaf of 64 points is under a kilobyte, and costs a query far less than one round trip does.
        Layout::Shapes => (None, tuning.max_false_hits.unwrap_or((points.isqrt() / 2).clamp(2, 64))),
        Layout::Groups => {
            let (l, k) = groups(tuning, aggregation, columns, points);
            (Some(l), k)
        }
    };
    Ok(Settings {
        layout,
        scheme,
        aggregation,
        group_size,
        max_false_hits,
        block_width: tuning.block_width.filter(|_| !corners),
        slack,
        max_corners: tuning.max_corners.filter(|_| corners),
        pad: tuning.pad.unwrap_or(false),
        planned: [tuning.group_size.is_none(), tuning.max_false_hits.is_none()],
    })
}

/// The usual layout for the number of columns, unless another setting only makes sense with `groups`.
fn layout_for(tuning: &Tuning, columns: usize) -> Layout {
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

/// `l` and `k` for `groups`. A query returns the share `k / l` of the table, and entries per point grow as `l / k` in
/// two columns and as its square in three.
fn groups(tuning: &Tuning, aggregation: Aggregation, columns: usize, points: u32) -> (u32, u32) {
    let (usual_l, l_per_k) = match (aggregation, columns) {
        (_, 1) => (points, (points / 16).max(1)),
        (Aggregation::None, _) => (1, 1),
        (Aggregation::Dp, _) => (100, 50),
        (Aggregation::Widest, 2) => (1000, 20),
        (_, 2) => (3200, 50),
        (Aggregation::Widest, _) => (64, 2),
        (_, _) => (256, 4),
    };
    let from_k = tuning
        .max_false_hits
        .filter(|_| columns > 1 && matches!(aggregation, Aggregation::Greedy | Aggregation::Widest));
    let l = tuning.group_size.unwrap_or(from_k.map_or(usual_l, |k| k.saturating_mul(l_per_k)).clamp(1, points));
    let k = if aggregation == Aggregation::None {
        0
    } else {
        tuning.max_false_hits.unwrap_or(l.min(points).div_ceil(l_per_k))
    };
    (l, k)
}
