//! The cells of a column, as the reading of values sees them.

use crate::problem::Problem;

#[derive(Clone, Copy)]
pub struct Cell<'a> {
    pub text: &'a str,
    /// The file stores a number here rather than text, so the text is plain whatever the notation.
    pub typed: bool,
}

/// Cells that can be searched any number of times. They need not all be held at once, nor by one process, so a test
/// has no memory: it may be given them in any order, and some twice.
pub trait Cells: Sync {
    /// The first cell from index `start` on for which `test` gives something, with its index.
    fn find_from<T: Send>(&self, start: usize, test: impl Fn(Cell<'_>) -> Option<T> + Sync) -> Option<(usize, T)>;

    /// The same, among all.
    fn find<T: Send>(&self, test: impl Fn(Cell<'_>) -> Option<T> + Sync) -> Option<(usize, T)> {
        self.find_from(0, test)
    }
}

impl Cells for Cell<'_> {
    fn find_from<T: Send>(&self, start: usize, test: impl Fn(Cell<'_>) -> Option<T> + Sync) -> Option<(usize, T)> {
        (start == 0).then(|| Some((0, test(*self)?)))?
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
