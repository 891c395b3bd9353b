//! Some records of any lengths, in flat buffers.

use serde::{Deserialize, Serialize};
use skyveil_values::Cell;

/// They are followed by an open one, which may have no field yet. Their text is below 4 GiB.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Records {
    text: String,
    /// Where each field starts in `text`, and then where the last one ends.
    #[serde(with = "words")]
    bounds: Vec<u32>,
    /// Whether each field is typed, as far as the last that is.
    #[serde(with = "serde_bytes")]
    typed: Vec<u8>,
    /// The first field of each record, and then of the open one.
    #[serde(with = "words")]
    starts: Vec<u32>,
    /// The records that do not begin on the line after the last one's first, with their lines.
    lines: Vec<(u32, u64)>,
}

impl Default for Records {
    fn default() -> Self {
        Self { text: String::new(), bounds: vec![0], typed: Vec::new(), starts: vec![0], lines: Vec::new() }
    }
}

impl Records {
    fn open_start(&self) -> usize {
        self.starts[self.len()] as usize
    }

    /// The number of fields in the open record so far.
    pub(crate) fn open_len(&self) -> usize {
        self.bounds.len() - 1 - self.open_start()
    }

    /// The open record's fields, end to end.
    pub(crate) fn open_text(&self) -> &str {
        &self.text[self.bounds[self.open_start()] as usize..]
    }

    /// Its fields one by one, trimmed.
    pub(crate) fn open_fields(&self) -> impl DoubleEndedIterator<Item = &str> + ExactSizeIterator + Clone {
        self.bounds[self.open_start()..].windows(2).map(|ends| self.text[ends[0] as usize..ends[1] as usize].trim())
    }

    #[inline]
    pub(crate) fn push(&mut self, Cell { text, typed }: Cell<'_>) {
        if typed {
            self.typed.resize(self.bounds.len() - 1, 0);
            self.typed.push(1);
        }
        self.text.push_str(text);
        self.bounds.push(self.text.len() as u32);
    }

    /// Closes the open record, which begins on that line.
    #[inline]
    pub(crate) fn keep(&mut self, line: u64) {
        let record = self.len() as u32;
        if self.lines.last().is_none_or(|&(known, first)| first + u64::from(record - known) != line) {
            self.lines.push((record, line));
        }
        self.starts.push(self.bounds.len() as u32 - 1);
    }

    pub(crate) fn discard(&mut self) {
        let start = self.open_start();
        self.text.truncate(self.bounds[start] as usize);
        self.bounds.truncate(start + 1);
        self.typed.truncate(start);
    }

    /// Gives the records in buffers of just their size, and keeps these for the next.
    pub(crate) fn take(&mut self) -> Self {
        let taken = self.clone();
        self.starts.truncate(1);
        self.lines.clear();
        self.discard();
        taken
    }

    /// The memory that they fill.
    pub(crate) fn bytes(&self) -> usize {
        self.text.len()
            + size_of::<u32>() * (self.bounds.len() + self.starts.len())
            + self.typed.len()
            + size_of_val(&self.lines[..])
    }

    /// The number of records.
    pub(crate) fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub(crate) fn line(&self, record: usize) -> u64 {
        let (known, line) = self.lines[self.lines.partition_point(|&(known, _)| known as usize <= record) - 1];
        line + (record as u64 - u64::from(known))
    }

    /// Whether each record begins on the line after the last one.
    pub(crate) fn is_regular(&self) -> bool {
        self.lines.len() <= 1
    }

    /// Appends a record of others.
    pub(crate) fn copy(&mut self, others: &Self, record: usize, line: u64) {
        (0..others.width(record)).for_each(|field| self.push(others.cell(record, field)));
        self.keep(line);
    }

    /// Hashes their text and its cuts.
    pub(crate) fn hash_into(&self, hasher: &mut blake3::Hasher) {
        hasher.update(self.text.as_bytes()).update(&words::bytes(&self.bounds)).update(&words::bytes(&self.starts));
    }

    /// The number of fields in a record.
    pub(crate) fn width(&self, record: usize) -> usize {
        (self.starts[record + 1] - self.starts[record]) as usize
    }

    /// A field, which is empty if the record is shorter.
    #[inline]
    pub(crate) fn cell(&self, record: usize, field: usize) -> Cell<'_> {
        if field >= self.width(record) {
            return Cell { text: "", typed: false };
        }
        let index = self.starts[record] as usize + field;
        let text = &self.text[self.bounds[index] as usize..self.bounds[index + 1] as usize];
        Cell { text, typed: self.typed.get(index) == Some(&1) }
    }

    /// The text of a record's fields, trimmed.
    pub(crate) fn fields(&self, record: usize) -> impl DoubleEndedIterator<Item = &str> + ExactSizeIterator + Clone {
        (0..self.width(record)).map(move |field| self.cell(record, field).text.trim())
    }

    /// The width of a record without the blank fields at its end.
    pub(crate) fn extent(&self, record: usize) -> usize {
        self.fields(record).rposition(|text| !text.is_empty()).map_or(0, |last| last + 1)
    }

    /// The length of a record's fields together.
    pub(crate) fn text_bytes(&self, record: usize) -> u64 {
        let start = |record: usize| self.bounds[self.starts[record] as usize];
        (start(record + 1) - start(record)).into()
    }
}

/// Numbers as their plain bytes, which are copied many times faster than they would be encoded one by one.
mod words {
    use serde::{Deserialize, Deserializer, Serializer};

    pub(super) fn bytes(words: &[u32]) -> Vec<u8> {
        Vec::from_iter(words.iter().map(|word| word.to_le_bytes())).into_flattened()
    }

    pub(super) fn serialize<S: Serializer>(words: &[u32], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(&bytes(words))
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<u32>, D::Error> {
        Ok(<&[u8]>::deserialize(deserializer)?.as_chunks().0.iter().copied().map(u32::from_le_bytes).collect())
    }
}
