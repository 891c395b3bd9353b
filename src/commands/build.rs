//! `skyveil build`.

use std::path::PathBuf;
use std::time::Instant;

use clap::ArgMatches;
use skyveil_catalog::Settings;
use skyveil_index_format::Layout;
use skyveil_owner::{Error, Job, Summary, build_from_input, leakage};

use crate::console::{count, facts, notice, say_json, size, with_progress};
use crate::key_source::KeyCommand;
use crate::processes::LocalCluster;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A TOML file whose keys are the flags below; a flag wins
    #[arg(value_name = "JOB.toml")]
    file: Option<PathBuf>,
    #[command(flatten)]
    flags: Job,
    #[command(flatten)]
    key: KeyCommand,
}

impl Args {
    pub(crate) fn job(&self, flags: &ArgMatches) -> Result<Job, Error> {
        let job = self.file.as_ref().map_or_else(|| Ok(self.flags.clone()), |file| Job::load(file, flags));
        let mut job = job?;
        job.limits = job.limits.shared_by(&job.workers);
        crate::allocator::keep_to(&job.limits);
        Ok(job)
    }
}

pub(crate) fn run(args: &Args, flags: &ArgMatches) -> anyhow::Result<()> {
    let job = args.job(flags)?;
    let summary = execute(&job, &args.key)?;
    report(&summary, job.json == Some(true))
}

pub(crate) fn execute(job: &Job, key: &KeyCommand) -> anyhow::Result<Summary> {
    let input = Job::need(job.input.as_ref(), "input")?;
    let location = Job::need(job.store.as_ref(), "store")?;
    job.column_names()?;
    let key = Job::need(key.or_file(job.key.as_deref(), Some(location))?, "key")?;
    let started = Instant::now();
    if input == "-" && job.workers.processes.is_some_and(|count| count > 1) {
        return Err(Error::Usage(
            "with --processes every process opens the input, so it cannot be standard input".into(),
        )
        .into());
    }
    let (_others, workers) = LocalCluster::start(&job.workers, &[&key])?;
    workers.limit_threads();
    with_progress(|progress| Ok(build_from_input(job, &workers, key, progress, started)?))
}

/// What `build` and `update` say of the snapshot that they have published.
pub(crate) fn report(summary: &Summary, json: bool) -> anyhow::Result<()> {
    let heading = format!(
        "Published snapshot {} in {:.1} s, writing {}.",
        summary.snapshot,
        summary.seconds,
        size(summary.bytes_written)
    );
    notice(&facts(&heading, &describe(summary)));
    if json {
        say_json(summary)?;
    }
    Ok(())
}

pub(crate) fn describe(summary: &Summary) -> Vec<(&'static str, String)> {
    let Summary { rows, points, partitions, tiles, entries, corners, .. } = *summary;
    let views = count(summary.views as u64, "view");
    let mut contents = match summary.layout {
        Layout::Views => format!("{views}, {}, {}", count(tiles, "leaf"), count(entries, "entry")),
        Layout::Corners => count(corners, "corner"),
        Layout::Groups | Layout::Shapes => {
            format!("{}, {}, {}", count(partitions.into(), "partition"), count(tiles, "tile"), count(entries, "entry"))
        }
    };
    if summary.views > 0 && summary.layout != Layout::Views {
        contents += &format!(", and {views} beside them");
    }
    if summary.runs > 1 {
        contents += &format!("; {} of inserted rows", count(summary.runs as u64 - 1, "run"));
    }
    let filters =
        if summary.filters.is_empty() { String::new() } else { format!("; filters {}", summary.filters.join(", ")) };
    vec![
        (
            "table",
            format!(
                "{} on {} of {}{filters}",
                count(rows, "row"),
                count(points.into(), "point"),
                summary.columns.join(", ")
            ),
        ),
        ("settings", settings_line(&summary.settings, summary.views > 0, summary.format_version)),
        ("index", contents),
        (
            "size",
            format!(
                "{} in {}; a user first downloads {}",
                size(summary.bytes),
                count(summary.objects as u64, "object"),
                size(summary.setup_bytes)
            ),
        ),
        ("false hits", summary.false_hit_bound()),
        ("the provider learns", leakage(summary.layout, summary.scheme, summary.views > 0)),
    ]
}

/// The flags that ask for an index again. Tiles with views beside them are what no `--layout` gives.
pub(crate) fn settings_line(settings: &Settings, has_views: bool, format_version: u16) -> String {
    match settings {
        _ if format_version == 1 => format!("{settings} --format-version 1"),
        Settings::Tiles(_) | Settings::Corners(_) if has_views => format!("{settings}, with views"),
        Settings::Tiles(_) | Settings::Corners(_) | Settings::Views(_) => settings.to_string(),
    }
}
