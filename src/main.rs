//! The `skyveil` command: arguments in, results to standard output, everything else to standard error.

mod allocator;
mod cli;
mod commands;
mod console;
mod help;
mod key_source;
mod processes;
mod repeats;

use std::io;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches};

use crate::cli::Cli;

fn main() -> ExitCode {
    let matches = help::with_short_help(Cli::command()).try_get_matches().unwrap_or_else(|error| exit_for(&error));
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    console::set_quiet(cli.quiet);
    let checked = repeats::check(std::env::args_os().map(|word| word.to_string_lossy().into_owned()));
    let flags = matches.subcommand().map_or(&matches, |(_, flags)| flags);
    let Err(error) = checked.map_err(Into::into).and_then(|()| cli.command.run(flags)) else {
        return ExitCode::SUCCESS;
    };
    // Whoever closed the pipe has all that they want.
    if error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    console::error(&with_causes(&error));
    let kind = error.downcast_ref().map(skyveil_owner::Error::kind);
    ExitCode::from(if kind == Some(skyveil_owner::ErrorKind::Usage) { 2 } else { 1 })
}

/// The parser quotes the word that it refuses, which may be a key.
fn exit_for(error: &clap::Error) -> ! {
    let text = error.to_string();
    if skyveil_crypto::without_keys(&text) == text {
        error.exit();
    }
    console::error(text.trim_start_matches("error: ").trim_end());
    std::process::exit(error.exit_code())
}

/// An error and its causes. Many errors quote their cause, which is then not said again.
fn with_causes(error: &anyhow::Error) -> String {
    let causes = error.chain().skip(1).map(ToString::to_string);
    causes.fold(error.to_string(), |text, cause| if text.contains(&cause) { text } else { format!("{text}: {cause}") })
}
