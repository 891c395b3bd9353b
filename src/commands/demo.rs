//! `skyveil demo`: the real build, a real node and real queries, on a table of made-up measurements.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{fs, io};

use anyhow::{Context, bail};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use skyveil_client::{Client, Connection, Query};
use skyveil_index_format::Layout;
use skyveil_owner::{Job, Summary, Tuning, read_toml};
use skyveil_query_node::{ServeOptions, Server};
use skyveil_store::Store;

use super::build;
use super::query::{Format, OwnColumns, Printer, scales_in_words};
use crate::console::{count, facts, say, size};

const ROWS: u64 = 20_000;
const JOB: &str = include_str!("../../configs/demo.toml");

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The folder to leave the files in
    #[arg(long, value_name = "FOLDER", default_value = "skyveil-demo")]
    out: PathBuf,
}

pub(crate) fn run(args: &Args) -> anyhow::Result<()> {
    let folder = &args.out;
    let job_file = args.out.join("job.toml");
    prepare(folder, &job_file).with_context(|| format!("cannot set up the demo in {}", folder.display()))?;
    let job = Job::from_keys(&read_toml(&job_file)?, &job_file)?;
    let store = Job::need(job.store.as_ref(), "store")?;
    let key = Job::need(job.key.as_ref(), "key")?;
    if !key.exists() {
        skyveil_crypto::Key::generate().save(key)?;
    }

    say(&format!("1. The owner encrypts a synthetic table of {}.", count(ROWS, "patient")))?;
    let summary = build::execute(&job, &Default::default())?;
    say(&facts(&format!("   Built in {:.1} s:", summary.seconds), &main_facts(&summary)))?;

    let client_key = skyveil_client::Key::load(key)?;
    let node = Server::start(Store::open(store)?, &ServeOptions::loopback())?;
    say(&format!("\n2. The provider serves it at {}, with no key.", node.url()))?;
    let client = Connection::servers([node.url()]).open(&client_key)?;
    let like = Query::new().at("age", "61.5").at("cholesterol", "7.94");
    say(
        "\n3. A doctor asks for the five smokers most like one of 61.5 years, cholesterol 7.94 and blood pressure 131:",
    )?;
    show(&client, &like.clone().at("systolic", "131").filter("smoker=yes").nearest(5))?;

    say("\n4. For two columns, the owner can also work out every answer in advance, as the paper does.")?;
    let tiles = folder.join("tiles").display().to_string();
    let tuning = Tuning { layout: Some(Layout::Shapes), ..Tuning::default() };
    let columns = Some("age,cholesterol".to_owned());
    let tiled = Job { columns, filters: None, store: Some(tiles.clone()), tuning, ..job.clone() };
    let summary = build::execute(&tiled, &Default::default())?;
    say(&format!(
        "   In {:.1} s, {} found the border points and the skyline region of {},\n   \
         aggregated those into {}, and wrote an encrypted index for each of {}.",
        summary.seconds,
        count(job.workers.thread_count() as u64, "timely worker"),
        count(summary.points.into(), "point"),
        count(summary.tiles, "tile"),
        count(summary.partitions.into(), "partition"),
    ))?;
    say(
        "\n5. All whom nobody beats in closeness to 61.5 years and cholesterol 7.94 are then one look-up in each partition:",
    )?;
    let node = Server::start(Store::open(&tiles)?, &ServeOptions::loopback())?;
    show(&Connection::servers([node.url()]).open(&client_key)?, &like)?;

    let program = std::env::args().next().unwrap_or_else(|| "skyveil".to_owned());
    Ok(say(&format!(
        "\nThe table, key, job file and indexes are in {}. Ask again:\n\n  \
         {program} query --store {store} --key {} --at age=40,cholesterol=5.2,systolic=120 --nearest 5\n\n\
         With your own table:\n\n  \
         {program} keygen --out my.key\n  \
         {program} build --input my.csv --columns a,b --store my-index --key my.key\n  \
         {program} query --store my-index --key my.key --at a=1.5,b=min --nearest 10\n  \
         {program} serve --store my-index --listen 127.0.0.1:7878",
        folder.display(),
        key.display(),
    ))?)
}

fn main_facts(summary: &Summary) -> Vec<(&'static str, String)> {
    let mut facts = build::describe(summary);
    facts.retain(|(label, _)| ["table", "index", "size"].contains(label));
    facts
}

fn show(client: &Client, query: &Query) -> anyhow::Result<()> {
    let answer = client.ask(query)?;
    say("")?;
    let scales = scales_in_words(&answer);
    let columns = OwnColumns { distance: scales.is_some(), ..OwnColumns::default() };
    Printer::new(io::stdout(), Format::Table, columns, true).print(&answer)?;
    say("")?;
    scales.map_or(Ok(()), |scales| say(&format!("   {scales}")))?;
    let sent = size(answer.stats().bytes_received);
    let points = count(answer.stats().candidates, "point");
    Ok(say(&format!("   The node sent {sent}; the client decrypted {points} and kept these rows."))?)
}

/// Writes the table and the job file, but never over files that are not the demo's own.
fn prepare(folder: &Path, job_file: &Path) -> anyhow::Result<()> {
    fs::create_dir_all(folder)?;
    for (path, text) in [(job_file, JOB), (&folder.join("patients.csv"), &patients())] {
        match fs::read(path) {
            Ok(found) if found == text.as_bytes() => {}
            Err(error) if error.kind() == io::ErrorKind::NotFound => fs::write(path, text)?,
            _ => bail!("{} exists and is not as the demo left it; name another folder with --out", path.display()),
        }
    }
    Ok(())
}

fn patients() -> String {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut table = "id,age,cholesterol,systolic,smoker\n".to_owned();
    for id in 1..=ROWS {
        // A sum of three dice is bell-shaped enough.
        let mut bell = |spread: i32| (0..3).map(|_| random.random_range(-spread..=spread)).sum::<i32>();
        let tenths_of_years = 560 + bell(125);
        let hundredths = 400 + tenths_of_years / 4 + bell(100);
        let systolic = 100 + tenths_of_years / 20 + bell(12);
        let smoker = if bell(10) > 8 { "yes" } else { "no" };
        let age = f64::from(tenths_of_years) / 10.0;
        let cholesterol = f64::from(hundredths) / 100.0;
        let _ = writeln!(table, "P{id:05},{age:.1},{cholesterol:.2},{systolic},{smoker}");
    }
    table
}
