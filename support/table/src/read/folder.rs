//! A folder of Parquet parts, as Spark, Dask, DuckDB and pyarrow write it.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use skyveil_values::split_digits;

use super::source::{Input, Part};
use crate::error::Error;
use crate::origin::Origin;

/// A link can lead in a circle.
const MAX_DEPTH: usize = 32;
/// Beside one of these, a folder also holds parts that are no longer of the table.
const LOGS: [(&str, &str); 3] =
    [("_delta_log", "a Delta Lake table"), (".hoodie", "a Hudi table"), ("_temporary", "still being written")];

impl Input {
    /// A file, a folder of Parquet parts, or standard input if the path is `-`.
    pub fn open(path: &Path) -> Result<Self, Error> {
        if path == Path::new("-") {
            return Ok(Self::new("standard input", io::stdin()));
        }
        let name = path.display().to_string();
        let open = || {
            if path.is_dir() {
                let part = |(path, file): (String, PathBuf)| Part {
                    path,
                    on_disk: Some(file.clone()),
                    open: Box::new(move || Self::open(&file)),
                };
                let mut folder = Self::new(&name, io::empty());
                folder.parts = Some(list(path)?.into_iter().map(part).collect());
                return Ok(folder);
            }
            Self::of_file(&name, File::open(path)?)
        };
        open().map_err(|source| Error::Io { file: name.clone(), source })
    }
}

/// A checksum, a mark of success or the like. `_key=1` is a folder of parts.
fn is_hidden(name: &str) -> bool {
    name.starts_with('.') || (name.starts_with('_') && !name.contains('=')) || name.ends_with("_$folder$")
}

/// The files below a folder, with their paths in it. A hidden folder stands for all that it holds.
fn list(folder: &Path) -> io::Result<Vec<(String, PathBuf)>> {
    let mut files = Vec::new();
    let mut folders = vec![(String::new(), folder.to_owned())];
    while let Some((prefix, folder)) = folders.pop() {
        if prefix.matches('/').count() > MAX_DEPTH {
            return Err(io::Error::other(format!("its folders are over {MAX_DEPTH} deep")));
        }
        for entry in folder.read_dir()? {
            let (name, path) = entry.map(|entry| (entry.file_name().to_string_lossy().into_owned(), entry.path()))?;
            match path.is_dir() && !is_hidden(&name) {
                true => folders.push((format!("{prefix}{name}/"), path)),
                false => files.push((format!("{prefix}{name}"), path)),
            }
        }
    }
    Ok(files)
}

/// The parts that hold the table's rows, in their order.
pub(super) fn in_order(origin: &Origin, mut parts: Vec<Part>) -> Result<Vec<Part>, Error> {
    let has = |name: &str| parts.iter().any(|part| part.path.split('/').any(|own| own == name));
    if let Some((name, what)) = LOGS.iter().find(|(name, _)| has(name)) {
        return Err(
            origin.error(format!("has {name}, so it is {what}, and its files may not be just its rows; export it"))
        );
    }
    parts.retain(|part| !part.path.split('/').any(is_hidden));
    parts.sort_by_cached_key(|part| by_numbers(&part.path));
    if parts.is_empty() {
        return Err(origin.error("is a folder with no Parquet files"));
    }
    Ok(parts)
}

/// An order in which `part.2` comes before `part.10`.
fn by_numbers(mut path: &str) -> Vec<(String, usize, String)> {
    let mut pieces = Vec::new();
    while !path.is_empty() {
        let (text, rest) = path.split_at(path.find(|c: char| c.is_ascii_digit()).unwrap_or(path.len()));
        let (digits, rest) = split_digits(rest);
        let number = digits.trim_start_matches('0');
        pieces.push((text.to_owned(), number.len(), format!("{number} {digits}")));
        path = rest;
    }
    pieces
}
