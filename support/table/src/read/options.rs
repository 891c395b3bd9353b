//! The flags that settle what a file leaves open.

use std::str::FromStr;

use serde::{Deserialize, Serialize};
use skyveil_values::{Censored, ColumnType, DateOrder, DecimalMark, Notation, Pairs, is_mark, is_missing, quoted};

use super::context::{Context, name_of};
use crate::zones::zone_named;

const HEADING: &str = "Reading tables";

/// How to read a table, as flags and job-file keys alike. Whatever is `None` is told from the file.
#[derive(Clone, Debug, Default, PartialEq, Eq, clap::Args, Serialize, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
// Otherwise clap shows the text above as that of each command that embeds this.
#[command(about = None, long_about = None)]
pub struct ReadOptions {
    /// The file's format, if its content does not tell
    #[arg(long, value_name = "FORMAT", help_heading = HEADING)]
    pub input_format: Option<InputFormat>,
    /// What separates cells: comma, semicolon, tab, bar, space, spaces (for aligned columns), or any one character
    #[arg(long, value_name = "CHARACTER", help_heading = HEADING)]
    pub delimiter: Option<Delimiter>,
    /// The text's encoding, such as utf-8, windows-1250 or shift_jis
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    pub encoding: Option<Encoding>,
    /// Whether a row names the columns; without one they are c1, c2, ...
    #[arg(long, help_heading = HEADING)]
    pub header: Option<Header>,
    /// How many rows at the end, such as totals, are not data
    #[arg(long, value_name = "ROWS", help_heading = HEADING)]
    pub footer: Option<usize>,
    /// The decimal mark, for numbers like 1,234
    #[arg(long, value_name = "MARK", help_heading = HEADING)]
    pub decimal: Option<DecimalMark>,
    /// The order of day, month and year, for dates like 03/04/2021
    #[arg(long, value_name = "ORDER", help_heading = HEADING)]
    pub date_order: Option<DateOrder>,
    /// Read a value beyond a limit of detection, such as <0.5 or >89, as that limit, or one below it as half of it
    #[arg(long, value_name = "RULE", help_heading = HEADING)]
    pub censored: Option<Censored>,
    /// The first of the hundred years in which a two-digit year lies, such as 1930
    #[arg(long, value_name = "YEAR", value_parser = clap::value_parser!(u16).range(1000..=9900), help_heading = HEADING)]
    pub years_from: Option<u16>,
    /// The sheet of a workbook, by name or by number from 1
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    pub sheet: Option<String>,
    /// A cell that marks a missing value, such as F, inf or -999; COLUMN=TEXT for one column. May be repeated
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, help_heading = HEADING)]
    pub na: Vec<String>,
    /// What a line that is no row starts with, such as '#'; or none
    #[arg(long, value_name = "MARK", allow_hyphen_values = true, help_heading = HEADING)]
    pub comment: Option<Comment>,
    /// How a quote is written inside a quoted cell
    #[arg(long, value_name = "STYLE", help_heading = HEADING)]
    pub quote: Option<Quote>,
    /// Whether each row starts with a name that the header has no cell for, as from R
    #[arg(long, value_name = "ANSWER", help_heading = HEADING)]
    pub row_names: Option<RowNames>,
    /// A column's words from least to greatest, such as cut=fair,good,ideal. May be repeated
    #[arg(long, value_name = "COLUMN=WORDS", value_parser = Asked::order, help_heading = HEADING)]
    pub order: Vec<Asked>,
    /// What a column holds: number, fraction, date, duration, h:mm, m:ss, time-of-day, boolean or text. May be repeated
    #[arg(long = "type", value_name = "COLUMN=TYPE", value_parser = Asked::of_type, help_heading = HEADING)]
    #[serde(rename = "type")]
    pub types: Vec<Asked>,
    /// The zone of a column's times that name none, such as seen=Europe/Berlin. May be repeated
    #[arg(long, value_name = "COLUMN=ZONE", value_parser = Asked::zone, help_heading = HEADING)]
    pub zone: Vec<Asked>,
    /// What the caller knows besides.
    #[arg(skip)]
    #[serde(skip)]
    pub context: Context,
}

impl ReadOptions {
    /// What these options say of numbers and dates.
    pub fn notation(&self) -> Notation {
        Notation {
            decimal: self.decimal,
            date_order: self.date_order,
            censored: self.censored,
            years_from: self.years_from,
        }
    }

    /// What these options say that columns hold. Of two for one column, the later counts.
    pub fn asked(&self) -> impl DoubleEndedIterator<Item = &Asked> {
        self.types.iter().chain(&self.zone).chain(&self.order)
    }

    /// Whether a cell may be missing in some column.
    pub(crate) fn is_missing(&self, text: &str) -> bool {
        let for_one = self.na.iter().filter_map(|text| Some(text.split_once('=')?.1));
        let mut marks = self.na.iter().chain(&self.context.marks).map(String::as_str).chain(for_one);
        is_missing(text) || marks.any(|mark| is_mark(text, mark.trim()))
    }

    /// These options, with those that are not set taken from `fallback`.
    pub fn or(self, fallback: Self) -> Self {
        fn any<T>(own: Vec<T>, fallback: Vec<T>) -> Vec<T> {
            if own.is_empty() { fallback } else { own }
        }
        Self {
            input_format: self.input_format.or(fallback.input_format),
            delimiter: self.delimiter.or(fallback.delimiter),
            encoding: self.encoding.or(fallback.encoding),
            header: self.header.or(fallback.header),
            footer: self.footer.or(fallback.footer),
            decimal: self.decimal.or(fallback.decimal),
            date_order: self.date_order.or(fallback.date_order),
            censored: self.censored.or(fallback.censored),
            years_from: self.years_from.or(fallback.years_from),
            sheet: self.sheet.or(fallback.sheet),
            na: any(self.na, fallback.na),
            comment: self.comment.or(fallback.comment),
            quote: self.quote.or(fallback.quote),
            row_names: self.row_names.or(fallback.row_names),
            order: any(self.order, fallback.order),
            types: any(self.types, fallback.types),
            zone: any(self.zone, fallback.zone),
            context: self.context,
        }
    }
}

/// A kind of file that tables are read from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum InputFormat {
    /// Text with a delimiter between cells
    Csv,
    /// JSON Lines, or one JSON array of objects
    Jsonl,
    /// Apache Parquet
    Parquet,
    /// An Excel workbook
    Xlsx,
    /// An Arrow (Feather) file or stream
    #[value(alias = "feather")]
    Arrow,
}

/// Whether a row of the file names the columns.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Header {
    /// The first row of the table has names
    Yes,
    /// The first row of the table is data
    No,
}

/// Whether each row of a text file has one cell more than the header, at its start.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum RowNames {
    /// It has, and that is the column c1
    Yes,
    /// The first cell is under the first name
    No,
}

/// What a double quote does in a text file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Quote {
    /// It is doubled, as in most CSV
    #[value(alias = "\"")]
    Double,
    /// A backslash comes before it, as from Spark and R
    Backslash,
    /// No cell is quoted, and a quote is text like any other
    None,
}

/// What starts a comment line, if anything does.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Comment(pub(crate) Option<String>);

impl FromStr for Comment {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.trim() {
            "none" => Ok(Self(None)),
            mark if mark.is_empty() || mark.contains(['\r', '\n']) => {
                Err("expected a mark such as '#', or none".into())
            }
            mark => Ok(Self(Some(mark.to_owned()))),
        }
    }
}

impl TryFrom<String> for Comment {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Comment> for String {
    fn from(comment: Comment) -> String {
        comment.0.unwrap_or_else(|| "none".to_owned())
    }
}

/// What `--order`, `--type` or `--zone` says that a column holds.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Asked {
    /// Its name.
    pub column: String,
    /// What it holds.
    pub holds: ColumnType,
    text: String,
}

const TYPES: [(&str, ColumnType); 9] = [
    ("number", ColumnType::Number),
    ("fraction", ColumnType::Fraction),
    ("date", ColumnType::Time),
    ("duration", ColumnType::Duration(Pairs::Absent)),
    ("h:mm", ColumnType::Duration(Pairs::Hours)),
    ("m:ss", ColumnType::Duration(Pairs::Minutes)),
    ("time-of-day", ColumnType::TimeOfDay { guessed: false }),
    ("boolean", ColumnType::Boolean),
    ("text", ColumnType::Text),
];

impl Asked {
    fn new(text: &str, example: &str, read: impl Fn(&str) -> Result<ColumnType, String>) -> Result<Self, String> {
        let in_quotes = text.strip_prefix('"').and_then(|rest| rest.split_once("\"="));
        let (column, value) =
            in_quotes.or(text.split_once('=')).ok_or_else(|| format!("expected the like of {example}"))?;
        Ok(Self { column: column.to_owned(), holds: read(value.trim())?, text: text.to_owned() })
    }

    /// The value of a flag that says something of one column.
    pub fn spelled(column: &str, value: &str) -> String {
        if column.contains('=') { format!("\"{column}\"={value}") } else { format!("{column}={value}") }
    }

    /// Reads `cut=fair,good,ideal`. A word that has a comma goes in double quotes.
    pub fn order(text: &str) -> Result<Self, String> {
        Self::new(text, "cut=fair,good,ideal", |list| {
            let mut reader = csv::ReaderBuilder::new().has_headers(false).from_reader(list.as_bytes());
            let record = reader.records().next().and_then(Result::ok).unwrap_or_default();
            let words: Vec<String> = record.iter().map(|word| word.trim().to_owned()).collect();
            let mut seen = std::collections::HashSet::new();
            match words.iter().find(|&word| word.is_empty() || !seen.insert(word)) {
                None if !words.is_empty() => Ok(ColumnType::Category(words.clone())),
                Some(word) if !word.is_empty() => Err(format!("it has {} twice", quoted(word))),
                _ => Err("it has an empty word".to_owned()),
            }
        })
    }

    /// Reads `lap=m:ss`.
    pub fn of_type(text: &str) -> Result<Self, String> {
        Self::new(text, "lap=m:ss", |name| {
            let found = TYPES.into_iter().find(|(own, _)| name.eq_ignore_ascii_case(own)).map(|(_, holds)| holds);
            found.ok_or_else(|| format!("{} is not one of {}", quoted(name), TYPES.map(|(own, _)| own).join(", ")))
        })
    }

    /// Reads `seen=Europe/Berlin`.
    pub fn zone(text: &str) -> Result<Self, String> {
        Self::new(text, "seen=Europe/Berlin", |name| {
            let unknown = || format!("{} is not a zone such as Europe/Berlin, UTC or +05:30", quoted(name));
            zone_named(name).map(ColumnType::ZonedTime).ok_or_else(unknown)
        })
    }
}

impl TryFrom<String> for Asked {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        Self::of_type(&text).or_else(|_| Self::zone(&text)).or_else(|_| Self::order(&text))
    }
}

impl From<Asked> for String {
    fn from(asked: Asked) -> String {
        asked.text
    }
}

/// The ASCII character between the cells of a text file, or runs of spaces.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Delimiter(pub(crate) u8);

impl Delimiter {
    /// No text has this byte.
    pub(crate) const SPACES: Self = Self(0xff);
}

impl FromStr for Delimiter {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Ok(Self(match text.as_bytes() {
            b"comma" => b',',
            b"semicolon" => b';',
            b"tab" | b"\\t" => b'\t',
            b"bar" | b"pipe" => b'|',
            b"space" => b' ',
            b"spaces" | b"whitespace" => Self::SPACES.0,
            &[byte] if !b"\"\r\n".contains(&byte) => byte,
            _ => {
                return Err(format!(
                    "{} is not comma, semicolon, tab, bar, space, spaces or one ASCII character",
                    quoted(text)
                ));
            }
        }))
    }
}

impl TryFrom<String> for Delimiter {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Delimiter> for String {
    fn from(delimiter: Delimiter) -> String {
        if delimiter == Delimiter::SPACES { "spaces".to_owned() } else { char::from(delimiter.0).into() }
    }
}

/// A text encoding, by any of its names in the WHATWG Encoding Standard.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Encoding(pub(crate) &'static encoding_rs::Encoding);

impl FromStr for Encoding {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        (encoding_rs::Encoding::for_label_no_replacement(name.as_bytes()).map(Self))
            .ok_or_else(|| format!("{} is not an encoding such as utf-8, utf-16le or windows-1252", quoted(name)))
    }
}

impl TryFrom<String> for Encoding {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        name.parse()
    }
}

impl From<Encoding> for String {
    fn from(encoding: Encoding) -> String {
        encoding.0.name().to_owned()
    }
}

/// The name and the value of each flag that says so.
pub fn notation_flags(notation: Notation) -> impl Iterator<Item = (&'static str, String)> {
    let all = [
        ("decimal", notation.decimal.map(name_of)),
        ("date-order", notation.date_order.map(name_of)),
        ("censored", notation.censored.map(name_of)),
        ("years-from", notation.years_from.map(|year| year.to_string())),
    ];
    all.into_iter().filter_map(|(name, value)| Some((name, value?)))
}
