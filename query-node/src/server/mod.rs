//! The HTTP server around a node: starting it, following the store, and stopping.

mod access;
mod access_log;
mod budget;
mod connections;
mod deadline;
mod error;
mod held;
mod in_place;
mod logged;
mod metrics;
mod options;
mod private;
mod process;
mod refusal;
mod routes;

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use futures::executor::block_on;
use skyveil_store::Store;
use tokio::net::{TcpListener, TcpSocket};
use tokio::runtime::{Builder, Runtime};
use tokio::sync::oneshot;

use self::access::Access;
use self::routes::Service;
use crate::Error;

pub use self::error::ServeError;
pub use self::options::ServeOptions;
pub use self::process::serve;

/// The connections that may wait to be accepted. The usual 128 would make a burst of clients wait a second each.
const BACKLOG: u32 = 1024;

/// A node that serves on threads of its own. Dropping it stops it, after the requests in flight.
pub struct Server {
    url: String,
    running: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

impl Server {
    /// Returns once the node listens and has looked at its store. `options.store` is not used.
    pub fn start(store: Store, options: &ServeOptions) -> Result<Self, ServeError> {
        let options = options.clone();
        let (started, start) = oneshot::channel();
        let (stop, stopped) = oneshot::channel();
        // The runtime lives and ends on its own thread, so that the caller may be inside another.
        let run = move || {
            let bound = runtime().and_then(|runtime| Ok((runtime.block_on(Bound::new(store, &options))?, runtime)));
            match bound {
                Ok((bound, runtime)) => {
                    _ = started.send(Ok(bound.url.clone()));
                    runtime.block_on(bound.run(stopped));
                }
                Err(error) => _ = started.send(Err(error)),
            }
        };
        let thread = thread::Builder::new().name("skyveil-accept".into()).spawn(run).map_err(ServeError::System)?;
        let url = block_on(start).map_err(|lost| ServeError::System(io::Error::other(lost)))??;
        Ok(Self { url, running: Some((stop, thread)) })
    }

    /// Such as `http://127.0.0.1:7878`.
    pub fn url(&self) -> String {
        self.url.clone()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.running.take() {
            drop(stop);
            _ = thread.join();
        }
    }
}

fn runtime() -> Result<Runtime, ServeError> {
    // The blocking threads read a folder's files, and each has a stack and an allocator's arena of its own.
    let mut builder = Builder::new_multi_thread();
    builder.max_blocking_threads(32).thread_name("skyveil-node").enable_all().build().map_err(ServeError::System)
}

/// A server that has its socket, and has found nothing to keep it from serving.
struct Bound {
    listener: TcpListener,
    service: Arc<Service>,
    url: String,
    /// Why the last look at the store gave no snapshot.
    trouble: Option<String>,
}

impl Bound {
    async fn new(store: Store, options: &ServeOptions) -> Result<Self, ServeError> {
        let addresses = options.addresses()?;
        let access = Access::load(options)?;
        let scheme = if access.tls.is_some() { "https" } else { "http" };
        let cannot_listen = |source| ServeError::Listen { address: options.listen.clone(), source };
        let listener = listen(&addresses).map_err(cannot_listen)?;
        let address = listener.local_addr().map_err(cannot_listen)?;
        let service = Arc::new(Service::new(store, options, access)?);
        let mut trouble = None;
        // A wrong bucket or wrong credentials will not mend by waiting. An empty store will.
        match service.node.refresh().await {
            Err(Error::Store(error)) if refusal::is_outage(&error) => return Err(error.into()),
            looked => note(&service, looked.err(), &mut trouble),
        }
        if !options::is_loopback(&address) && scheme == "http" {
            tracing::warn!(
                "serving other machines without TLS: give --tls-cert and --tls-key, or put a proxy in front"
            );
        }
        Ok(Self { listener, service, url: format!("{scheme}://{address}"), trouble })
    }

    async fn run(self, stop: impl Future) {
        let service = self.service.clone();
        let mut trouble = self.trouble;
        let following = tokio::spawn(async move {
            loop {
                tokio::time::sleep(service.options.refresh).await;
                note(&service, service.node.refresh().await.err(), &mut trouble);
            }
        });
        tracing::info!("listening on {}", self.url);
        connections::accept(self.listener, self.service.clone(), stop).await;
        following.abort();
        if let Some(log) = &self.service.access_log {
            log.flush(false).await;
        }
    }
}

/// Listens on the first of a name's addresses that will do.
fn listen(addresses: &[SocketAddr]) -> io::Result<TcpListener> {
    let on = |address: SocketAddr| {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        // A restart need not wait for old connections to fade. On Windows the flag would let ports be stolen.
        socket.set_reuseaddr(cfg!(unix))?;
        socket.bind(address)?;
        socket.listen(BACKLOG)
    };
    let none = Err(io::ErrorKind::AddrNotAvailable.into());
    addresses.iter().fold(none, |listener, &address| listener.or_else(|_| on(address)))
}

/// Counts a look at the store, and logs it if it went otherwise than the last.
fn note(service: &Service, failure: Option<Error>, trouble: &mut Option<String>) {
    let failure = failure.map(|error| error.to_string());
    match &failure {
        Some(_) => _ = service.metrics.refresh_failures.inc(),
        None => service.metrics.refreshed(),
    }
    match &failure {
        _ if failure == *trouble => {}
        Some(why) => tracing::warn!("cannot read the newest snapshot, and will keep trying: {why}"),
        None => tracing::info!("the newest snapshot can be read"),
    }
    *trouble = failure;
}
