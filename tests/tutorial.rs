//! Runs the commands of `docs/tutorial.md`, and holds their output to what the page shows.
#![cfg(unix)]

use std::path::Path;
use std::process::Command;
use std::{env, fs, iter};

use crate::common::Ran;
use crate::trials::running::Running;
use tempfile::TempDir;

const PAGE: &str = include_str!("../docs/tutorial.md");
const UNITS: [&str; 4] = ["s", "B", "kB", "MB"];

/// Each command, with the lines that it is shown to print. An `sh` block is one command, which prints nothing.
fn steps() -> Vec<(String, Vec<&'static str>)> {
    let mut steps: Vec<(String, Vec<&str>)> = Vec::new();
    for block in PAGE.split("```").skip(1).step_by(2) {
        if let Some(script) = block.strip_prefix("sh\n") {
            steps.push((script.to_owned(), Vec::new()));
            continue;
        }
        for line in block.strip_prefix("console\n").expect("a block is sh or console").lines() {
            match (line.strip_prefix("$ "), steps.last_mut()) {
                (Some(command), _) => steps.push((command.to_owned(), Vec::new())),
                (None, Some((command, _))) if command.ends_with('\\') => *command += &format!("\n{line}"),
                (None, last) => last.expect("output follows a command").1.push(line),
            }
        }
    }
    steps
}

/// A line without its times and sizes.
fn masked(line: &str) -> Vec<&str> {
    let words: Vec<&str> = line.split(' ').collect();
    let has_unit =
        |at: usize| words.get(at + 1).is_some_and(|next| UNITS.contains(&next.trim_end_matches(['.', ',', ':', ')'])));
    (0..words.len()).map(|at| if has_unit(at) { "#" } else { words[at] }).collect()
}

fn matches(shown: &[&str], printed: &[&str]) -> bool {
    match (shown, printed) {
        (["…", rest @ ..], _) => (0..=printed.len()).any(|skipped| matches(rest, &printed[skipped..])),
        ([line, rest @ ..], [own, others @ ..]) => masked(line) == masked(own) && matches(rest, others),
        _ => shown.is_empty() && printed.is_empty(),
    }
}

#[test]
fn every_command_of_the_tutorial_prints_what_the_page_shows() {
    let folder = TempDir::new().unwrap();
    let binaries = Path::new(env!("CARGO_BIN_EXE_skyveil")).parent().unwrap();
    let others = env::var_os("PATH").unwrap();
    let path = env::join_paths(iter::once(binaries.to_owned()).chain(env::split_paths(&others))).unwrap();
    let shell = |script: &str| {
        let mut command = Command::new("sh");
        command.args(["-c", script]).current_dir(&folder).env_clear().env("PATH", &path);
        command
    };
    // Each node, with its address on the page and the free one that it has instead.
    let mut nodes = Vec::<(Running, String, String)>::new();
    let mut private_queries = 0;
    for (command, shown) in steps() {
        let after = |word: &str| command.split(' ').skip_while(|own| *own != word).nth(1).unwrap();
        if let Some(serve) = command.strip_suffix(" &") {
            let address = after("--listen");
            let log = folder.path().join(after("2>"));
            let mut node = Running::start(shell(&format!("exec {}", serve.replace(address, "127.0.0.1:0"))));
            let own = || {
                let log = fs::read_to_string(&log).ok()?;
                Some(log.split_once("listening on http://")?.1.split_once('\n')?.0.to_owned())
            };
            node.until(|| own().is_some());
            nodes.push((node, address.to_owned(), own().expect("the node listens")));
            continue;
        }
        let script = nodes.iter().fold(command.clone(), |script, (_, shown, own)| script.replace(shown, own));
        let ran = Ran::from(shell(&format!("exec 2>&1\n{script}")).output().unwrap());
        // A busy machine adds lines of progress.
        let printed: Vec<&str> = ran.stdout.lines().filter(|line| !line.starts_with('[')).collect();
        assert!(matches(&shown, &printed), "`{command}` printed:\n{}", ran.stdout);
        assert_eq!(ran.code, Some(shown.iter().any(|line| line.starts_with("error:")).into()), "`{command}`");
        private_queries += usize::from(command.contains("--private-with"));
    }
    assert!(nodes.len() == 2 && private_queries > 0);
}
