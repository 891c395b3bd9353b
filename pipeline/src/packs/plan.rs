//! How a table's rows are packed, from the lengths of a sample of its records.

use skyveil_catalog::{ChunkCodec, RecordHead};
use skyveil_crypto::TAG_LEN;
use skyveil_dataset::Dataset;
use skyveil_index_format::{Chunks, Format, Packs, pack};

use crate::dataflow::output::OBJECT_BYTES;
use skyveil_views::MISSING;

/// The records whose lengths are looked at. It is a choice.
const SAMPLE: usize = 4096;
/// Packs grow with the root of their bytes from here on, so that a manifest stays small.
const GROWING_FROM_BYTES: f64 = 500e6;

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
    /// Of all packs, and of what a query reads for one record.
    pub bytes: f64,
    pub bytes_per_read: f64,
}

/// The longest head that the record of one row has in a group.
fn head_len(dataset: &Dataset, format: Format, group: u32) -> usize {
    let highest =
        |axis: usize| dataset.rows.columns[..dataset.columns.len()].get(axis).map_or(MISSING, |own| own.highest);
    let head = RecordHead { keys: std::array::from_fn(highest), group };
    dataset.record_codec(format).begin(&mut Vec::new(), &head, 1).end()
}

/// Records are padded to a multiple of this. With `pad`, that has room for the longest row.
pub fn record_unit(dataset: &Dataset, format: Format, pad: bool) -> u32 {
    match format {
        _ if pad => (head_len(dataset, format, u32::MAX) as u64 + dataset.survey.longest_row) as u32,
        Format::One => RECORD_UNIT,
        Format::Two => 1,
    }
}

impl PackPlan {
    /// For a table whose rows fill so many slots.
    pub fn new(dataset: &Dataset, slots: usize, format: Format, record_unit: u32) -> Self {
        let survey = &dataset.survey;
        let head = head_len(dataset, format, 0);
        // One point with very many rows must not decide the size of all chunks.
        let plain = survey.sampled_lengths().take(SAMPLE).map(|rows| (head + rows as usize).min(MOST_CHUNK_BYTES));
        let plain = Vec::from_iter(plain);
        let lengths = Vec::from_iter(plain.iter().map(|len| len.next_multiple_of(record_unit as usize)));
        let mean_of = |lengths: &[usize]| lengths.iter().sum::<usize>() as f64 / lengths.len() as f64;
        let mean = mean_of(&lengths);
        // Where every record is one unit long, nothing may follow from the lengths that the padding hides.
        let all = if u64::from(record_unit) >= head as u64 + survey.longest_row && survey.rows == slots as u64 {
            slots as f64 * f64::from(record_unit)
        } else {
            survey.row_bytes as f64 + slots as f64 * (head as f64 + mean - mean_of(&plain))
        };
        match format {
            Format::One => Self::one_by_one(slots, all),
            Format::Two => Self::in_chunks(slots, all, &lengths, mean),
        }
    }

    fn one_by_one(points: usize, all: f64) -> Self {
        let each = all / points as f64 + (TAG_LEN + size_of::<u32>()) as f64;
        let slots_per_pack = (OBJECT_BYTES / each as u64)
            .clamp(1, MOST_SLOTS_IN_DIRECTORY)
            .next_power_of_two()
            .min(points.next_power_of_two().max(SLOTS_OF_TINY_TABLE) as u64) as u32;
        let packs = Packs { slots_per_pack, chunks: None, objects: Vec::new() };
        Self { packs, bytes: each * points as f64, bytes_per_read: each }
    }

    fn in_chunks(points: usize, all: f64, lengths: &[usize], mean: f64) -> Self {
        let slots = ((HOME_BYTES / mean) as usize).clamp(1, lengths.len().min(Chunks::MAX_SLOTS as usize));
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
        let each = OBJECT_BYTES as f64 * (bytes / GROWING_FROM_BYTES).sqrt().max(1.0);
        let packs = ((bytes / each) as usize).max(homes.div_ceil(pack::MAX_SLOTS as usize / slots));
        let slots_per_pack = homes.div_ceil(packs) * slots;
        let chunks = Chunks { len: len as u32, slots: slots as u32 };
        let packs = Packs { slots_per_pack: slots_per_pack as u32, chunks: Some(chunks), objects: Vec::new() };
        Self { packs, bytes, bytes_per_read: len as f64 + overflow / points as f64 }
    }
}
