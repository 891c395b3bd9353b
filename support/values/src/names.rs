//! Finding a column by the name that a user gives.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

use unicode_normalization::UnicodeNormalization;

use crate::kind::Kind;
use crate::nameless::position;
use crate::printable::{listed, printable, quoted};

/// The index of `wanted` among `names`: an exact match, or else the one that differs only in case and outer spaces.
pub fn find_column(names: &[String], wanted: &str) -> Result<usize, NameError> {
    find_in_file(None, names, wanted)
}

/// For each of `wanted` that [`find_column`] would find, its index. It takes one pass over the names.
pub fn find_columns(names: &[String], wanted: &[String]) -> Vec<Option<usize>> {
    let exact: HashMap<&str, usize> = names.iter().map(String::as_str).zip(0..).collect();
    let mut folded: HashMap<String, Option<usize>> = HashMap::new();
    for (index, name) in names.iter().enumerate() {
        folded.entry(fold(name)).and_modify(|twin| *twin = None).or_insert(Some(index));
    }
    let find =
        |name: &String| exact.get(&**name).or(exact.get(name.trim())).copied().or_else(|| *folded.get(&fold(name))?);
    wanted.iter().map(find).collect()
}

/// A text in Unicode's composed form, in which a letter with an accent has one spelling.
pub fn composed(text: &str) -> Cow<'_, str> {
    if text.is_ascii() { text.into() } else { text.nfc().collect::<String>().into() }
}

/// The name for a column of our own beside these: `name`, with as many `_` after it as it takes.
pub fn unused_name(name: &str, names: &[String]) -> String {
    let mut name = name.to_owned();
    while names.iter().any(|taken| taken.trim().eq_ignore_ascii_case(&name)) {
        name.push('_');
    }
    name
}

/// The names under which the columns of a query stand beside the `taken` ones. One that is taken gets `query_` before it.
pub fn carried_names<'a>(names: impl Iterator<Item = &'a str>, taken: &[String]) -> Vec<String> {
    let mut all = taken.to_vec();
    for name in names {
        let is_free = unused_name(name, &all) == name;
        all.push(if is_free { name.to_owned() } else { unused_name(&format!("query_{name}"), &all) });
    }
    all.split_off(taken.len())
}

pub fn find_in_file(file: Option<&str>, names: &[String], wanted: &str) -> Result<usize, NameError> {
    let exactly = |wanted: &str| names.iter().position(|name| name == wanted);
    if let Some(index) = exactly(wanted).or_else(|| exactly(wanted.trim())) {
        return Ok(index);
    }
    let folded = fold(wanted);
    let matches: Vec<usize> = (0..names.len()).filter(|&index| fold(&names[index]) == folded).collect();
    let file = file.map(str::to_owned);
    let wanted = wanted.to_owned();
    match matches[..] {
        [index] => Ok(index),
        [] => Err(NameError::Unknown { file, wanted, names: names.to_vec() }),
        _ => Err(NameError::Ambiguous { file, wanted, names: matches.iter().map(|&i| names[i].clone()).collect() }),
    }
}

/// Upper case, because it also unites `ß` with `ss` and the two small sigmas.
pub fn fold(name: &str) -> String {
    composed(name.trim()).to_uppercase()
}

/// Names or words as one flag takes them: a line of CSV.
pub fn as_list(words: &[String]) -> String {
    let quote = |word: &String| match word.contains([',', '"', '\r', '\n']) {
        true => format!("\"{}\"", word.replace('"', "\"\"")),
        false => word.clone(),
    };
    Vec::from_iter(words.iter().map(quote)).join(",")
}

/// Why a name does not find one column.
#[derive(Debug, thiserror::Error)]
pub enum NameError {
    /// No column has the name that was asked for.
    #[error(
        "{}there is no column {}; the columns are {}{}",
        prefix(file),
        quoted(wanted),
        listed(names),
        header_hint(file, wanted, names)
    )]
    Unknown {
        /// The table's file, if the names are a file's.
        file: Option<String>,
        /// The name that was asked for.
        wanted: String,
        /// All columns.
        names: Vec<String>,
    },
    /// Several columns differ from the name only in case or outer spaces.
    #[error("{}{} could be any of the columns {}; give its exact name", prefix(file), quoted(wanted), listed(names))]
    Ambiguous {
        /// The table's file, if the names are a file's.
        file: Option<String>,
        /// The name that was asked for.
        wanted: String,
        /// The columns that it could mean.
        names: Vec<String>,
    },
}

fn prefix(file: &Option<String>) -> String {
    file.as_ref().map(|file| format!("{}: ", printable(file))).unwrap_or_default()
}

/// A first row with a stray word in it passes for a header, which only the user can set right.
fn header_hint(file: &Option<String>, wanted: &str, names: &[String]) -> &'static str {
    let expects_none = position(wanted).is_some() && !names.iter().all(|name| position(name).is_some());
    let has_values = names.iter().any(|name| Kind::of(name).is_some());
    if file.is_some() && (expects_none || has_values) { "; if those are a row of data, pass --header no" } else { "" }
}

/// The names without outer spaces, with a name like `c3` for each column that has none, and with `id_1` and `id_2` for
/// two that are named `id`. Then each repeated name, with those that it has become.
pub fn unique_names(mut names: Vec<String>) -> (Vec<String>, Vec<(String, Vec<String>)>) {
    names.iter_mut().for_each(|name| *name = name.trim().to_owned());
    let mut counts: HashMap<String, usize> = HashMap::new();
    names.iter().for_each(|name| *counts.entry(name.clone()).or_default() += 1);
    let mut taken = HashSet::<String>::from_iter(counts.keys().cloned());
    let mut repeated = HashMap::<_, Vec<_>>::new();
    for (name, number) in names.iter_mut().zip(1_usize..).filter(|(name, _)| name.is_empty() || counts[&**name] > 1) {
        let others = (!name.is_empty()).then(|| repeated.entry(name.clone()).or_default());
        *name = others.as_ref().map_or(format!("c{number}"), |others| format!("{name}_{}", others.len() + 1));
        while !taken.insert(name.clone()) {
            name.push('_');
        }
        others.into_iter().for_each(|others| others.push(name.clone()));
    }
    (names, repeated.into_iter().collect())
}
