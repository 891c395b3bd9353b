//! Where a sweep's table comes from: a file, or the generator.

use std::path::Path;

use skyveil_catalog::Missing;
use skyveil_owner::{Dataset, Error, Job, Progress, Stage};
use skyveil_store::Store;
use skyveil_table::{Distribution, ReadOptions, Table, generate};

use crate::folder::Folder;

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Generated {
    pub(crate) rows: u64,
    pub(crate) columns: usize,
    pub(crate) distribution: Distribution,
    pub(crate) seed: u64,
}

/// All that decides a [`Dataset`]. Settings with equal sources share one.
#[derive(PartialEq)]
pub(crate) struct Source {
    generated: Option<Generated>,
    /// A URL or an absolute path, or for a generated table a bare name.
    input: String,
    columns: Vec<String>,
    id: Option<String>,
    missing: Option<Missing>,
    reading: ReadOptions,
}

impl Source {
    pub(crate) fn new(job: &Job, generated: Option<Generated>) -> Result<Self, String> {
        let input = match (generated, job.input.as_deref().unwrap_or("-")) {
            (Some(Generated { rows, columns, distribution, seed }), _) => {
                format!("{distribution}-{rows}x{columns}-seed{seed}.csv")
            }
            (None, "-") => return Err("key `input`: a sweep cannot read standard input; name a file".into()),
            (None, url) if Store::is_url(url) => url.to_owned(),
            (None, path) => std::path::absolute(path).map_err(|why| format!("{path}: {why}"))?.display().to_string(),
        };
        let columns = job.column_names().map_err(|_| "key `columns` must name the columns, such as [\"a\", \"b\"]")?;
        Ok(Self { generated, input, columns, id: job.id.clone(), missing: job.missing, reading: job.reading.clone() })
    }

    /// What the results call the table.
    pub(crate) fn name(&self) -> String {
        let file = Path::new(&self.input).file_name().unwrap_or_default().display();
        format!("{file} ({})", self.columns.join(", "))
    }

    /// A job file's `input` and `columns`, which hold wherever that file is copied to.
    pub(crate) fn job_keys(&self, folder: &Folder) -> toml::Table {
        let input = self.generated.map_or(self.input.clone(), |_| folder.table(&self.input).display().to_string());
        toml::Table::from_iter([("input".into(), input.into()), ("columns".into(), self.columns.clone().into())])
    }

    /// A generated table is also written to the `folder`, for the job files to name.
    pub(crate) fn read(&self, job: &Job, folder: Option<&Folder>, progress: &Progress) -> Result<Dataset, Error> {
        let Some(Generated { rows, columns, distribution, seed }) = self.generated else {
            return Dataset::read(job, progress);
        };
        let mut bytes = Vec::new();
        generate(rows, columns, distribution, seed, &mut bytes).map_err(|why| Error::Input(why.to_string()))?;
        folder.map_or(Ok(()), |folder| folder.write_table(&self.input, &bytes))?;
        progress.whole(Stage::Read, || {
            Dataset::from_table(Table::parse(&self.input, bytes, &self.columns, &self.reading)?, job, progress)
        })
    }
}
