//! How a table's rows are packed, from the lengths of a sample of its records.

use skyveil_catalog::ChunkCodec;
use skyveil_crypto::TAG_LEN;
use skyveil_dataset::Dataset;
use skyveil_index_format::{Chunks, Format, Packs, pack};

use crate::dataflow::output::OBJECT_BYTES;

/// The records whose lengths are looked at. It is a choice.
const SAMPLE: usize = 4096;
/// A prime, so that its multiples pass through all of a sample, and far from where they were.
const STRIDE: usize = 2_654_435_761;

/// In format 1 and without `--pad`, a record's length is hidden only to this many bytes.
const RECORD_UNIT: u32 = 32;
/// A directory is read whole, so its slots are bounded. A tiny table still has room for some more.
const MOST_SLOTS_IN_DIRECTORY: u64 = 4096;
const SLOTS_OF_TINY_TABLE: usize = 64;

/// A home has as many slots as fill about this many bytes. It is chosen so that the 14 rows of a usual answer in two
/// columns cost a few kilobytes, and that tags take about a tenth.
const HOME_BYTES: f64 = 200.0;
/// A chunk has room for the fullest home of the sample, but not above this many times the mean, nor above these bytes.
/// Past that, a longer chunk would cost every query more than the odd round for an overflow does.
const MOST_ROOM: f64 = 1.5;
const MOST_CHUNK_BYTES: usize = 1 << 16;
/// A chunk's length is a multiple of this, so that it tells no record's length exactly.
const CHUNK_UNIT: usize = 16;

pub struct PackPlan {
    /// With no object yet.
    pub packs: Packs,
    /// Records are padded to a multiple of this.
    pub(crate) record_unit: u32,
    /// Of all packs, and of what a query reads for one record.
    pub bytes: f64,
    pub bytes_per_read: f64,
}

impl PackPlan {
    /// With `pad`, rows are padded to the longest.
    pub fn new(dataset: &Dataset, format: Format, pad: bool) -> Self {
        let record_unit = match format {
            _ if pad => dataset.rows.longest_row(&dataset.record_codec(format)) as u32,
            Format::One => RECORD_UNIT,
            Format::Two => 1,
        };
        Self::with_unit(dataset, format, record_unit)
    }

    pub(crate) fn with_unit(dataset: &Dataset, format: Format, record_unit: u32) -> Self {
        let rows = &dataset.rows;
        let points = dataset.rows.point_count();
        let codec = dataset.record_codec(format);
        let count = points.min(SAMPLE);
        let mut bytes = Vec::new();
        let length = |index: usize| {
            // In no order, as slots will be.
            let members = rows.members((index * STRIDE % count * points / count) as u32);
            rows.record_len(&codec, members, 0, &mut bytes).next_multiple_of(record_unit as usize)
        };
        let lengths: Vec<usize> = (0..count).map(length).collect();
        // A sample could miss the few points that have most of the rows.
        let sampled_rows = (0..count).map(|index| rows.members((index * points / count) as u32).len()).sum::<usize>();
        let mean = lengths.iter().sum::<usize>() as f64 / count as f64;
        let all = mean * count as f64 * rows.row_count() as f64 / sampled_rows as f64;
        match format {
            Format::One => Self::one_by_one(points, all, record_unit),
            Format::Two => Self::in_chunks(points, all, record_unit, &lengths, mean),
        }
    }

    fn one_by_one(points: usize, all: f64, record_unit: u32) -> Self {
        let each = all / points as f64 + (TAG_LEN + size_of::<u32>()) as f64;
        let slots_per_pack = (OBJECT_BYTES / each as u64)
            .clamp(1, MOST_SLOTS_IN_DIRECTORY)
            .next_power_of_two()
            .min(points.next_power_of_two().max(SLOTS_OF_TINY_TABLE) as u64) as u32;
        let packs = Packs { slots_per_pack, chunks: None, objects: Vec::new() };
        Self { packs, record_unit, bytes: each * points as f64, bytes_per_read: each }
    }

    fn in_chunks(points: usize, all: f64, record_unit: u32, lengths: &[usize], mean: f64) -> Self {
        let slots = ((HOME_BYTES / mean) as usize).clamp(1, points.min(Chunks::MAX_SLOTS as usize));
        let needs: Vec<usize> =
            lengths.chunks_exact(slots).map(|own| ChunkCodec::len_for(own.iter().copied())).collect();
        let mean_need = needs.iter().sum::<usize>() as f64 / needs.len() as f64;
        let len = (needs.iter().copied().fold(0, usize::max))
            .min((MOST_ROOM * mean_need) as usize)
            .clamp(ChunkCodec::least_len(slots as u32), MOST_CHUNK_BYTES)
            .next_multiple_of(CHUNK_UNIT);

        let homes = points.div_ceil(slots);
        let sampled_overflow =
            needs.iter().map(|need| need.saturating_sub(len)).sum::<usize>() as f64 / needs.len() as f64;
        let overflow = (sampled_overflow * homes as f64 + all - mean * points as f64).max(0.0);
        let bytes = (homes * len) as f64 + overflow * len as f64 / (len - TAG_LEN) as f64;
        // All packs have as many homes, so the last is not told apart.
        let packs = ((bytes / OBJECT_BYTES as f64) as usize).max(homes.div_ceil(pack::MAX_SLOTS as usize / slots));
        let slots_per_pack = homes.div_ceil(packs) * slots;
        let chunks = Chunks { len: len as u32, slots: slots as u32 };
        let packs = Packs { slots_per_pack: slots_per_pack as u32, chunks: Some(chunks), objects: Vec::new() };
        Self { packs, record_unit, bytes, bytes_per_read: len as f64 + overflow / points as f64 }
    }
}
