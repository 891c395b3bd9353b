//! Why a job failed.

use std::path::PathBuf;

use skyveil_client::ErrorKind;
use skyveil_client::internal::kind_of_store;
use skyveil_index_format::ObjectId;
use skyveil_index_writer::{self as writer, MirrorError};
use skyveil_values::printable;

/// How many faulty objects, or rows of a wrong answer, a message names.
const NAMED: usize = 20;

/// Why a job failed. Its text includes that of its source, since other processes get only the text and the kind.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Settings that are missing or do not go together.
    #[error("{0}")]
    Usage(String),
    /// A table or a job file that cannot be used as a whole.
    #[error("{0}")]
    Input(String),
    /// The job is above a limit on size or memory.
    #[error("{0}")]
    TooLarge(String),
    /// A job file cannot be read, or is not TOML.
    #[error("{}: {}", path.display(), source.to_string().lines().map(printable).collect::<Vec<_>>().join("\n"))]
    JobFile {
        /// Where it was looked for.
        path: PathBuf,
        /// The file system's or the parser's error.
        source: Box<dyn std::error::Error + Send + Sync>,
    },
    /// A file or folder outside the store, such as a sweep's results, cannot be written.
    #[error("cannot write to {}: {source}", path.display())]
    Output {
        /// The file or folder.
        path: PathBuf,
        /// The file system's error.
        source: std::io::Error,
    },
    /// One row of a table or of a batch is refused, and with it the whole job.
    #[error("{place}: {fault}")]
    Row {
        /// Its file and line.
        place: String,
        /// What is wrong with it.
        fault: RowFault,
    },
    /// A build would put a snapshot under one key into a store that has another.
    #[error("{source}; to change keys, run `skyveil rekey`, or build into a new store")]
    OtherKey {
        /// Names the manifest that did not open.
        source: skyveil_catalog::Error,
    },
    /// The key of a running update has stopped opening the store.
    #[error("{source}; this batch was not applied: if the store has been given a new key, repeat it with that")]
    Rekeyed {
        /// Names the manifest that did not open.
        source: skyveil_catalog::Error,
    },
    /// A build would start a store afresh of which a snapshot has been seen.
    #[error("{store} has no snapshot, but {state} has seen snapshot {seen}; for a new store, remove that file")]
    Emptied {
        /// The store's location.
        store: String,
        /// The file, in words.
        state: String,
        /// The snapshot's number.
        seen: u64,
    },
    /// The store refused one number after another.
    #[error(
        "{store} said of {tries} numbers in turn that another job had taken them; stop the other writers and run the \
         build again, or if there are none, do not trust that store"
    )]
    NumbersTaken {
        /// The store's location.
        store: String,
        /// How many were tried.
        tries: usize,
    },
    /// An object that a build wrote or took over is gone.
    #[error("{object} was removed while the build ran; nothing was published, so run it again")]
    ObjectRemoved {
        /// The first that is missing.
        object: ObjectId,
    },
    /// An update cannot tell whether its batch was published.
    #[error(
        "this batch may or may not have been published as snapshot {snapshot}: {source}; \
         before the update is repeated, look at the store with `skyveil inspect`"
    )]
    Unconfirmed {
        /// The number that it was sent under.
        snapshot: u64,
        /// Why the store could not be looked at.
        source: Box<Error>,
    },
    /// Another process of the cluster failed.
    #[error("process {process} stopped: {why}")]
    Peer {
        /// Its line in the hosts file.
        process: usize,
        /// Its own error's kind and message.
        kind: ErrorKind,
        why: String,
    },
    /// Another process of the cluster sent what this one cannot decode.
    #[error("process {process} sent what this one cannot read; are they the same build of skyveil?")]
    Garbled {
        /// Its line in the hosts file.
        process: usize,
        /// The decoder's error.
        source: postcard::Error,
    },
    /// `verify` found objects that are missing or damaged.
    #[error("{}", faulty(*snapshot, faults))]
    Faulty {
        /// The snapshot that names them.
        snapshot: u64,
        /// One for each such object.
        faults: Vec<skyveil_store::Error>,
    },
    /// `verify` found other rows than those of the table.
    #[error("the snapshot does not hold {}: {difference}", printable(table))]
    OtherRows {
        /// The table's name.
        table: String,
        /// The first that was found.
        difference: String,
    },
    /// An answer is not the one that the definition gives.
    #[error(
        "a wrong answer to {}: the index gives rows {:?}, and the definition {:?}{}",
        printable(question),
        &got[..got.len().min(NAMED)],
        &right[..right.len().min(NAMED)],
        rounded.as_ref().map_or(String::new(), |column| format!(
            "; the index rounds column \"{}\", which `skyveil update --upgrade` mends", printable(column)
        ))
    )]
    WrongAnswer {
        /// The flags that ask it.
        question: String,
        /// The numbers of the rows that the index gave.
        got: Vec<u64>,
        /// Those that it should have given.
        right: Vec<u64>,
        /// A column that the index is known to round.
        rounded: Option<String>,
    },
    /// `verify` got an answer from a later snapshot than the one that it checks.
    #[error("a newer snapshot was published during the check; run it again")]
    Superseded,
    /// Whoever watches the job has stopped it.
    #[error("the job was stopped")]
    Stopped,
    /// A table cannot be read.
    #[error(transparent)]
    Table(#[from] skyveil_table::Error),
    /// What does not fit in memory cannot be put aside.
    #[error(transparent)]
    Spill(#[from] skyveil_spill::Error),
    /// The store failed, or gave bytes that do not follow the format.
    #[error(transparent)]
    Store(#[from] skyveil_store::Error),
    /// A snapshot does not open.
    #[error(transparent)]
    Catalog(#[from] skyveil_catalog::Error),
    /// An object or a manifest cannot be written.
    #[error(transparent)]
    Writer(#[from] skyveil_index_writer::Error),
    /// A copy cannot be made.
    #[error(transparent)]
    Mirror(#[from] MirrorError),
    /// The cluster could not form, or a worker failed.
    #[error(transparent)]
    Cluster(#[from] skyveil_cluster::Error),
    /// A query that checks an index failed, or a snapshot does not follow the one in a state file.
    #[error(transparent)]
    Client(#[from] skyveil_client::Error),
}

/// What is wrong with one row.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RowFault {
    /// Under `--missing error`, it has no value in an indexed column.
    #[error("column \"{}\" has a missing value; --missing skip leaves such rows out", printable(column))]
    MissingValue {
        /// The first such column.
        column: String,
    },
    /// A row of the table has no id.
    #[error("the id column \"{}\" is empty; each row needs an id of its own", printable(column))]
    NoId {
        /// The id column.
        column: String,
    },
    /// A row of the table has the id of an earlier one.
    #[error(
        "the id column \"{}\" repeats \"{}\" of line {line}; each row needs an id of its own",
        printable(column),
        printable(id)
    )]
    RepeatedId {
        /// The id column.
        column: String,
        /// The id.
        id: String,
        /// Where the earlier row is.
        line: u64,
    },
    /// A row to insert has no id.
    #[error("the id is empty; nothing was changed")]
    EmptyId,
    /// A row to insert has the id of a stored row, or of another in its batch.
    #[error("the id \"{}\" is taken; nothing was changed", printable(id))]
    TakenId {
        /// The id.
        id: String,
    },
    /// A row to delete is not stored.
    #[error("there is no such row to delete; nothing was changed")]
    Absent,
}

fn faulty(snapshot: u64, faults: &[skyveil_store::Error]) -> String {
    if let [fault] = faults {
        return fault.to_string();
    }
    let named: String = faults.iter().take(NAMED).map(|fault| format!("\n  {fault}")).collect();
    let more = if faults.len() > NAMED { "\n  ..." } else { "" };
    format!("{} objects of snapshot {snapshot} are faulty:{named}{more}", faults.len())
}

impl From<skyveil_index_format::Error> for Error {
    fn from(error: skyveil_index_format::Error) -> Self {
        Self::Store(error.into())
    }
}

impl From<Error> for skyveil_cluster::Error {
    fn from(error: Error) -> Self {
        error.for_others()
    }
}

/// A kind travels between workers as its place in this list.
const KINDS: [ErrorKind; 13] = {
    use ErrorKind::*;
    [Other, Usage, Table, Key, Query, Unavailable, Refused, TooLarge, Integrity, Version, Unsupported, History, Stale]
};

pub(crate) fn code_of(kind: ErrorKind) -> u8 {
    KINDS.iter().position(|&own| own == kind).unwrap_or(0) as u8
}

pub(crate) fn kind_of(code: u8) -> ErrorKind {
    KINDS.get(usize::from(code)).copied().unwrap_or(ErrorKind::Other)
}

impl Error {
    /// What a program may want to tell apart, whichever worker or process has met the failure.
    pub fn kind(&self) -> ErrorKind {
        use Error::*;
        match self {
            Usage(_) => ErrorKind::Usage,
            Table(skyveil_table::Error::Spill(_) | skyveil_table::Error::TooLarge { .. }) | TooLarge(_) | Spill(_) => {
                ErrorKind::TooLarge
            }
            Input(_) | Row { .. } | Table(_) => ErrorKind::Table,
            OtherKey { .. } | Rekeyed { .. } | Catalog(skyveil_catalog::Error::WrongKey { .. }) => ErrorKind::Key,
            Catalog(skyveil_catalog::Error::Store(skyveil_index_format::Error::Damaged { .. }))
            | Faulty { .. }
            | OtherRows { .. }
            | WrongAnswer { .. }
            | Writer(writer::Error::NotWhole { .. })
            | Mirror(MirrorError::Damaged { .. } | MirrorError::Contradicts { .. }) => ErrorKind::Integrity,
            Emptied { .. } => ErrorKind::History,
            Output { .. } | Mirror(MirrorError::Source(_)) => ErrorKind::Unavailable,
            Store(error) | Writer(writer::Error::Store(error)) => kind_of_store(error),
            Client(error) => error.kind(),
            Peer { kind, .. } => *kind,
            Cluster(error) => kind_of(error.code()),
            _ => ErrorKind::Other,
        }
    }

    /// As the other workers hear of it.
    pub fn for_others(&self) -> skyveil_cluster::Error {
        match self {
            Self::Cluster(error) => error.clone(),
            own => skyveil_cluster::Error::Failed { reason: own.to_string(), code: code_of(own.kind()) },
        }
    }
}
