//! The choices of notation that the text of a value may leave open.

use serde::{Deserialize, Serialize};

/// What the user has said about numbers and dates. Whatever is `None` is told from the values themselves.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Notation {
    /// As `--decimal` gives it.
    pub decimal: Option<DecimalMark>,
    /// As `--date-order` gives it.
    pub date_order: Option<DateOrder>,
    /// As `--censored` gives it.
    pub censored: Option<Censored>,
    /// As `--years-from` gives it.
    pub years_from: Option<u16>,
}

impl Notation {
    /// This, with what it leaves open taken from `fallback`.
    pub fn or(self, fallback: Self) -> Self {
        Self {
            decimal: self.decimal.or(fallback.decimal),
            date_order: self.date_order.or(fallback.date_order),
            censored: self.censored.or(fallback.censored),
            years_from: self.years_from.or(fallback.years_from),
        }
    }
}

/// What stands between the whole part of a number and its fraction. The other mark may separate thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "flags", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
pub enum DecimalMark {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

/// The order of day, month and year in a date that is all digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "flags", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
pub enum DateOrder {
    /// 31/12/2021
    Dmy,
    /// 12/31/2021
    Mdy,
    /// 21/12/31
    Ymd,
}

/// What a value beyond a limit of detection, such as `<0.5` or `>89`, is read as.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "flags", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
pub enum Censored {
    /// <0.5 is 0.5, and >89 is 89
    Limit,
    /// <0.5 is 0.25, and >89 is 89
    Half,
}
