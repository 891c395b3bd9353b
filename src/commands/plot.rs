//! `--plot`, for `query` and `inspect`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use skyveil_catalog::{Catalog, PrecomputedCatalog, Snapshot};
use skyveil_client::internal::Trace;
use skyveil_owner::Error;
use skyveil_report::{PlotAnswer, PlotColumn, PlotPoint, PlotTile, answer_plot, tiles_plot};
use skyveil_store::{Store, block_on};
use skyveil_values::{Decimal, Kind, Scale, Target};
use skyveil_views::Question;

use crate::console::{count, notice};

/// Beyond this a tile is a few pixels, and the file takes megabytes.
const MOST_TILES: u64 = 20_000;

/// The parser of `--plot`. The ending also keeps a slip from overwriting a table or a key.
pub(crate) fn svg_path(text: &str) -> Result<PathBuf, &'static str> {
    let is_svg = Path::new(text).extension().is_some_and(|ending| ending.eq_ignore_ascii_case("svg"));
    is_svg.then(|| text.into()).ok_or("plots are SVG, so the file's name must end in .svg")
}

pub(crate) fn answer(path: &Path, catalog: &Catalog, Trace { question, way, .. }: &Trace) -> anyhow::Result<()> {
    let names = catalog.column_names();
    let mut columns = Vec::new();
    let mut at = Vec::new();
    let notations = Vec::from_iter(catalog.notations());
    for (axis, (column, target)) in question.axes().enumerate() {
        let name = names[column].clone();
        let holds = &notations[column].holds;
        let kind = if holds.is_time() { Kind::Time } else { Kind::Number };
        at.push(match target {
            Target::Min => format!("{name} = min"),
            Target::Max => format!("{name} = max"),
            Target::Value(value) => format!("{name} = {}", holds.format(value)),
        });
        // The table's own range where one scale holds it, and else that of the points that are drawn.
        let whole = catalog.scales().filter(|_| catalog.runs.len() == 1).map(|mut scales| scales.swap_remove(column));
        let seen = way.seen.iter().map(|point| &point.values[axis]);
        let zero = Decimal::from(0);
        let drawn = || Some(Scale::fit(kind, seen).or_else(|| Scale::fit(kind, [&zero].into_iter()))?.0);
        columns
            .push(PlotColumn { name, scale: Scale { kind, ..whole.or_else(drawn).context("a value has a scale")? } });
    }
    let site = |values: &[Decimal]| {
        columns.iter().zip(values).map(|(own, value)| own.scale.locate(&Target::Value(value.clone()))).collect()
    };
    let drawing = PlotAnswer {
        at: at.join(", "),
        query: columns.iter().zip(question.axes()).map(|(own, (_, target))| own.scale.locate(target)).collect(),
        points: way.seen.iter().map(|point| PlotPoint { site: site(&point.values), front: point.front }).collect(),
        is_whole: is_whole(question),
    };
    save(path, &answer_plot(&columns, &drawing))
}

/// Whether the first front that is drawn is all of one, so that no row of the table lies inside it.
fn is_whole(question: &Question) -> bool {
    question.conditions.is_empty() && question.by.is_empty() && question.limit.is_none()
}

pub(crate) fn partition(path: &Path, store: &Store, snapshot: &Snapshot, number: u32) -> anyhow::Result<()> {
    let catalog = &snapshot.catalog;
    let instead = "`skyveil query --plot` draws an answer of any index";
    let partitions = match &catalog.precomputed {
        Some(PrecomputedCatalog::Tiles(tiles)) => &tiles.design.partitions,
        Some(PrecomputedCatalog::Corners(_)) | None => {
            bail!("the layout {} has no tiles to draw; {instead}", snapshot.manifest().layout())
        }
    };
    let stored = snapshot.precomputed().blocks();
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
    let mut tiles = Vec::new();
    let mut points = BTreeSet::new();
    for shard in homes().map(|home| home.shard).collect::<BTreeSet<_>>() {
        let bytes = block_on(store.read_object(&stored.shards[shard.index()].object))?;
        snapshot.open_shard(shard, &bytes, |block, tile, entries| {
            if blocks.contains(&block) {
                tiles.push(PlotTile { extent: *tile, points: entries.slots.len() });
                points.extend(entries.sites.as_chunks().0);
            }
        })?;
    }
    let drawn = count(leaves, "tile");
    let held = count(points.len() as u64, "point");
    let title = format!("Partition {number}: {drawn} for {held}");
    let columns = catalog.column_names().into_iter().zip(snapshot.lattice().scales.clone());
    let columns: Vec<_> = columns.map(|(name, scale)| PlotColumn { name, scale }).collect();
    save(path, &tiles_plot(&columns, &title, &tiles, &points))
}

fn save(path: &Path, svg: &str) -> anyhow::Result<()> {
    std::fs::write(path, svg).with_context(|| format!("cannot write {}", path.display()))?;
    notice(&format!("Wrote {}. It shows the table's values unencrypted.", path.display()));
    Ok(())
}
