//! What the readers tell of how a table is laid out in its file.

use std::ops::RangeInclusive;

/// How a text file is written.
#[derive(Clone, Copy)]
pub(super) struct Written {
    /// `None` for runs of spaces.
    pub(super) delimiter: Option<u8>,
    pub(super) header_is_quoted: bool,
    /// The columns are aligned with spaces, and the header starts above the rows' first cells.
    pub(super) header_covers_first: bool,
}

/// A rectangle of a sheet.
pub(super) struct Area {
    pub(super) lines: RangeInclusive<u64>,
    pub(super) fields: RangeInclusive<usize>,
}
