//! Finding a column by the name that a user gives.

use crate::error::Error;

/// The index of `wanted` among `names`: an exact match, or else the one that differs only in case and outer spaces.
pub fn find_column(names: &[String], wanted: &str) -> Result<usize, Error> {
    find_in_file(None, names, wanted)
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
    name.trim().to_uppercase()
}
