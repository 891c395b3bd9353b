//! The other ways to an answer: moocore, cKDTree and our own scan on the plain table, and downloading the encrypted table.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use skyveil_crypto::Key;

use crate::report::{median, timed};
use crate::rig::{Rig, Table};
use crate::scan::Columns;

/// The median seconds of one moocore call. Its answers must be those of our scan, which checks the index's.
pub(crate) fn moocore(rig: &Rig, table: &Table, queries: &[Vec<u64>]) -> Result<f64> {
    in_python(rig, &[include_str!("../moocore_peer.py")], table, queries, |query| table.scan(query))
}

/// The median seconds in which cKDTree finds so many nearest rows. They must be those of our scan.
pub(crate) fn kd_tree(rig: &Rig, table: &Table, queries: &[Vec<u64>], count: usize) -> Result<f64> {
    let columns = Columns::of(table);
    let script = [include_str!("../kdtree_peer.py"), &count.to_string()];
    in_python(rig, &script, table, queries, |query| columns.nearest(query, count, true))
}

/// `script` is a peer's source, and the arguments that follow the table's file.
fn in_python(
    rig: &Rig,
    script: &[&str],
    table: &Table,
    queries: &[Vec<u64>],
    right: impl Fn(&[u64]) -> Vec<u64>,
) -> Result<f64> {
    let mut command = Command::new(&rig.python);
    command.arg("-c").arg(script[0]).arg(rig.path(&table.file)).args(&script[1..]);
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().context("cannot start Python")?;
    let lines: String =
        queries.iter().map(|query| query.iter().map(|value| format!("{value} ")).collect::<String>() + "\n").collect();
    child.stdin.take().context("no input")?.write_all(lines.as_bytes())?;
    let printed = String::from_utf8(child.wait_with_output()?.stdout)?;
    let mut seconds = Vec::new();
    for (line, query) in printed.lines().zip(queries) {
        let mut words = line.split(' ');
        seconds.push(words.next().unwrap_or_default().parse()?);
        ensure!(
            words.map(str::parse).collect::<Result<Vec<u64>, _>>()? == right(query),
            "a peer and the scan differ at {query:?}"
        );
    }
    ensure!(seconds.len() == queries.len(), "a peer did not answer every query");
    Ok(median(seconds))
}

/// The median seconds of our fastest scan, whose answers must be those of the one that checks the index.
pub(crate) fn scan(table: &Table, queries: &[Vec<u64>]) -> Result<f64> {
    let columns = Columns::of(table);
    let scans: Vec<_> = queries.iter().map(|query| timed(|| columns.scan(query))).collect();
    queries.iter().zip(&scans).try_for_each(|(query, (rows, _))| table.check(query, rows))?;
    Ok(median(scans.into_iter().map(|(_, seconds)| seconds)))
}

/// The median seconds to fetch the table over loopback, decrypt it and scan it, and its bytes. This is the peer at its
/// best: four bytes a value, no text, one AES-GCM message, bare TCP.
pub(crate) fn download(table: &Table, queries: &[Vec<u64>]) -> Result<(f64, usize)> {
    let sealer = Key::generate().sealer(&skyveil_crypto::random());
    let mut sealed: Vec<u8> = table.sites.iter().flat_map(|&at| (at as u32).to_le_bytes()).collect();
    sealer.seal(&mut sealed, 0, &[]);
    let listener = TcpListener::bind("127.0.0.1:0")?;
    let bytes = sealed.len();
    let count = queries.len();
    let address = listener.local_addr()?;
    std::thread::spawn(move || listener.incoming().take(count).try_for_each(|stream| stream?.write_all(&sealed)));

    let mut received = Vec::with_capacity(bytes);
    let mut copy = Table { file: String::new(), columns: table.columns, sites: Vec::new() };
    let mut fetch = |query: &Vec<u64>| -> Result<Vec<u64>> {
        received.clear();
        TcpStream::connect(address)?.read_to_end(&mut received)?;
        let plain = sealer.open(&mut received, 0, &[]).context("the download does not decrypt")?;
        copy.sites.clear();
        copy.sites.extend(plain.as_chunks().0.iter().map(|&at| u64::from(u32::from_le_bytes(at))));
        Ok(copy.scan(query))
    };
    let seconds = queries.iter().map(|query| {
        let (rows, seconds) = timed(|| fetch(query));
        table.check(query, &rows?).map(|()| seconds)
    });
    Ok((median(seconds.collect::<Result<Vec<_>>>()?), bytes))
}
