//! `skyveil plan`.

use skyveil_index_format::Layout;
use skyveil_pipeline::{Dataset, Job, Plan, WorkerCount, leakage};

use super::build::settings_line;
use super::ways::Ways;
use crate::console::{count, facts, notice, say, say_json, size, with_progress};

pub(crate) fn run(job: &Job) -> anyhow::Result<()> {
    job.workers.limit_threads();
    let workers = WorkerCount { processes: job.workers.process_count()?, threads: job.workers.thread_count() };
    let Plan { settings, estimate, refusal, format, views, .. } = with_progress(|progress| {
        Plan::new(&Dataset::read(job, progress)?, &job.tuning, &job.limits, workers, progress)
    })?;
    let flat = settings.flat();
    let ways = Ways::new(&estimate, format, flat.layout, flat.scheme);
    if let Some(refusal) = &refusal {
        notice(&format!("warning: `build` would refuse this job: {refusal}"));
    }
    if job.json == Some(true) {
        let mut fields = serde_json::json!({
            "layout": flat.layout,
            "scheme": flat.scheme,
            "aggregation": flat.aggregation,
            "l": flat.group_size,
            "k": flat.max_false_hits,
            "views": if views.is_some() { job.column_names()?.len() + 1 } else { 0 },
            "format_version": format.version(),
            "refusal": refusal,
        });
        for more in [serde_json::to_value(&estimate)?, serde_json::to_value(&ways)?] {
            if let (Some(fields), serde_json::Value::Object(more)) = (fields.as_object_mut(), more) {
                fields.extend(more);
            }
        }
        return Ok(say_json(&fields)?);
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
        ("settings", settings_line(&settings, views.is_some(), format.version())),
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
        ("private reads", ways.private()),
        ("cheapest", ways.cheapest()),
        ("cheapest with reads hidden", ways.cheapest_unseen()),
        ("the provider learns", leakage(flat.layout, flat.scheme, views.is_some())),
    ];
    let heading =
        format!("Estimates for {} on {}:", count(estimate.rows as u64, "row"), count(estimate.points as u64, "point"));
    Ok(say(&facts(&heading, &lines))?)
}
