//! The choices of notation that the text of a value may leave open.

use serde::{Deserialize, Serialize};

/// What the user has said about numbers and dates. Whatever is `None` is told from the values themselves.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Notation {
    /// As `--decimal` gives it.
    pub decimal: Option<DecimalMark>,
    /// As `--date-order` gives it.
    pub date_order: Option<DateOrder>,
}

/// What stands between the whole part of a number and its fraction. The other mark may separate thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "files", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
pub enum DecimalMark {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

/// The order of day, month and year in a date that is all digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "files", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
pub enum DateOrder {
    /// 31/12/2021
    Dmy,
    /// 12/31/2021
    Mdy,
    /// 21/12/31
    Ymd,
}
