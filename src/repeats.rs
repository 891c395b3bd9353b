//! Flags that are given twice. The later one counts, which must not cost the user a file or a column unnoticed.

use std::collections::HashMap;

use skyveil_owner::Error;

use crate::console::alert;

/// These say what to read, so a second one was most likely meant as an addition.
const REFUSED: [&str; 8] = ["input", "sync", "points", "id", "columns", "filters", "sheet", "from"];
/// A script may override these on purpose.
const WARNED_OF: [&str; 7] = ["store", "key", "new-key", "state", "out", "to", "plot"];

/// `words` are the command's arguments, which the parser has accepted.
pub(crate) fn check(mut words: impl Iterator<Item = String>) -> Result<(), Error> {
    let mut seen = HashMap::new();
    while let Some(word) = words.next() {
        let Some(flag) = word.strip_prefix("--") else { continue };
        let (name, value) = flag.split_once('=').map_or((flag, None), |(name, value)| (name, Some(value.to_owned())));
        let name = if name == "id-column" { "id" } else { name };
        let Some(name) = REFUSED.into_iter().chain(WARNED_OF).find(|&own| own == name) else { continue };
        let value = value.or_else(|| words.next());
        if seen.insert(name, value.clone()).is_none_or(|earlier| earlier == value) {
            continue;
        }
        let advice = match name {
            "columns" | "filters" => "name all the columns in one, with commas between them",
            "input" => "give it once, with one file or a folder of Parquet parts",
            _ if REFUSED.contains(&name) => "give it once",
            _ => {
                alert(&format!("warning: --{name} is given twice, and only the last one counts"));
                continue;
            }
        };
        return Err(Error::Usage(format!("--{name} is given twice, and one would be ignored; {advice}")));
    }
    Ok(())
}
