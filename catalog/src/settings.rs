//! The settings that an index was built with, which updates keep to.

use serde::{Deserialize, Serialize};
use skyveil_index_format::{Layout, Scheme, named};
use skyveil_stages::{Method, Rule};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Aggregation {
    Greedy,
    Widest,
    Dp,
    None,
}

/// What becomes of a row with a missing value in an indexed column.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Missing {
    #[default]
    Skip,
    Error,
}

named!(Aggregation { Greedy => "greedy", Widest => "widest", Dp => "dp", None => "none" });
named!(Missing { Skip => "skip", Error => "error" });

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    pub layout: Layout,
    pub scheme: Scheme,
    pub aggregation: Aggregation,
    /// The paper's `l`. Only `groups` and `corners` have one.
    pub group_size: Option<u32>,
    /// The paper's `k`.
    pub max_false_hits: u32,
    /// The paper's `m`.
    pub block_width: Option<u32>,
    pub slack: f64,
    pub max_corners: Option<u32>,
    pub pad: bool,
    /// Whether the planner chose `l`, and `k`. A rebuild chooses those again.
    pub planned: [bool; 2],
}

impl std::fmt::Display for Settings {
    /// The flags that ask for exactly these settings.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let tiled = self.layout != Layout::Corners;
        let flags = [
            (tiled && self.aggregation != Aggregation::Greedy).then(|| format!("--aggregation {}", self.aggregation)),
            self.group_size.filter(|_| tiled).map(|l| format!("-l {l}")),
            tiled.then(|| format!("-k {}", self.max_false_hits)),
            self.block_width.map(|m| format!("-m {m}")),
            (self.slack > 0.0).then(|| format!("--slack {}", self.slack)),
            self.max_corners.map(|most| format!("--max-corners {most}")),
            self.pad.then(|| "--pad".to_owned()),
        ];
        write!(f, "--layout {} --scheme {}", self.layout, self.scheme)?;
        flags.iter().flatten().try_for_each(|flag| write!(f, " {flag}"))
    }
}

impl Settings {
    pub fn rule(&self, max_size: usize) -> Rule {
        let method = match self.aggregation {
            Aggregation::Greedy => Method::Balanced,
            // With no false hits allowed, the widest tiles are the exact ones.
            Aggregation::Widest | Aggregation::None => Method::Widest,
            Aggregation::Dp => Method::Optimal,
        };
        Rule { method, max_false_hits: self.max_false_hits, slack: self.slack, max_size }
    }
}
