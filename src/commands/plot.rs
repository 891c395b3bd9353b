//! `--plot`, for `query` and `inspect`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use skyveil_catalog::{Column, PrecomputedCatalog, Snapshot};
use skyveil_client::Client;
use skyveil_client::internal::{Internal, Trace};
use skyveil_pipeline::Error;
use skyveil_report::{PlotColumn, PlotTile, answer_plot, tiles_plot};
use skyveil_store::{Store, block_on};

use crate::console::{count, notice};

/// Beyond this a tile is a few pixels, and the file takes megabytes.
const MOST_TILES: u64 = 20_000;

/// The parser of `--plot`. The ending also keeps a slip from overwriting a table or a key.
pub(crate) fn svg_path(text: &str) -> Result<PathBuf, &'static str> {
    let is_svg = Path::new(text).extension().is_some_and(|ending| ending.eq_ignore_ascii_case("svg"));
    is_svg.then(|| text.into()).ok_or("plots are SVG, so the file's name must end in .svg")
}

/// `at` has the query's columns and values, in words.
pub(crate) fn answer(path: &Path, client: &Client, at: &[(String, String)], trace: &Trace) -> anyhow::Result<()> {
    let at: Vec<String> = at.iter().map(|(name, value)| format!("{} = {}", name.trim(), value.trim())).collect();
    save(path, &answer_plot(&named(client.columns(), &client.scales()), &at.join(", "), trace))
}

pub(crate) fn partition(path: &Path, store: &Store, snapshot: &Snapshot, number: u32) -> anyhow::Result<()> {
    let (stored, catalog) = (snapshot.manifest().index.blocks(), &snapshot.catalog);
    let instead = "`skyveil query --plot` draws an answer of any index";
    let partitions = match &catalog.index {
        PrecomputedCatalog::Tiles(tiles) => &tiles.design.partitions,
        PrecomputedCatalog::Corners(_) => bail!("the layout corners has no tiles to draw; {instead}"),
    };
    ensure!(catalog.columns.len() <= 2, "only the tiles of one or two columns can be drawn; {instead}");
    let Some(partition) = partitions.get(number as usize) else {
        let all = count(partitions.len() as u64, "partition");
        bail!(Error::Usage(format!("there is no partition {number}: the index has {all}, numbered from 0")));
    };
    let homes = || partition.blocks.iter().filter_map(|&block| stored.get(block));
    let leaves: u64 = homes().map(|home| u64::from(home.block.leaves)).sum();
    ensure!(
        leaves <= MOST_TILES,
        "partition {number} has {}, and a plot can show {}; build with a larger -k, a smaller -l or fewer rows",
        count(leaves, "tile"),
        count(MOST_TILES, "tile"),
    );

    let blocks: BTreeSet<_> = partition.blocks.iter().copied().collect();
    let (mut tiles, mut points) = (Vec::new(), BTreeSet::new());
    for shard in homes().map(|home| home.shard).collect::<BTreeSet<_>>() {
        let bytes = block_on(store.read_object(&stored.shards[shard.index()].object))?;
        snapshot.open_shard(shard, &bytes, |block, tile, entries| {
            if blocks.contains(&block) {
                tiles.push(PlotTile { extent: *tile, points: entries.slots.len() });
                points.extend(entries.sites.as_chunks().0);
            }
        })?;
    }
    let (drawn, held) = (count(leaves, "tile"), count(points.len() as u64, "point"));
    let title = format!("Partition {number}: {drawn} for {held}");
    save(path, &tiles_plot(&named(catalog.column_names(), &catalog.columns), &title, &tiles, &points))
}

fn named(names: Vec<String>, columns: &[Column]) -> Vec<PlotColumn> {
    names.into_iter().zip(columns).map(|(name, column)| PlotColumn { name, scale: column.scale.clone() }).collect()
}

fn save(path: &Path, svg: &str) -> anyhow::Result<()> {
    std::fs::write(path, svg).with_context(|| format!("cannot write {}", path.display()))?;
    notice(&format!("Wrote {}. It shows the table's values unencrypted.", path.display()));
    Ok(())
}
