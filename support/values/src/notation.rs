//! How a column has settled the choices of notation that its text leaves open.

use crate::column_type::ColumnType;
use crate::conventions::Notation;
use crate::kind::Kind;
use crate::missing::{is_mark, is_missing_text};
use crate::printable::{printable, quoted};

/// How a column was read. An index remembers it, so that later text is read in the same way.
///
/// ```
/// use skyveil_values::{ColumnNotation, ColumnType, Pairs};
///
/// let lap = ColumnNotation { marks: vec!["DNF".into()], ..ColumnType::Duration(Pairs::Minutes).into() };
/// assert_eq!(lap.value("1:30")?, Some(90.into()));
/// assert_eq!(lap.value("DNF")?, None);
/// # Ok::<(), skyveil_values::ValueError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ColumnNotation {
    /// What its text stands for.
    pub holds: ColumnType,
    /// The user's own marks for a missing value.
    pub marks: Vec<String>,
    /// What flags said. Later text is read that way if it can be.
    pub given: Notation,
    /// What its cells showed. Later rows are read that way too, and it settles a query that would need a flag.
    pub seen: Notation,
    /// The currency or percent sign of its numbers, which is empty if they have none. `None` if that was not noted.
    pub unit: Option<String>,
    /// Only its kind is known, because an earlier release wrote the index.
    pub assumed: bool,
}

impl From<ColumnType> for ColumnNotation {
    fn from(holds: ColumnType) -> Self {
        Self {
            holds,
            marks: Vec::new(),
            given: Notation::default(),
            seen: Notation::default(),
            unit: None,
            assumed: false,
        }
    }
}

impl From<Kind> for ColumnNotation {
    fn from(kind: Kind) -> Self {
        ColumnType::from(Some(kind)).into()
    }
}

impl ColumnNotation {
    /// A cell of a column of text, without the spaces around it, or `None` if it is missing.
    pub fn text<'a>(&self, cell: &'a str) -> Option<&'a str> {
        Some(cell.trim()).filter(|text| !is_missing_text(text) && !self.is_mark(text))
    }

    pub fn is_mark(&self, text: &str) -> bool {
        self.marks.iter().any(|mark| is_mark(text, mark))
    }

    /// Takes over what a later file of this column has shown, where this leaves it open.
    pub fn learn(&mut self, later: &Self) {
        // An index that has no note of the unit has none of a decimal point either, so nothing is open there.
        if self.unit.is_some() || self.holds.is_time() {
            self.seen = self.seen.or(later.seen);
        }
        if self.unit.as_deref() == Some("") && later.unit.as_deref().is_some_and(|unit| unit != "%") {
            self.unit.clone_from(&later.unit);
        }
    }

    /// How to read further values of the column `name`, if a flag says that they are `asked`.
    pub fn refined(&self, name: &str, asked: &ColumnType) -> Result<Self, String> {
        let forgotten = (self.assumed && self.holds.kind() == asked.kind()).then(|| asked.clone());
        let holds = self.holds.refined(asked).or(forgotten).ok_or_else(|| {
            let name = quoted(name);
            let holds = &self.holds;
            printable(&format!("in the index, column {name} holds {holds}, and only a build can make that {asked}"))
                .into_owned()
        })?;
        Ok(Self { holds, assumed: false, ..self.clone() })
    }
}
