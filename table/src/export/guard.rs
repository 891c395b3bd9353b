//! The `'` that keeps a spreadsheet from running a cell, and how it is taken off again.
//!
//! Only an export may lose it: in any other file it is the user's own text. So an export that has guards ends its header
//! with CR LF and its rows with LF. Every CSV reader takes both, and the file needs no line or column that others lack.

use crate::write::is_formula;

/// Whether a cell gets a guard. One that looks guarded already does too, or it would lose its own `'`.
pub(super) fn is_due(cell: &str) -> bool {
    is_formula(cell.trim_start_matches('\''))
}

/// A cell of a file that [`is_marked`], as it was before.
pub(crate) fn remove(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|rest| is_due(rest)).unwrap_or(cell)
}

/// Whether a text begins as an export with guards does.
pub(crate) fn is_marked(text: &str) -> bool {
    let outside_quotes = text.split('"').step_by(2);
    let mut crlf = outside_quotes.flat_map(|part| part.match_indices('\n').map(|(at, _)| part[..at].ends_with('\r')));
    (crlf.next(), crlf.next()) == (Some(true), Some(false))
}
