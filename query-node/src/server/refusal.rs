//! Every way in which a node says no, as a status and a line of text.

use std::time::Duration;

use bytes::Bytes;
use humantime::format_duration;
use hyper::header::{CACHE_CONTROL, CONNECTION, CONTENT_TYPE, HeaderValue, RETRY_AFTER, WWW_AUTHENTICATE};
use hyper::{Response, StatusCode};
use skyveil_store as store;

use crate::Error;
use crate::protocol::{FAULT_DAMAGED, FAULT_HEADER, FAULT_NEWER, MAX_BODY};

pub(super) const TEXT: &str = "text/plain; charset=utf-8";

#[derive(Debug, thiserror::Error)]
pub(super) enum Refusal {
    #[error("this is a skyveil query node, and it has no such route")]
    NoRoute,
    #[error("this route does not take that method")]
    Method,
    #[error("this node needs a valid bearer token (--token-file)")]
    Token,
    #[error("a request's body may have at most {MAX_BODY} bytes")]
    BodyTooLarge,
    #[error("the request did not arrive within {} (--client-timeout)", format_duration(*.0))]
    SlowClient(Duration),
    #[error("the store did not answer within {} (--store-timeout)", format_duration(*.0))]
    SlowStore(Duration),
    #[error("the node is busy: {0}")]
    Busy(&'static str),
    #[error("the node has no snapshot to serve yet")]
    NotReady,
    #[error("this node's snapshot {0} is not the one that the client has; both nodes must serve copies of one store")]
    OtherSnapshot(u64),
    #[error("private reads need the snapshot's {bytes} bytes in memory, and this node allows less (--private-memory)")]
    NoRoomForPrivate { bytes: u64 },
    #[error("snapshot {0} does not fit beside the newer one that this node holds for private reads (--private-memory)")]
    NoRoomBesideNewer(u64),
    #[error(transparent)]
    Node(#[from] Error),
}

pub(super) fn response(content_type: &'static str, body: impl Into<Bytes>) -> Response<Bytes> {
    let mut response = Response::new(body.into());
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    // A cache in between would keep clients on an old manifest, and hand it to those who have no token.
    response.headers_mut().insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response
}

impl Refusal {
    /// Whether the node's operator has something to mend.
    pub(super) fn is_fault(&self) -> bool {
        matches!(
            self.status(),
            StatusCode::INTERNAL_SERVER_ERROR | StatusCode::BAD_GATEWAY | StatusCode::GATEWAY_TIMEOUT
        )
    }

    fn status(&self) -> StatusCode {
        match self {
            Self::Node(Error::BadRequest(_)) => StatusCode::BAD_REQUEST,
            Self::Token => StatusCode::UNAUTHORIZED,
            Self::NoRoomForPrivate { .. } | Self::NoRoomBesideNewer(_) => StatusCode::FORBIDDEN,
            Self::OtherSnapshot(_) => StatusCode::CONFLICT,
            Self::NoRoute => StatusCode::NOT_FOUND,
            Self::Method => StatusCode::METHOD_NOT_ALLOWED,
            Self::SlowClient(_) => StatusCode::REQUEST_TIMEOUT,
            Self::Node(Error::Gone(_)) => StatusCode::GONE,
            Self::BodyTooLarge | Self::Node(Error::TooManyItems | Error::ReplyTooLarge { .. }) => {
                StatusCode::PAYLOAD_TOO_LARGE
            }
            Self::Busy(_) | Self::NotReady | Self::Node(Error::Stopping | Error::Store(store::Error::Empty { .. })) => {
                StatusCode::SERVICE_UNAVAILABLE
            }
            Self::Node(Error::Store(error)) if is_outage(error) => StatusCode::BAD_GATEWAY,
            Self::Node(Error::Store(_)) => StatusCode::INTERNAL_SERVER_ERROR,
            Self::SlowStore(_) => StatusCode::GATEWAY_TIMEOUT,
        }
    }

    pub(super) fn response(&self) -> Response<Bytes> {
        let text = match self {
            // The store's own words name endpoints and accounts, which are not the client's business.
            Self::Node(Error::Store(error)) if is_outage(error) => {
                "the node cannot read its store; its log says why\n".into()
            }
            _ => format!("{self}\n"),
        };
        let mut response = response(TEXT, text);
        *response.status_mut() = self.status();
        let headers = response.headers_mut();
        let value = HeaderValue::from_static;
        match self {
            Self::Token => headers.insert(WWW_AUTHENTICATE, value("Bearer")),
            Self::Busy(_) => headers.insert(RETRY_AFTER, value("1")),
            Self::Node(Error::Store(error)) if error.is_damage() => headers.insert(FAULT_HEADER, value(FAULT_DAMAGED)),
            Self::Node(Error::Store(store::Error::Newer { .. })) => headers.insert(FAULT_HEADER, value(FAULT_NEWER)),
            _ => None,
        };
        // The rest of these requests is never read, and a stranger may not keep a connection.
        if matches!(self, Self::Token | Self::BodyTooLarge | Self::SlowClient(_)) {
            headers.insert(CONNECTION, value("close"));
        }
        response
    }
}

/// Whether the store could not be asked, as against having given a bad answer.
pub(super) fn is_outage(error: &store::Error) -> bool {
    matches!(error, store::Error::Storage { .. } | store::Error::Open { .. })
}
