//! `skyveil serve` alone, for a provider: a binary that holds no code to use a key.

use std::process::ExitCode;

use clap::Parser;
use skyveil_query_node::{ServeOptions, serve};

const EXAMPLES: &str = "Examples:
  skyveil-node --store ./index
  skyveil-node --store s3://bucket/index --listen 0.0.0.0:7878 --token-file tokens \\
      --tls-cert chain.pem --tls-key key.pem";

/// Serves an encrypted skyveil index over HTTP. It needs no key, and cannot use one.
#[derive(Parser)]
#[command(name = "skyveil-node", version, after_help = EXAMPLES)]
struct Arguments {
    #[command(flatten)]
    options: ServeOptions,
}

fn main() -> ExitCode {
    match serve(Arguments::parse().options) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
