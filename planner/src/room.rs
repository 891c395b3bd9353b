//! What a plan has to fit in, and what a refusal says: by how much the job is too large, and what would fit.

use bytesize::ByteSize;
use skyveil_dataset::Dataset;
use skyveil_index_format::Format;
use skyveil_job::{Limit, Limits, WorkerCount};

use crate::estimate::{Estimate, IndexCost};

/// Advice must hold even if its estimate is this much too low. It is chosen well above the errors that were measured.
pub(crate) const MARGIN: f64 = 1.5;

#[derive(Clone, Copy)]
pub(crate) struct Room {
    pub size: Limit,
    pub memory: Limit,
    pub workers: WorkerCount,
    pub format: Format,
    /// The views that share it with tiles or corners.
    pub(crate) beside: Option<IndexCost>,
}

/// What a layout's plan comes to.
pub(crate) struct Proposal<I> {
    pub index: I,
    pub estimate: Estimate,
    /// If that does not fit, those that were found to.
    pub(crate) alternatives: Vec<Alternative>,
}

impl<I> Proposal<I> {
    pub(crate) fn map<J>(self, wrap: impl FnOnce(I) -> J) -> Proposal<J> {
        Proposal { index: wrap(self.index), estimate: self.estimate, alternatives: self.alternatives }
    }
}

/// Other settings, as the flags that lead to them, and their size.
pub(crate) struct Alternative {
    pub flags: String,
    pub bytes: u64,
}

/// A figure of an estimate, against its limit.
struct Use {
    bytes: u64,
    limit: Limit,
}

impl Use {
    fn factor(&self) -> f64 {
        self.bytes as f64 / self.limit.bytes.max(1) as f64
    }
}

impl Room {
    pub(crate) fn new(limits: &Limits, workers: WorkerCount, format: Format) -> Self {
        Self { size: limits.size(None, 0), memory: limits.memory(), workers, format, beside: None }
    }

    /// The cost of a whole snapshot with such an index. With `pad`, rows are padded to the longest.
    pub(crate) fn estimate(&self, dataset: &Dataset, pad: bool, index: &IndexCost) -> Estimate {
        Estimate::new(
            dataset,
            pad,
            &self.beside.map_or(*index, |views| index.beside(&views)),
            self.format,
            self.workers,
            self.memory,
        )
    }

    /// The size if that is too large, and otherwise whichever is nearer to its limit or further above it.
    fn tightest(&self, estimate: &Estimate) -> Use {
        let size = Use { bytes: estimate.bytes, limit: self.size };
        let memory = Use { bytes: estimate.least_memory_bytes, limit: self.memory };
        if size.factor() > 1.0 || size.factor() >= memory.factor() { size } else { memory }
    }

    /// The factor by which an estimate is above a limit. At 1 or less it fits.
    pub(crate) fn excess(&self, estimate: &Estimate) -> f64 {
        self.tightest(estimate).factor()
    }

    pub(crate) fn holds(&self, estimate: &Estimate) -> bool {
        self.excess(estimate) <= 1.0
    }

    /// Goes from settings to `smaller` ones, which is told by what factor, until they fit with room to spare.
    pub(crate) fn shrink<S>(
        &self,
        start: Option<S>,
        estimate: impl Fn(&S) -> Option<Estimate>,
        smaller: impl Fn(&S, &Estimate, f64) -> Option<S>,
        flags: impl Fn(&S) -> String,
    ) -> Option<Alternative> {
        let mut settings = start?;
        loop {
            let estimate = estimate(&settings)?;
            let over = self.excess(&estimate) * MARGIN;
            if over <= 1.0 {
                return Some(Alternative { flags: flags(&settings), bytes: estimate.bytes });
            }
            settings = smaller(&settings, &estimate, over)?;
        }
    }

    pub(crate) fn refusal(&self, estimate: &Estimate, alternatives: &[Alternative]) -> String {
        let Use { bytes, limit } = self.tightest(estimate);
        let way = |other: &Alternative| format!("{} (about {})", other.flags, ByteSize(other.bytes).display().si());
        let mut ways: Vec<String> = alternatives.iter().map(way).collect();
        let hopeless = if ways.is_empty() {
            " No smaller index was found, so consider handing users the table itself."
        } else {
            ""
        };
        let needs = if bytes == estimate.bytes { "the index would take" } else { "the build would need memory of" };
        let enough = |flag: &str, bytes: u64, limit: Limit| {
            (bytes as f64 * MARGIN > limit.bytes as f64)
                .then(|| format!("{flag} {}", roundly(2 * bytes.min(u64::MAX / 4))))
        };
        let raised = [
            enough("--max-size", estimate.bytes, self.size),
            enough("--max-memory", estimate.least_memory_bytes, self.memory),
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
