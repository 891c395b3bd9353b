//! A store that asks a test what is to become of each call.

use std::collections::HashMap;
use std::fmt;
use std::sync::{Arc, Mutex};

use futures::stream::{self, BoxStream, StreamExt, TryStreamExt};
use object_store::path::Path;
use object_store::{
    CopyOptions, GetOptions, GetResult, ListResult, MultipartUpload, ObjectMeta, ObjectStore, ObjectStoreExt, PutMode,
    PutMultipartOptions, PutOptions, PutPayload, PutResult, Result,
};

use super::Index;

pub(crate) const INJECTED: &str = "an injected fault";

#[derive(Clone, Debug)]
pub(crate) struct Call {
    /// From 0, in the order in which calls begin.
    pub(crate) number: usize,
    /// The same, among the calls of its kind.
    nth: usize,
    pub(crate) verb: &'static str,
    pub(crate) path: String,
}

impl Call {
    pub(crate) fn is(&self, verb: &str, folder: &str) -> bool {
        self.verb == verb && self.path.starts_with(folder)
    }

    /// Such as `put objects`.
    pub(crate) fn kind(&self) -> String {
        format!("{} {}", self.verb, self.path.split('/').next().unwrap())
    }

    /// Whether this is the counterpart of a call in another run. Their numbers may differ, as the runs' timing does.
    pub(crate) fn repeats(&self, other: &Self) -> bool {
        (self.kind(), self.nth) == (other.kind(), other.nth)
    }

    /// Whether another run of the job may do without it: how many receipts it writes, and how often it renews its
    /// lease, depends on how fast it is.
    pub(crate) fn depends_on_timing(&self) -> bool {
        self.nth > 0 && (self.path.starts_with("journals") || self.path.starts_with("leases"))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fate {
    Pass,
    /// It fails, and has no effect.
    Refused,
    /// It takes effect, and fails all the same.
    ReplyLost,
    /// A write takes effect whatever its condition.
    Unconditional,
    /// Create-if-absent fails as in a folder that has no hard links: it finds a name taken, but makes no new one.
    NoHardLinks,
}

impl Index {
    /// The same store, where `hook` runs before each call. It may block, and may itself work on the store.
    pub(crate) fn hooked(&self, hook: impl Fn(&Call) -> Fate + Send + Sync + 'static) -> Self {
        self.on(Arc::new(Hooked { inner: self.store.objects().clone(), hook: Arc::new(hook), calls: Arc::default() }))
    }

    /// Fails a build at its last step, so that all its objects are in the journal.
    pub(crate) fn nearly_build(&self, csv: &str) {
        let failing = self.hooked(|call| if call.is("put", "snapshots") { Fate::Refused } else { Fate::Pass });
        assert!(failing.build(csv).unwrap_err().to_string().contains("cannot write snapshots/"));
    }
}

#[derive(Clone)]
struct Hooked {
    inner: Arc<dyn ObjectStore>,
    hook: Arc<dyn Fn(&Call) -> Fate + Send + Sync>,
    /// How many there have been of each kind.
    calls: Arc<Mutex<HashMap<String, usize>>>,
}

impl fmt::Debug for Hooked {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, hooked", self.inner)
    }
}

impl fmt::Display for Hooked {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

impl Hooked {
    async fn call<T, F>(&self, verb: &'static str, path: &Path, effect: impl FnOnce(Fate) -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        let hook = self.hook.clone();
        let mut call = Call { number: 0, nth: 0, verb, path: path.to_string() };
        {
            let mut calls = self.calls.lock().unwrap();
            (call.number, call.nth) = (calls.values().sum(), *calls.entry(call.kind()).or_default());
            calls.insert(call.kind(), call.nth + 1);
        }
        // A panic in the hook has been printed. As an error it could pass for an injected one, so it must not be one.
        let fate = tokio::task::spawn_blocking(move || hook(&call)).await.expect("the hook does not panic");
        match fate {
            Fate::Pass | Fate::Unconditional | Fate::NoHardLinks => return effect(fate).await,
            Fate::ReplyLost => drop(effect(fate).await),
            Fate::Refused => {}
        }
        Err(injected())
    }
}

fn injected() -> object_store::Error {
    object_store::Error::Generic { store: "hooked", source: INJECTED.into() }
}

#[async_trait::async_trait]
impl ObjectStore for Hooked {
    async fn put_opts(&self, path: &Path, payload: PutPayload, options: PutOptions) -> Result<PutResult> {
        let put = |fate| async move {
            match fate {
                Fate::Unconditional => self.inner.put(path, payload).await,
                Fate::NoHardLinks if options.mode == PutMode::Create && self.inner.head(path).await.is_err() => {
                    Err(injected())
                }
                _ => self.inner.put_opts(path, payload, options).await,
            }
        };
        self.call("put", path, put).await
    }

    async fn put_multipart_opts(&self, path: &Path, options: PutMultipartOptions) -> Result<Box<dyn MultipartUpload>> {
        self.call("put", path, |_| self.inner.put_multipart_opts(path, options)).await
    }

    async fn get_opts(&self, path: &Path, options: GetOptions) -> Result<GetResult> {
        self.call("get", path, |_| self.inner.get_opts(path, options)).await
    }

    fn delete_stream(&self, paths: BoxStream<'static, Result<Path>>) -> BoxStream<'static, Result<Path>> {
        let this = self.clone();
        let delete = move |path: Path| {
            let this = this.clone();
            async move { this.call("delete", &path, |_| this.inner.delete(&path)).await.map(|()| path) }
        };
        paths.and_then(delete).boxed()
    }

    fn list(&self, prefix: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        let this = self.clone();
        let prefix = prefix.cloned().unwrap_or_default();
        let listing = async move { this.call("list", &prefix, |_| async { Ok(this.inner.list(Some(&prefix))) }).await };
        stream::once(listing).try_flatten().boxed()
    }

    fn list_with_offset(&self, prefix: Option<&Path>, after: &Path) -> BoxStream<'static, Result<ObjectMeta>> {
        let this = self.clone();
        let prefix = prefix.cloned();
        let after = after.clone();
        let listing = async move {
            this.call("list", &after, |_| async { Ok(this.inner.list_with_offset(prefix.as_ref(), &after)) }).await
        };
        stream::once(listing).try_flatten().boxed()
    }

    // No job calls these.

    async fn list_with_delimiter(&self, prefix: Option<&Path>) -> Result<ListResult> {
        self.inner.list_with_delimiter(prefix).await
    }

    async fn copy_opts(&self, from: &Path, to: &Path, options: CopyOptions) -> Result<()> {
        self.inner.copy_opts(from, to, options).await
    }
}
