//! `--access-log`: a line of JSON for each request.
//!
//! A request only leaves an entry in a queue, and a thread of its own writes them. So a slow or full disk holds up no
//! query. The entries that it costs are counted, and the node's own log says so.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread;
use std::time::{Duration, SystemTime};

use hyper::StatusCode;
use prometheus_client::metrics::counter::Counter;

use super::ServeError;

/// The entries that may wait for the disk. They take about a megabyte.
const QUEUE: usize = 16_384;
/// The writer's rest after each write. Under load it then takes many entries at once, and no request has to wake it.
const REST: Duration = Duration::from_millis(1);
/// How long a node that stops or reloads waits for the writer.
const PATIENCE: Duration = Duration::from_secs(5);

/// On a response: what its route is called. A path is the client's own text, so it is never logged.
#[derive(Clone, Copy)]
pub(super) struct RouteName(pub(super) &'static str);

struct Entry {
    time: SystemTime,
    name: Option<Arc<str>>,
    route: &'static str,
    status: StatusCode,
    bytes: u64,
}

enum Message {
    Entry(Entry),
    /// The sender is dropped when all before it is written, and with `reopen`, when the path has been opened again.
    Flush {
        reopen: bool,
        _done: mpsc::Sender<()>,
    },
}

pub(super) struct AccessLog {
    queue: SyncSender<Message>,
    lost: Counter,
}

impl AccessLog {
    /// `lost` counts the entries that are never written.
    pub(super) fn start(path: &Path, lost: Counter) -> Result<Self, ServeError> {
        let unusable =
            |source: io::Error| ServeError::File { flag: "--access-log", path: path.into(), source: source.into() };
        let writer = Writer { file: open(path).map_err(unusable)?, path: path.into(), lost: lost.clone(), torn: false };
        let (queue, messages) = mpsc::sync_channel(QUEUE);
        let thread = thread::Builder::new().name("skyveil-log".into());
        thread.spawn(move || writer.run(&messages)).map_err(ServeError::System)?;
        Ok(Self { queue, lost })
    }

    pub(super) fn record(&self, name: Option<Arc<str>>, route: &'static str, status: StatusCode, bytes: u64) {
        if self.queue.try_send(Message::Entry(Entry { time: SystemTime::now(), name, route, status, bytes })).is_err() {
            self.lost.inc();
        }
    }

    /// Waits until all entries so far are written. With `reopen`, later ones go to what the path then names.
    pub(super) async fn flush(&self, reopen: bool) {
        let queue = self.queue.clone();
        let (done, wait) = mpsc::channel();
        let flush = move || queue.send(Message::Flush { reopen, _done: done }).map(|()| _ = wait.recv());
        // Not a task of the runtime, which would wait for a dead disk as it shuts down.
        let (finished, finish) = tokio::sync::oneshot::channel();
        _ = thread::Builder::new().spawn(move || _ = finished.send(flush().is_ok()));
        if tokio::time::timeout(PATIENCE, finish).await.is_err() {
            tracing::error!("the access log takes no writes");
        }
    }
}

/// For appending, so that a file which is cut short in place goes on from its new end.
fn open(path: &Path) -> io::Result<File> {
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.append(true).create(true).open(path)
}

struct Writer<W> {
    file: W,
    path: PathBuf,
    lost: Counter,
    /// Whether a write has failed in the middle of a line.
    torn: bool,
}

impl Writer<File> {
    fn run(mut self, messages: &Receiver<Message>) {
        // How many were lost when the operator was last told that all is well, and when this last looked.
        let mut lines = Vec::new();
        let mut told = 0;
        let mut looked = 0;
        while let Ok(first) = messages.recv() {
            let mut flush = None;
            for message in [first].into_iter().chain(messages.try_iter().take(QUEUE)) {
                let Message::Entry(entry) = message else {
                    flush = Some(message);
                    break;
                };
                entry.put(&mut lines);
            }
            let written = self.write(&lines);
            let lost = self.lost.get();
            if lost > looked && looked == told {
                let why = written.map_or_else(|error| error.to_string(), |()| "the disk is too slow".to_owned());
                tracing::error!("the access log is losing lines, and the node serves on: {why}");
            } else if lost == looked && lost > told && !lines.is_empty() {
                tracing::warn!("the access log takes lines again; {} were lost", lost - told);
                told = lost;
            }
            looked = lost;
            lines.clear();
            if let Some(Message::Flush { reopen: true, .. }) = flush {
                match open(&self.path) {
                    Ok(file) => self.file = file,
                    Err(error) => tracing::error!("keeping the old access log: {}: {error}", self.path.display()),
                }
            }
            drop(flush);
            thread::sleep(REST);
        }
    }
}

impl<W: Write> Writer<W> {
    /// Counts the lines that do not get there whole, and sees to it that they spoil no later one.
    fn write(&mut self, mut lines: &[u8]) -> io::Result<()> {
        let mut write = || {
            if self.torn && !lines.is_empty() {
                self.file.write_all(b"\n")?;
                self.torn = false;
            }
            while !lines.is_empty() {
                match self.file.write(lines) {
                    Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
                    Ok(taken) => (self.torn, lines) = (lines[taken - 1] != b'\n', &lines[taken..]),
                    Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                    Err(error) => return Err(error),
                }
            }
            Ok(())
        };
        let written = write();
        self.lost.inc_by(lines.iter().filter(|&&byte| byte == b'\n').count() as u64);
        written
    }
}

impl Entry {
    fn put(&self, lines: &mut Vec<u8>) {
        let Self { name, route, bytes, .. } = self;
        // The formatter takes no time before 1970.
        let time = humantime::format_rfc3339_millis(self.time.max(SystemTime::UNIX_EPOCH));
        let status = self.status.as_u16();
        let name = name.as_ref().map_or("null".to_owned(), |name| format!("\"{name}\""));
        _ = writeln!(lines, r#"{{"time":"{time}","name":{name},"route":"{route}","status":{status},"bytes":{bytes}}}"#);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A disk with room for so many bytes.
    struct Disk(Vec<u8>, usize);

    impl Write for Disk {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            match bytes.len().min(self.1 - self.0.len()) {
                0 => Err(io::ErrorKind::StorageFull.into()),
                taken => self.0.write(&bytes[..taken]),
            }
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    #[test]
    fn a_line_that_a_full_disk_tears_is_counted_and_spoils_no_later_one() {
        let mut writer =
            Writer { file: Disk(Vec::new(), 6), path: PathBuf::new(), lost: Counter::default(), torn: false };
        assert!(writer.write(b"one\ntwo\nthree\n").is_err() && writer.write(b"four\n").is_err());
        writer.file.1 = 100;
        writer.write(b"five\n").unwrap();
        assert_eq!((&writer.file.0[..], writer.lost.get()), (&b"one\ntw\nfive\n"[..], 3));
    }
}
