//! `s3s-fs`, an S3 server on a folder, in this process.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper::{Request, Response};
use hyper_util::rt::TokioIo;
use object_store::aws::AmazonS3Builder;
use s3s::auth::SimpleAuth;
use s3s::service::{S3Service, S3ServiceBuilder};
use s3s::{Body, HttpError};
use tempfile::TempDir;
use tokio::net::TcpListener;
use tokio::runtime::Runtime;
use tokio::sync::RwLock;

use super::bucket::{BUCKET, Bucket};

const ACCESS_KEY: &str = "owner";
pub(crate) const SECRET: &str = "a-made-up-secret";
/// A moody server never answers its first request, and fails every this-many-th.
pub(crate) const MOOD: usize = 5;

#[derive(Default)]
pub(crate) struct State {
    pub(crate) requests: AtomicUsize,
    /// Parts of multipart uploads.
    pub(crate) parts: AtomicUsize,
    pub(crate) moody: AtomicBool,
    /// Whether it closes each connection unread.
    pub(crate) hangs_up: AtomicBool,
    turn: RwLock<()>,
}

pub(crate) struct Server {
    pub(crate) state: Arc<State>,
    endpoint: String,
    secret: &'static str,
    _runtime: Runtime,
    _folder: TempDir,
}

impl Server {
    pub(crate) fn start() -> Self {
        Self::with_secret(SECRET)
    }

    pub(crate) fn with_secret(secret: &'static str) -> Self {
        let runtime = Runtime::new().unwrap();
        let folder = TempDir::new().unwrap();
        let state = Arc::<State>::default();
        std::fs::create_dir(folder.path().join(BUCKET)).unwrap();
        let mut builder = S3ServiceBuilder::new(s3s_fs::FileSystem::new(folder.path()).unwrap());
        builder.set_auth(SimpleAuth::from_single(ACCESS_KEY, secret));
        let s3 = builder.build();
        let shared = state.clone();
        let service = service_fn(move |request| answer(s3.clone(), shared.clone(), request));
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let endpoint = format!("http://{}", listener.local_addr().unwrap());
        let shared = state.clone();
        runtime.spawn(async move {
            while let Ok((socket, _)) = listener.accept().await {
                if shared.hangs_up.load(SeqCst) {
                    continue;
                }
                _ = socket.set_nodelay(true);
                tokio::spawn(http1::Builder::new().serve_connection(TokioIo::new(socket), service.clone()));
            }
        });
        Self { state, endpoint, secret, _runtime: runtime, _folder: folder }
    }

    pub(crate) fn bucket(&self) -> Bucket {
        let environment = vec![
            ("AWS_ENDPOINT", self.endpoint.clone()),
            ("AWS_ALLOW_HTTP", "true".to_owned()),
            ("AWS_REGION", "us-east-1".to_owned()),
            ("AWS_ACCESS_KEY_ID", ACCESS_KEY.to_owned()),
            ("AWS_SECRET_ACCESS_KEY", self.secret.to_owned()),
        ];
        let builder = environment.iter().fold(AmazonS3Builder::new(), |builder, (name, value)| {
            builder.with_config(name.to_lowercase().parse().unwrap(), value)
        });
        Bucket::new("s3", environment, builder.with_bucket_name(BUCKET).build().unwrap())
    }
}

async fn answer(s3: S3Service, state: Arc<State>, request: Request<Incoming>) -> Result<Response<Body>, HttpError> {
    let number = state.requests.fetch_add(1, SeqCst);
    match number % MOOD {
        0 if state.moody.load(SeqCst) && number == 0 => std::future::pending().await,
        0 if state.moody.load(SeqCst) => return Ok(Response::builder().status(503).body(Body::empty()).unwrap()),
        _ => {}
    }
    if request.uri().query().is_some_and(|query| query.contains("partNumber=")) {
        state.parts.fetch_add(1, SeqCst);
    }
    // On S3 each write is atomic. `s3s-fs` looks at a condition and writes in separate steps, so writes take turns here.
    let _turn = match request.method().is_safe() {
        true => (Some(state.turn.read().await), None),
        false => (None, Some(state.turn.write().await)),
    };
    Service::call(&s3, request).await
}
