//! What every job of the owner's has at hand, and how its processes agree on things.

use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;
use skyveil_cluster::Cluster;
use skyveil_crypto::Key;
use skyveil_index_format::wire;
use skyveil_store::{self as store, Store, block_on};

use crate::{Error, Limits, Progress};

#[derive(Clone)]
pub struct Owner {
    pub store: Store,
    pub key: Key,
    pub limits: Limits,
    pub progress: Arc<Progress>,
}

/// Every process's value, in the order of the processes.
pub fn gather<T: Serialize + DeserializeOwned>(cluster: &mut Cluster, mine: &T) -> Result<Vec<T>, Error> {
    let all = cluster.all_gather(&wire::encode(mine))?;
    let garbled =
        |_| Error::Unsound("a process sent what this one cannot read; are they the same build of skyveil?".into());
    all.iter().map(|bytes| wire::decode(bytes).map_err(garbled)).collect()
}

/// Each process does `work`. If it fails anywhere, it fails everywhere, and the cluster is fit for further use.
pub fn everywhere<T>(cluster: &mut Cluster, work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    let mine = work();
    let failures = gather(cluster, &mine.as_ref().err().map(Error::to_string));
    let mine = mine?;
    match (0..).zip(failures?).find_map(|(process, failure): (usize, _)| Some((process, failure?))) {
        Some((process, why)) => Err(Error::Unsound(format!("process {process} stopped: {why}"))),
        None => Ok(mine),
    }
}

/// Fails unless every process sees the first one's lease. Otherwise its manifest would name objects that lie elsewhere.
pub(crate) fn check_same_store(cluster: &mut Cluster, store: &Store, lease: &str) -> Result<(), Error> {
    let leads = cluster.process() == 0;
    everywhere(cluster, || match (!leads).then(|| block_on(store.get(lease))).transpose() {
        Err(store::Error::Missing { .. }) => Err(Error::Usage(format!(
            "{store} is not the store that process 0 writes to; all processes need the same one"
        ))),
        found => Ok(found.map(drop)?),
    })
}

/// The first process decides, and all get its decision or its failure.
pub fn led<T: Serialize + DeserializeOwned>(
    cluster: &mut Cluster,
    decide: impl FnOnce() -> Result<T, Error>,
) -> Result<T, Error> {
    let leads = cluster.process() == 0;
    let decision = everywhere(cluster, || leads.then(decide).transpose())?;
    Ok(gather(cluster, &decision)?.swap_remove(0).expect("the first process decided"))
}
