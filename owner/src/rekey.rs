//! A change of key: a full build from the stored rows, which reads under the old key and writes under the new one.
//!
//! Sealing each part again where it lies would be quicker. But every page and record would keep its place, so what the
//! provider has learnt from reads would still hold, and whoever has the old key and an old copy could name the rows
//! behind each later read. A build shuffles anew. As an update, it also takes exactly the next number or starts again,
//! so it loses no batch, and no job under the old key can follow it.

use skyveil_catalog::{self as catalog, Snapshot};
use skyveil_crypto::Key;
use skyveil_dataset::{Batch, Tally};
use skyveil_index_format::Envelope;
use skyveil_job::{Collective, Error, Owner, Workers};

use crate::history::newest;
use crate::summary::Summary;
use crate::update::options::UpdateOptions;
use crate::update::session::Session;
use crate::update::{run, with_one_batch};

/// Publishes the table of the newest snapshot under `new_key`, unless that opens it already. Rows keep their numbers.
pub fn rekey(owner: &Owner, workers: &Workers, new_key: &Key) -> Result<Summary, Error> {
    // Workers exchange the plain table, so having the old key must not be enough to join them.
    let terms = [("command", "rekey".to_owned()), ("old key", owner.key.journal_name(&[0; 32]))];
    let mut cluster = workers.join(new_key, &terms)?;
    if owner.key.cluster_secret() == new_key.cluster_secret() {
        return Err(Error::Usage("the new key is the same as the old one; `skyveil keygen` makes another".into()));
    }
    let writer = Owner { key: new_key.clone(), ..owner.clone() };
    let found = |snapshot: &Snapshot| Summary { tally: Some(Tally::default()), ..Summary::of(snapshot) };
    // In this order, since a twin may change the key between the two looks.
    let done = cluster.on_first(|| match newest(owner) {
        Ok(snapshot) if snapshot.catalog.rows() == 0 => Err(Error::Input(
            "the table has no rows, so there is nothing to encrypt again; remove the store, and build a new one under \
             the new key"
                .into(),
        )),
        Ok(_) => Ok(None),
        Err(Error::Catalog(catalog::Error::WrongKey { .. })) => Ok(Some(newest(&writer)?.envelope.bytes().clone())),
        Err(error) => Err(error),
    })?;
    if let Some(manifest) = done {
        return Ok(found(&Snapshot::open(new_key, Envelope::decode(manifest, "the newest manifest")?)?));
    }

    let options = UpdateOptions { rebuild: true, ..UpdateOptions::default() };
    let rebuilt = with_one_batch(workers, Batch::default(), |batches, done| {
        run(&mut cluster, &Session::new(owner, options, batches, done).writing_as(&writer))
    });
    // A twin may have come first, or the store may have kept the manifest and said that it did not.
    rebuilt.or_else(|error| newest(&writer).map(|snapshot| found(&snapshot)).or(Err(error)))
}
