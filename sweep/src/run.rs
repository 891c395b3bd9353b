//! Running a sweep: every process builds each setting, and the first measures and records it.

use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use serde::{Deserialize, Serialize};
use skyveil_cluster::Cluster;
use skyveil_crypto::Key;
use skyveil_owner::{Build, Checker, Collective, Dataset, Error, Owner, Progress, Stage, build_on, digest_of};

use crate::file::{Sweep, SweptTable};
use crate::folder::Folder;
use crate::measure::{Built, Effort};
use crate::outcome::Outcome;
use crate::results::{Results, Trial};
use crate::scratch::Scratch;
use crate::setting::Setting;
use crate::source::Source;

/// Border points and regions are remembered in up to this part of the least `--max-memory` of a table's settings.
const REMEMBERED_PART: u64 = 4;

impl Sweep {
    /// Runs the settings that the folder `out` has no figures for. All processes of the cluster call this, and the
    /// first gets the results. The indexes are built inside `store`, or else inside `out`.
    pub fn run(
        &self,
        out: &Path,
        store: Option<&str>,
        key: &Key,
        progress: &Arc<Progress>,
    ) -> Result<Option<Results>, Error> {
        let mut cluster = self.join(key)?;
        let leads = cluster.process() == 0;
        let folder = cluster.all_succeed(leads.then(|| Folder::open(out)).transpose())?;
        let scratch = Scratch::open(&mut cluster, store, folder.as_ref())?;
        cluster.on_first(|| folder.iter().try_for_each(Folder::remove_jobs))?;
        let tables = self.tables.iter().map(|table| table.source.name()).collect();
        let results = Results { axes: self.axes.clone(), tables, trials: Vec::new() };
        let mut run = SweepRun { sweep: self, key, progress, cluster, scratch, folder, results };
        (0..self.tables.len()).try_for_each(|table| run.table(table))?;
        Ok(leads.then_some(run.results))
    }

    fn join(&self, key: &Key) -> Result<Cluster, Error> {
        let asked = |setting: &Setting| (setting.job.tuning.fingerprint(), setting.queries);
        let all: Vec<Vec<_>> = self.tables.iter().map(|table| table.settings.iter().map(asked).collect()).collect();
        let settings = format!("{} settings, digest {}", self.len(), hex::encode(&digest_of(&all)[..8]));
        self.workers.join(key, &[("command", "sweep".to_owned()), ("sweep file", settings)])
    }

    fn len(&self) -> usize {
        self.tables.iter().map(|table| table.settings.len()).sum()
    }

    /// All that a setting's figures depend on. A limit counts only as an axis, so raising one repeats nothing.
    fn fingerprint(&self, dataset: &Dataset, setting: &Setting) -> String {
        let limit = |key: &&String| ["max-size", "max-memory"].contains(&key.as_str());
        let limits: Vec<_> = self.axes.iter().filter(limit).map(|key| setting.keys.get(key)).collect();
        let asked = (setting.job.tuning.fingerprint(), setting.queries, format!("{limits:?}"));
        hex::encode(&digest_of(&(env!("CARGO_PKG_VERSION"), dataset.digest, asked))[..16])
    }
}

/// Why one process's part in a build failed.
#[derive(Serialize, Deserialize)]
struct Failure {
    too_large: bool,
    why: String,
}

struct SweepRun<'a> {
    sweep: &'a Sweep,
    key: &'a Key,
    progress: &'a Arc<Progress>,
    cluster: Cluster,
    scratch: Scratch,
    /// Only the first process has one.
    folder: Option<Folder>,
    results: Results,
}

impl SweepRun<'_> {
    fn table(&mut self, table: usize) -> Result<(), Error> {
        let SweptTable { source, settings } = &self.sweep.tables[table];
        let read = self.read(source, &settings[0]);
        let read_seconds = self.progress.take_times()[Stage::Read as usize].as_secs_f64();
        let dataset = match read {
            Ok(dataset) => Arc::new(dataset),
            Err(lost @ Error::Cluster(_)) => return Err(lost),
            Err(error) => {
                let outcome = Outcome::from(error);
                return settings.iter().try_for_each(|setting| self.record(table, setting, outcome.clone(), None));
            }
        };
        dataset.remember(settings.iter().map(|own| own.job.limits.memory().bytes / REMEMBERED_PART).min().unwrap_or(0));
        let mut checker = None;
        for setting in settings {
            let fingerprint = self.sweep.fingerprint(&dataset, setting);
            let finished = self.folder.as_ref().and_then(|folder| folder.finished(&fingerprint)).cloned();
            let skipped = self.cluster.on_first(|| Ok(finished.is_some()))?;
            let store = self.scratch.store.clone();
            let key = self.key.clone();
            let limits = setting.job.limits;
            let owner = Owner { store, key, limits, state: None, progress: self.progress.clone() };
            let built = if skipped { None } else { Some(self.build(&owner, &dataset, setting, read_seconds)?) };
            let measure = |built: Built| {
                let known = checker.take().map_or_else(|| Checker::new(&dataset), Ok)?;
                built.measure(checker.insert(known), setting.queries)
            };
            let measured = finished.map(Ok).or(built.filter(|_| self.folder.is_some()).map(|it| it.and_then(measure)));
            match measured {
                Some(Ok(measured)) => {
                    let fresh = (!skipped).then_some(fingerprint.as_str());
                    self.record(table, setting, Outcome::Measured(measured.into()), fresh)?;
                }
                Some(Err(outcome)) => self.record(table, setting, outcome, None)?,
                // The others wait while the first process measures and records.
                None => self.cluster.on_first(|| Ok(()))?,
            }
        }
        Ok(())
    }

    fn read(&mut self, source: &Source, first: &Setting) -> Result<Dataset, Error> {
        let dataset = self.cluster.all_succeed(source.read(&first.job, self.folder.as_ref(), self.progress))?;
        let all = self.cluster.gather(Ok(dataset.fingerprint(self.key)))?;
        match all.iter().position(|fingerprint| *fingerprint != all[0]) {
            Some(process) => Err(Error::Input(format!("process {process} has another table than process 0"))),
            None => Ok(dataset),
        }
    }

    /// The outer error ends the sweep, and the inner only the setting.
    fn build<'o>(
        &mut self,
        owner: &'o Owner,
        dataset: &Arc<Dataset>,
        setting: &Setting,
        read_seconds: f64,
    ) -> Result<Result<Built<'o>, Outcome>, Error> {
        let before = dataset.computed();
        let tuning = &setting.job.tuning;
        let built = build_on(&mut self.cluster, &Build { owner, dataset, tuning, started: Instant::now() });
        // A build that failed has left its counters running.
        self.progress.take_times();
        // A dataflow that fails takes the connections down with it, in every process.
        if self.cluster.all_gather(&[]).is_err() {
            self.cluster = Cluster::alone(1);
            self.cluster = self.sweep.join(self.key)?;
        }
        let after = dataset.computed();
        let effort = built
            .as_ref()
            .map_err(|error| Failure { too_large: matches!(error, Error::TooLarge(_)), why: error.to_string() });
        let effort = effort.map(|summary| Effort {
            threads: self.cluster.threads(),
            stage_seconds: summary.stage_seconds.iter().map(|&(_, seconds)| seconds).collect(),
            borders_computed: after.borders - before.borders,
            regions_computed: after.regions - before.regions,
        });
        let all = self.cluster.gather(Ok(effort))?;
        // Only the process that reached a limit knows that this was the cause.
        if let Some(failure) = all.iter().filter_map(|effort| effort.as_ref().err()).find(|failure| failure.too_large) {
            return Ok(Err(Outcome::TooLarge(failure.why.clone())));
        }
        let efforts = all.into_iter().collect::<Result<_, _>>().map_err(|failure| Outcome::Failed(failure.why));
        Ok(efforts.and_then(|efforts| Ok(Built { summary: built?, efforts, read_seconds, owner })))
    }

    /// Saves what became of a setting, and removes its index. Figures that are new come with their `fingerprint`.
    fn record(
        &mut self,
        table: usize,
        setting: &Setting,
        outcome: Outcome,
        fingerprint: Option<&str>,
    ) -> Result<(), Error> {
        let Self { sweep, cluster, scratch, folder, results, progress, .. } = self;
        cluster.on_first(|| {
            let folder = folder.as_mut().expect("the first process has one");
            // First, since an index that filled the disk leaves no room for its own failure.
            scratch.empty()?;
            let source = &sweep.tables[table].source;
            let mut trial = Trial::new(results.trials.len() + 1, table, setting, source.job_keys(folder), outcome);
            match trial.measured().zip(fingerprint) {
                Some((measured, fingerprint)) => folder.finish(fingerprint, measured)?,
                None => trial.skipped = trial.measured().is_some(),
            }
            let label =
                Some(trial.label(&sweep.axes)).filter(|label| !label.is_empty()).unwrap_or_else(|| source.name());
            progress.notice(format!("[{}/{}] {label}: {}", trial.number, sweep.len(), trial.verdict()));
            results.push(trial);
            folder.save(results)
        })
    }
}
