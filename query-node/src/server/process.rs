//! A server as a whole process: its log and its signals.

use std::{env, io};

use skyveil_store::Store;
use tokio::sync::oneshot;
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;

use super::access::Access;
use super::routes::Service;
use super::{Bound, ServeError, ServeOptions, runtime};

/// Serves until SIGTERM or SIGINT, and then finishes the requests in flight. It logs to standard error.
pub fn serve(options: ServeOptions) -> Result<(), ServeError> {
    start_log();
    let store = Store::open(&options.store)?;
    let runtime = runtime()?;
    let served = runtime.block_on(async {
        let bound = Bound::new(store, &options).await?;
        let service = bound.service.clone();
        let (stop, stopped) = oneshot::channel::<()>();
        let mut signals = Signals::new().map_err(ServeError::System)?;
        let obey = async {
            signals.until_stop(&service).await;
            drop(stop);
            signals.until_stop(&service).await;
        };
        tokio::select! {
            () = bound.run(stopped) => Ok(()),
            () = obey => Err(ServeError::Interrupted),
        }
    });
    // A read that hangs on a dead disk must not keep the process alive.
    runtime.shutdown_background();
    served.inspect(|()| tracing::info!("stopped"))
}

fn start_log() {
    let asked = env::var("RUST_LOG").ok().filter(|filter| !filter.is_empty()).and_then(|filter| filter.parse().ok());
    let filter = asked.unwrap_or_else(|| Targets::new().with_default(Level::INFO));
    let lines = tracing_subscriber::fmt::layer().with_writer(io::stderr).with_target(false).log_internal_errors(false);
    // A program that has a log of its own keeps it.
    _ = tracing_subscriber::registry().with(lines).with(filter).try_init();
}

#[cfg(unix)]
struct Signals([tokio::signal::unix::Signal; 3]);

#[cfg(unix)]
impl Signals {
    fn new() -> io::Result<Self> {
        use tokio::signal::unix::{SignalKind, signal};
        Ok(Self([signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?, signal(SignalKind::hangup())?]))
    }

    /// Opens the access log, the tokens and the certificate again on each SIGHUP meanwhile.
    async fn until_stop(&mut self, service: &Service) {
        let [terminate, interrupt, hangup] = &mut self.0;
        loop {
            tokio::select! {
                _ = terminate.recv() => return,
                _ = interrupt.recv() => return,
                _ = hangup.recv() => reload(service).await,
            }
        }
    }
}

#[cfg(unix)]
async fn reload(service: &Service) {
    let reloaded = Access::load(&service.options).map(|access| service.set_access(access));
    if let Some(log) = &service.access_log {
        log.flush(true).await;
    }
    match reloaded {
        Ok(()) => tracing::info!("reloaded the tokens and the certificate"),
        Err(error) => tracing::error!("keeping the old tokens and certificate: {error}"),
    }
}

#[cfg(windows)]
struct Signals(tokio::signal::windows::CtrlC);

#[cfg(windows)]
impl Signals {
    fn new() -> io::Result<Self> {
        tokio::signal::windows::ctrl_c().map(Self)
    }

    async fn until_stop(&mut self, _: &Service) {
        self.0.recv().await;
    }
}
