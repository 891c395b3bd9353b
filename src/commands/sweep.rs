//! `skyveil sweep`.

use std::path::PathBuf;

use anyhow::{Context, bail};
use clap::ArgMatches;
use skyveil_crypto::Key;
use skyveil_owner::{Error, Limits, Workers};
use skyveil_sweep::{Outcome, Results, Sweep};

use crate::console::{count, facts, say, with_progress};
use crate::key_source::KeyCommand;
use crate::processes::LocalCluster;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A job file without a store or a key, in which each list makes an axis
    #[arg(value_name = "SWEEP.toml")]
    file: PathBuf,
    /// Where results.csv, report.html and the job files go; the settings that are finished there are skipped
    #[arg(long, value_name = "FOLDER")]
    out: PathBuf,
    /// Where each index is built and then removed; all processes must share it [default: inside --out]
    #[arg(long, value_name = "URL")]
    store: Option<String>,
    /// The key file by which the processes of --hosts know each other [default: a key that is thrown away]
    #[arg(long, value_name = "FILE")]
    key: Option<PathBuf>,
    #[command(flatten)]
    key_command: KeyCommand,
    // These two are read from the matches, which tell what was given from what was left open.
    #[command(flatten)]
    _limits: Limits,
    #[command(flatten)]
    _workers: Workers,
}

pub(crate) fn run(args: &Args, flags: &ArgMatches) -> anyhow::Result<()> {
    let mut sweep = Sweep::load(&args.file, flags)?;
    let key = match (args.key_command.or_file(args.key.as_deref(), args.store.as_deref())?, &sweep.workers.hosts) {
        (Some(key), _) => key,
        (None, None) => Key::generate(),
        (None, Some(_)) => bail!(Error::Usage("--hosts needs --key, by which the processes know each other".into())),
    };
    let _others;
    (_others, sweep.workers) = LocalCluster::start(&sweep.workers, &[&key])?;
    sweep.workers.limit_threads();
    let results = with_progress(|progress| sweep.run(&args.out, args.store.as_deref(), &key, progress))?;
    results.map_or(Ok(()), |results| report(args, &results))
}

fn report(args: &Args, results: &Results) -> anyhow::Result<()> {
    let page = args.out.join("report.html");
    let title = args.file.file_name().unwrap_or_default().to_string_lossy();
    std::fs::write(&page, skyveil_sweep::report(&title, results))
        .with_context(|| format!("cannot write {}", page.display()))?;

    let trials = || results.trials.iter();
    let measured = trials().filter(|trial| trial.measured().is_some()).count();
    let wrong = trials().find(|trial| matches!(trial.outcome, Outcome::Wrong(_)));
    if let Some(trial) = wrong.or(trials().next().filter(|_| measured == 0)) {
        let what = if wrong.is_some() { "an index gave a wrong answer" } else { "no setting could run" };
        bail!("{what}; {} has them all. Setting {}: {}", page.display(), trial.number, trial.outcome.reason());
    }
    let skipped = match trials().filter(|trial| trial.skipped).count() {
        0 => String::new(),
        skipped => format!(", {skipped} of them by an earlier run"),
    };
    let all = count(results.trials.len() as u64, "setting");
    let best: Vec<String> = trials().filter(|trial| trial.best).map(|trial| trial.number.to_string()).collect();
    let lines = [
        ("no other beats", best.join(", ")),
        ("figures", args.out.join("results.csv").display().to_string()),
        ("report", page.display().to_string()),
    ];
    Ok(say(&facts(&format!("{measured} of {all} measured{skipped}; every answer was right."), &lines))?)
}
