//! A bucket on a local server, as the binary and as the test reach it.

use std::process::Command;
use std::sync::Arc;

use object_store::ObjectStore;
use object_store::prefix::PrefixStore;

use crate::common::{Ran, Sandbox};
use crate::trials::Index;
use crate::trials::running::Running;

pub(crate) const BUCKET: &str = "hospital";

pub(crate) struct Bucket {
    pub(crate) sandbox: Sandbox,
    /// The whole bucket.
    pub(crate) root: Index,
    scheme: &'static str,
    pub(crate) environment: Vec<(&'static str, String)>,
}

impl Bucket {
    pub(crate) fn new(
        scheme: &'static str,
        environment: Vec<(&'static str, String)>,
        objects: impl ObjectStore,
    ) -> Self {
        let sandbox = Sandbox::new();
        Self { root: Index::of(&sandbox).on(Arc::new(objects)), sandbox, scheme, environment }
    }

    pub(crate) fn url(&self, path: &str) -> String {
        format!("{}://{BUCKET}/{path}", self.scheme)
    }

    /// What lies under `index`.
    pub(crate) fn index(&self) -> Index {
        self.root.on(Arc::new(PrefixStore::new(self.root.store.objects().clone(), "index")))
    }

    /// It sees none of the caller's own credentials, endpoints or proxies.
    pub(crate) fn command(&self, words: &str) -> Command {
        let mut command = self.sandbox.command(words);
        command.env_clear().envs(self.environment.iter().cloned());
        command
    }

    #[track_caller]
    pub(crate) fn ok(&self, words: &str) -> Ran {
        Running::start(self.command(words)).ok()
    }
}
