//! From a URL and the environment to a store.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::azure::{AzureConfigKey, MicrosoftAzureBuilder};
use object_store::gcp::{GoogleCloudStorageBuilder, GoogleConfigKey};
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::prefix::PrefixStore;
use object_store::{ClientConfigKey, ObjectStore, ObjectStoreScheme, RetryConfig};
use url::Url;

use crate::{Error, Store, Unopened};

/// Unless the environment says otherwise. Silence is what shows a fault: a large download may rightly take long.
const TIME_LIMITS: [(ClientConfigKey, &str); 2] =
    [(ClientConfigKey::ReadTimeout, "30s"), (ClientConfigKey::Timeout, "1h")];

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
        // Escapes such as %20 mean in the name what they mean in the rest of the URL.
        let name = Path::from_url_path(name).map_or_else(|_| name.to_owned(), String::from);
        Self::open(folder)?.get(&name).await.map_err(|error| match error {
            Error::Missing { .. } => Error::Open { url: url.to_owned(), source: Unopened::NoObject },
            error => error,
        })
    }

    fn open_or_create(location: &str, create: bool) -> Result<Self, Error> {
        let opened = if Self::is_url(location) { from_url(location, create) } else { folder(location.into(), create) };
        let (objects, folder) = opened.map_err(|source| Error::Open { url: location.to_owned(), source })?;
        let mut store = Self::new(objects, location);
        store.folder = folder;
        Ok(store)
    }
}

type Opened = Result<(Arc<dyn ObjectStore>, Option<PathBuf>), Unopened>;

fn folder(path: PathBuf, create: bool) -> Opened {
    if path.exists() && !path.is_dir() {
        return Err(Unopened::File);
    } else if create {
        std::fs::create_dir_all(&path)?;
    } else if !path.try_exists()? {
        return Err(Unopened::NoFolder);
    }
    Ok((Arc::new(LocalFileSystem::new_with_prefix(&path)?.with_fsync(true)), Some(path.canonicalize()?)))
}

fn from_url(location: &str, create: bool) -> Opened {
    let url = Url::parse(location)?;
    // Enough to ride out a restart of the service or a stalled request, few enough to hear soon of a wrong endpoint.
    let retry = RetryConfig { max_retries: 8, retry_timeout: Duration::from_secs(120), ..RetryConfig::default() };
    macro_rules! bucket {
        ($builder:ident, $key:ident, $prefix:literal) => {{
            let mut builder = $builder::from_env().with_url(location).with_retry(retry);
            for (key, limit) in TIME_LIMITS {
                if std::env::var_os(format!("{}_{}", $prefix, key.as_ref().to_uppercase())).is_none() {
                    builder = builder.with_config($key::Client(key), limit);
                }
            }
            Arc::new(builder.build()?)
        }};
    }
    let bucket: Arc<dyn ObjectStore> = match url.scheme() {
        "file" => return folder(url.to_file_path().map_err(|()| Unopened::OtherHost)?, create),
        "s3" => bucket!(AmazonS3Builder, AmazonS3ConfigKey, "AWS"),
        "gs" => bucket!(GoogleCloudStorageBuilder, GoogleConfigKey, "GOOGLE"),
        "az" => bucket!(MicrosoftAzureBuilder, AzureConfigKey, "AZURE"),
        _ => return Err(Unopened::Scheme),
    };
    let (_, prefix) = ObjectStoreScheme::parse(&url).map_err(object_store::Error::from)?;
    Ok((Arc::new(PrefixStore::new(bucket, prefix)), None))
}
