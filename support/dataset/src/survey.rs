//! What one pass over all rows tells of a table. It is small, and it does not depend on how the rows are divided.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use siphasher::sip::SipHasher13;
use siphasher::sip128;
use skyveil_job::{Error, lock};
use skyveil_spill::Peers;

use crate::rows::{Rows, StoredRow};

/// A sketch has the items with the smallest hashes, up to so many. It counts all to within about 0.6%.
const SKETCHED: usize = 1 << 15;
/// One row is sampled for about this many bytes of rows, to find the points that very many share.
const BYTES_PER_SAMPLE: u64 = 256 << 10;
/// A point with this many samples is *crowded*. Its rows are dealt out to a slot for every few samples.
const CROWDED: u32 = 16;
const SAMPLES_PER_PIECE: u32 = 4;
/// About the most bytes of rows in one slot, if crowded points are dealt out.
pub const MOST_SLOT_BYTES: u64 = CROWDED as u64 * BYTES_PER_SAMPLE;

/// The rows of one item of a sketch, and their bytes in a record.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Weight {
    rows: u64,
    bytes: u64,
}

/// A uniform sample of distinct items, by their hashes.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Sketch(BTreeMap<u64, Weight>);

impl Sketch {
    /// Returns the largest hash that it can still take.
    fn add(&mut self, items: impl IntoIterator<Item = (u64, Weight)>) -> u64 {
        for (hash, Weight { rows, bytes }) in items {
            if self.0.len() < SKETCHED || hash <= self.bound() {
                let own = self.0.entry(hash).or_default();
                *own = Weight { rows: own.rows + rows, bytes: own.bytes + bytes };
            }
            if self.0.len() > SKETCHED {
                self.0.pop_last();
            }
        }
        self.bound()
    }

    fn bound(&self) -> u64 {
        self.0.last_key_value().filter(|_| self.0.len() == SKETCHED).map_or(u64::MAX, |(&hash, _)| hash)
    }

    /// The distinct items among so many rows. It is exact unless the sketch is full.
    fn count(&self, rows: u64) -> u64 {
        if self.0.len() < SKETCHED {
            return self.0.len() as u64;
        }
        let by_hashes = SKETCHED as f64 / (self.bound() as f64 / u64::MAX as f64);
        // This is exact where all rows differ, but it misses a few items that have most of the rows.
        let by_rows = rows as f64 * SKETCHED as f64 / self.0.values().map(|own| own.rows).sum::<u64>() as f64;
        let agree = (by_rows / by_hashes - 1.0).abs() < 4.0 / (SKETCHED as f64).sqrt();
        (if agree { by_rows } else { by_hashes }.round() as u64).min(rows)
    }
}

/// Of some rows, or of all.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Survey {
    /// The rows.
    pub rows: u64,
    /// What they take in their records, without the heads of those: in all, and the longest.
    pub row_bytes: u64,
    pub longest_row: u64,
    /// The sum of a hash of each row's number, text and keys. It tells tables apart, unless they are made to deceive it.
    pub(crate) sum: u128,
    points: Sketch,
    /// Of points with their filter values, if there are filters.
    entries: Sketch,
    /// The samples of each point that has any.
    sampled: BTreeMap<Vec<u8>, u32>,
}

impl Survey {
    pub(crate) fn take(rows: &Rows, peers: &Peers) -> Result<Self, Error> {
        let all = Mutex::new(Self::default());
        let bounds = [u64::MAX; 2].map(AtomicU64::new);
        let point_len = rows.layout.point_len();
        let look = |block: usize| {
            let mut own = Self::default();
            let mut sketched = [Vec::new(), Vec::new()];
            let [of_points, of_entries] = bounds.each_ref().map(|bound| bound.load(Relaxed));
            rows.each_in(block, |StoredRow { keys, bytes, .. }| {
                let weight = Weight { rows: 1, bytes: bytes.len() as u64 };
                own.rows += 1;
                own.row_bytes += weight.bytes;
                own.longest_row = own.longest_row.max(weight.bytes);
                let point = hash(&keys[..point_len]);
                let row = sip128::SipHasher13::new_with_keys(point, 0).hash(bytes).as_u128();
                own.sum = own.sum.wrapping_add(row);
                sketched[0].extend((point <= of_points).then_some((point, weight)));
                if keys.len() > point_len {
                    sketched[1].extend(Some((hash(keys), weight)).filter(|&(hash, _)| hash <= of_entries));
                }
                if row as u64 % BYTES_PER_SAMPLE < weight.bytes {
                    *own.sampled.entry(keys[..point_len].to_vec()).or_default() += 1;
                }
            })?;
            let mut all = lock(&all);
            let [points, entries] = sketched;
            bounds[0].store(all.points.add(points), Relaxed);
            bounds[1].store(all.entries.add(entries), Relaxed);
            all.join(own);
            Ok::<_, Error>(())
        };
        (0..rows.values.blocks()).into_par_iter().try_for_each(look)?;
        let mut of_each = peers.gather(std::mem::take(&mut *lock(&all)))?.into_iter();
        let mut all = of_each.next().expect("there is a first process");
        of_each.for_each(|own| all.join(own));
        all.sampled.retain(|_, samples| *samples >= CROWDED);
        Ok(all)
    }

    fn join(&mut self, other: Self) {
        self.rows += other.rows;
        self.row_bytes += other.row_bytes;
        self.longest_row = self.longest_row.max(other.longest_row);
        self.sum = self.sum.wrapping_add(other.sum);
        self.points.add(other.points.0);
        self.entries.add(other.entries.0);
        other.sampled.into_iter().for_each(|(point, samples)| *self.sampled.entry(point).or_default() += samples);
    }

    /// About the number of distinct points. In a table with under 32,768 it is exact.
    pub fn points(&self) -> u64 {
        self.points.count(self.rows)
    }

    /// The same for points with their filter values.
    pub fn entries(&self) -> u64 {
        self.entries.count(self.rows).max(self.points())
    }

    /// The bytes of the rows of each of a sample of points, in no order.
    pub fn sampled_lengths(&self) -> impl Iterator<Item = u64> {
        self.points.0.values().map(|own| own.bytes)
    }

    /// The slots that the rows of a point are dealt out to, given its keys.
    #[inline]
    pub fn pieces(&self, point: &[u8]) -> u32 {
        self.sampled.get(point).map_or(1, |samples| samples / SAMPLES_PER_PIECE)
    }

    /// The slots that this adds.
    pub fn further_pieces(&self) -> u64 {
        self.sampled.keys().map(|point| u64::from(self.pieces(point)) - 1).sum()
    }

    /// About the bytes of the rows of the most crowded point, or 0.
    pub fn crowded_bytes(&self) -> u64 {
        self.sampled.values().max().map_or(0, |&samples| u64::from(samples) * BYTES_PER_SAMPLE)
    }
}

/// It has no key, so that all processes and all runs agree. The sizes of chunks and packs depend on it a little.
#[inline]
fn hash(keys: &[u8]) -> u64 {
    SipHasher13::new().hash(keys)
}

/// Spreads the numbers of rows evenly, whatever pattern the rows have.
#[inline]
pub fn scattered(number: u64) -> u64 {
    hash(&number.to_le_bytes())
}
