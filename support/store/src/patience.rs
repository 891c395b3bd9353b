//! How long a bucket that fails is tried again.
//!
//! `object_store` repeats a request for a time that is fixed beforehand. What lies between it and the network here
//! ends that early for an endpoint that has never answered, and makes all requests share one outage's time: a job that
//! has waited it out does not wait again for each step of its cleaning up.

use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use async_trait::async_trait;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpService,
};
use object_store::{BackoffConfig, ClientOptions, RetryConfig};
use tokio::time::Instant;

/// Enough to ride out a restart of the service.
const ONCE_ANSWERED: Duration = Duration::from_secs(120);
/// Enough for a connection that was dropped by chance.
const NEVER_ANSWERED: Duration = Duration::from_secs(2);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);

/// Time alone ends the retries.
pub(crate) fn retries() -> RetryConfig {
    // Each pause is drawn between the first and `base` times the last. With the usual 2 they hardly grow.
    let backoff = BackoffConfig { init_backoff: Duration::from_millis(100), max_backoff: LONGEST_PAUSE, base: 3.0 };
    let max_retries = ONCE_ANSWERED.div_duration_f64(backoff.init_backoff) as usize;
    RetryConfig { backoff, max_retries, retry_timeout: ONCE_ANSWERED }
}

/// Makes the clients of a bucket and of its source of credentials, each of which has its own record.
#[derive(Debug)]
pub(crate) struct Patient<C>(pub(crate) C);

impl<C: HttpConnector> HttpConnector for Patient<C> {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(Endpoint { client: self.0.connect(options)?, record: Mutex::default() }))
    }
}

#[derive(Debug)]
struct Endpoint {
    client: HttpClient,
    record: Mutex<Record>,
}

#[derive(Debug, Default)]
struct Record {
    answered: bool,
    outage: Option<Outage>,
}

/// Failures with no success between them.
#[derive(Debug)]
struct Outage {
    first: Instant,
    last: Instant,
}

#[derive(Debug, thiserror::Error)]
enum GivenUp {
    #[error("the endpoint has never answered, so check its address: {0}")]
    NeverAnswered(#[source] Failure),
    #[error("the store has been failing for {seconds} s: {0}", seconds = ONCE_ANSWERED.as_secs())]
    Outage(#[source] Failure),
    #[error("the store does not support this request: {0}")]
    Unsupported(#[source] Failure),
}

#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error("status {status}: {body}")]
    Status { status: u16, body: String },
    #[error(transparent)]
    Transport(HttpError),
}

impl Record {
    /// Notes the status that a request got, if any. Returns why there is no use in repeating it, if that is so.
    fn note(&mut self, began: Instant, status: Option<u16>) -> Option<fn(Failure) -> GivenUp> {
        match status {
            Some(501) => return Some(GivenUp::Unsupported),
            // A gateway says this of whatever it cannot reach.
            None | Some(502 | 504) => {}
            Some(408 | 429 | 500..) => self.answered = true,
            Some(_) => {
                *self = Self { answered: true, outage: None };
                return None;
            }
        }
        // If nobody has asked for a while, the store may have been well in between.
        let ongoing = self.outage.take().filter(|outage| began <= outage.last + 2 * LONGEST_PAUSE);
        let now = Instant::now();
        let first = ongoing.map_or(now, |outage| outage.first);
        self.outage = Some(Outage { first, last: now });
        match self.answered {
            true => (now - first >= ONCE_ANSWERED).then_some(GivenUp::Outage),
            false => (now - first >= NEVER_ANSWERED).then_some(GivenUp::NeverAnswered),
        }
    }
}

#[async_trait]
impl HttpService for Endpoint {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let began = Instant::now();
        let reply = self.client.execute(request).await;
        let status = reply.as_ref().ok().map(|reply| reply.status().as_u16());
        let verdict = self.record.lock().unwrap_or_else(PoisonError::into_inner).note(began, status);
        let Some(given_up) = verdict else { return reply.map_err(worth_repeating) };
        let failure = match reply {
            Ok(reply) => Failure::Status {
                status: reply.status().as_u16(),
                body: String::from_utf8_lossy(&reply.into_body().bytes().await.unwrap_or_default()).into_owned(),
            },
            Err(error) => Failure::Transport(error),
        };
        // `object_store` repeats no request that fails with this kind.
        Err(HttpError::new(HttpErrorKind::Unknown, given_up(failure)))
    }
}

/// `object_store` gives up on a failure that it has no kind for, such as a connection that a restarting server closes
/// at once. As an interruption, it is repeated wherever that is safe.
fn worth_repeating(error: HttpError) -> HttpError {
    match error.kind() {
        HttpErrorKind::Unknown => HttpError::new(HttpErrorKind::Interrupted, Failure::Transport(error)),
        _ => error,
    }
}

/// A real S3 client on a made-up network, under a clock that jumps over each pause.
#[cfg(test)]
mod tests {
    use std::io;
    use std::ops::Range;

    use url::Url;

    use super::*;
    use crate::{Store, bucket};

    /// Fails in a way during some ranges of seconds, and otherwise lists an empty bucket.
    #[derive(Clone, Debug)]
    struct Network {
        start: Instant,
        down: Vec<Range<u64>>,
        status: Option<u16>,
    }

    impl HttpConnector for Network {
        fn connect(&self, _: &ClientOptions) -> object_store::Result<HttpClient> {
            Ok(HttpClient::new(self.clone()))
        }
    }

    #[async_trait]
    impl HttpService for Network {
        async fn call(&self, _: HttpRequest) -> Result<HttpResponse, HttpError> {
            let mut reply = HttpResponse::new("<ListBucketResult/>".to_owned().into());
            if self.down.iter().any(|down| down.contains(&self.start.elapsed().as_secs())) {
                let kind =
                    [HttpErrorKind::Connect, HttpErrorKind::Unknown][self.start.elapsed().as_secs() as usize % 2];
                let refused = HttpError::new(kind, io::Error::other("the network is down"));
                *reply.status_mut() = self.status.ok_or(refused)?.try_into().unwrap();
            }
            Ok(reply)
        }
    }

    /// Lists the store at each of those seconds, or when the listing before has ended. Gives the second in which each
    /// ended, and its error.
    async fn listings(down: &[(u64, u64)], status: Option<u16>, times: &[u64]) -> Vec<(u64, Option<String>)> {
        let start = Instant::now();
        let network = Network { start, down: down.iter().map(|&(from, to)| from..to).collect(), status };
        let variables = [
            ("AWS_ENDPOINT", "https://127.0.0.1:9"),
            ("AWS_ACCESS_KEY_ID", "owner"),
            ("AWS_SECRET_ACCESS_KEY", "made-up"),
        ];
        let variables = variables.map(|(name, value)| (name.to_owned(), value.to_owned())).into();
        let store = Store::new(bucket::connect(&Url::parse("s3://b").unwrap(), variables, network).unwrap(), "s3://b");
        let mut ends = Vec::new();
        for &time in times {
            tokio::time::sleep_until(start + Duration::from_secs(time)).await;
            let error = store.snapshots().await.err().map(|error| error.to_string());
            ends.push((start.elapsed().as_secs(), error));
        }
        ends
    }

    #[tokio::test(start_paused = true)]
    async fn a_store_that_has_answered_may_fail_for_two_minutes_again_and_again() {
        for status in [None, Some(429), Some(500), Some(502), Some(503)] {
            let ends = listings(&[(1, 120), (130, 249)], status, &[0, 1, 130]).await;
            assert!(matches!(ends[..], [(0, None), (120..=125, None), (249..=254, None)]), "{status:?}: {ends:?}");
        }
    }

    #[tokio::test(start_paused = true)]
    async fn an_outage_is_waited_out_once_and_the_store_is_used_again_when_it_is_back() {
        let ends = listings(&[(1, 200)], Some(503), &[0, 1, 1, 200]).await;
        let [_, (first @ 121..=126, Some(error)), (second, Some(_)), (200, None)] = &ends[..] else {
            panic!("{ends:?}")
        };
        assert!(first == second && error.contains("failing for 120 s: status 503"), "{ends:?}");
    }

    #[tokio::test(start_paused = true)]
    async fn an_old_outage_takes_nothing_from_a_new_one() {
        let ends = listings(&[(1, 200), (1000, 1060)], None, &[0, 1, 1000]).await;
        assert!(matches!(ends[1..], [(_, Some(_)), (1060..=1065, None)]), "{ends:?}");
    }

    #[tokio::test(start_paused = true)]
    async fn a_busy_store_has_answered() {
        assert!(matches!(listings(&[(0, 60)], Some(503), &[0]).await[..], [(60..=65, None)]));
    }

    #[tokio::test(start_paused = true)]
    async fn what_will_never_work_fails_within_seconds() {
        for (status, words) in [(None, "never answered"), (Some(502), "never answered"), (Some(501), "not support")] {
            let ends = listings(&[(0, 1000)], status, &[0]).await;
            assert!(matches!(&ends[..], [(0..=7, Some(error))] if error.contains(words)), "{ends:?}");
        }
    }
}
