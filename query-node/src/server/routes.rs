//! From a request to its response.

use std::sync::{Arc, Mutex, PoisonError, RwLock};
use std::time::{Duration, Instant};

use bytes::Bytes;
use http_body_util::BodyExt;
use hyper::body::{Body, Incoming};
use hyper::header::AUTHORIZATION;
use hyper::{Method, Request, Response};
use skyveil_index_format::Store;
use skyveil_index_format::wire::{MANIFEST_ROUTE, QUERY_ROUTE};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;

use super::ServeOptions;
use super::access::Access;
use super::budget::{Budget, Share};
use super::metrics::{self, Metrics};
use super::refusal::{Refusal, TEXT, is_outage, response};
use crate::protocol::MAX_BODY;
use crate::{Error, Node};

/// How long a new client waits for the store before it gets the snapshot that the node knows.
const FRESH_MANIFEST: Duration = Duration::from_secs(2);
/// A store that is down fails every request, and the log must stay readable.
const BETWEEN_WARNINGS: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Route {
    Query,
    Manifest,
    Health,
    Ready,
    Metrics,
    Other,
}

impl Route {
    /// The route, and its name for logs and metrics. A path is the client's text, so it goes into neither.
    fn of(path: &str) -> (Self, &'static str) {
        match path {
            QUERY_ROUTE => (Self::Query, "query"),
            MANIFEST_ROUTE => (Self::Manifest, "manifest"),
            "/healthz" => (Self::Health, "healthz"),
            "/readyz" => (Self::Ready, "readyz"),
            "/metrics" => (Self::Metrics, "metrics"),
            _ => (Self::Other, "other"),
        }
    }
}

/// A reply's bytes. They count against the node's limits until the socket has taken the last of them.
struct Sending {
    bytes: Bytes,
    _turn: OwnedSemaphorePermit,
    _share: Share,
}

impl AsRef<[u8]> for Sending {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// What all connections share.
pub(super) struct Service {
    pub(super) node: Node,
    pub(super) options: ServeOptions,
    pub(super) metrics: Metrics,
    access: RwLock<Arc<Access>>,
    turns: Arc<Semaphore>,
    budget: Budget,
    warned: Mutex<Option<Instant>>,
}

impl Service {
    pub(super) fn new(store: Store, options: &ServeOptions, access: Access) -> Self {
        Self {
            node: Node::new(store, options.cache, options.max_reply),
            options: options.clone(),
            metrics: Metrics::new(),
            access: Arc::new(access).into(),
            turns: Arc::new(Semaphore::new(options.max_requests as usize)),
            budget: Budget::new(options.max_reply),
            warned: None.into(),
        }
    }

    pub(super) fn access(&self) -> Arc<Access> {
        self.access.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub(super) fn set_access(&self, access: Access) {
        *self.access.write().unwrap_or_else(PoisonError::into_inner) = Arc::new(access);
    }

    /// A `surplus` connection is one beyond the limit. It may still ask how the node is.
    pub(super) async fn respond(&self, request: Request<Incoming>, surplus: bool) -> Response<Bytes> {
        let (start, (route, name)) = (Instant::now(), Route::of(request.uri().path()));
        let response = self.route(route, request, surplus).await.unwrap_or_else(|refusal| {
            if refusal.is_fault() && self.may_warn() {
                tracing::warn!("a request failed: {refusal}");
            }
            refusal.response()
        });
        let (took, status, bytes) = (start.elapsed(), response.status(), response.body().len());
        self.metrics.answered(name, status, bytes);
        if route == Route::Query {
            self.metrics.queried(took);
        }
        tracing::debug!(route = name, status = status.as_u16(), bytes, ?took, "answered");
        response
    }

    pub(super) fn may_warn(&self) -> bool {
        let mut warned = self.warned.lock().unwrap_or_else(PoisonError::into_inner);
        warned.is_none_or(|at| at.elapsed() >= BETWEEN_WARNINGS).then(|| *warned = Some(Instant::now())).is_some()
    }

    async fn route(&self, route: Route, request: Request<Incoming>, surplus: bool) -> Result<Response<Bytes>, Refusal> {
        let method = request.method();
        match route {
            Route::Other => Err(Refusal::NoRoute),
            Route::Query if method != Method::POST => Err(Refusal::Method("POST")),
            Route::Query => Ok(data(self.admit(&request, surplus)?, self.query(request.into_body()).await?)),
            _ if method != Method::GET && method != Method::HEAD => Err(Refusal::Method("GET, HEAD")),
            Route::Manifest => Ok(data(self.admit(&request, surplus)?, (self.manifest().await?, None))),
            Route::Health => Ok(response(TEXT, "ok\n")),
            Route::Ready => self.node.latest().map(|_| response(TEXT, "ready\n")).ok_or(Refusal::NotReady),
            Route::Metrics => {
                let in_flight = self.options.max_requests as usize - self.turns.available_permits();
                Ok(response(metrics::CONTENT_TYPE, self.metrics.render(&self.node, in_flight)))
            }
        }
    }

    /// Decides from the headers alone.
    fn admit(&self, request: &Request<Incoming>, surplus: bool) -> Result<OwnedSemaphorePermit, Refusal> {
        if !self.access().admits(request.headers().get(AUTHORIZATION)) {
            return Err(Refusal::Token);
        }
        if surplus {
            return Err(Refusal::Busy("it has as many connections as it may (--max-connections)"));
        }
        let turn = self.turns.clone().try_acquire_owned();
        turn.map_err(|_| Refusal::Busy("it has as many requests in flight as it may (--max-requests)"))
    }

    async fn query(&self, body: Incoming) -> Result<(Bytes, Share), Refusal> {
        let ServeOptions { client_timeout, store_timeout, .. } = self.options;
        let body = timeout(client_timeout, read(body)).await.map_err(|_| Refusal::SlowClient(client_timeout))??;
        let answer = timeout(store_timeout, self.budget.answer(&self.node, &body)).await;
        let (reply, share) = answer.map_err(|_| Refusal::SlowStore(store_timeout))??;
        Ok((reply.into(), share))
    }

    async fn manifest(&self) -> Result<Bytes, Refusal> {
        let patience = self.options.store_timeout;
        let patience = if self.node.latest().is_some() { patience.min(FRESH_MANIFEST) } else { patience };
        let envelope = match timeout(patience, Box::pin(self.node.refresh())).await {
            Err(_) => self.node.latest().ok_or(Refusal::SlowStore(patience))?,
            Ok(Err(Error::Store(error))) if is_outage(&error) => self.node.latest().ok_or(Error::Store(error))?,
            // A damaged manifest is no outage: there is a newer snapshot, so the known one would give wrong answers.
            Ok(envelope) => envelope?,
        };
        Ok(envelope.bytes().clone())
    }
}

fn data(turn: OwnedSemaphorePermit, (bytes, share): (Bytes, Share)) -> Response<Bytes> {
    response("application/octet-stream", Bytes::from_owner(Sending { bytes, _turn: turn, _share: share }))
}

async fn read(mut body: Incoming) -> Result<Vec<u8>, Refusal> {
    let declared = body.size_hint().lower();
    if declared > MAX_BODY as u64 {
        return Err(Refusal::BodyTooLarge);
    }
    // One buffer, since a list of frames would let a body of one-byte chunks take many times its size.
    let mut bytes = Vec::with_capacity(declared as usize);
    while let Some(frame) = body.frame().await {
        let frame = frame.map_err(|_| Error::BadRequest("the request's body is cut short or badly framed"))?;
        let chunk = frame.into_data().unwrap_or_default();
        if bytes.len() + chunk.len() > MAX_BODY {
            return Err(Refusal::BodyTooLarge);
        }
        bytes.extend_from_slice(&chunk);
    }
    Ok(bytes)
}
