//! Asks one query of a store or a node, and prints the rows.
//!
//! ```text
//! cargo run -p skyveil-client --example query -- ./index patients.key age=61 creatinine=1.1
//! SKYVEIL_TOKEN=... cargo run -p skyveil-client --example query -- https://node.example.org patients.key age=61 ...
//! ```

use std::env;
use std::error::Error;
use std::process::ExitCode;

use skyveil_client::{Connection, Key};

fn main() -> ExitCode {
    let arguments: Vec<String> = env::args().skip(1).collect();
    let [index, key, values @ ..] = &*arguments else {
        eprintln!("usage: query STORE_OR_URL KEY_FILE COLUMN=VALUE...");
        return ExitCode::from(2);
    };
    query(index, key, values)
        .inspect_err(|error| eprintln!("error: {error}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

fn query(index: &str, key: &str, values: &[String]) -> Result<(), Box<dyn Error>> {
    let is_node = index.starts_with("http://") || index.starts_with("https://");
    let mut connection = if is_node { Connection::servers([index]) } else { Connection::store(index) };
    if let Ok(token) = env::var("SKYVEIL_TOKEN") {
        connection = connection.token(token);
    }
    let client = connection.open(&Key::load(key)?)?;

    let at = values.iter().map(|value| value.split_once('=').ok_or(format!("\"{value}\" is not COLUMN=VALUE")));
    let answer = client.query(&at.collect::<Result<Vec<_>, _>>()?)?;

    println!("row\t{}", answer.columns().join("\t"));
    for row in answer.rows() {
        println!("{}\t{}", row.number(), row.values().join("\t"));
    }
    eprintln!("{} rows from snapshot {} in {} µs", answer.rows().len(), answer.snapshot(), answer.stats().micros);
    Ok(())
}
