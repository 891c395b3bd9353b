//! `skyveil mirror`.

use skyveil_owner::{Mirrored, mirror};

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
    let done = mirror(&args.from, &args.to, args.recheck, |node| args.nodes.apply(node))?;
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
