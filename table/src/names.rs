//! Finding a column by the name that a user gives.

use std::borrow::Cow;
use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use crate::error::Error;

/// The index of `wanted` among `names`: an exact match, or else the one that differs only in case and outer spaces.
pub fn find_column(names: &[String], wanted: &str) -> Result<usize, Error> {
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

pub(crate) fn find_in_file(file: Option<&str>, names: &[String], wanted: &str) -> Result<usize, Error> {
    let exactly = |wanted: &str| names.iter().position(|name| name == wanted);
    if let Some(index) = exactly(wanted).or_else(|| exactly(wanted.trim())) {
        return Ok(index);
    }
    let folded = fold(wanted);
    let matches: Vec<usize> = (0..names.len()).filter(|&index| fold(&names[index]) == folded).collect();
    let (file, wanted) = (file.map(str::to_owned), wanted.to_owned());
    match matches[..] {
        [index] => Ok(index),
        [] => Err(Error::UnknownColumn { file, wanted, names: names.to_vec() }),
        _ => Err(Error::AmbiguousColumn { file, wanted, names: matches.iter().map(|&i| names[i].clone()).collect() }),
    }
}

/// Upper case, because it also unites `ß` with `ss` and the two small sigmas.
pub(crate) fn fold(name: &str) -> String {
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
