//! Where a command's key comes from: a file, a program, or the process that started this one.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use anyhow::Context;
use skyveil_crypto::Key;
use skyveil_owner::key_warnings;

use crate::console::notice;

/// The group of the two flags, for commands that cannot do without a key.
pub(crate) fn needed() -> clap::ArgGroup {
    clap::ArgGroup::new("keys").required(true).args(["key", "key_command"])
}

#[derive(clap::Args)]
pub(crate) struct KeySource {
    /// The key file
    #[arg(long, value_name = "FILE")]
    key: Option<PathBuf>,
    #[command(flatten)]
    command: KeyCommand,
}

// What stands beside `--key`. It is apart from that since a build's `--key` is a key of job files, and this never is.
#[derive(Default, clap::Args)]
pub(crate) struct KeyCommand {
    /// A shell command whose standard output is the key file, instead of --key
    #[arg(long, value_name = "COMMAND", conflicts_with = "key")]
    key_command: Option<String>,
    /// Read the keys from standard input, as `--processes` hands them over
    #[arg(long, hide = true)]
    keys_from_parent: bool,
}

impl KeySource {
    /// `None` if neither flag was given. `store` is for the warning about a key that lies in it.
    pub(crate) fn load(&self, store: Option<&str>) -> anyhow::Result<Option<Key>> {
        self.command.or_file(self.key.as_deref(), store)
    }

    /// For a command that has the group [`needed`].
    pub(crate) fn need(&self, store: Option<&str>) -> anyhow::Result<Key> {
        self.load(store)?.context("--key or --key-command is needed")
    }

    /// A second key, from the flags `--new-key` and `--new-key-command`.
    pub(crate) fn load_new(&self, file: Option<&Path>, command: Option<&str>, store: &str) -> anyhow::Result<Key> {
        let key =
            load(self.command.keys_from_parent, command.map(|line| (line, "--new-key-command")), file, Some(store));
        key?.context("--new-key or --new-key-command is needed")
    }
}

impl KeyCommand {
    /// The command wins, since the file may be a job file's.
    pub(crate) fn or_file(&self, file: Option<&Path>, store: Option<&str>) -> anyhow::Result<Option<Key>> {
        load(self.keys_from_parent, self.key_command.as_deref().map(|line| (line, "--key-command")), file, store)
    }
}

fn load(
    from_parent: bool,
    command: Option<(&str, &str)>,
    file: Option<&Path>,
    store: Option<&str>,
) -> anyhow::Result<Option<Key>> {
    Ok(Some(match (command, file) {
        _ if from_parent => {
            unbuffered_stdin().and_then(|mut pipe| Key::take_over(&mut pipe)).context("no key was handed over")?
        }
        (Some((line, flag)), _) => Key::from_command(line, flag)?,
        (None, Some(file)) => {
            Key::load(file).inspect(|_| key_warnings(file, store).iter().for_each(|text| notice(text)))?
        }
        (None, None) => return Ok(None),
    }))
}

/// The usual handle's buffer would keep a copy of the key.
fn unbuffered_stdin() -> io::Result<File> {
    #[cfg(unix)]
    let own = std::os::fd::AsFd::as_fd(&io::stdin()).try_clone_to_owned();
    #[cfg(windows)]
    let own = std::os::windows::io::AsHandle::as_handle(&io::stdin()).try_clone_to_owned();
    own.map(File::from)
}
