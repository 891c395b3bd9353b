//! One node: a request to it, and what its response means.

use std::io::{self, Read};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use skyveil_index_format::wire::{MANIFEST_ROUTE, QUERY_ROUTE};
use skyveil_query_node::protocol::{FAULT_DAMAGED, FAULT_HEADER, FAULT_NEWER, SNAPSHOTS_ROUTE};
use skyveil_values::printable;
use ureq::http::header::{AUTHORIZATION, CONTENT_TYPE, RETRY_AFTER};
use ureq::http::{HeaderValue, Response, StatusCode, Uri};
use ureq::{Agent, Body, RequestBuilder};

use super::agent::agent;
use super::trust::{self, Certificates};
use crate::error::Source;
use crate::{Connection, Error, ErrorKind};

/// The most bytes of a node's own words that go into an error.
const MAX_TEXT: u64 = 400;
/// The most memory that is set aside on a node's word, before the bytes come.
const MAX_RESERVED: u64 = 1 << 20;

/// How long a node that is busy, or has never answered, is asked again.
const A_MOMENT: Duration = Duration::from_secs(1);
/// A node loads its index for private reads over several requests, which may take this many time-outs.
const TIMEOUTS_TO_LOAD: u32 = 20;

pub(super) enum Failure {
    /// The node may answer later. It is asked again for so long.
    Busy(String, Duration),
    /// Another node may answer.
    Down(String, Option<Source>),
    /// The node has spoken, and the caller must deal with it.
    Final(ErrorKind, String),
}

impl Failure {
    pub(super) fn why(&self) -> &str {
        let (Self::Busy(why, _) | Self::Down(why, _) | Self::Final(_, why)) = self;
        why
    }

    pub(super) fn into_source(self) -> Option<Source> {
        if let Self::Down(_, source) = self { source } else { None }
    }
}

/// A route, with the body for it.
#[derive(Clone, Copy)]
pub(super) enum Call<'a> {
    Manifest,
    Earlier(u64),
    Query(&'a [u8]),
    Private(&'a [u8]),
}

pub(super) struct Remote {
    url: String,
    manifest: Uri,
    query: Uri,
    private: Uri,
    /// Whether it is one side of private reads.
    is_paired: bool,
    authorization: Option<HeaderValue>,
    max_reply: u64,
    timeout: Duration,
    has_answered: AtomicBool,
    /// Those of the CA file that vouch for it.
    pub(super) trusted: Certificates,
    agent: Agent,
}

impl Remote {
    pub(super) fn new(given: &str, connection: &Connection) -> Result<Self, Error> {
        let url = base_url(given)?;
        let route = |route: &str| format!("{url}{route}").parse::<Uri>().ok().filter(has_host_and_port);
        let (manifest, query) = route(MANIFEST_ROUTE).zip(route(QUERY_ROUTE)).ok_or_else(|| not_a_url(given))?;
        let private = route(skyveil_pir::ROUTE).ok_or_else(|| not_a_url(given))?;
        let authorization = connection.token.as_deref().map(bearer).transpose()?;
        let is_paired = connection.private_with.is_some();
        let mut trusted = connection.ca_file.as_deref().map(trust::read).transpose()?;
        if let Some(trusted) = trusted.as_mut().filter(|_| is_paired) {
            trusted.retain(|certificate| trust::vouches_for(certificate, &query));
        }
        Ok(Self {
            agent: agent(&query, connection, trusted.as_deref())?,
            trusted: trusted.filter(|_| query.scheme_str() == Some("https")).unwrap_or_default(),
            url,
            manifest,
            query,
            private,
            is_paired,
            authorization,
            max_reply: connection.max_reply,
            timeout: connection.timeout,
            has_answered: false.into(),
        })
    }

    pub(super) fn url(&self) -> &str {
        &self.url
    }

    pub(super) fn uri(&self) -> &Uri {
        &self.query
    }

    /// A message that names the node. Part of `why` may be the node's text, which must not steer a terminal.
    pub(super) fn says(&self, why: &str) -> String {
        printable(&format!("{}: {why}", self.url)).into_owned()
    }

    pub(super) fn call(&self, call: Call<'_>) -> Result<Vec<u8>, Failure> {
        self.receive(self.send(call)?, call)
    }

    /// Gets the manifest of any snapshot. It may be gone, and a node of an earlier release has no route for it.
    pub(super) fn earlier(&self, number: u64) -> Result<Option<Vec<u8>>, Failure> {
        let response = self.send(Call::Earlier(number))?;
        match response.status() {
            StatusCode::NOT_FOUND | StatusCode::GONE => Ok(None),
            _ => self.receive(response, Call::Earlier(number)).map(Some),
        }
    }

    fn send(&self, call: Call<'_>) -> Result<Response<Body>, Failure> {
        let send = |afresh| {
            let post = |uri: &Uri| self.prepare(self.agent.post(uri).content_type("application/octet-stream"), afresh);
            match call {
                Call::Query(body) => post(&self.query).send(body),
                Call::Private(body) => post(&self.private).send(body),
                Call::Manifest => self.prepare(self.agent.get(&self.manifest), afresh).call(),
                Call::Earlier(number) => {
                    self.prepare(self.agent.get(format!("{}{SNAPSHOTS_ROUTE}/{number}", self.url)), afresh).call()
                }
            }
        };
        match send(false) {
            // The node may have closed a kept connection just as it was used.
            Err(ureq::Error::Io(error)) if is_hang_up(&error) => send(true),
            outcome => outcome,
        }
        .map_err(unanswered)
    }

    fn receive(&self, response: Response<Body>, call: Call<'_>) -> Result<Vec<u8>, Failure> {
        if response.status() != StatusCode::OK {
            return Err(self.refusal(response, call));
        }
        self.has_answered.store(true, Relaxed);
        let declared = response.body().content_length().unwrap_or(0);
        if declared <= self.max_reply {
            let mut bytes = Vec::with_capacity(declared.min(MAX_RESERVED) as usize);
            match response.into_body().into_reader().take(self.max_reply.saturating_add(1)).read_to_end(&mut bytes) {
                // A proxy that restarts may cut a reply off.
                Err(error) if is_hang_up(&error) => return Err(Failure::Busy(error.to_string(), A_MOMENT)),
                Err(error) => return Err(unanswered(error.into())),
                Ok(read) if read as u64 <= self.max_reply => return Ok(bytes),
                Ok(_) => {}
            }
        }
        let why = format!("its reply is larger than this client's limit of {} bytes", self.max_reply);
        Err(Failure::Final(ErrorKind::TooLarge, why))
    }

    fn refusal(&self, response: Response<Body>, call: Call<'_>) -> Failure {
        let advice = match (response.status(), call) {
            (StatusCode::NOT_FOUND, Call::Private(_)) => "; it may be of a release without private reads",
            (StatusCode::GONE, _) if self.is_paired => {
                "; private reads need a snapshot that both nodes have, so run `skyveil mirror` before `skyveil gc`"
            }
            (StatusCode::UNAUTHORIZED, _) if self.is_paired => {
                "; each provider needs its own token, and that of the second is --private-token-file"
            }
            _ => "",
        };
        let patience = match (response.status(), call) {
            (StatusCode::GATEWAY_TIMEOUT, Call::Private(_)) => self.timeout.saturating_mul(TIMEOUTS_TO_LOAD),
            _ if self.has_answered.load(Relaxed) => self.timeout,
            _ => A_MOMENT,
        };
        refusal(response, advice, patience)
    }

    fn prepare<B>(&self, mut request: RequestBuilder<B>, afresh: bool) -> RequestBuilder<B> {
        if let Some(authorization) = &self.authorization {
            request = request.header(AUTHORIZATION, authorization);
        }
        if afresh { request.config().max_idle_age(Duration::ZERO).build() } else { request }
    }
}

fn not_a_url(given: &str) -> Error {
    let examples = "such as https://node.example.org or 127.0.0.1:7878";
    Error::new(ErrorKind::Unavailable, format!("\"{}\" is not the URL of a node, {examples}", printable(given)))
}

/// With a scheme, and without a slash at the end. A path is kept, for a node behind a proxy.
fn base_url(given: &str) -> Result<String, Error> {
    if given.contains('@') {
        return Err(Error::new(ErrorKind::Unavailable, "a node's URL takes no user or password; give a token instead"));
    }
    let (scheme, rest) = given.trim().split_once("://").unwrap_or(("http", given.trim()));
    let scheme = scheme.to_ascii_lowercase();
    if !matches!(&*scheme, "http" | "https") || rest.contains(['?', '#']) {
        return Err(not_a_url(given));
    }
    Ok(format!("{scheme}://{}", rest.trim_end_matches('/')))
}

/// `Uri` takes a port that is no number for no port at all, and the request would go to port 80.
fn has_host_and_port(uri: &Uri) -> bool {
    uri.authority().is_some_and(|at| !at.host().is_empty() && (at.port().is_some() || at.as_str() == at.host()))
}

fn bearer(token: &str) -> Result<HeaderValue, Error> {
    let token = Some(token.trim()).filter(|token| !token.is_empty() && token.bytes().all(|b| b.is_ascii_graphic()));
    let mut header =
        token.and_then(|token| HeaderValue::try_from(format!("Bearer {token}")).ok()).ok_or_else(|| {
            Error::new(
                ErrorKind::Refused,
                "the token cannot be sent: a token is one line of printable ASCII without spaces",
            )
        })?;
    header.set_sensitive(true);
    Ok(header)
}

fn is_hang_up(error: &io::Error) -> bool {
    use io::ErrorKind::{BrokenPipe, ConnectionAborted, ConnectionReset, UnexpectedEof};
    matches!(error.kind(), BrokenPipe | ConnectionAborted | ConnectionReset | UnexpectedEof)
}

fn unanswered(error: ureq::Error) -> Failure {
    let mut why = match &error {
        ureq::Error::Timeout(_) => "it did not answer in time".to_owned(),
        ureq::Error::Protocol(_) => "it does not speak plain HTTP; does it need https://?".to_owned(),
        ureq::Error::Io(error) => error.to_string(),
        error => error.to_string(),
    };
    if why.contains("UnknownIssuer") {
        why += " (a private authority needs its CA file)";
    }
    Failure::Down(why, Some(error.into_io().into()))
}

/// `advice` follows the node's words. One that is away is asked again for `patience`.
fn refusal(response: Response<Body>, advice: &str, patience: Duration) -> Failure {
    let (head, body) = response.into_parts();
    let header = |name: &str| head.headers.get(name).and_then(|value| value.to_str().ok());
    let mut text = Vec::new();
    // A proxy's page of HTML says no more than its status, and the status stands even if the text breaks off.
    if header(CONTENT_TYPE.as_str()).is_none_or(|kind| kind.starts_with("text/plain")) {
        _ = body.into_reader().take(MAX_TEXT).read_to_end(&mut text);
    }
    let why = match String::from_utf8_lossy(&text).trim() {
        "" => head.status.to_string(),
        text => format!("{text} ({})", head.status),
    } + advice;
    match (head.status.as_u16(), header(FAULT_HEADER)) {
        (500, Some(FAULT_DAMAGED)) => Failure::Final(ErrorKind::Integrity, why),
        (500, Some(FAULT_NEWER)) => Failure::Final(ErrorKind::Version, why),
        (413, _) => Failure::Final(ErrorKind::TooLarge, why),
        (429, _) => Failure::Busy(why, A_MOMENT),
        (503, _) if head.headers.contains_key(RETRY_AFTER) => Failure::Busy(why, A_MOMENT),
        (502..=504, _) => Failure::Busy(why, patience),
        // After 410 another node may still have the snapshot.
        (408 | 410 | 500.., _) => Failure::Down(why, None),
        (300..400, _) => Failure::Final(ErrorKind::Refused, format!("{why}; redirects are not followed")),
        _ => Failure::Final(ErrorKind::Refused, why),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn query_url(given: &str) -> Result<String, Error> {
        Remote::new(given, &Connection::servers([given])).map(|node| node.query.to_string())
    }

    #[test]
    fn a_url_may_lack_its_scheme_or_have_a_path() {
        assert_eq!(query_url("localhost:7878").unwrap(), "http://localhost:7878/v1/query");
        assert_eq!(query_url("[::1]:7878/").unwrap(), "http://[::1]:7878/v1/query");
        assert_eq!(query_url("HTTPS://localhost/sky/").unwrap(), "https://localhost/sky/v1/query");
    }

    #[test]
    fn what_is_no_url_of_a_node_is_refused_before_any_request() {
        for given in ["", "http://", "s3://bucket/index", "localhost:http", "localhost:99999", "a b", "localhost?x"] {
            assert!(query_url(given).unwrap_err().to_string().contains("is not the URL of a node"), "{given}");
        }
        assert!(!query_url("https://me:hunter2@localhost").unwrap_err().to_string().contains("hunter2"));
    }
}
