//! Which snapshots a store has, and which number the next one gets.

use object_store::ObjectMeta;
use skyveil_index_format::{Envelope, Malformed, SNAPSHOTS, snapshot_name};

use crate::{Error, Store};

/// Jobs number their snapshots one by one, and `gc` removes the oldest first, so the numbers in a store lie close
/// together. An unreadable file that is further than this beyond a readable manifest was put there by something else.
const MAX_LEAP: u64 = 1000;
/// The same where no manifest is readable, and the store may rightly have been counting for a long time.
const MAX_UNPROVEN: u64 = 10_000_000;

/// The number of the snapshot that follows another.
pub fn number_after(number: u64) -> Result<u64, Error> {
    number.checked_add(1).ok_or(Error::LastNumber)
}

impl Store {
    /// The numbers of the snapshots, oldest first.
    pub async fn snapshots(&self) -> Result<Vec<u64>, Error> {
        Ok(self.manifests_from(0).await?.into_iter().map(|(number, _)| number).collect())
    }

    /// The manifests from a number on, oldest first. Whatever else lies among them is not ours.
    pub async fn manifests_from(&self, first: u64) -> Result<Vec<(u64, ObjectMeta)>, Error> {
        let numbered = |meta: ObjectMeta| {
            let number = meta.location.filename()?.parse().ok()?;
            (meta.location.as_ref() == snapshot_name(number)).then_some((number, meta))
        };
        let listing =
            self.list_after(SNAPSHOTS, first.checked_sub(1).map(|before| snapshot_name(before).into())).await?;
        // Some servers ignore where a listing is to start.
        let mut manifests: Vec<_> =
            listing.into_iter().filter_map(numbered).filter(|(number, _)| *number >= first).collect();
        manifests.sort_unstable_by_key(|(number, _)| *number);
        Ok(manifests)
    }

    /// One snapshot's manifest.
    pub async fn manifest(&self, number: u64) -> Result<Envelope, Error> {
        let name = snapshot_name(number);
        let envelope = Envelope::decode(self.get(&name).await?, &name)?;
        if envelope.manifest.number != number {
            return Err(Malformed("it is the manifest of another snapshot").of(name).into());
        }
        Ok(envelope)
    }

    /// The newest manifest. A damaged one is an error: an older answer would be a wrong answer.
    pub async fn latest(&self) -> Result<Envelope, Error> {
        let mut collected = None;
        loop {
            let mut older = self.snapshots().await?;
            let number = older.pop().ok_or_else(|| Error::Empty { store: self.to_string() })?;
            match self.manifest(number).await {
                // A newer one was published, and this one removed, since the listing.
                Err(Error::Missing { .. }) if collected.replace(number) != Some(number) => {}
                Err(damage @ Error::Damaged { .. }) => return self.refuse_stray(number, &older).await.and(Err(damage)),
                result => return result,
            }
        }
    }

    /// The number for a new snapshot. It may follow a damaged manifest, which is how a build mends a store, but not a
    /// stray file, whose number the store would keep for ever.
    pub async fn next_number(&self) -> Result<u64, Error> {
        let mut older = self.snapshots().await?;
        let newest = older.pop().unwrap_or(0);
        if newest > MAX_LEAP && !self.is_manifest(newest).await? {
            self.refuse_stray(newest, &older).await?;
        }
        number_after(newest)
    }

    /// Fails if an unreadable file of that number cannot have followed the `older` snapshots.
    async fn refuse_stray(&self, number: u64, older: &[u64]) -> Result<(), Error> {
        let mut plausible = MAX_UNPROVEN;
        for (&before, since) in older.iter().rev().zip(0..) {
            if self.is_manifest(before).await? {
                plausible = before.saturating_add(since + MAX_LEAP);
                break;
            }
        }
        if number <= plausible { Ok(()) } else { Err(Error::Stray { number }) }
    }

    async fn is_manifest(&self, number: u64) -> Result<bool, Error> {
        match self.manifest(number).await {
            Err(Error::Damaged { .. }) => Ok(false),
            // One that is gone since the listing was removed by `gc`, as an old snapshot.
            Ok(_) | Err(Error::Newer { .. } | Error::Missing { .. }) => Ok(true),
            Err(error) => Err(error),
        }
    }
}
