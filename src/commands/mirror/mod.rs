//! `skyveil mirror`.

mod node;

use std::path::Path;

use skyveil_client::Connection;
use skyveil_client::internal::transport;
use skyveil_index_writer::{Mirror, Mirrored, Source};
use skyveil_store::Store;

use self::node::Node;
use super::nodes::NodeFlags;
use crate::console::{count, say, say_json, size};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A store, or the http:// or https:// URL of a node
    #[arg(long, value_name = "URL")]
    from: String,
    /// The copy: a folder, or an s3://, gs:// or az:// URL
    #[arg(long, value_name = "URL")]
    to: String,
    /// Also check the objects that earlier runs have copied, and replace any that is damaged
    #[arg(long)]
    recheck: bool,
    /// Print the summary as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    nodes: NodeFlags,
}

pub(crate) fn run(args: &Args) -> anyhow::Result<()> {
    let source: Box<dyn Source> = match is_node(&args.from) {
        true => Box::new(Node(transport(&args.nodes.apply(Connection::servers([&args.from]))?)?)),
        false => Box::new(Store::open(&args.from)?),
    };
    // Before the copy's folder is made.
    let mirror = Mirror::of(&*source)?;
    let done = mirror.copy_to(&Store::create(&args.to)?, args.recheck)?;
    if args.json {
        return Ok(say_json(&done)?);
    }
    let Mirrored { snapshot, objects, objects_copied, bytes_copied, published } = done;
    let copied = format!("{objects_copied} of {} ({})", count(objects as u64, "object"), size(bytes_copied));
    Ok(say(&match (published, objects_copied) {
        (true, _) => format!("Copied snapshot {snapshot} to {}, for which it lacked {copied}.", args.to),
        (false, 0) => format!("{} already has snapshot {snapshot}.", args.to),
        (false, _) => format!("Mended snapshot {snapshot} in {}, where {copied} were missing or damaged.", args.to),
    })?)
}

/// As with `--server`, a host and a port need no scheme.
fn is_node(location: &str) -> bool {
    match location.split_once("://") {
        Some((scheme, _)) => matches!(&*scheme.to_ascii_lowercase(), "http" | "https"),
        None => {
            let has_port = location.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok());
            has_port && !location.contains('/') && !Path::new(location).exists()
        }
    }
}
