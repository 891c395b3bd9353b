//! `skyveil plan`.

use skyveil_index_format::Layout;
use skyveil_owner::{Dataset, Job, Plan, Ways, leakage, plan};

use super::build::settings_line;
use crate::console::{count, facts, notice, say, say_json, size, with_progress};

pub(crate) fn run(job: &Job) -> anyhow::Result<()> {
    job.workers.limit_threads();
    let workers = job.workers.count()?;
    let plan = with_progress(|progress| plan(job, &Dataset::read(job, progress)?, progress))?;
    let Plan { settings, estimate, refusal, format, views, .. } = &plan;
    let flat = settings.flat();
    let ways = Ways::of(&plan);
    if let Some(refusal) = refusal {
        notice(&format!("warning: `build` would refuse this job: {refusal}"));
    }
    if job.json == Some(true) {
        return Ok(say_json(&plan.to_json(job.column_names()?.len()))?);
    }
    let queries = estimate.table_bytes.saturating_sub(estimate.setup_bytes) / estimate.bytes_per_query.max(1);
    let verdict = match estimate.download_is_better {
        true => "downloading the whole table is the better choice here, where users may keep a copy of it".to_owned(),
        false => format!("as much as {}", count(queries, "query")),
    };
    let [returned, answer] =
        [(estimate.candidates, "point"), (estimate.answer_rows, "row")].map(|(n, noun)| count(n, noun));
    let scratch = match estimate.scratch_bytes {
        0 => String::new(),
        bytes => format!(", and {} in scratch files", size(bytes)),
    };
    let lines = [
        ("settings", settings_line(settings, views.is_some(), format.version())),
        (
            "index",
            format!(
                "{} in {}",
                size(estimate.bytes),
                count(estimate.partitions as u64, if flat.layout == Layout::Views { "view" } else { "partition" })
            ),
        ),
        (
            "build",
            format!(
                "{:.1} s on {}, holding {}{scratch}; the least --max-memory is {}",
                estimate.build_seconds,
                count((workers.processes * workers.threads) as u64, "worker"),
                size(estimate.memory_bytes),
                size(estimate.least_memory_bytes)
            ),
        ),
        ("a user first downloads", size(estimate.setup_bytes)),
        ("a query", format!("{}, {returned} returned, {answer} in the answer", size(estimate.bytes_per_query))),
        ("downloading the table", format!("{}: {verdict}", size(estimate.table_bytes))),
        ("private reads", private(&ways)),
        ("cheapest", or_mirror(&ways, "one node", ways.plain_queries_per_mirror)),
        ("cheapest with reads hidden", or_mirror(&ways, "private reads", ways.private_queries_per_mirror.unwrap_or(0))),
        ("the provider learns", leakage(flat.layout, flat.scheme, views.is_some())),
    ];
    let heading =
        format!("Estimates for {} on {}:", count(estimate.rows as u64, "row"), count(estimate.points as u64, "point"));
    Ok(say(&facts(&heading, &lines))?)
}

fn private(ways: &Ways) -> String {
    match ways.private_setup_bytes.zip(ways.private_bytes_per_query) {
        Some((setup, each)) => format!("about {} a query from two providers, after {}", size(each), size(setup)),
        None => "not of this index, which needs format 2 and --scheme sealed for them".to_owned(),
    }
}

fn or_mirror(ways: &Ways, way: &str, queries: u64) -> String {
    let mirror = format!("a mirror of {}", size(ways.mirror_bytes));
    if queries == 0 { mirror } else { format!("{way} for up to {}, then {mirror}", count(queries, "query")) }
}
