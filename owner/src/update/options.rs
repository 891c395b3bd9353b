//! The flags of an update.

use skyveil_catalog::{Missing, Snapshot};
use skyveil_index_format::Format;
use skyveil_job::{Error, one_of};

/// How an update treats its batches.
#[derive(Clone, Copy, Debug, Default, clap::Args)]
pub struct UpdateOptions {
    /// What to do with a new row that has no value in an indexed column [default: as the build did]
    #[arg(long, value_parser = one_of::<Missing>(Missing::NAMES))]
    pub missing: Option<Missing>,
    /// Let --sync delete more than half of the table
    #[arg(long)]
    pub force: bool,
    /// Put new rows into the tiles or corners themselves, as the paper and format 1 do; not for an index with views
    #[arg(long)]
    pub in_place: bool,
    /// Build the whole index anew from the stored rows, which keep their numbers
    #[arg(long)]
    pub rebuild: bool,
    /// Rebuild and then remove all older snapshots, so that the store has no trace of any deleted row
    #[arg(long)]
    pub purge: bool,
    /// Rebuild in the newest format and with views, so that the index answers every question
    #[arg(long)]
    pub upgrade: bool,
    /// Publish a snapshot even if nothing changes, so that users with --max-age go on taking the table
    #[arg(long)]
    pub renew: bool,
}

impl UpdateOptions {
    /// What processes compare to know that they will take the same steps.
    pub(super) fn fingerprint(&self) -> String {
        let flags = [
            (self.in_place, " --in-place"),
            (self.rebuild, " --rebuild"),
            (self.purge, " --purge"),
            (self.upgrade, " --upgrade"),
            (self.renew, " --renew"),
        ];
        flags.into_iter().filter(|(given, _)| *given).fold("update".to_owned(), |words, (_, flag)| words + flag)
    }

    /// Whether `--upgrade` is given, and has something to do.
    pub(super) fn upgrades(&self, base: &Snapshot) -> bool {
        self.upgrade && (base.manifest().format() != Format::NEWEST || base.catalog.views.is_none())
    }

    /// The flag that asks for a full build, if any does.
    pub(super) fn asks_for_build(&self, base: &Snapshot) -> Option<&'static str> {
        let flags = [(self.upgrades(base), "--upgrade"), (self.purge, "--purge"), (self.rebuild, "--rebuild")];
        flags.into_iter().find_map(|(given, flag)| given.then_some(flag))
    }

    pub(super) fn check(&self, base: &Snapshot) -> Result<(), Error> {
        if self.renew && !self.upgrade && base.manifest().lineage.is_none() {
            return Err(Error::Input(
                "--renew gives a snapshot a new time, and format 1 holds none; add --upgrade".into(),
            ));
        }
        match self.in_place && base.catalog.views.is_some() {
            true => Err(Error::Usage(
                "--in-place is for an index of tiles or corners alone, and this one has views, which take no new rows"
                    .to_owned(),
            )),
            false => Ok(()),
        }
    }
}
