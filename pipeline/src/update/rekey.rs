//! A change of key: a full build from the stored rows, which reads under the old key and writes under the new one.
//!
//! Sealing each part again where it lies would be quicker. But every page and record would keep its place, so what the
//! provider has learnt from reads would still hold, and whoever has the old key and an old copy could name the rows
//! behind each later read. A build shuffles anew. As an update, it also takes exactly the next number or starts again,
//! so it loses no batch, and no job under the old key can follow it.

use std::sync::{Mutex, mpsc};

use skyveil_catalog::{self as catalog, Snapshot};
use skyveil_cluster::Cluster;
use skyveil_crypto::Key;
use skyveil_index_format::Envelope;

use super::session::Session;
use super::{Batch, UpdateOptions, run};
use crate::team::lock;
use crate::{Error, Owner, Summary, Tally, Team, newest};

/// Publishes the table of the newest snapshot under `new_key`, unless that opens it already. Rows keep their numbers.
/// All processes of the cluster call this.
pub fn rekey(cluster: &mut Cluster, owner: &Owner, new_key: &Key) -> Result<Summary, Error> {
    if owner.key.cluster_secret() == new_key.cluster_secret() {
        return Err(Error::Usage("the new key is the same as the old one; `skyveil keygen` makes another".into()));
    }
    let under = |key| newest(&owner.store, key, owner.state.as_deref(), &owner.progress);
    let found = |snapshot: &Snapshot| Summary { tally: Some(Tally::default()), ..Summary::of(snapshot) };
    // In this order, since a twin may change the key between the two looks.
    let done = cluster.on_first(|| match under(&owner.key) {
        Ok(snapshot) if snapshot.catalog.rows() == 0 => Err(Error::Input(
            "the table has no rows, so there is nothing to encrypt again; remove the store, and build a new one under \
             the new key"
                .into(),
        )),
        Ok(_) => Ok(None),
        Err(Error::Catalog(catalog::Error::WrongKey { .. })) => Ok(Some(under(new_key)?.envelope.bytes().clone())),
        Err(error) => Err(error),
    })?;
    if let Some(manifest) = done {
        return Ok(found(&Snapshot::open(new_key, Envelope::decode(manifest, "the newest manifest")?)?));
    }

    let ((sender, batches), published) = (mpsc::channel(), Mutex::new(None));
    if cluster.seat().is_first() {
        _ = sender.send(Ok(Batch::default()));
    }
    drop(sender);
    let (writer, options) = (Owner { key: new_key.clone(), ..owner.clone() }, UpdateOptions::default());
    let note = |summary: &Summary| *lock(&published) = Some(summary.clone());
    let session = Session::new(owner, UpdateOptions { rebuild: true, ..options }, batches, &note);
    match run(cluster, &session.writing_as(&writer)) {
        Ok(()) => Ok(lock(&published).take().expect("a rebuild publishes")),
        // A twin may have come first, or the store may have kept the manifest and said that it did not.
        Err(error) => under(new_key).map(|snapshot| found(&snapshot)).or(Err(error)),
    }
}
