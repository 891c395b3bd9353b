//! What the commands print around their results: notices, progress, and figures in words.

use std::io::{self, IsTerminal, Write};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use bytesize::ByteSize;
use skyveil_owner::Progress;
use skyveil_values::printable;

static QUIET: AtomicBool = AtomicBool::new(false);
/// Whether a progress line stands on the terminal, to be wiped before anything else is printed.
static PROGRESS_SHOWN: Mutex<bool> = Mutex::new(false);

pub(crate) fn set_quiet(quiet: bool) {
    QUIET.store(quiet, Relaxed);
}

/// Nothing can be done about a closed standard error, so that is no failure.
fn to_stderr(text: &str, is_progress: bool) {
    let mut shown = PROGRESS_SHOWN.lock().unwrap_or_else(PoisonError::into_inner);
    let wipe = if std::mem::replace(&mut *shown, is_progress) { "\r\x1b[K" } else { "" };
    let _ = io::stderr().write_all([wipe, text].concat().as_bytes());
}

/// Messages quote paths, cells and other programs' words, none of which may steer the terminal.
fn lines(text: &str) -> String {
    text.split('\n').map(|line| printable(line) + "\n").collect()
}

pub(crate) fn notice(text: &str) {
    if !QUIET.load(Relaxed) {
        to_stderr(&lines(text), false);
    }
}

/// A warning that `--quiet` does not hide.
pub(crate) fn alert(text: &str) {
    to_stderr(&lines(text), false);
}

/// A key may have been given where a path or a setting belongs, and those are quoted.
pub(crate) fn error(text: &str) {
    to_stderr(&lines(&format!("error: {}", skyveil_crypto::without_keys(text))), false);
}

/// Prints a result.
pub(crate) fn say(text: &str) -> io::Result<()> {
    to_stderr("", false);
    io::stdout().write_all(lines(text).as_bytes())
}

/// Prints a result as one line of JSON.
pub(crate) fn say_json(value: &impl serde::Serialize) -> io::Result<()> {
    to_stderr("", false);
    write_json(&mut io::stdout(), value)
}

pub(crate) fn write_json(out: &mut impl Write, value: &impl serde::Serialize) -> io::Result<()> {
    let text = serde_json::to_string(value)?;
    // JSON must escape only the first 32 control characters. The others can steer a terminal just as well.
    let mut line = String::with_capacity(text.len() + 1);
    for character in text.chars() {
        match character.is_ascii_graphic() || printable(character.encode_utf8(&mut [0; 4])).chars().eq([character]) {
            true => line.push(character),
            false => line.extend(character.encode_utf16(&mut [0; 2]).iter().map(|unit| format!("\\u{unit:04x}"))),
        }
    }
    out.write_all((line + "\n").as_bytes())
}

/// Runs a job, and once it has taken a second, shows how far its stages are.
pub(crate) fn with_progress<T>(job: impl FnOnce(&Arc<Progress>) -> T) -> T {
    let progress = Arc::new(Progress::new(notice).alerting(alert));
    let (done, waiting) = mpsc::channel::<()>();
    let watched = progress.clone();
    let terminal = io::stderr().is_terminal();
    let watcher = std::thread::spawn(move || {
        let mut pause = Duration::from_secs(1);
        let mut busy_since = Instant::now();
        while waiting.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) && !QUIET.load(Relaxed) {
            let stage = |(stage, done): (_, f64)| {
                if done > 0.0 { format!("{stage} {:.0}%", 100.0 * done) } else { format!("{stage}") }
            };
            let stages: Vec<String> = watched.running().into_iter().map(stage).collect();
            if stages.is_empty() {
                busy_since = Instant::now();
            } else {
                let line = format!("[{:>4.0} s] {}", busy_since.elapsed().as_secs_f64(), stages.join(", "));
                to_stderr(&if terminal { line } else { line + "\n" }, terminal);
            }
            // A log gets ever fewer lines.
            pause = if terminal {
                Duration::from_millis(250)
            } else {
                (busy_since.elapsed() / 4).clamp(Duration::from_secs(1), Duration::from_secs(60))
            };
        }
    });
    let result = job(&progress);
    drop(done);
    let _ = watcher.join();
    to_stderr("", false);
    result
}

pub(crate) fn size(bytes: u64) -> String {
    ByteSize(bytes).display().si().to_string()
}

/// A number with its noun: `1 row`, `12,500 rows`.
pub(crate) fn count(number: u64, noun: &str) -> String {
    let digits = number.to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    let noun = match (number, noun.strip_suffix('y')) {
        (1, _) => noun.to_owned(),
        (_, Some(stem)) => format!("{stem}ies"),
        _ if noun == "leaf" => "leaves".to_owned(),
        (_, None) => format!("{noun}s"),
    };
    format!("{} {noun}", groups.join(","))
}

/// A heading, and under it labelled lines.
pub(crate) fn facts(heading: &str, facts: &[(&str, String)]) -> String {
    let width = facts.iter().map(|(label, _)| label.len()).max().unwrap_or(0);
    facts
        .iter()
        .fold(heading.to_owned(), |text, (label, fact)| format!("{text}\n  {label:width$}  {}", printable(fact)))
}

/// A word of a command that the user is to paste.
pub(crate) fn for_shell(word: &str) -> String {
    let is_plain = word.chars().all(|sign| sign.is_alphanumeric() || "/:.,_-".contains(sign));
    if is_plain { word.to_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}
