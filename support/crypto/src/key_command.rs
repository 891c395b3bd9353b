//! A key from a program, such as a vault's or a password manager's, and to a process of our own.

use std::io::{self, IsTerminal, Read, Write};
use std::process::{Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

use zeroize::Zeroizing;

use crate::key_file::PREFIX;
use crate::{Key, KeyFileError};

/// A command that prints more than this is stopped. Only the start counts, as of any key file.
const MAX_OUTPUT: usize = 64 << 10;
/// The bytes that are read from the command at a time.
const PIECE: usize = 1024;
/// How long the command's last words are waited for. An agent that it has started may hold the pipe open for good.
const LAST_WORDS: Duration = Duration::from_millis(500);

/// Why a command gives no key. No message quotes the command or its output, since either may hold a secret.
#[derive(Debug, thiserror::Error)]
pub enum KeyCommandError {
    /// The text of a key file was given as the command.
    #[error("{name} is a key, and not a command that prints one")]
    IsAKey {
        /// What the user knows the command by.
        name: String,
    },
    /// The shell cannot be started or read from.
    #[error("cannot run {name}: {source}")]
    Io {
        /// What the user knows the command by.
        name: String,
        /// The system's reason.
        source: io::Error,
    },
    /// It did not succeed, whatever it printed.
    #[error("{name} failed ({status})")]
    Failed {
        /// What the user knows the command by.
        name: String,
        /// How it ended.
        status: ExitStatus,
    },
    /// It printed far more than a key file.
    #[error("{name} printed more than {MAX_OUTPUT} bytes, which is no key file")]
    TooLong {
        /// What the user knows the command by.
        name: String,
    },
    /// What it printed is no sound key.
    #[error(transparent)]
    Output(#[from] KeyFileError),
}

impl Key {
    /// Runs a line in the shell, and reads its standard output as a key file. `name` is for messages.
    pub fn from_command(line: &str, name: &str) -> Result<Self, KeyCommandError> {
        let name = name.to_owned();
        if Self::parse(line, &name).is_ok() {
            return Err(KeyCommandError::IsAKey { name });
        }
        match run(line) {
            Err(source) => Err(KeyCommandError::Io { name, source }),
            Ok((output, _)) if output.len() > MAX_OUTPUT => Err(KeyCommandError::TooLong { name }),
            Ok((_, status)) if !status.success() => Err(KeyCommandError::Failed { name, status }),
            Ok((output, _)) => Ok(Self::from_file_bytes(&output, &format!("the output of {name}"))?),
        }
    }

    /// Writes the bare key to a pipe, for [`Key::take_over`] in a process that this one has started.
    pub fn hand_over(&self, pipe: &mut impl Write) -> io::Result<()> {
        pipe.write_all(&*self.0)
    }

    /// Reads what [`Key::hand_over`] wrote, and no more.
    pub fn take_over(pipe: &mut impl Read) -> io::Result<Self> {
        let mut key = Self(Zeroizing::new([0; 32]));
        pipe.read_exact(&mut *key.0).map(|()| key)
    }
}

/// Returns what the command has printed by the time that it ends. One that prints too much is killed.
fn run(line: &str) -> io::Result<(Zeroizing<Vec<u8>>, ExitStatus)> {
    // A prompt needs the terminal. But input that is no terminal is a table or a stream of changes, and errors that go
    // to none end up in a log.
    let stdin = if io::stdin().is_terminal() { Stdio::inherit() } else { Stdio::null() };
    let stderr = if io::stderr().is_terminal() { Stdio::inherit() } else { Stdio::piped() };
    let mut child = shell(line).stdin(stdin).stderr(stderr).stdout(Stdio::piped()).spawn()?;
    let (passing_on, passed_on) = mpsc::channel::<()>();
    let stderr = child.stderr.take();
    thread::spawn(move || {
        stderr.into_iter().for_each(pass_on);
        drop(passing_on);
    });
    let (sender, pieces) = mpsc::sync_channel(1);
    let stdout = child.stdout.take().expect("it is piped");
    thread::spawn(move || send_pieces(stdout, &sender));

    // The buffer never moves, so no copy is left unwiped.
    let mut output = Zeroizing::new(Vec::with_capacity(MAX_OUTPUT + PIECE));
    let mut ended = None;
    while output.len() <= MAX_OUTPUT && ended.is_none_or(|ended: Instant| ended.elapsed() < LAST_WORDS) {
        match pieces.recv_timeout(LAST_WORDS / 10) {
            Ok(piece) => output.extend_from_slice(&piece),
            Err(RecvTimeoutError::Disconnected) => break,
            Err(RecvTimeoutError::Timeout) if ended.is_none() => ended = child.try_wait()?.map(|_| Instant::now()),
            Err(RecvTimeoutError::Timeout) => {}
        }
    }
    if output.len() > MAX_OUTPUT {
        _ = child.kill();
    }
    let status = child.wait()?;
    _ = passed_on.recv_timeout(if ended.is_some() { Duration::ZERO } else { LAST_WORDS });
    Ok((output, status))
}

#[cfg(not(windows))]
fn shell(line: &str) -> Command {
    let mut shell = Command::new("sh");
    shell.args(["-c", line]);
    shell
}

/// `cmd` does not undo the quoting that other programs' arguments get. With `/S` it takes off just the outer quotes.
#[cfg(windows)]
fn shell(line: &str) -> Command {
    let mut shell = Command::new("cmd");
    std::os::windows::process::CommandExt::raw_arg(shell.args(["/S", "/C"]), format!("\"{line}\""));
    shell
}

/// Until the pipe ends or nobody listens. A key that is cut off by a fault fails its checksum.
fn send_pieces(mut pipe: impl Read, pieces: &SyncSender<Zeroizing<Vec<u8>>>) {
    let mut buffer = Zeroizing::new([0; PIECE]);
    loop {
        match pipe.read(&mut *buffer) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Ok(read @ 1..) if pieces.send(Zeroizing::new(buffer[..read].to_vec())).is_ok() => {}
            Ok(_) | Err(_) => return,
        }
    }
}

/// Copies a command's errors to ours as they come, since a prompt ends in no new line.
fn pass_on(mut pipe: impl Read) {
    let mut buffer = Zeroizing::new([0; PIECE]);
    let mut censor = Censor::default();
    while let Ok(read @ 1..) = pipe.read(&mut *buffer) {
        _ = io::stderr().write_all(&censor.pass(&buffer[..read]));
    }
}

/// A text without the digits of any key in it.
pub fn without_keys(text: &str) -> String {
    String::from_utf8_lossy(&Censor::default().pass(text.as_bytes())).into_owned()
}

/// Drops what follows the prefix of a key, from a text that comes in pieces.
#[derive(Default)]
struct Censor {
    /// How much of the prefix the text so far ends in.
    matched: usize,
}

impl Censor {
    fn pass(&mut self, piece: &[u8]) -> Vec<u8> {
        let prefix = PREFIX.as_bytes();
        let mut passed = Vec::new();
        for &byte in piece {
            if self.matched == prefix.len() && (byte.is_ascii_hexdigit() || byte == b'-') {
                continue;
            }
            // The prefix has its first letter only once, so a new match can begin only here.
            self.matched = match prefix.get(self.matched) == Some(&byte) {
                true => self.matched + 1,
                false => usize::from(byte == prefix[0]),
            };
            passed.push(byte);
            if self.matched == prefix.len() {
                passed.extend(b"...");
            }
        }
        passed
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_key_is_dropped_from_a_text_wherever_that_is_cut() {
        let text = b"SKSKYVEIL-KEY-1-0aF9-63: not found, nor SKYVEIL-KEY-1-ff";
        for size in 1..=text.len() {
            let mut censor = super::Censor::default();
            let passed: Vec<u8> = text.chunks(size).flat_map(|piece| censor.pass(piece)).collect();
            assert_eq!(passed, b"SKSKYVEIL-KEY-...: not found, nor SKYVEIL-KEY-...");
        }
    }
}
