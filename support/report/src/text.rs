//! Text in plots: how wide it is, and users' own made safe to draw.

use skyveil_values::printable;

/// No font is at hand to measure with, so layouts assume characters of this many pixels.
pub const CHARACTER_WIDTH: i32 = 7;

/// A user's text, cut to `most` characters and without those that XML forbids. `plotters` escapes the markup.
pub(crate) fn shown(text: &str, most: usize) -> String {
    let text = printable(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
    match text.chars().count() > most {
        true => text.chars().take(most.saturating_sub(1)).chain(['…']).collect(),
        false => text,
    }
}
