//! A scratch folder, and the real binary run in it.

use std::io::Read;
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::Value;
use skyveil_client::{Answer, Client, Connection, Key, Query};
use skyveil_stages::{Coord, site, skyline};
use tempfile::TempDir;
use wait4::Wait4;

/// Generated values lie below this.
pub(crate) const RANGE: u64 = 100_000_000;

pub(crate) struct Rig {
    folder: TempDir,
    binary: PathBuf,
    pub(crate) python: PathBuf,
}

/// A finished command.
pub(crate) struct Finished {
    pub(crate) seconds: f64,
    pub(crate) peak_bytes: f64,
    pub(crate) printed: String,
    pub(crate) json: Value,
}

impl Finished {
    pub(crate) fn get(&self, key: &str) -> f64 {
        self.json[key].as_f64().unwrap_or(f64::NAN)
    }
}

/// A generated table.
pub(crate) struct Table {
    pub(crate) file: String,
    pub(crate) columns: usize,
    /// Row after row, on the lattice, as a plain scan wants them.
    pub(crate) sites: Vec<Coord>,
}

impl Table {
    pub(crate) fn rows(&self) -> usize {
        self.sites.len() / self.columns
    }

    /// Seeded queries, each near a random row, so that they follow the table's distribution.
    pub(crate) fn queries(&self, count: usize, seed: u64) -> Vec<Vec<u64>> {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut query = || {
            let row = self.sites.chunks(self.columns).nth(random.random_range(0..self.rows())).unwrap_or_default();
            row.iter().map(|&at| (at / 4 + random.random_range(0..RANGE / 25)).saturating_sub(RANGE / 50)).collect()
        };
        (0..count).map(|_| query()).collect()
    }

    /// The numbers of the rows in the answer, by our fastest plain scan.
    pub(crate) fn scan(&self, query: &[u64]) -> Vec<u64> {
        let cell: Vec<Coord> = query.iter().copied().map(site).collect();
        skyline(&self.sites, &cell).into_iter().map(|row| u64::from(row) + 1).collect()
    }

    /// Fails unless these are the rows of the answer. A missed target is only printed, but this ends the run.
    pub(crate) fn check(&self, query: &[u64], rows: &[u64]) -> Result<()> {
        ensure!(rows == self.scan(query), "a wrong answer at {query:?}");
        Ok(())
    }
}

pub(crate) fn near(values: &[u64]) -> Query {
    (1..).zip(values).fold(Query::new(), |query, (column, value)| query.at(format!("c{column}"), value.to_string()))
}

pub(crate) fn ask(client: &Client, query: &[u64]) -> Result<Answer> {
    Ok(client.ask(&near(query))?)
}

pub(crate) fn numbers(answer: &Answer) -> Vec<u64> {
    answer.rows().iter().map(skyveil_client::Row::number).collect()
}

impl Rig {
    /// With the binary that lies beside this one.
    pub(crate) fn new(python: &Path) -> Result<Self> {
        Self::with_binary(std::env::current_exe()?.with_file_name("skyveil"), python)
    }

    pub(crate) fn with_binary(binary: PathBuf, python: &Path) -> Result<Self> {
        let rig = Self { folder: TempDir::new()?, binary, python: std::path::absolute(python)? };
        rig.run("keygen --out key")?;
        Ok(rig)
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub(crate) fn command(&self, words: &str) -> Command {
        let mut command = Command::new(&self.binary);
        command.arg("--quiet").args(words.split_whitespace()).current_dir(&self.folder);
        command
    }

    pub(crate) fn run(&self, words: &str) -> Result<Finished> {
        // A child begins with the peak memory of its parent, so that is reset.
        std::fs::write("/proc/self/clear_refs", "5")?;
        let start = Instant::now();
        let mut printed = String::new();
        let mut child = self.command(words).stdout(Stdio::piped()).spawn()?;
        child.stdout.take().context("no output")?.read_to_string(&mut printed)?;
        let ended = child.wait4()?;
        ensure!(ended.status.success(), "`skyveil {words}` failed");
        let json = serde_json::from_str(&printed).unwrap_or_default();
        Ok(Finished { seconds: start.elapsed().as_secs_f64(), peak_bytes: ended.rusage.maxrss as f64, printed, json })
    }

    pub(crate) fn generate(&self, rows: usize, columns: usize, distribution: &str) -> Result<Table> {
        self.load(self.generate_file(rows, columns, distribution)?, columns)
    }

    pub(crate) fn generate_file(&self, rows: usize, columns: usize, distribution: &str) -> Result<String> {
        let file = format!("{distribution}-{rows}-{columns}.csv");
        self.run(&format!(
            "generate --rows {rows} --columns {columns} --distribution {distribution} --seed 1 --out {file}"
        ))?;
        Ok(file)
    }

    pub(crate) fn load(&self, file: String, columns: usize) -> Result<Table> {
        let text = std::fs::read_to_string(self.path(&file))?;
        let sites = text.lines().skip(1).flat_map(|line| line.split(',')).map(|value| value.parse().map(site));
        Ok(Table { file, columns, sites: sites.collect::<Result<_, _>>()? })
    }

    pub(crate) fn write_queries(&self, file: &str, queries: &[Vec<u64>]) -> Result<()> {
        let line = |cells: Vec<String>| cells.join(",") + "\n";
        let header = line((1..=queries[0].len()).map(|column| format!("c{column}")).collect());
        let rows = queries.iter().map(|query| line(query.iter().map(u64::to_string).collect()));
        Ok(std::fs::write(self.path(file), header + &rows.collect::<String>())?)
    }

    /// Runs `build` or `plan` on all columns of a table.
    pub(crate) fn job(&self, command: &str, table: &Table, flags: &str) -> Result<Finished> {
        let columns: Vec<String> = (1..=table.columns).map(|column| format!("c{column}")).collect();
        self.run(&format!(
            "{command} --input {} --columns {} --store store --key key --json {flags}",
            table.file,
            columns.join(",")
        ))
    }

    /// Builds into an empty store.
    pub(crate) fn build(&self, table: &Table, flags: &str) -> Result<Finished> {
        if self.path("store").exists() {
            // Some file systems are slow to make files just after many were deleted, so the old store is only moved.
            std::fs::rename(self.path("store"), TempDir::new_in(&self.folder)?.keep())?;
        }
        self.job("build", table, flags)
    }

    /// Starts a node on the store, in a process of its own.
    pub(crate) fn serve(&self, flags: &str) -> Result<Node> {
        self.serve_from("store", flags)
    }

    pub(crate) fn serve_from(&self, store: &str, flags: &str) -> Result<Node> {
        let address = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
        let child =
            self.command(&format!("serve --store {store} --listen {address} {flags}")).stderr(Stdio::null()).spawn()?;
        let node = Node { child, address, url: format!("http://{address}") };
        let up = (0..500).any(|_| {
            TcpStream::connect(address).inspect_err(|_| std::thread::sleep(Duration::from_millis(10))).is_ok()
        });
        ensure!(up, "the node did not start");
        Ok(node)
    }

    pub(crate) fn connect(&self, url: &str) -> Result<Client> {
        Ok(Connection::servers([url]).open(&Key::load(self.path("key"))?)?)
    }
}

pub(crate) struct Node {
    child: Child,
    pub(crate) address: SocketAddr,
    pub(crate) url: String,
}

impl Node {
    /// In user and system mode, which Linux counts in hundredths of a second.
    pub(crate) fn cpu_seconds(&self) -> Result<f64> {
        let stat = std::fs::read_to_string(format!("/proc/{}/stat", self.child.id()))?;
        let fields = stat.rsplit_once(") ").context("no times in /proc")?.1.split(' ');
        Ok(fields.skip(11).take(2).map(str::parse::<f64>).sum::<Result<f64, _>>()? / 100.0)
    }

    pub(crate) fn peak_bytes(&self) -> Result<f64> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id()))?;
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).context("no peak memory in /proc")?;
        Ok(1024.0 * peak.trim_end_matches("kB").trim().parse::<f64>()?)
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

#[cfg(test)]
mod tests {
    use super::{Table, site};

    #[test]
    fn an_answer_with_a_row_too_few_or_too_many_is_an_error() {
        let table = Table { file: String::new(), columns: 2, sites: [1, 5, 5, 1, 6, 6].map(site).to_vec() };
        assert!(table.check(&[0, 0], &[1, 2]).is_ok());
        assert!(table.check(&[0, 0], &[1]).is_err() && table.check(&[0, 0], &[1, 2, 3]).is_err());
    }
}
