//! `--key-command`.

use std::fs::{self, File};

use crate::common::{Ran, Sandbox};

const QUERY: &str = "query --store store --at c1=min,c2=min";

/// Standard input is `table.csv`.
fn run(sandbox: &Sandbox, words: &str, command: &str) -> Ran {
    let table = File::open(sandbox.path("table.csv")).unwrap();
    sandbox.command(words).args(["--key-command", command]).stdin(table).output().unwrap().into()
}

#[test]
fn every_command_that_takes_a_key_runs_its_command_once_however_many_processes_it_has() {
    let sandbox = Sandbox::with_table(20, 2);
    sandbox.write("sweep.toml", "input = \"table.csv\"\ncolumns = \"c1,c2\"\nqueries = 1\n");
    sandbox.write("job.toml", "input = \"table.csv\"\ncolumns = \"c1,c2\"\nstore = \"store\"\nkey = \"absent\"\n");
    sandbox.write("next.sh", "echo >> asked-next; cat next");
    sandbox.ok("keygen --out next");
    let asked = |file: &str| fs::read(sandbox.path(file)).unwrap().len();
    let command = "echo >> asked; printf 'Password: ' >&2; cat key";
    let commands = [
        "build job.toml --processes 3",
        QUERY,
        "inspect --store store --plot tiles.svg",
        "verify --store store",
        "export --store store --out -",
        "update --store store --insert table.csv --processes 2",
        "sweep sweep.toml --out out --processes 2",
    ];
    for (words, times) in commands.into_iter().zip(1..) {
        let ran = run(&sandbox, words, command);
        assert!(ran.code == Some(0) && ran.stderr.starts_with("Password: "), "{words}: {}", ran.stderr);
        assert_eq!(asked("asked"), times, "{words}");
    }
    let mut rekey = sandbox.command("rekey --store store --processes 2");
    assert!(
        rekey.args(["--key-command", command, "--new-key-command", "sh next.sh"]).output().unwrap().status.success()
    );
    assert_eq!([asked("asked"), asked("asked-next")], [commands.len() + 1, 1]);
    sandbox.ok("verify --store store --key next");
}

#[test]
fn the_command_does_not_eat_a_table_on_standard_input() {
    let sandbox = Sandbox::with_table(20, 2);
    let ran = run(&sandbox, "build --input - --columns c1,c2 --store store --json", "cat > eaten; cat key");
    assert_eq!(ran.json()["rows"], 20);
    assert_eq!(fs::read(sandbox.path("eaten")).unwrap(), b"");
}

#[test]
fn whatever_goes_wrong_the_error_says_what_and_never_shows_the_key() {
    let sandbox = Sandbox::with_table(20, 2);
    sandbox.build("--columns c1,c2");
    let text = fs::read_to_string(sandbox.path("key")).unwrap();
    let line = text.lines().last().unwrap();
    let hides = |ran: Ran, why: &str| {
        assert!(ran.code == Some(1) && ran.stderr.contains(why), "{why}: {}", ran.stderr);
        assert!(!(ran.stderr + &ran.stdout).contains(&line[20..36]), "{why}");
    };
    for (command, why) in [
        ("cat key; exit 3", "--key-command failed (exit status: 3)"),
        ("cat key >&2", "the output of --key-command is not a skyveil key"),
        ("head -c 150 key", "damaged key"),
        ("cat key; yes", "printed more than"),
        ("echo the vault is sealed >&2; false", "the vault is sealed"),
        (&format!("echo {line} && false"), "failed"),
        (&text, "is a key, and not a command"),
    ] {
        hides(run(&sandbox, QUERY, command), why);
    }
    hides(sandbox.run(&format!("{QUERY} --key {line}")), "cannot read the key file");
    sandbox.fails(&format!("{QUERY} {line}"), 2, &["unexpected argument 'SKYVEIL-KEY-...'"]);
    sandbox.fails(QUERY, 2, &["--key <FILE>|--key-command"]);
    sandbox.fails(&format!("{QUERY} --key key --key-command true"), 2, &["cannot be used with"]);
}

#[test]
fn no_job_or_sweep_file_can_name_a_command() {
    let sandbox = Sandbox::with_table(20, 2);
    for name in ["key-command", "key_command"] {
        sandbox.write("job.toml", format!("input = 'table.csv'\ncolumns = 'c1,c2'\n{name} = 'touch ran; cat key'\n"));
        for words in ["build job.toml --store store", "plan job.toml", "sweep job.toml --out out"] {
            sandbox.fails(words, 1, &["never names a command", "--key-command on the command line"]);
        }
    }
    assert!(!sandbox.path("ran").exists());
}

#[test]
fn a_child_that_the_command_leaves_behind_is_not_waited_for() {
    let sandbox = Sandbox::with_table(5, 1);
    // The child holds the output open until the test has ended, or for a minute.
    let line = "cat key; (for i in $(seq 600); do [ -e key ] || exit; sleep 0.1; done; touch waited) 2>&- &";
    let mut build = sandbox.command("build --input table.csv --columns c1 --store store --key-command");
    assert!(build.arg(line).output().unwrap().status.success());
    assert!(!sandbox.path("waited").exists());
}
