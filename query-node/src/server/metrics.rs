//! What a node counts, for Prometheus.
//!
//! Anyone may read the figures, and two readings around one request would give the size of its reply. So all who ask
//! within an interval get the same page.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use bytes::Bytes;
use hyper::StatusCode;
use prometheus_client::encoding::{EncodeLabelSet, text};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::{Metric, Registry};

use crate::Node;

pub(super) const CONTENT_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

#[derive(Clone, Debug, PartialEq, Eq, Hash, EncodeLabelSet)]
struct Outcome {
    route: &'static str,
    status: u16,
}

pub(super) struct Metrics {
    registry: Registry,
    interval: Duration,
    /// The last page, and when it was made.
    shown: Mutex<Option<(Instant, Bytes)>>,
    requests: Family<Outcome, Counter>,
    latency: Histogram,
    reply_bytes: Counter,
    store_reads: Counter,
    cache_hits: Counter,
    cache_bytes: Gauge,
    snapshot: Gauge,
    refreshed: Gauge,
    in_flight: Gauge,
    pub(super) refresh_failures: Counter,
    pub(super) connections: Gauge,
    pub(super) access_log_lost: Counter,
}

fn new<M: Metric + Clone + Default>(registry: &mut Registry, name: &str, help: &str) -> M {
    let metric = M::default();
    registry.register(name, help, metric.clone());
    metric
}

impl Metrics {
    pub(super) fn new(interval: Duration) -> Self {
        let mut registry = Registry::with_prefix("skyveil");
        let all = &mut registry;
        // From 25 microseconds to 13 seconds.
        let latency = Histogram::new(exponential_buckets(25e-6, 2.0, 20));
        all.register("query_duration_seconds", "From a query request's headers to its reply", latency.clone());
        Self {
            requests: new(all, "requests", "Requests answered"),
            reply_bytes: new(all, "reply_bytes", "Bytes in the bodies of replies"),
            store_reads: new(all, "store_reads", "Ranges read from the store"),
            cache_hits: new(all, "cache_hits", "Ranges found in the cache"),
            cache_bytes: new(all, "cache_bytes", "Memory that the cache takes"),
            snapshot: new(all, "snapshot", "The number of the newest snapshot, or 0 before the first"),
            refreshed: new(all, "last_refresh_timestamp_seconds", "When the newest snapshot was last confirmed"),
            refresh_failures: new(all, "refresh_failures", "Looks at the store that gave no snapshot"),
            in_flight: new(all, "requests_in_flight", "Requests that count against --max-requests"),
            connections: new(all, "connections", "Open connections"),
            access_log_lost: new(all, "access_log_lost", "Lines that the access log could not take"),
            latency,
            registry,
            interval,
            shown: None.into(),
        }
    }

    pub(super) fn answered(&self, route: &'static str, status: StatusCode, bytes: usize) {
        self.requests.get_or_create(&Outcome { route, status: status.as_u16() }).inc();
        self.reply_bytes.inc_by(bytes as u64);
    }

    pub(super) fn queried(&self, took: Duration) {
        self.latency.observe(took.as_secs_f64());
    }

    pub(super) fn refreshed(&self) {
        self.refreshed.set(SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_secs() as i64));
    }

    pub(super) fn page(&self, node: &Node, in_flight: usize) -> Bytes {
        let mut shown = self.shown.lock().unwrap_or_else(PoisonError::into_inner);
        shown.take_if(|(made, _)| made.elapsed() >= self.interval);
        shown.get_or_insert_with(|| (Instant::now(), self.render(node, in_flight).into())).1.clone()
    }

    fn render(&self, node: &Node, in_flight: usize) -> String {
        let usage = node.usage();
        self.store_reads.inner().store(usage.store_reads, Relaxed);
        self.cache_hits.inner().store(usage.cache_hits, Relaxed);
        self.cache_bytes.set(usage.cached_bytes as i64);
        self.snapshot.set(node.latest().map_or(0, |latest| latest.manifest.number as i64));
        self.in_flight.set(in_flight as i64);
        let mut page = String::new();
        text::encode(&mut page, &self.registry).expect("a string has room");
        page
    }
}
