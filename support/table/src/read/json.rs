//! JSON Lines, or one JSON array of objects: a row for each object and a column for each key.

use std::collections::{HashMap, HashSet};
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;
use skyveil_spill::Spill;
use skyveil_values::{fold, quoted};

use super::assemble;
use super::encoding::Text;
use super::options::ReadOptions;
use crate::error::Error;
use crate::grid::Grid;
use crate::origin::{Origin, count_lines};
use crate::table::Table;

/// Not JSON, but Python writes them. The longer of two that end alike comes first.
const BARE_WORDS: [&str; 3] = ["NaN", "-Infinity", "Infinity"];

/// How often a row may repeat a key.
const MAX_REPEATS: usize = 16;

const AS_RECORDS: &str = "from pandas, save it with orient=\"records\"";

pub(super) fn is_json(text: &str, options: &ReadOptions) -> bool {
    // With a code fence on top it is not valid JSON, but that is the error to report.
    let is_above = |line: &&str| is_comment(line, options) || line.starts_with("```") || line.trim().is_empty();
    let mut marks = text.lines().skip_while(is_above).flat_map(str::chars).filter(|c| !c.is_whitespace());
    matches!((marks.next(), marks.next()), (Some('{'), Some('"' | '}')) | (Some('['), Some('{' | '[' | ']')))
}

/// No value starts like that.
fn is_comment(text: &str, options: &ReadOptions) -> bool {
    match &options.comment {
        Some(mark) => mark.0.as_ref().is_some_and(|mark| text.starts_with(mark)),
        None => text.starts_with('#') || text.starts_with("//"),
    }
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

pub(super) fn read(text: &mut Text, wanted: &[String], options: &ReadOptions, spill: &Spill) -> Result<Table, Error> {
    let mut rows = Objects::new(text.origin().clone(), wanted, options, spill);
    let mut expected = Expected::Start;
    loop {
        quote_bare_words(&mut text.window);
        // No number or word is cut in two there.
        let end =
            if text.ended { text.window.len() } else { text.window.rfind(['}', '\n']).map_or(0, |last| last + 1) };
        let mut rest = &text.window[..end];
        let mut line = text.line;
        while let Some(&next) = rest.as_bytes().first() {
            let invalid = |what: &str| text.origin().error_at(line, format!("is not valid JSON: {what}"));
            let taken;
            (taken, expected) = match (expected, next) {
                (_, b' ' | b'\t' | b'\r' | b'\n') => (rest.len() - rest.trim_ascii_start().len(), expected),
                _ if next != b'{' && is_comment(rest, options) => match rest.find(['\r', '\n']) {
                    None if !text.ended => break,
                    end => (end.unwrap_or(rest.len()), expected),
                },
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
            (true, Expected::Start | Expected::Line | Expected::End) => {
                let notice = rows.notice();
                let (grid, names) = rows.finish()?;
                let mut table = assemble::typed(grid, names, wanted, options)?;
                table.notices.extend(notice);
                return Ok(table);
            }
            (true, _) => return Err(text.origin().error_at(line, "is not valid JSON: EOF while parsing a list")),
        }
    }
}

/// A table in the making. Columns come in the order in which their keys first appear.
///
/// An inner object is one cell of text, unless a name like `m.loss` is used, which makes columns of its members. Its
/// keys may be data, such as ids, and so be any number.
pub(super) struct Objects {
    grid: Grid,
    names: Vec<String>,
    /// By name, and by how often the row has had that already.
    columns: HashMap<(String, usize), usize>,
    /// For each column, how many rows there were with the last that had it.
    filled: Vec<usize>,
    wanted: HashSet<String>,
    /// The names of the objects that are opened, with those of an index's columns in them.
    opened: HashMap<String, Vec<String>>,
    /// A member of the first row that is an object and is not opened.
    closed: Option<String>,
    /// The first row has nothing but objects and arrays, and none of the wanted values.
    may_be_columns: bool,
}

impl Objects {
    pub(super) fn new(origin: Origin, wanted: &[String], options: &ReadOptions, spill: &Spill) -> Self {
        let mut opened = HashMap::<_, Vec<_>>::new();
        let context = &options.context;
        for name in wanted.iter().chain(&context.names) {
            for (end, _) in name.match_indices('.') {
                let stored = context.is_indexed && context.names.contains(name);
                opened.entry(fold(&name[..end])).or_default().extend(stored.then(|| name.clone()));
            }
        }
        opened.retain(|name, _| !context.as_released || context.names.iter().all(|own| fold(own) != *name));
        let wanted = wanted.iter().map(|name| fold(name)).collect();
        let (names, columns, filled) = Default::default();
        Self {
            grid: Grid::new(origin, spill),
            names,
            columns,
            filled,
            wanted,
            opened,
            closed: None,
            may_be_columns: false,
        }
    }

    /// Adds what should be one row.
    pub(super) fn push(&mut self, line: u64, object: &RawValue) -> Result<(), Error> {
        self.grid.begin(line);
        let mut cells = Vec::with_capacity(self.names.len().min(64));
        self.gather("", object, &mut cells)?;
        cells.sort_unstable_by_key(|&(column, _)| column);
        if self.grid.len() == 0 {
            let is_wanted = |column: usize| self.wanted.contains(&fold(&self.names[column]));
            let (flat, nested): (Vec<_>, Vec<_>) = cells.iter().partition(|(_, json)| !json.starts_with(['{', '[']));
            self.may_be_columns =
                !self.wanted.is_empty() && !nested.is_empty() && !flat.iter().any(|&(own, _)| is_wanted(own));
            self.closed =
                nested.iter().find(|(_, json)| json.starts_with('{')).map(|&(own, _)| self.names[own].clone());
        }
        let pushed = cells.into_iter().try_for_each(|(column, json)| {
            self.grid.pad(column)?;
            if json.starts_with('"') {
                let text: String = serde_json::from_str(json).map_err(|error| self.grid.error(not_json(&error)))?;
                self.grid.push(&text, false)
            } else {
                self.grid.push(if json == "null" { "" } else { json }, true)
            }
        });
        pushed.or_else(|error| self.check_for_columns(0).and(Err(error)))?;
        self.grid.keep_sparse()
    }

    fn gather<'a>(
        &mut self,
        prefix: &str,
        object: &'a RawValue,
        cells: &mut Vec<(usize, &'a str)>,
    ) -> Result<(), Error> {
        let Members(members) = serde_json::from_str(object.get()).map_err(|_| {
            self.grid.error(format!("{} is not a JSON object like {{\"a\": 1}}; {AS_RECORDS}", quoted(object.get())))
        })?;
        for (mut name, value) in members {
            name.insert_str(0, prefix);
            let may_open = !self.opened.is_empty() && value.get().starts_with(['{', 'n']);
            match may_open.then(|| self.opened.get(&fold(&name))).flatten() {
                // The index's columns must all be there, though no row has a value for them.
                Some(inner) if value.get() == "null" => {
                    inner.clone().into_iter().for_each(|name| _ = self.column((name, 0)))
                }
                Some(_) => self.gather(&(name + "."), value, cells)?,
                None => {
                    let mut column = self.column((name, 0));
                    let mut repeats = 0;
                    let row = self.grid.len() + 1;
                    while std::mem::replace(&mut self.filled[column], row) == row {
                        let name = self.names[column].clone();
                        if self.wanted.contains(&fold(&name)) || repeats == MAX_REPEATS {
                            return Err(self.grid.error(format!("has the key {} twice; rename one", quoted(&name))));
                        }
                        repeats += 1;
                        column = self.column((name, repeats));
                    }
                    cells.push((column, value.get()));
                }
            }
        }
        Ok(())
    }

    fn column(&mut self, key: (String, usize)) -> usize {
        *self.columns.entry(key).or_insert_with_key(|(name, _)| {
            self.names.push(name.clone());
            self.filled.push(0);
            self.names.len() - 1
        })
    }

    /// Fails if there are so many rows, and the first looks like a whole table.
    fn check_for_columns(&self, rows: usize) -> Result<(), Error> {
        if !self.may_be_columns || self.grid.len() != rows {
            return Ok(());
        }
        let problem = "is one JSON object that holds others, and a table needs an object for each row";
        Err(self
            .grid
            .origin()
            .error(format!("{problem}; {AS_RECORDS}. The field of an inner object is named like m.loss")))
    }

    /// For a user who has not found a column.
    fn notice(&self) -> Option<String> {
        let names: HashSet<String> = self.names.iter().map(|name| fold(name)).collect();
        let closed = self.closed.as_ref().filter(|_| !self.wanted.is_subset(&names))?;
        Some(self.grid.origin().notice(&format!("the fields of {} are named like \"{closed}.field\"", quoted(closed))))
    }

    pub(super) fn finish(self) -> Result<(Grid, Vec<String>), Error> {
        self.check_for_columns(1).map(|()| (self.grid, self.names))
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
    let mut quoted = String::with_capacity(text.len());
    let mut copied = 0;
    let mut in_string = false;
    let mut escaped = false;
    for (index, byte) in text.bytes().enumerate() {
        match byte {
            _ if escaped => escaped = false,
            b'\\' => escaped = in_string,
            b'"' => in_string = !in_string,
            // No string goes on past its line, but a quote in a comment may be left open.
            b'\n' => in_string = false,
            b'N' | b'I' | b'-' if !in_string && index >= copied => {
                if let Some(word) = BARE_WORDS.iter().find(|word| text[index..].starts_with(**word)) {
                    quoted.extend([&text[copied..index], "\"", word, "\""]);
                    copied = index + word.len();
                }
            }
            _ => {}
        }
    }
    *text = quoted + &text[copied..];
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
