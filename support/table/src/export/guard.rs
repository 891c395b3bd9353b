//! The `'` that keeps a spreadsheet from running a cell, and how it is taken off again.
//!
//! Only an export may lose it: in any other file it is the user's own text. So an export that has guards is marked in a
//! way that changes nothing for a CSV reader: of the names in its header that need no quotes, just the first has them.
//!
//! A header with fewer than two such names ends in CR LF instead, and the rows in LF. Earlier releases marked all
//! exports so, which DuckDB refuses.

use skyveil_values::is_number;

use crate::write::is_formula;

/// Whether a cell gets a guard. One that looks guarded already does too, or it would lose its own `'`.
pub(super) fn is_due(cell: &str) -> bool {
    is_formula(cell.trim_start_matches('\''))
}

/// A cell of a file that [`is_marked`], as it was before.
pub(crate) fn remove(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|rest| is_due(rest)).unwrap_or(cell)
}

/// Whether a name needs no quotes. Some writers quote all text but numbers, so those do not count.
fn is_bare(name: &str) -> bool {
    !name.contains([',', '"', '\r', '\n', '#']) && !is_number(name)
}

/// The header line of an export with guards.
pub(super) fn marked_header(names: &[String]) -> String {
    let mut bare = (0..names.len()).filter(|&column| is_bare(&names[column]));
    let marked = bare.next().filter(|_| bare.next().is_some());
    let cell = |(column, name): (usize, &String)| match marked == Some(column)
        || !(is_bare(name) || is_number(name))
        || name.contains(',')
    {
        true => format!("\"{}\"", name.replace('"', "\"\"")),
        false => name.clone(),
    };
    Vec::from_iter(names.iter().enumerate().map(cell)).join(",") + if marked.is_some() { "\n" } else { "\r\n" }
}

/// Whether a text begins as an export with guards does.
pub(crate) fn is_marked(text: &str) -> bool {
    let outside_quotes = text.split('"').step_by(2);
    let mut crlf = outside_quotes.flat_map(|part| part.match_indices('\n').map(|(at, _)| part[..at].ends_with('\r')));
    match (crlf.next(), crlf.next()) {
        (Some(true), Some(false)) => true,
        (Some(false), _) if text.contains('"') => {
            let mut reader = csv::ReaderBuilder::new().has_headers(false).from_reader(text.as_bytes());
            let names = reader.records().next().and_then(Result::ok).unwrap_or_default();
            text.starts_with(&marked_header(&Vec::from_iter(names.iter().map(str::to_owned))))
        }
        _ => false,
    }
}
