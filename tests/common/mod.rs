//! Running the `skyveil` binary in a folder of its own.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

/// Whether slow tests try all their seeds and moments, as `.ci/run` asks. Otherwise they try a sample.
pub(crate) fn is_thorough() -> bool {
    std::env::var_os("SKYVEIL_THOROUGH").is_some()
}

/// A temporary folder with a key named `key`. Commands run in it, and their words are split at spaces.
pub(crate) struct Sandbox(TempDir);

impl Sandbox {
    pub(crate) fn new() -> Self {
        let sandbox = Self(TempDir::new().unwrap());
        sandbox.ok("keygen --out key");
        sandbox
    }

    /// A sandbox with `table.csv`, of that many uniform rows in the columns `c1`, `c2`, and so on.
    pub(crate) fn with_table(rows: usize, columns: usize) -> Self {
        let sandbox = Self::new();
        sandbox.ok(&format!("generate --rows {rows} --columns {columns} --seed 1 --out table.csv"));
        sandbox
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    pub(crate) fn command(&self, words: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_skyveil"));
        command.args(words.split_whitespace()).current_dir(self.0.path());
        command
    }

    pub(crate) fn run(&self, words: &str) -> Ran {
        self.command(words).output().unwrap().into()
    }

    pub(crate) fn ok(&self, words: &str) -> Ran {
        let ran = self.run(words);
        assert_eq!(ran.code, Some(0), "`{words}` failed: {}", ran.stderr);
        ran
    }

    /// Asserts the exit status, and that the message has each of `parts`.
    pub(crate) fn fails(&self, words: &str, code: i32, parts: &[&str]) {
        let ran = self.run(words);
        assert_eq!(ran.code, Some(code), "`{words}` said: {}", ran.stderr);
        for part in parts {
            assert!(ran.stderr.contains(part), "`{words}` did not say {part:?}: {}", ran.stderr);
        }
    }

    /// Builds `table.csv` into the store `store`, and returns the summary.
    pub(crate) fn build(&self, flags: &str) -> Value {
        self.ok(&format!("build --input table.csv --store store --key key --json {flags}")).json()
    }

    /// The numbers of the rows that the store `store` answers with.
    pub(crate) fn rows_at(&self, at: &str) -> Vec<u64> {
        row_numbers(&self.ok(&format!("query --store store --key key --format json --at {at}")).json())
    }

    /// Every file under a folder, by its path there.
    pub(crate) fn files(&self, folder: &str) -> BTreeMap<PathBuf, Vec<u8>> {
        fn walk(root: &Path, folder: &Path, files: &mut BTreeMap<PathBuf, Vec<u8>>) {
            for path in fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path()) {
                match fs::read(&path) {
                    Ok(bytes) => drop(files.insert(path.strip_prefix(root).unwrap().to_owned(), bytes)),
                    Err(_) => walk(root, &path, files),
                }
            }
        }
        let mut files = BTreeMap::new();
        walk(&self.path(folder), &self.path(folder), &mut files);
        files
    }
}

pub(crate) struct Ran {
    pub(crate) code: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(!stderr.contains("panicked"), "{stderr}");
        Self { code: output.status.code(), stdout, stderr }
    }
}

impl Ran {
    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap()
    }
}

pub(crate) fn row_numbers(answer: &Value) -> Vec<u64> {
    answer["rows"].as_array().unwrap().iter().map(|row| row["row"].as_u64().unwrap()).collect()
}
