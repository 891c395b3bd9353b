//! From a path or a URL to a store.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Arc;

use futures::TryStreamExt;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::prefix::PrefixStore;
use object_store::{ObjectMeta, ObjectStore};
use url::Url;

use crate::{Download, Error, Store, Unopened, limit, location};

impl Store {
    /// Whether `location` is a URL and not a path.
    pub fn is_url(location: &str) -> bool {
        location.split_once("://").is_some_and(|(scheme, _)| scheme.bytes().all(|byte| byte.is_ascii_alphanumeric()))
    }

    /// Opens a folder that exists, or an `s3://`, `gs://` or `az://` URL as the usual environment variables say.
    pub fn open(location: &str) -> Result<Self, Error> {
        open(location, false).map_err(of(location))
    }

    /// As [`Store::open`], but makes the folder if need be.
    pub fn create(location: &str) -> Result<Self, Error> {
        open(location, true).map_err(of(location))
    }

    /// The bytes of the one object that a URL names. If any environment variable begins with `SKYVEIL_INPUT_`, only
    /// those that do are used, without that beginning.
    pub async fn download(url: &str) -> Result<Download, Error> {
        let (store, name) = around(url).map_err(of(url))?;
        Download::begin(store, name).await.map_err(|error| match error {
            Error::Missing { object } => of(url)(Unopened::NoObject { name: object }),
            error => error,
        })
    }

    /// The same for each object below the prefix that a URL names, with its path from there. Nothing is fetched until
    /// it is read.
    pub async fn downloads_below(url: &str) -> Result<Vec<(String, Download)>, Error> {
        let (store, name) = around(url.trim_end_matches('/')).map_err(of(url))?;
        let prefix = Path::parse(&name).map_err(|why| Error::storage("list", url)(why.into()))?;
        let listing = store.call(|| store.objects().list(Some(&prefix)).try_collect::<Vec<_>>()).await;
        let download = |object: ObjectMeta| {
            let path = object.location.as_ref().get(name.len()..)?.trim_start_matches('/').to_owned();
            (!path.is_empty()).then(|| (path, Download::of(&store, object.location, object.size)))
        };
        let listing = listing.map_err(Error::storage("list", url))?;
        Ok(without_markers(listing).into_iter().filter_map(download).collect())
    }
}

/// Some writers leave an empty object for each folder, whose closing slash is not in a listing.
fn without_markers(mut listing: Vec<ObjectMeta>) -> Vec<ObjectMeta> {
    let folders = listing.iter().flat_map(|object| {
        let path = object.location.as_ref();
        path.match_indices('/').map(move |(end, _)| path[..end].to_owned())
    });
    let folders = HashSet::<String>::from_iter(folders);
    let is_marker = |object: &ObjectMeta| {
        let is_partition = object.location.filename().is_some_and(|name| name.contains('='));
        object.size == 0 && (is_partition || folders.contains(object.location.as_ref()))
    };
    listing.retain(|object| !is_marker(object));
    listing
}

fn of(url: &str) -> impl FnOnce(Unopened) -> Error {
    move |source| Error::Open { url: url.to_owned(), source }
}

fn check_limit() -> Result<(), Unopened> {
    match limit::open_files() {
        limit @ ..limit::LEAST => Err(Unopened::FewHandles { limit, needed: limit::LEAST }),
        _ => Ok(()),
    }
}

fn open(written: &str, create: bool) -> Result<Store, Unopened> {
    check_limit()?;
    if !Store::is_url(written) {
        return folder(written.into(), create, written);
    }
    let url = Url::parse(written)?;
    if url.scheme() == "file" {
        return folder(location::folder(&url)?, create, written);
    }
    let bucket = bucket(&url, Role::Store)?;
    Ok(Store::new(Arc::new(PrefixStore::new(bucket, location::prefix(written, &url)?)), written))
}

/// The folder or bucket that holds an object, and the object's name there.
fn around(written: &str) -> Result<(Store, String), Unopened> {
    check_limit()?;
    let url = location::of_object(written)?;
    if url.scheme() == "file" {
        let mut path = location::folder(&url)?;
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        path.pop();
        return Ok((folder(path, false, written)?, name));
    }
    let bucket = bucket(&url, Role::Input)?;
    Ok((Store::new(bucket, written), location::key(&url)?.into()))
}

/// What a bucket is opened for, which decides whose credentials it gets.
enum Role {
    Store,
    Input,
}

#[cfg(feature = "buckets")]
fn bucket(url: &Url, role: Role) -> Result<Arc<dyn ObjectStore>, Unopened> {
    let variables = match role {
        Role::Store => crate::bucket::environment(),
        Role::Input => crate::bucket::input_environment(),
    };
    crate::bucket::connect(url, variables, object_store::client::ReqwestConnector::default())
}

#[cfg(not(feature = "buckets"))]
fn bucket(_: &Url, _: Role) -> Result<Arc<dyn ObjectStore>, Unopened> {
    Err(Unopened::NoBuckets)
}

fn folder(path: PathBuf, create: bool, name: &str) -> Result<Store, Unopened> {
    if path.exists() && !path.is_dir() {
        return Err(Unopened::File);
    } else if create {
        std::fs::create_dir_all(&path)?;
    } else if !path.try_exists()? {
        return Err(Unopened::NoFolder);
    }
    let files = LocalFileSystem::new_with_prefix(&path)?.with_fsync(true);
    Ok(Store::in_folder(Arc::new(files), name, path.canonicalize()?))
}

#[test]
fn the_markers_of_folders_are_no_parts_but_an_empty_file_is_one() {
    let object = |(path, size): (&str, u64)| ObjectMeta {
        location: path.into(),
        last_modified: Default::default(),
        size,
        e_tag: None,
        version: None,
    };
    let listing =
        [("t/2024", 0), ("t/2024/site=a", 0), ("t/2024/site=a/0.parquet", 9), ("t/site=b", 0), ("t/1.parquet", 0)];
    let kept = without_markers(listing.map(object).into());
    assert_eq!(
        Vec::from_iter(kept.iter().map(|own| own.location.as_ref())),
        ["t/2024/site=a/0.parquet", "t/1.parquet"]
    );
}
