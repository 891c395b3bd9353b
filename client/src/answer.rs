//! What a query returns.

use std::sync::Arc;

/// The rows that no other row dominates.
#[derive(Clone, Debug)]
pub struct Answer {
    pub(crate) names: Arc<[String]>,
    pub(crate) rows: Vec<Row>,
    pub(crate) stats: Stats,
    pub(crate) snapshot: u64,
    pub(crate) notices: Vec<String>,
    pub(crate) scales: Vec<(String, String)>,
    pub(crate) carried: Vec<(String, String)>,
}

impl Answer {
    /// The names of all the table's columns, in the order of [`Row::values`].
    pub fn columns(&self) -> &[String] {
        &self.names
    }

    /// The rows: by group, by front, by distance if the query sorts, and then by their numbers. With
    /// [`Query::nearest`](crate::Query::nearest), they are by group and by overall distance.
    pub fn rows(&self) -> &[Row] {
        &self.rows
    }

    /// What the user should be told, such as that no row has a text that a condition names.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }

    /// With [`Query::nearest`](crate::Query::nearest), each column that adds to the overall distance, and the amount that
    /// counts as 1 in it. [`Query::scale`](crate::Query::scale) reads that back. One wild value stretches a default scale.
    pub fn scales(&self) -> &[(String, String)] {
        &self.scales
    }

    /// Each column that the query [carries](crate::Query::carry), with the query's own value in it.
    pub fn carried(&self) -> &[(String, String)] {
        &self.carried
    }

    /// What the query cost.
    pub fn stats(&self) -> &Stats {
        &self.stats
    }

    /// The number of the snapshot that answered.
    pub fn snapshot(&self) -> u64 {
        self.snapshot
    }
}

/// One row of the owner's table.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Row {
    pub(crate) number: u64,
    pub(crate) front: u32,
    /// The bits of a float, so that rows are `Eq`.
    pub(crate) distance: Option<u64>,
    pub(crate) values: Vec<String>,
}

impl Row {
    /// Its 1-based number among the table's data rows. Updates do not change it.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// The front that it is in, from 1. Unless the query asked for [more](crate::Query::fronts), that is 1.
    pub fn front(&self) -> u32 {
        self.front
    }

    /// With [`Query::nearest`](crate::Query::nearest), its overall distance from the query, to twelve digits. The order of
    /// the rows is exact.
    pub fn distance(&self) -> Option<f64> {
        self.distance.map(f64::from_bits)
    }

    /// The original text of each column.
    pub fn values(&self) -> &[String] {
        &self.values
    }
}

/// The cost of one query. Queries that [share their requests](crate::Client::ask_all) divide the bytes among them, and
/// each has the round trips and the time of all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// The points that were decrypted before filtering.
    pub candidates: u64,
    /// The bytes of the request bodies.
    pub bytes_sent: u64,
    /// The bytes of the reply bodies.
    pub bytes_received: u64,
    /// The requests, which are made one after another.
    pub round_trips: u64,
    /// The microseconds from the query's values to its decrypted rows.
    pub micros: u64,
}
