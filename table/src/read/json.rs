//! JSON Lines, or one JSON array of objects: a row for each object and a column for each key.

use std::collections::HashMap;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;
use skyveil_spill::Spill;

use super::assemble;
use super::encoding::Text;
use crate::error::Error;
use crate::grid::Grid;
use crate::origin::{Origin, count_lines};
use crate::printable::quoted;
use crate::table::Table;

/// Not JSON, but Python writes them. The longer of two that end alike comes first.
const BARE_WORDS: [&str; 3] = ["NaN", "-Infinity", "Infinity"];

pub(super) fn is_json(text: &str) -> bool {
    // With a comment or a code fence on top it is not valid JSON, but that is the error to report.
    let lines = text.lines().skip_while(|line| line.starts_with("//") || line.starts_with("```"));
    let mut marks = lines.flat_map(str::chars).filter(|c| !c.is_whitespace());
    matches!((marks.next(), marks.next()), (Some('{'), Some('"' | '}')) | (Some('['), Some('{' | ']')))
}

/// What may come next between the objects.
#[derive(Clone, Copy, PartialEq)]
enum Expected {
    /// The `[` of an array, or the first of some lines.
    Start,
    Line,
    FirstItem,
    Item,
    Comma,
    End,
}

pub(super) fn read(text: &mut Text, spill: &Spill) -> Result<Table, Error> {
    let (mut rows, mut expected) = (Objects::new(text.origin().clone(), spill), Expected::Start);
    loop {
        quote_bare_words(&mut text.window);
        // No number or word is cut in two there.
        let end =
            if text.ended { text.window.len() } else { text.window.rfind(['}', '\n']).map_or(0, |last| last + 1) };
        let (mut rest, mut line) = (&text.window[..end], text.line);
        while let Some(&next) = rest.as_bytes().first() {
            let invalid = |what: &str| text.origin().error_at(line, format!("is not valid JSON: {what}"));
            let taken;
            (taken, expected) = match (expected, next) {
                (_, b' ' | b'\t' | b'\r' | b'\n') => (rest.len() - rest.trim_ascii_start().len(), expected),
                (Expected::Start, b'[') => (1, Expected::FirstItem),
                (Expected::Comma, b',') => (1, Expected::Item),
                (Expected::FirstItem | Expected::Comma, b']') => (1, Expected::End),
                (Expected::Item, b']') => return Err(invalid("trailing comma")),
                (Expected::Comma, _) => return Err(invalid("expected `,` or `]`")),
                (Expected::End, _) => return Err(invalid("trailing characters")),
                _ => match <&RawValue>::deserialize(&mut serde_json::Deserializer::from_str(rest)) {
                    Ok(object) => {
                        rows.push(line, object)?;
                        let in_array = matches!(expected, Expected::FirstItem | Expected::Item);
                        (object.get().len(), if in_array { Expected::Comma } else { Expected::Line })
                    }
                    Err(error) if error.is_eof() && !text.ended => break,
                    Err(error) => return Err(text.origin().error_at(line + error.line() as u64 - 1, not_json(&error))),
                },
            };
            line += count_lines(&rest.as_bytes()[..taken]);
            rest = &rest[taken..];
        }
        match (text.ended, expected) {
            (false, _) => text.advance(end - rest.len(), line)?,
            (true, Expected::Start | Expected::Line | Expected::End) => return rows.finish(),
            (true, _) => return Err(text.origin().error_at(line, "is not valid JSON: EOF while parsing a list")),
        }
    }
}

/// A table in the making. Columns come in the order in which their keys first appear.
pub(super) struct Objects {
    grid: Grid,
    names: Vec<String>,
    columns: HashMap<String, usize>,
}

impl Objects {
    pub(super) fn new(origin: Origin, spill: &Spill) -> Self {
        Self { grid: Grid::new(origin, spill), names: Vec::new(), columns: HashMap::new() }
    }

    /// Adds what should be one row.
    pub(super) fn push(&mut self, line: u64, object: &RawValue) -> Result<(), Error> {
        let Self { grid, names, columns } = self;
        grid.begin(line);
        let Members(members) = serde_json::from_str(object.get())
            .map_err(|_| grid.error(format!("{} is not a JSON object like {{\"a\": 1}}", quoted(object.get()))))?;
        let mut cells: Vec<(usize, &str)> = Vec::with_capacity(members.len());
        for (key, value) in members {
            let column = *columns.entry(key).or_insert_with_key(|key| {
                names.push(key.clone());
                names.len() - 1
            });
            cells.push((column, value.get()));
        }
        cells.sort_unstable_by_key(|&(column, _)| column);
        for (column, json) in cells {
            if column < grid.open_len() {
                return Err(grid.error(format!("has the key {} twice; rename one", quoted(&names[column]))));
            }
            grid.pad(column)?;
            if json.starts_with('"') {
                let text: String = serde_json::from_str(json).map_err(|error| grid.error(not_json(&error)))?;
                grid.push(&text, false)?;
            } else {
                grid.push(if json == "null" { "" } else { json }, true)?;
            }
        }
        grid.keep_sparse()
    }

    pub(super) fn finish(self) -> Result<Table, Error> {
        assemble::named(self.grid, self.names)
    }
}

fn not_json(error: &serde_json::Error) -> String {
    let message = error.to_string();
    format!("is not valid JSON: {}", message.split(" at line ").next().unwrap_or(&message))
}

/// Puts quotes around the `BARE_WORDS` outside strings, so that they are read as they would be in CSV.
fn quote_bare_words(text: &mut String) {
    if !BARE_WORDS.iter().any(|word| text.contains(word)) {
        return;
    }
    let mut mended = String::with_capacity(text.len());
    let (mut copied, mut in_string, mut escaped) = (0, false, false);
    for (index, byte) in text.bytes().enumerate() {
        match byte {
            _ if escaped => escaped = false,
            b'\\' => escaped = in_string,
            b'"' => in_string = !in_string,
            b'N' | b'I' | b'-' if !in_string && index >= copied => {
                if let Some(word) = BARE_WORDS.iter().find(|word| text[index..].starts_with(**word)) {
                    mended.extend([&text[copied..index], "\"", word, "\""]);
                    copied = index + word.len();
                }
            }
            _ => {}
        }
    }
    *text = mended + &text[copied..];
}

/// An object's members as written. A map would hide a repeated key.
struct Members<'a>(Vec<(String, &'a RawValue)>);

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Members(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}
