//! One coding for a column that comes in parts, each of which has a coding of its own.
//!
//! It is the coding that the column would get as a whole, however it is cut.

use serde::{Deserialize, Serialize};
use skyveil_values::{Decimal, Kind, Scale};

use crate::column::wide_key;
use crate::{CodedColumn, Coding, Key, Keys, MISSING, Value};

/// What decides whether a lattice holds some parts of a column.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Extremes {
    /// The least number, the greatest, and one with the most decimals. Text has none.
    witnesses: Vec<Decimal>,
    missing: bool,
}

impl Extremes {
    /// Of one part, with its numbers if it has those.
    pub fn of(part: &CodedColumn, numbers: &[Option<Decimal>]) -> Self {
        let finest = numbers.iter().flatten().max_by_key(|number| number.decimals()).cloned();
        let ends = [part.lowest, part.highest].into_iter().filter_map(|key| part.number(key));
        Self { witnesses: ends.chain(finest).collect(), missing: part.missing }
    }

    /// Of these parts and some others.
    pub fn join(&mut self, other: &Self) {
        let all = || self.witnesses.iter().chain(&other.witnesses);
        let three = [all().min(), all().max(), all().max_by_key(|number| number.decimals())];
        self.witnesses = three.into_iter().flatten().cloned().collect();
        self.missing |= other.missing;
    }

    /// The finest lattice that spans the column, and whether that rounds it.
    pub fn lattice(&self) -> Option<(CodedColumn, bool)> {
        let (scale, _) = Scale::fit(Kind::Number, self.witnesses.iter())?;
        Some((CodedColumn { missing: self.missing, ..CodedColumn::of_scale(&scale) }, scale.rounded))
    }

    /// The wide coding, for a column of which every part [fits that](CodedColumn::fits_wide).
    pub fn wide(&self) -> Option<CodedColumn> {
        let lowest = wide_key(self.witnesses.iter().min()?)?;
        let highest = wide_key(self.witnesses.iter().max()?)?;
        Some(CodedColumn { coding: Coding::Wide, lowest, highest, missing: self.missing })
    }

    /// The coding that lists all values of the column, which rise.
    pub fn listing(&self, list: Vec<Value>) -> CodedColumn {
        CodedColumn { lowest: 1, highest: list.len() as Key, coding: Coding::Listed(list), missing: self.missing }
    }
}

impl CodedColumn {
    /// The values of a part's keys, each at least once.
    pub fn values_of<'a>(&'a self, keys: &'a Keys) -> Box<dyn Iterator<Item = Value> + 'a> {
        match &self.coding {
            Coding::Listed(list) => Box::new(list.iter().cloned()),
            _ => Box::new((0..keys.count()).filter_map(|row| self.value(keys.get(row)))),
        }
    }

    /// Whether the wide coding holds those.
    pub fn fits_wide(&self, keys: &Keys) -> bool {
        self.coding == Coding::Wide || self.values_of(keys).all(|value| value.number().and_then(wide_key).is_some())
    }

    /// A part's keys in this coding, which is that of the whole column. A lattice rounds what it must.
    pub(crate) fn recode(&self, part: &Self, keys: &Keys) -> Vec<Key> {
        let each = |new: &dyn Fn(Key) -> Key| {
            Vec::from_iter(
                (0..keys.count()).map(|row| keys.get(row)).map(|key| if key == MISSING { key } else { new(key) }),
            )
        };
        let scale = self.scale(Kind::Number, true);
        let key_of = |value: Option<Value>| {
            let value = value?;
            match (&self.coding, &scale) {
                (Coding::Listed(list), _) => Some(list.binary_search(&value).ok()? as Key + 1),
                (_, Some(scale)) => Some(Key::from(scale.offset(value.number()?)?) + 1),
                (_, None) => wide_key(value.number()?),
            }
        };
        let by_value = |key: Key| key_of(part.value(key)).expect("the whole column has the values of its parts");
        match (&self.coding, &part.coding) {
            (Coding::Wide, Coding::Wide) => each(&|key| key),
            (_, Coding::Listed(_)) => {
                let table = Vec::from_iter((1..=part.highest).map(by_value));
                each(&|key| table[key as usize - 1])
            }
            (&Coding::Lattice { decimals, .. }, &Coding::Lattice { decimals: own, .. })
                if let Some(step) = u32::try_from(i64::from(decimals) - i64::from(own))
                    .ok()
                    .and_then(|more| 10_u64.checked_pow(more)) =>
            {
                let first = by_value(1);
                each(&|key| first + (key - 1) * Key::from(step))
            }
            _ => each(&by_value),
        }
    }
}

#[test]
fn a_column_in_parts_gets_the_coding_and_the_keys_that_it_would_get_whole() {
    let long = format!("1.{}1", "0".repeat(40));
    for texts in [
        ["5", "", "2.25", "-7"],
        ["0", "0", "1e-30", "3e-29"],
        ["1e20", "3e20", "1000", ""],
        ["1", "2", "1e30", "0.5"],
        ["1", "", &long, "3"],
    ] {
        let values = texts.map(|text| text.parse::<Decimal>().ok());
        let (whole, keys) = CodedColumn::indexed(&values);
        let parts = [&values[..2], &values[2..]].map(|own| (CodedColumn::indexed(own), own));
        let mut extremes = Extremes::default();
        parts.iter().for_each(|((part, _), own)| extremes.join(&Extremes::of(part, own)));
        let joined = match &whole.coding {
            Coding::Lattice { .. } => extremes.lattice().filter(|&(_, rounded)| !rounded).map(|(own, _)| own),
            Coding::Wide => extremes.wide().filter(|_| extremes.lattice().is_some_and(|(_, rounded)| rounded)),
            Coding::Listed(list) => Some(extremes.listing(list.clone())),
        };
        assert_eq!(joined.as_ref(), Some(&whole), "{texts:?}");
        let recoded = parts.iter().flat_map(|((part, keys), _)| whole.recode(part, keys));
        assert!(recoded.eq((0..4).map(|row| keys.get(row))), "{texts:?}");
    }
}
