//! `-h` shows the flags that most users need, and `--help` all of them.

use clap::Command;

/// The commands that have too many flags for one screen, each with those that `-h` shows.
const USUAL_FLAGS: [(&str, &[&str]); 8] = [
    ("plan", &["input", "columns", "filters", "missing", "max-memory", "json"]),
    ("build", &["input", "columns", "filters", "store", "key", "id", "missing", "max-memory", "json"]),
    ("serve", &["store", "listen", "token-file", "tls-cert", "tls-key", "cache", "access-log"]),
    (
        "query",
        &[
            "store", "server", "key", "at", "points", "format", "where", "within", "same", "other", "fronts",
            "nearest", "carry",
        ],
    ),
    ("update", &["store", "key", "insert", "delete", "sync", "purge", "json"]),
    ("verify", &["store", "key", "input", "queries"]),
    ("rekey", &["store", "key", "new-key", "json"]),
    ("sweep", &["out", "store", "threads", "max-memory"]),
];

pub(crate) fn with_short_help(all: Command) -> Command {
    USUAL_FLAGS.into_iter().fold(all, |all, (name, usual)| {
        all.mut_subcommand(name, |command| {
            command.mut_args(|flag| {
                let is_rare = flag.get_long().is_some_and(|long| !usual.contains(&long));
                flag.hide_short_help(is_rare)
            })
        })
    })
}

#[test]
fn every_short_help_fits_a_screen_and_the_long_one_has_all_flags() {
    let mut all = with_short_help(<crate::cli::Cli as clap::CommandFactory>::command()).term_width(100);
    all.build();
    for command in all.get_subcommands_mut() {
        let short = command.render_help().to_string();
        let long = command.render_long_help().to_string();
        assert!(short.lines().count() <= 35, "{short}");
        let usual = USUAL_FLAGS.iter().filter(|(name, _)| *name == command.get_name()).flat_map(|(_, usual)| *usual);
        usual.for_each(|flag| assert!(short.contains(&format!("--{flag}")), "{flag} in {short}"));
        let shown = command.get_arguments().filter(|flag| !flag.is_hide_set()).filter_map(clap::Arg::get_long);
        shown.for_each(|flag| assert!(long.contains(&format!("--{flag}")), "{flag} in {long}"));
    }
}
