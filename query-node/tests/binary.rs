//! `skyveil-node` as a program. The server inside it is tested through `skyveil serve`, which can build an index too.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Command, Stdio};

fn node() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_skyveil-node"));
    command.env_remove("RUST_LOG");
    command
}

#[test]
fn its_help_has_an_example_and_no_flag_for_the_key() {
    let help = String::from_utf8(node().arg("--help").output().unwrap().stdout).unwrap();
    assert!(help.contains("skyveil-node --store") && !help.contains("--key"), "{help}");
}

#[test]
fn wrong_usage_exits_with_2_and_a_failure_with_1() {
    let folder = tempfile::tempdir().unwrap();
    for (flags, status, words) in [
        (&["--cache=lots"][..], 2, "256MB"),
        (&["--refresh=0s"], 2, "1ms"),
        (&["--tls-cert=chain.pem"], 2, "--tls-key"),
        (&[], 1, "no such folder"),
    ] {
        let output = node().arg("--store").arg(folder.path().join("absent")).args(flags).output().unwrap();
        let error = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.code() == Some(status) && error.contains(words), "{flags:?}: {error}");
    }
}

#[test]
fn it_answers_at_the_address_that_it_logs() {
    let folder = tempfile::tempdir().unwrap();
    let mut child =
        node().arg("--listen=127.0.0.1:0").arg("--store").arg(folder.path()).stderr(Stdio::piped()).spawn().unwrap();
    let mut log = BufReader::new(child.stderr.take().unwrap()).lines().map_while(Result::ok);
    let address = log.find_map(|line| Some(line.split_once("listening on http://")?.1.to_owned())).unwrap();
    let mut response = String::new();
    let asked = TcpStream::connect(address).and_then(|mut stream| {
        stream.write_all(b"GET /healthz HTTP/1.0\r\n\r\n")?;
        stream.read_to_string(&mut response)
    });
    child.kill().and_then(|()| child.wait()).and(asked).unwrap();
    assert!(response.contains(" 200 OK") && response.ends_with("ok\n"), "{response}");
}
