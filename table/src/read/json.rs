//! JSON Lines, or one JSON array of objects: a row for each object and a column for each key.

use std::borrow::Cow;
use std::collections::HashMap;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::assemble;
use crate::error::Error;
use crate::grid::{Grid, Origin, count_lines};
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

pub(super) fn read(origin: Origin, text: &str) -> Result<Table, Error> {
    let text = &*quote_bare_words(text);
    let invalid = |error: serde_json::Error| origin.error_at(error.line() as u64, not_json(&error));
    let (mut counted, mut line) = (0, 1);
    let mut numbered = |object| {
        let start = RawValue::get(object).as_ptr().addr() - text.as_ptr().addr();
        line += count_lines(&text.as_bytes()[counted..start]);
        counted = start;
        Object { line, json: object }
    };
    if text.trim_start().starts_with('[') {
        let objects: Vec<&RawValue> = serde_json::from_str(text).map_err(invalid)?;
        from_objects(origin.clone(), objects.into_iter().map(|object| Ok(numbered(object))))
    } else {
        let objects = serde_json::Deserializer::from_str(text).into_iter();
        from_objects(origin.clone(), objects.map(|object| object.map(&mut numbered).map_err(invalid)))
    }
}

/// What should be one row.
pub(super) struct Object<'a> {
    pub(super) line: u64,
    pub(super) json: &'a RawValue,
}

/// A table from objects. Columns come in the order in which their keys first appear.
pub(super) fn from_objects<'a>(
    origin: Origin,
    objects: impl Iterator<Item = Result<Object<'a>, Error>>,
) -> Result<Table, Error> {
    let mut grid = Grid::new(origin);
    let (mut names, mut columns) = (Vec::new(), HashMap::new());
    for object in objects {
        let Object { line, json: object } = object?;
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
        grid.keep_sparse()?;
    }
    assemble::named(grid, names)
}

fn not_json(error: &serde_json::Error) -> String {
    let message = error.to_string();
    format!("is not valid JSON: {}", message.split(" at line ").next().unwrap_or(&message))
}

/// Puts quotes around the `BARE_WORDS` outside strings, so that they are read as they would be in CSV.
fn quote_bare_words(text: &str) -> Cow<'_, str> {
    if !BARE_WORDS.iter().any(|word| text.contains(word)) {
        return Cow::Borrowed(text);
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
    Cow::Owned(mended + &text[copied..])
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
