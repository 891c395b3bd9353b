//! Synthetic tables in the paper's three distributions.

use std::fmt;
use std::io::{self, BufWriter, Write};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};

use crate::grid::MAX_COLUMNS;

/// Values are whole numbers in `0..RANGE`.
const RANGE: u32 = 100_000_000;
/// Five deviations fit on each side of the middle, so under one value in a million has to be drawn again.
const DEVIATION: f64 = RANGE as f64 / 10.0;
const CORRELATION: f64 = 0.9;

/// How the columns of a synthetic table relate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Distribution {
    /// Independent and uniform
    Uniform,
    /// Gaussian, with correlation 0.9
    Correlated,
    /// Gaussian, with correlation -0.9 in two columns and the lowest possible, -1/(D-1), in more
    Anticorrelated,
}

impl fmt::Display for Distribution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Uniform => "uniform",
            Self::Correlated => "correlated",
            Self::Anticorrelated => "anticorrelated",
        })
    }
}

/// Writes CSV with the header `c1,c2,…` and whole numbers below 10^8. A seed gives the same bytes on every platform.
pub fn generate(rows: u64, columns: usize, distribution: Distribution, seed: u64, out: impl Write) -> io::Result<()> {
    if !(1..=MAX_COLUMNS).contains(&columns) {
        let problem = format!("a table has 1 to {MAX_COLUMNS} columns, not {columns}");
        return Err(io::Error::new(io::ErrorKind::InvalidInput, problem));
    }
    let mut out = BufWriter::new(out);
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    write_line(&mut out, (1..=columns).map(|column| format!("c{column}")))?;
    let mut row = vec![0.0; columns];
    for _ in 0..rows {
        match distribution {
            Distribution::Uniform => row.fill_with(|| rng.random_range(0..RANGE).into()),
            Distribution::Correlated => fill_gaussian(&mut row, CORRELATION, &mut rng),
            Distribution::Anticorrelated => fill_gaussian(&mut row, -CORRELATION, &mut rng),
        }
        write_line(&mut out, row.iter().map(|&value| value as u32))?;
    }
    out.flush()
}

fn write_line(out: &mut impl Write, cells: impl Iterator<Item = impl fmt::Display>) -> io::Result<()> {
    for (index, cell) in cells.enumerate() {
        write!(out, "{}{cell}", if index == 0 { "" } else { "," })?;
    }
    writeln!(out)
}

/// Gives every pair of columns this correlation, or the nearest that is possible.
fn fill_gaussian(row: &mut [f64], correlation: f64, rng: &mut ChaCha8Rng) {
    let columns = row.len() as f64;
    let correlation = correlation.max(-1.0 / (columns - 1.0));
    // The square roots of the covariance's two eigenvalues: along the diagonal, and across it.
    let along = (1.0 + (columns - 1.0) * correlation).max(0.0).sqrt();
    let across = (1.0 - correlation).sqrt();
    loop {
        row.fill_with(|| standard_normal(rng));
        let mean = row.iter().sum::<f64>() / columns;
        for value in row.iter_mut() {
            *value = f64::from(RANGE / 2) + DEVIATION * (along * mean + across * (*value - mean));
        }
        if row.iter().all(|value| (0.0..f64::from(RANGE)).contains(value)) {
            return;
        }
    }
}

/// Box and Muller's method, on `libm` because the system's logarithm and cosine differ between platforms.
fn standard_normal(rng: &mut ChaCha8Rng) -> f64 {
    let radius = (-2.0 * libm::log(1.0 - rng.random::<f64>())).sqrt();
    radius * libm::cos(std::f64::consts::TAU * rng.random::<f64>())
}
