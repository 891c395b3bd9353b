//! The figures that a report shows, and how each is worded.

use bytesize::ByteSize;
use thousands::Separable;

use crate::figures::Measured;

#[derive(Clone, Copy)]
pub(super) struct Metric {
    pub(super) name: &'static str,
    pub(super) of: fn(&Measured) -> f64,
    pub(super) words: fn(f64) -> String,
}

pub(super) const SIZE: Metric = Metric { name: "size", of: |it| it.figures.bytes as f64, words: bytes };
pub(super) const FALSE_HITS: Metric = Metric { name: "false hits", of: |it| it.figures.false_hits_mean, words: number };
pub(super) const QUERY_TIME: Metric =
    Metric { name: "query time", of: |it| it.figures.query_p50_micros / 1e6, words: time };
pub(super) const BUILD_TIME: Metric = Metric { name: "build time", of: |it| it.figures.build_seconds, words: time };

/// The columns of a table of settings.
pub(super) const ALL: [Metric; 10] = [
    SIZE,
    Metric { name: "tiles", of: |it| it.figures.tiles as f64, words: number },
    Metric { name: "entries", of: |it| it.figures.entries as f64, words: number },
    Metric { name: "set\u{2011}up", of: |it| it.figures.setup_bytes as f64, words: bytes },
    FALSE_HITS,
    Metric { name: "worst", of: |it| it.figures.false_hits_max as f64, words: number },
    QUERY_TIME,
    Metric { name: "p99", of: |it| it.figures.query_p99_micros / 1e6, words: time },
    Metric { name: "per query", of: |it| it.figures.query_bytes, words: bytes },
    BUILD_TIME,
];

/// With three digits, or all its whole ones.
pub(super) fn number(figure: f64) -> String {
    let scale = 10f64.powi((2.0 - figure.log10().floor()).clamp(0.0, 6.0) as i32);
    ((figure * scale).round() / scale).separate_with_commas()
}

fn bytes(figure: f64) -> String {
    ByteSize(figure.round() as u64).display().si().to_string().replace(".0 ", " ")
}

pub(super) fn time(seconds: f64) -> String {
    match seconds {
        0.0 => "0".to_owned(),
        ..0.000_999_5 => format!("{} µs", number(seconds * 1e6)),
        ..0.9995 => format!("{} ms", number(seconds * 1e3)),
        _ => format!("{} s", number(seconds)),
    }
}
