//! What a refusal says: by how much the job is too large, and settings that have been estimated to fit.

use bytesize::ByteSize;
use skyveil_catalog::{Aggregation, Settings};
use skyveil_index_format::Layout;

use super::{MARGIN, Plan, Planner};
use crate::job::Limit;

impl Planner<'_> {
    /// Follows `next` from a plan until the estimate fits with room to spare.
    fn search(&self, start: Option<Settings>, next: impl Fn(&Plan, f64) -> Option<Settings>) -> Option<Plan> {
        let mut settings = start?;
        loop {
            let plan = self.estimate(settings).ok()?;
            let over = self.room.excess(&plan.estimate).0 * MARGIN;
            if over <= 1.0 {
                return Some(plan);
            }
            settings = next(&plan, over)?;
        }
    }

    pub(super) fn refusal(&self, plan: &Plan) -> String {
        let (over, bytes, limit) = self.room.excess(&plan.estimate);
        let own = &plan.settings;
        let larger_k = |plan: &Plan, over: f64| self.with_larger_k(plan, over);
        let fewer_corners = |plan: &Plan, over: f64| {
            let kept = plan.settings.max_corners.map_or(plan.estimate.corners_per_orthant, f64::from);
            (kept > 1.0).then(|| Settings { max_corners: Some((kept / over.max(2.0)).max(1.0) as u32), ..own.clone() })
        };
        let greedy =
            Settings { aggregation: Aggregation::Greedy, max_false_hits: own.max_false_hits.max(16), ..own.clone() };
        let shapes = Settings { layout: Layout::Shapes, group_size: None, max_corners: None, ..greedy.clone() };
        let huge_answers = self.answer_points > f64::from(greedy.max_false_hits) && own.slack < 1.0;
        let found = match own.layout {
            Layout::Corners => vec![self.search(fewer_corners(plan, over * MARGIN), fewer_corners)],
            _ => vec![
                self.search(Some(Settings { slack: 1.0, ..greedy.clone() }).filter(|_| huge_answers), larger_k),
                self.search(
                    Some(shapes).filter(|_| own.layout == Layout::Groups && self.dataset.columns.len() == 2),
                    larger_k,
                ),
                self.search(larger_k(plan, over * MARGIN).or((greedy != *own).then_some(greedy)), larger_k),
            ],
        };
        let mut ways: Vec<String> = (found.iter().flatten())
            .map(|other| {
                format!("{} (about {})", flags(&other.settings, own), ByteSize(other.estimate.bytes).display().si())
            })
            .collect();
        let hopeless = if ways.is_empty() {
            " No smaller index was found, so consider handing users the table itself."
        } else {
            ""
        };
        let needs = if bytes == plan.estimate.bytes { "the index would take" } else { "the build would hold" };
        let enough = |flag: &str, bytes: u64, limit: Limit| {
            (bytes as f64 * MARGIN > limit.bytes as f64)
                .then(|| format!("{flag} {}", roundly(2 * bytes.min(u64::MAX / 4))))
        };
        let raised = [
            enough("--max-size", plan.estimate.bytes, self.room.size),
            enough("--max-memory", plan.estimate.memory_bytes, self.room.memory),
        ];
        ways.push(format!("{} (if there is that much)", raised.into_iter().flatten().collect::<Vec<_>>().join(" ")));
        format!(
            "{needs} about {}, which is more than {limit}.{hopeless} These would fit:\n  {}",
            ByteSize(bytes).display().si(),
            ways.join("\n  ")
        )
    }
}

/// A size that is at least `bytes`, as a flag takes it.
fn roundly(bytes: u64) -> String {
    let (unit, name) = [(1_000_000_000_000, "TB"), (1_000_000_000, "GB"), (1_000_000, "MB")]
        .into_iter()
        .find(|(unit, _)| bytes >= *unit)
        .unwrap_or((1000, "kB"));
    format!("{}{name}", bytes.div_ceil(unit))
}

/// The flags that turn the settings `from` into `to`.
fn flags(to: &Settings, from: &Settings) -> String {
    let flags = [
        (to.layout != from.layout).then(|| format!("--layout {}", to.layout)),
        (to.aggregation != from.aggregation).then(|| format!("--aggregation {}", to.aggregation)),
        (to.slack != from.slack).then(|| format!("--slack {}", to.slack)),
        to.max_corners.map(|most| format!("--max-corners {most}")),
        // The two defaults depend on each other, so both are named.
        to.group_size.filter(|_| to.layout == Layout::Groups && to.planned[0]).map(|l| format!("-l {l}")),
        (to.layout != Layout::Corners).then(|| format!("-k {}", to.max_false_hits)),
    ];
    flags.into_iter().flatten().collect::<Vec<_>>().join(" ")
}
