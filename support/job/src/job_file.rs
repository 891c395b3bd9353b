//! Job files. Each key is handed to the parser of the flag of that name, so the two can never differ.

use std::error::Error as _;
use std::path::Path;

use clap::{ArgMatches, Args, Command, FromArgMatches};
use skyveil_store::Store;
use skyveil_table::Asked;
use skyveil_values::printable;
use toml::Value;

use crate::error::Error;
use crate::settings::Job;

const PATHS: [&str; 5] = ["input", "store", "key", "state", "hosts"];

/// The keys of a job or sweep file.
pub fn read_toml(path: &Path) -> Result<toml::Table, Error> {
    let failed = |source| Error::JobFile { path: path.to_owned(), source };
    let text = std::fs::read_to_string(path).map_err(|why| failed(why.into()))?;
    text.trim_start_matches('\u{feff}').parse().map_err(|why: toml::de::Error| failed(why.into()))
}

impl Job {
    /// The keys of flags that may be repeated. Each takes a list, or a table by column.
    pub const REPEATED: [&str; 4] = ["na", "order", "type", "zone"];

    /// The job in a file, with the command line's flags laid over it.
    pub fn load(path: &Path, flags: &ArgMatches) -> Result<Self, Error> {
        let mut job = Self::from_keys(&read_toml(path)?, path)?;
        job.update_from_arg_matches(flags).map_err(|error| Error::Usage(error.to_string()))?;
        Ok(job)
    }

    /// A job from the keys of the file at `path`, to which its paths are relative.
    pub fn from_keys(keys: &toml::Table, path: &Path) -> Result<Self, Error> {
        let mut command = Self::augment_args(Command::new("job").no_binary_name(true));
        let mut job = Self::default();
        for (key, value) in keys {
            let wrong =
                |why: &str| Error::Input(format!("{}: key `{}`: {}", path.display(), printable(key), printable(why)));
            let name = key.replace('_', "-");
            if name == "key-command" {
                return Err(wrong("a file never names a command to run; give --key-command on the command line"));
            }
            let (long, _) = flag_of(&command, &name).map_err(|why| wrong(&why))?;
            let mut texts = texts_of(&long, value).ok_or_else(|| wrong("expected one value"))?;
            if let (true, [text]) = (PATHS.contains(&long.as_str()), &mut texts[..])
                && text != "-"
                && !Store::is_url(text)
            {
                *text = path.parent().unwrap_or(Path::new("")).join(&text).display().to_string();
            }
            let flags = command.try_get_matches_from_mut(texts.iter().map(|text| format!("--{long}={text}")));
            let read = flags.and_then(|flags| job.update_from_arg_matches(&flags));
            read.map_err(|error| wrong(&reason(&error, &texts.join("\", \""))))?;
        }
        Ok(job)
    }
}

/// Any command's flags from the keywords of a call, which are as the keys of a job file. Paths stay as they are.
pub fn parse_keys<T: Args>(keys: &toml::Table) -> Result<T, Error> {
    let mut command = T::augment_args(Command::new("call").no_binary_name(true));
    let mut all = Vec::new();
    for (key, value) in keys {
        let wrong = |why: &str| Error::Usage(format!("keyword `{}`: {}", printable(key), printable(why)));
        let (long, takes_value) = flag_of(&command, &key.replace('_', "-")).map_err(|why| wrong(&why))?;
        if !takes_value {
            all.extend(value.as_bool().ok_or_else(|| wrong("expected true or false"))?.then(|| format!("--{long}")));
            continue;
        }
        let texts = texts_of(&long, value).ok_or_else(|| wrong("expected one value"))?;
        let words = Vec::from_iter(texts.iter().map(|text| format!("--{long}={text}")));
        command.try_get_matches_from_mut(&words).map_err(|error| wrong(&reason(&error, &texts.join("\", \""))))?;
        all.extend(words);
    }
    command.try_get_matches_from(all).and_then(|flags| T::from_arg_matches(&flags)).map_err(|error| {
        let text = error.to_string();
        Error::Usage(text.lines().next().unwrap_or_default().trim_start_matches("error: ").to_owned())
    })
}

/// The long name of the flag that a key stands for, and whether it takes a value.
fn flag_of(command: &Command, name: &str) -> Result<(String, bool), String> {
    let flags = || command.get_arguments().filter(|arg| arg.get_long() != Some("help"));
    let is_it = |arg: &&clap::Arg| {
        arg.get_long() == Some(name)
            || arg.get_short().is_some_and(|short| short.to_string() == name)
            || arg.get_all_aliases().is_some_and(|aliases| aliases.contains(&name))
    };
    flags().find(is_it).and_then(|arg| Some((arg.get_long()?.to_owned(), arg.get_action().takes_values()))).ok_or_else(
        || {
            let shorts = flags().filter_map(clap::Arg::get_short).map(String::from);
            let known = Vec::from_iter(shorts.chain(flags().filter_map(clap::Arg::get_long).map(String::from)));
            format!("there is no such setting; the settings are {}", known.join(", "))
        },
    )
}

/// One for each time that the flag is given.
fn texts_of(key: &str, value: &Value) -> Option<Vec<String>> {
    let of_column = |(name, own): (&String, &Value)| {
        let own = text_of(if key == "order" { "columns" } else { key }, own)?;
        Some(Asked::spelled(name, &own))
    };
    match value {
        Value::Array(all) if Job::REPEATED.contains(&key) => all.iter().map(|own| text_of(key, own)).collect(),
        Value::Table(columns) if Job::REPEATED.contains(&key) => columns.iter().map(of_column).collect(),
        _ => text_of(key, value).map(|text| vec![text]),
    }
}

fn text_of(key: &str, value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Array(names) if matches!(key, "columns" | "filters") => {
            let quoted = names.iter().map(|name| Some(format!("\"{}\"", name.as_str()?.replace('"', "\"\""))));
            Some(quoted.collect::<Option<Vec<_>>>()?.join(","))
        }
        Value::Boolean(yes) if matches!(key, "header" | "row-names") => {
            Some(if *yes { "yes" } else { "no" }.to_owned())
        }
        Value::Integer(_) | Value::Float(_) | Value::Boolean(_) => Some(value.to_string()),
        Value::Array(_) | Value::Table(_) | Value::Datetime(_) => None,
    }
}

fn reason(error: &clap::Error, text: &str) -> String {
    match (error.source(), error.get(clap::error::ContextKind::ValidValue)) {
        (Some(why), _) => format!("\"{text}\": {why}"),
        (None, Some(values)) => format!("\"{text}\" is not one of {values}"),
        (None, None) => format!("\"{text}\" is not a value for it"),
    }
}
