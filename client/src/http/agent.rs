//! ureq, set up so that a request on a kept connection is one write and one read.
//!
//! Left alone, it resolves the host on a new thread for every request that has a time-out, probes the socket before
//! and after, and sends the headers and the body apart.

use std::env;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ureq::Agent;
use ureq::config::Config;
use ureq::http::Uri;
use ureq::tls::{Certificate, RootCerts, TlsConfig};
use ureq::unversioned::resolver::{DefaultResolver, ResolvedSocketAddrs, Resolver};
use ureq::unversioned::transport::{Buffers, ConnectionDetails, Connector, DefaultConnector, NextTimeout, Transport};

use super::proxy::proxy;
use crate::{Connection, Error, give_up};

/// A host that is switched off says nothing, and the next node should not wait for the whole time-out.
const CONNECT: Duration = Duration::from_secs(5);
/// Longer time-outs, up to `Duration::MAX`, would overflow a deadline.
const LONGEST: Duration = Duration::from_hours(24 * 365);
/// One for each thread that shares the client, within reason.
const KEPT_CONNECTIONS: usize = 64;
const BUFFER: usize = 64 << 10;
/// A connection that was heard from this lately is not probed. If it has closed after all, the request is sent again.
const LATELY: Duration = Duration::from_secs(1);

/// Unless there are `trusted` certificates, the system's are.
pub(super) fn agent(
    node: &Uri,
    connection: &Connection,
    trusted: Option<&[Certificate<'static>]>,
) -> Result<Agent, Error> {
    let roots = trusted.map_or(RootCerts::PlatformVerifier, RootCerts::new_with_certs);
    let ciphers = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let config = Agent::config_builder()
        .http_status_as_error(false)
        .max_redirects(0)
        .proxy(proxy(node, |name| env::var(name).ok())?)
        .tls_config(TlsConfig::builder().root_certs(roots).unversioned_rustls_crypto_provider(ciphers).build())
        .timeout_global(Some(connection.timeout.min(LONGEST)))
        .timeout_connect(Some(CONNECT))
        .max_idle_connections(KEPT_CONNECTIONS)
        .max_idle_connections_per_host(KEPT_CONNECTIONS)
        .input_buffer_size(BUFFER)
        .output_buffer_size(BUFFER)
        .user_agent(concat!("skyveil/", env!("CARGO_PKG_VERSION")))
        .accept("")
        .accept_encoding("");
    Ok(Agent::with_parts(config.build(), Dialer(DefaultConnector::new()), Later))
}

/// Leaves resolving to the [`Dialer`], which is called only for a new connection.
#[derive(Debug)]
struct Later;

impl Resolver for Later {
    fn resolve(&self, _: &Uri, _: &Config, _: NextTimeout) -> Result<ResolvedSocketAddrs, ureq::Error> {
        Ok(self.empty())
    }
}

#[derive(Debug)]
struct Dialer(DefaultConnector);

impl Connector for Dialer {
    type Out = Corked;

    fn connect(&self, details: &ConnectionDetails, _: Option<()>) -> Result<Option<Corked>, ureq::Error> {
        give_up::check()?;
        let resolver = &DefaultResolver::default();
        let addrs = match details.config.proxy() {
            Some(_) => resolver.empty(),
            None => resolver.resolve(details.uri, details.config, details.timeout)?,
        };
        let details = ConnectionDetails {
            addrs,
            resolver,
            current_time: details.current_time.clone(),
            run_connector: details.run_connector.clone(),
            register_shutdown: details.register_shutdown.clone(),
            ..*details
        };
        Ok(self.0.connect(&details, None)?.map(|inner| Corked { inner, unsent: Vec::new(), heard: Instant::now() }))
    }
}

/// A connection that holds back what it is to send until an answer is awaited.
#[derive(Debug)]
struct Corked {
    inner: Box<dyn Transport>,
    unsent: Vec<u8>,
    heard: Instant,
}

impl Transport for Corked {
    fn buffers(&mut self) -> &mut dyn Buffers {
        self.inner.buffers()
    }

    fn transmit_output(&mut self, amount: usize, _: NextTimeout) -> Result<(), ureq::Error> {
        self.unsent.extend_from_slice(&self.inner.buffers().output()[..amount]);
        Ok(())
    }

    fn await_input(&mut self, mut timeout: NextTimeout) -> Result<bool, ureq::Error> {
        // Rounded, the time-out is the same from request to request, and need not be set on the socket again.
        if !timeout.after.is_not_happening() {
            timeout.after = Duration::from_millis((timeout.after.as_millis() as u64).next_multiple_of(10)).into();
        }
        for chunk in self.unsent.chunks(self.inner.buffers().output().len()) {
            self.inner.buffers().output()[..chunk.len()].copy_from_slice(chunk);
            self.inner.transmit_output(chunk.len(), timeout)?;
        }
        self.unsent.clear();
        give_up::await_input(&mut *self.inner, timeout).inspect(|_| self.heard = Instant::now())
    }

    fn is_open(&mut self) -> bool {
        self.heard.elapsed() < LATELY || self.inner.is_open()
    }

    fn is_tls(&self) -> bool {
        self.inner.is_tls()
    }
}
