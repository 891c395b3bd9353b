//! The texts that stand for no value.

use crate::number;

#[rustfmt::skip]
const MISSING: [&str; 22] = [
    "", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "nat", "null", "(null)", "none", "nil", "missing",
    "\\n", "-", "--", "–", "—", ".", "?",
];

/// Whether a cell of a column of text is missing. Words that can be an answer in their own right, like `none`, are not.
pub fn is_missing_text(text: &str) -> bool {
    is_missing(text) && !["none", "nil", "missing"].iter().any(|word| text.trim().eq_ignore_ascii_case(word))
}

/// Whether a cell of a column of numbers or dates is missing.
pub fn is_missing(text: &str) -> bool {
    let text = text.trim();
    !text.ends_with(|c: char| c.is_ascii_digit()) && MISSING.iter().any(|word| text.eq_ignore_ascii_case(word))
}

/// Whether a cell is one of the user's marks for a missing value. Infinity has many spellings.
pub fn is_mark(text: &str, mark: &str) -> bool {
    let is_negative = |text: &str| text.starts_with(number::MINUS_SIGNS);
    let text = text.trim();
    text == mark || (number::is_infinity(mark) && number::is_infinity(text) && is_negative(text) == is_negative(mark))
}
