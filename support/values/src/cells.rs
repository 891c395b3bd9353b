//! The cells of a column, as the reading of values sees them.

use crate::problem::Problem;

#[derive(Clone, Copy)]
pub struct Cell<'a> {
    pub text: &'a str,
    /// The file stores a number here rather than text, so the text is plain whatever the notation.
    pub typed: bool,
}

/// Cells that can be gone through any number of times, though not all be held at once.
pub trait Cells {
    fn count(&self) -> usize;

    /// The first cell for which `test` gives something, with its index.
    fn find<T>(&self, test: impl FnMut(Cell<'_>) -> Option<T>) -> Option<(usize, T)>;
}

impl Cells for Cell<'_> {
    fn count(&self) -> usize {
        1
    }

    fn find<T>(&self, mut test: impl FnMut(Cell<'_>) -> Option<T>) -> Option<(usize, T)> {
        Some((0, test(*self)?))
    }
}

/// The currency or percent sign of a column's numbers.
pub struct Unit {
    /// Empty if they have none.
    pub sign: String,
    /// The first cell that shows it: its index and its text.
    pub index: usize,
    pub text: String,
}

pub(crate) struct Failure {
    pub index: usize,
    pub text: String,
    pub typed: bool,
    pub problem: Problem,
}
