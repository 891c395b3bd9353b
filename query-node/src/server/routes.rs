//! From a request to its response.

use std::sync::{Arc, Mutex, PoisonError, RwLock};
use std::time::{Duration, Instant};

use axum::Router;
use axum::body::{Body, HttpBody};
use axum::extract::{Request, State};
use axum::routing::{get, post};
use bytes::Bytes;
use futures::future::BoxFuture;
use http_body_util::BodyExt;
use hyper::Response;
use hyper::header::AUTHORIZATION;
use skyveil_index_format::wire::{MANIFEST_ROUTE, QUERY_ROUTE};
use skyveil_store::Store;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;

use super::access::Access;
use super::access_log::{AccessLog, RouteName};
use super::budget::{Budget, Share};
use super::metrics::{self, Metrics};
use super::private::PrivateReads;
use super::refusal::{Refusal, TEXT, is_outage, response};
use super::{ServeError, ServeOptions};
use crate::protocol::{MAX_BODY, SNAPSHOTS_ROUTE};
use crate::{Error, Node};

/// How long a new client waits for the store before it gets the snapshot that the node knows.
const FRESH_MANIFEST: Duration = Duration::from_secs(2);
/// A store that is down fails every request, and the log must stay readable.
const BETWEEN_WARNINGS: Duration = Duration::from_secs(1);

/// Marks a request on a connection beyond the limit. It may still ask how the node is.
#[derive(Clone, Copy)]
pub(super) struct Surplus;

type Shared = State<Arc<Service>>;

pub(super) fn router(service: Arc<Service>) -> Router {
    let query = |State(node): Shared, request: Request| async move {
        let turn = node.admit(&request);
        let reply = async { Ok(data(turn?, node.query(request.into_body()).await?)) };
        node.respond("query", reply).await
    };
    let private = |State(node): Shared, request: Request| async move {
        // It gives up its turn for a place in its own queue.
        let place = node.admit(&request).and_then(|_| node.private.admit());
        let reply = async { Ok(data(place?, (node.private(request.into_body()).await?, None))) };
        node.respond("private", reply).await
    };
    let manifest = |State(node): Shared, request: Request| async move {
        let turn = node.admit(&request);
        node.respond("manifest", async { Ok(data(turn?, (node.manifest().await?, None))) }).await
    };
    let snapshot = |State(node): Shared, request: Request| async move {
        let turn = node.admit(&request);
        let number = request.uri().path().rsplit('/').next().map(str::parse);
        let reply = async { Ok(data(turn?, (node.snapshot(number.and_then(Result::ok)).await?, None))) };
        node.respond("snapshot", reply).await
    };
    Router::new()
        .route(QUERY_ROUTE, post(query))
        .route(skyveil_pir::ROUTE, post(private))
        .route(MANIFEST_ROUTE, get(manifest))
        .route(&format!("{SNAPSHOTS_ROUTE}/{{number}}"), get(snapshot))
        .route("/healthz", get(at_once("healthz", |_| Ok(response(TEXT, "ok\n")))))
        .route("/readyz", get(at_once("readyz", Service::readiness)))
        .route("/metrics", get(at_once("metrics", Service::report)))
        .method_not_allowed_fallback(at_once("other", |_| Err(Refusal::Method)))
        .fallback(at_once("other", |_| Err(Refusal::NoRoute)))
        .with_state(service)
}

/// A route that waits for nothing.
fn at_once(
    name: &'static str,
    reply: fn(&Service) -> Result<Response<Bytes>, Refusal>,
) -> impl Fn(Shared) -> BoxFuture<'static, Response<Body>> + Clone {
    move |State(node)| Box::pin(async move { node.respond(name, async { reply(&node) }).await })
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
    pub(super) access_log: Option<AccessLog>,
    access: RwLock<Arc<Access>>,
    turns: Arc<Semaphore>,
    budget: Budget,
    private: PrivateReads,
    warned: Mutex<Option<Instant>>,
}

impl Service {
    pub(super) fn new(store: Store, options: &ServeOptions, access: Access) -> Result<Self, ServeError> {
        let metrics = Metrics::new(options.metrics_interval);
        let access_log =
            options.access_log.as_ref().map(|path| AccessLog::start(path, metrics.access_log_lost.clone()));
        Ok(Self {
            node: Node::new(store, options.cache, options.max_reply),
            options: options.clone(),
            metrics,
            access_log: access_log.transpose()?,
            access: Arc::new(access).into(),
            turns: Arc::new(Semaphore::new(options.max_requests as usize)),
            budget: Budget::new(options.max_reply),
            private: PrivateReads::new(options),
            warned: None.into(),
        })
    }

    pub(super) fn access(&self) -> Arc<Access> {
        self.access.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub(super) fn set_access(&self, access: Access) {
        *self.access.write().unwrap_or_else(PoisonError::into_inner) = Arc::new(access);
    }

    /// `name` is the route's, for logs and metrics. A path is the client's text, so it goes into neither.
    async fn respond(
        &self,
        name: &'static str,
        reply: impl Future<Output = Result<Response<Bytes>, Refusal>>,
    ) -> Response<Body> {
        let start = Instant::now();
        let mut response = reply.await.unwrap_or_else(|refusal| {
            if refusal.is_fault() && self.may_warn() {
                tracing::warn!("a request failed: {refusal}");
            }
            refusal.response()
        });
        let took = start.elapsed();
        let status = response.status();
        let bytes = response.body().len();
        self.metrics.answered(name, status, bytes);
        if name == "query" {
            self.metrics.queried(took);
        }
        tracing::debug!(route = name, status = status.as_u16(), bytes, ?took, "answered");
        if self.access_log.is_some() {
            response.extensions_mut().insert(RouteName(name));
        }
        response.map(Body::from)
    }

    pub(super) fn may_warn(&self) -> bool {
        let mut warned = self.warned.lock().unwrap_or_else(PoisonError::into_inner);
        warned.is_none_or(|at| at.elapsed() >= BETWEEN_WARNINGS).then(|| *warned = Some(Instant::now())).is_some()
    }

    fn readiness(&self) -> Result<Response<Bytes>, Refusal> {
        self.node.latest().map(|_| response(TEXT, "ready\n")).ok_or(Refusal::NotReady)
    }

    fn report(&self) -> Result<Response<Bytes>, Refusal> {
        let in_flight = self.options.max_requests as usize - self.turns.available_permits();
        Ok(response(metrics::CONTENT_TYPE, self.metrics.page(&self.node, in_flight)))
    }

    /// Decides from the headers alone.
    fn admit(&self, request: &Request) -> Result<OwnedSemaphorePermit, Refusal> {
        if !self.access().admits(request.headers().get(AUTHORIZATION)) {
            return Err(Refusal::Token);
        }
        if request.extensions().get::<Surplus>().is_some() {
            return Err(Refusal::Busy("it has as many connections as it may (--max-connections)"));
        }
        let turn = self.turns.clone().try_acquire_owned();
        turn.map_err(|_| Refusal::Busy("it has as many requests in flight as it may (--max-requests)"))
    }

    async fn private(&self, body: Body) -> Result<Bytes, Refusal> {
        let patience = self.options.client_timeout;
        let body = timeout(patience, read(body)).await.map_err(|_| Refusal::SlowClient(patience))??;
        Box::pin(self.private.answer(&self.node, &self.options, body)).await
    }

    async fn query(&self, body: Body) -> Result<(Bytes, Share), Refusal> {
        let ServeOptions { client_timeout, store_timeout, .. } = self.options;
        let body = timeout(client_timeout, read(body)).await.map_err(|_| Refusal::SlowClient(client_timeout))??;
        let answer = timeout(store_timeout, self.budget.answer(&self.node, &body)).await;
        let (reply, share) = answer.map_err(|_| Refusal::SlowStore(store_timeout))??;
        Ok((reply.into(), share))
    }

    async fn snapshot(&self, number: Option<u64>) -> Result<Bytes, Refusal> {
        let number = number.ok_or(Refusal::NoRoute)?;
        let patience = self.options.store_timeout;
        let stored = timeout(patience, Box::pin(self.node.stored_manifest(number))).await;
        Ok(stored.map_err(|_| Refusal::SlowStore(patience))??)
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

async fn read(mut body: Body) -> Result<Bytes, Refusal> {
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
    Ok(bytes.into())
}
