//! Accepting connections, and seeing each through from its handshake to its close. Each is one task.

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::{Service as _, service_fn};
use hyper::{Request, StatusCode};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{self, AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Semaphore, watch};
use tokio::time::{sleep, timeout};

use super::deadline::WriteDeadline;
use super::in_place::in_place;
use super::logged;
use super::refusal::{Refusal, TEXT};
use super::routes::{Service, Surplus, router};

/// The connections beyond the limit that are told so. Still more are closed at once.
const SURPLUS: usize = 64;
/// How long a connection that is being turned away may take, at each step.
const BRIEFLY: Duration = Duration::from_secs(2);
const MAX_HEADER_BYTES: usize = 16 << 10;
const READ_BUFFER: usize = 64 << 10;
/// Accepting fails when the process is out of files, and trying again at once would spin.
const AFTER_FAILED_ACCEPT: Duration = Duration::from_millis(100);

/// Serves until `stop` is over, and then until the requests that have begun are answered.
pub(super) async fn accept(listener: TcpListener, service: Arc<Service>, stop: impl Future) {
    let (stopping, _) = watch::channel(false);
    let wanted = service.options.max_connections as usize;
    let handles = skyveil_store::spare_handles();
    if handles < wanted {
        tracing::warn!("the limit on open files (ulimit -n) allows only {handles} of the {wanted} --max-connections");
    }
    let [places, spare] = [wanted.min(handles), SURPLUS.min(handles / 4)].map(Semaphore::new).map(Arc::new);
    let router = logged::around(router(service.clone()), &service);
    tokio::pin!(stop);
    loop {
        let accepted = tokio::select! {
            biased;
            _ = &mut stop => break,
            accepted = listener.accept() => accepted,
        };
        let stream = match accepted {
            Ok((stream, _)) => stream,
            Err(error) => {
                skyveil_store::release_files();
                if service.may_warn() {
                    tracing::warn!("cannot accept a connection: {error}");
                }
                sleep(AFTER_FAILED_ACCEPT).await;
                continue;
            }
        };
        let place = places.clone().try_acquire_owned();
        let surplus = place.is_err();
        let Ok(place) = place.or_else(|_| spare.clone().try_acquire_owned()) else { continue };
        let service = service.clone();
        let router = router.clone();
        let stopping = stopping.subscribe();
        tokio::spawn(async move {
            service.metrics.connections.inc();
            in_place(Connection { service: &service, router, surplus, stopping }.serve(stream)).await;
            drop(place);
            service.metrics.connections.dec();
        });
    }
    drop(listener);
    tracing::info!("stopping once the requests in flight are answered");
    stopping.send_replace(true);
    stopping.closed().await;
}

struct Connection<'a> {
    service: &'a Service,
    router: Router,
    surplus: bool,
    /// The server waits until the last of these is dropped.
    stopping: watch::Receiver<bool>,
}

impl Connection<'_> {
    fn patience(&self) -> Duration {
        let patience = self.service.options.client_timeout;
        if self.surplus { patience.min(BRIEFLY) } else { patience }
    }

    async fn serve(mut self, stream: TcpStream) {
        // This fails only on a socket that is closed already.
        _ = stream.set_nodelay(true);
        let Some(tls) = self.service.access().tls.clone() else { return self.speak_http(stream).await };
        let handshake = timeout(self.patience(), tls.accept(stream));
        let shaken = tokio::select! {
            shaken = handshake => shaken.unwrap_or_else(|late| Err(late.into())),
            _ = self.stopping.changed() => return,
        };
        match shaken {
            Ok(stream) => self.speak_http(stream).await,
            Err(error) => tracing::debug!("a TLS handshake failed: {error}"),
        }
    }

    async fn speak_http(mut self, stream: impl AsyncRead + AsyncWrite + Unpin) {
        let routes = TowerToHyperService::new(self.router.clone());
        let surplus = self.surplus;
        let patience = self.patience();
        let respond = service_fn(|mut request: Request<Incoming>| {
            if surplus {
                request.extensions_mut().insert(Surplus);
            }
            routes.call(request)
        });
        let mut http = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(patience)
            .max_header_size(MAX_HEADER_BYTES)
            .max_buf_size(READ_BUFFER)
            .keep_alive(!surplus)
            // Headers and body go out in one call, and the body is not copied out of the node's budget.
            .writev(true)
            .serve_connection(TokioIo::new(WriteDeadline::new(stream, patience)), respond);
        let ended = tokio::select! {
            biased;
            ended = &mut http => ended,
            _ = self.stopping.changed() => {
                std::pin::Pin::new(&mut http).graceful_shutdown();
                _ = http.await;
                return;
            }
        };
        let (stream, unread) = {
            let parts = http.into_parts();
            (parts.io.into_inner(), !parts.read_buf.is_empty())
        };
        // These never reach a route.
        let refused = ended.as_ref().err().and_then(|error| match error {
            _ if error.is_timeout() && unread => Some(StatusCode::REQUEST_TIMEOUT),
            _ if error.is_parse_too_large() => Some(StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE),
            _ => error.is_parse().then_some(StatusCode::BAD_REQUEST),
        });
        if let Some((log, status)) = self.service.access_log.as_ref().zip(refused) {
            let text = (status == StatusCode::REQUEST_TIMEOUT).then(|| Refusal::SlowClient(patience).response());
            log.record(None, "other", status, text.map_or(0, |text| text.body().len() as u64));
        }
        match ended {
            Err(error) if error.is_timeout() && unread => part(stream, &too_slow(patience)).await,
            Err(error) if !error.is_parse() => tracing::debug!("a connection ended: {error}"),
            _ => part(stream, "").await,
        }
    }
}

/// Closing a socket with bytes unread resets it, and a client that is still sending would never see its refusal.
async fn part(mut stream: impl AsyncRead + AsyncWrite + Unpin, last_words: &str) {
    let parting = async {
        if !last_words.is_empty() {
            stream.write_all(last_words.as_bytes()).await?;
            stream.shutdown().await?;
        }
        io::copy(&mut stream, &mut io::sink()).await
    };
    _ = timeout(BRIEFLY, parting).await;
}

/// hyper drops a client whose headers are late without a word.
fn too_slow(patience: Duration) -> String {
    let text = Refusal::SlowClient(patience);
    format!("HTTP/1.1 408 Request Timeout\r\ncontent-type: {TEXT}\r\nconnection: close\r\n\r\n{text}\n")
}
