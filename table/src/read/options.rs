//! The flags that settle what a file leaves open.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::notation::{DateOrder, DecimalMark, Notation};
use crate::printable::quoted;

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
    /// What separates cells: comma, semicolon, tab, bar, space, or any one character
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
    /// The sheet of a workbook, by name or by number from 1
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    pub sheet: Option<String>,
}

impl ReadOptions {
    /// What these options say of numbers and dates.
    pub fn notation(&self) -> Notation {
        Notation { decimal: self.decimal, date_order: self.date_order }
    }

    /// These options, with those that are not set taken from `fallback`.
    pub fn or(self, fallback: Self) -> Self {
        Self {
            input_format: self.input_format.or(fallback.input_format),
            delimiter: self.delimiter.or(fallback.delimiter),
            encoding: self.encoding.or(fallback.encoding),
            header: self.header.or(fallback.header),
            footer: self.footer.or(fallback.footer),
            decimal: self.decimal.or(fallback.decimal),
            date_order: self.date_order.or(fallback.date_order),
            sheet: self.sheet.or(fallback.sheet),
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

/// The ASCII character between the cells of a text file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Delimiter(pub(crate) u8);

impl FromStr for Delimiter {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Ok(Self(match text.as_bytes() {
            b"comma" => b',',
            b"semicolon" => b';',
            b"tab" | b"\\t" => b'\t',
            b"bar" | b"pipe" => b'|',
            b"space" => b' ',
            &[byte] if !b"\"\r\n".contains(&byte) => byte,
            _ => {
                return Err(format!(
                    "{} is not comma, semicolon, tab, bar, space or one ASCII character",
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
        char::from(delimiter.0).into()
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
