//! Amounts: the differences between the values of a column, such as a tolerance or a scale.

use crate::column_type::{ColumnType, Pairs};
use crate::conventions::Notation;
use crate::decimal::Decimal;
use crate::duration::{self, DAY, DECIMALS};
use crate::kind::Target;
use crate::notation::ColumnNotation;
use crate::number::is_number;
use crate::printable::quoted;

impl ColumnNotation {
    /// Reads an amount, which is not negative. Between times it is a duration, and between ordered words a count of steps.
    ///
    /// ```
    /// use skyveil_values::{ColumnNotation, ColumnType, Notation};
    ///
    /// let seen = ColumnNotation::from(ColumnType::Time);
    /// assert_eq!(seen.amount("2d", &Notation::default()), Ok(172_800.into()));
    /// assert_eq!(seen.holds.format_amount(&172_800.into()), "2d");
    /// ```
    pub fn amount(&self, text: &str, flags: &Notation) -> Result<Decimal, String> {
        let shown = quoted(text);
        let length = |pairs| Self::from(ColumnType::Duration(pairs)).target(text, flags);
        let read = match &self.holds {
            holds if holds.is_time() => {
                let is_length = !is_number(text.trim()) && duration::parse(text.trim()).is_some();
                if !is_length {
                    return Err(format!("{shown} is no duration, such as 30d or 12h; for a year, write 365d"));
                }
                length(Pairs::Absent)
            }
            ColumnType::TimeOfDay { guessed: true } if text.contains(':') => length(Pairs::Open),
            ColumnType::TimeOfDay { .. } => length(Pairs::Hours),
            ColumnType::Boolean | ColumnType::Category(_) => Self::from(ColumnType::Number)
                .target(text, flags)
                .map(Ok)
                .map_err(|_| format!("{shown} is no number of steps, such as 1"))?,
            _ => self.target(text, flags),
        };
        match read.map_err(|why| why.to_string())? {
            Target::Value(amount) if amount.is_negative() => Err(format!("{shown} is negative")),
            Target::Value(amount) => Ok(amount),
            Target::Min | Target::Max => Err(format!("{shown} is no amount")),
        }
    }
}

impl ColumnType {
    /// An amount in a spelling that [`ColumnNotation::amount`] reads back.
    pub fn format_amount(&self, amount: &Decimal) -> String {
        match self {
            Self::Duration(_) | Self::TimeOfDay { .. } => self.format(amount),
            _ if self.is_time() => match amount.split(DECIMALS as i32) {
                Some((length, _)) if length % DAY == 0 => format!("{}d", length / DAY),
                _ => duration::format(amount).unwrap_or_else(|| format!("{amount}s")),
            },
            _ => amount.to_string(),
        }
    }
}
