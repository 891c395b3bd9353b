//! From a URL and the environment to a store.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use object_store::aws::AmazonS3Builder;
use object_store::azure::MicrosoftAzureBuilder;
use object_store::gcp::GoogleCloudStorageBuilder;
use object_store::local::LocalFileSystem;
use object_store::prefix::PrefixStore;
use object_store::{ObjectStore, ObjectStoreScheme, RetryConfig};
use url::Url;

use super::Store;
use crate::Error;

impl Store {
    /// Whether `location` is a URL and not a path.
    pub fn is_url(location: &str) -> bool {
        location.split_once("://").is_some_and(|(scheme, _)| scheme.bytes().all(|byte| byte.is_ascii_alphanumeric()))
    }

    /// Opens a folder that exists, or an `s3://`, `gs://` or `az://` URL as the usual environment variables say.
    pub fn open(location: &str) -> Result<Self, Error> {
        Self::open_or_create(location, false)
    }

    /// As [`Store::open`], but makes the folder if need be.
    pub fn create(location: &str) -> Result<Self, Error> {
        Self::open_or_create(location, true)
    }

    /// The bytes of the one object that a URL names.
    pub async fn download(url: &str) -> Result<Bytes, Error> {
        let (folder, name) = url.rsplit_once('/').unwrap_or((url, ""));
        Self::open(folder)?.get(name).await.map_err(|error| match error {
            Error::Missing { .. } => Error::Open { url: url.to_owned(), why: "there is no such object".to_owned() },
            error => error,
        })
    }

    fn open_or_create(location: &str, create: bool) -> Result<Self, Error> {
        let opened = if Self::is_url(location) { from_url(location, create) } else { folder(location.into(), create) };
        let (objects, folder) = opened.map_err(|why| Error::Open { url: location.to_owned(), why: why.to_string() })?;
        Ok(Self { objects, name: location.to_owned(), folder })
    }
}

type Opened = Result<(Arc<dyn ObjectStore>, Option<PathBuf>), Box<dyn std::error::Error>>;

fn folder(path: PathBuf, create: bool) -> Opened {
    if path.exists() && !path.is_dir() {
        return Err("it is a file, and a store is a folder".into());
    } else if create {
        std::fs::create_dir_all(&path)?;
    } else if !path.try_exists()? {
        return Err("there is no such folder".into());
    }
    Ok((Arc::new(LocalFileSystem::new_with_prefix(&path)?.with_fsync(true)), Some(path.canonicalize()?)))
}

fn from_url(location: &str, create: bool) -> Opened {
    let url = Url::parse(location)?;
    // Long enough to ride out a restart of the storage service, short enough to hear soon of a wrong endpoint.
    let retry = RetryConfig { max_retries: 8, retry_timeout: Duration::from_secs(30), ..RetryConfig::default() };
    let bucket: Arc<dyn ObjectStore> = match url.scheme() {
        "file" => return folder(url.to_file_path().map_err(|()| "it is not a path on this machine")?, create),
        "s3" => Arc::new(AmazonS3Builder::from_env().with_url(location).with_retry(retry).build()?),
        "gs" => Arc::new(GoogleCloudStorageBuilder::from_env().with_url(location).with_retry(retry).build()?),
        "az" => Arc::new(MicrosoftAzureBuilder::from_env().with_url(location).with_retry(retry).build()?),
        _ => return Err("a store is a folder, or an s3://, gs:// or az:// URL".into()),
    };
    let (_, prefix) = ObjectStoreScheme::parse(&url)?;
    Ok((Arc::new(PrefixStore::new(bucket, prefix)), None))
}
