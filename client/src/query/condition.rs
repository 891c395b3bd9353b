//! Reading `COLUMN OP VALUE`.

use skyveil_values::{ColumnNotation, ColumnType, Kind, Notation, Pairs, Target, composed, printable};
use skyveil_views::{Comparison, Condition, Value};

use super::Query;
use super::columns::Columns;

/// The most characters of a condition that an error quotes.
const QUOTED: usize = 80;
/// What people write for a sign, and the sign.
const SLIPS: [(&str, &str); 4] = [("=>", ">="), ("=<", "<="), ("<>", "!="), ("=!", "!=")];

/// What is wrong, and the rest of the text from there on.
type Fault<'a> = (&'a str, String);

/// `room` is how many more values the query may name. `see` gets the column and the text of each that is not text.
pub(super) fn read(
    text: &str,
    columns: &Columns<'_>,
    flags: &Notation,
    room: &mut usize,
    see: &mut dyn FnMut(usize, &str),
) -> Result<Condition, String> {
    parse(text, columns, flags, room, see).map_err(|(rest, why)| {
        let at = text[..text.len() - rest.len()].chars().count() + 1;
        let shown: String = text.chars().take(QUOTED).collect();
        let more = text.chars().nth(QUOTED).map_or("", |_| "...");
        format!("in the condition '{}{more}', at character {at}: {why}", printable(&shown))
    })
}

fn parse<'a>(
    text: &'a str,
    columns: &Columns<'_>,
    flags: &Notation,
    room: &mut usize,
    see: &mut dyn FnMut(usize, &str),
) -> Result<Condition, Fault<'a>> {
    let (name, rest) = word(text, |c| matches!(c, '=' | '!' | '<' | '>'))?;
    if let Some((slip, sign)) = SLIPS.iter().find(|(slip, _)| rest.starts_with(slip)) {
        return Err((rest, format!("{slip} is no comparison; write {sign}")));
    }
    let mut signs = [(Comparison::Equal, "==")].into_iter().chain(Comparison::SIGNS);
    let Some((comparison, mut rest)) =
        signs.find_map(|(comparison, sign)| Some((comparison, rest.strip_prefix(sign)?)))
    else {
        let why = "expected =, !=, <, <=, > or >= after the column; in a shell, put the whole condition in quotes";
        return Err((rest, why.to_owned()));
    };
    let name = name.ok_or((text, "expected a column before the comparison".to_owned()))?;
    let column = columns.testable(&name).map_err(|why| (text.trim_start(), why))?;

    let mut values = Vec::new();
    loop {
        let start = rest.trim_start();
        let (value, after) = word(start, |c| matches!(c, '|' | '=' | '<' | '>'))?;
        if !after.is_empty() && !after.starts_with('|') {
            let why = "expected | or the end; give each condition on its own, and put a value with this sign in double quotes";
            return Err((after, why.to_owned()));
        }
        let value = value.ok_or((start, "expected a value; a missing one fails every test".to_owned()))?;
        let notation = &columns.notations[column];
        let is_equality = matches!(comparison, Comparison::Equal | Comparison::NotEqual);
        match (notation.holds != ColumnType::Text).then(|| notation.target(&value, flags)) {
            None if is_equality => values.extend(columns.spellings(column, &value).into_iter().map(Value::Text)),
            None => {
                let is_quoted = start.starts_with('"');
                let passing =
                    (!is_quoted && after.is_empty()).then(|| by_value(columns, column, comparison, &value, flags));
                if let Some(values) = passing.transpose().map_err(|why| (start, why))?.flatten() {
                    return Ok(Condition { column, comparison: Comparison::Equal, values });
                }
                values.push(Value::Text(composed(value.trim()).into_owned()));
            }
            Some(Ok(Target::Value(number))) => {
                see(column, &value);
                values.push(Value::Number(number));
            }
            Some(Ok(Target::Min | Target::Max)) => {
                return Err((start, "min and max have no place in a condition".to_owned()));
            }
            Some(Err(why)) => return Err((start, why.to_string())),
        }
        *room = room
            .checked_sub(1)
            .ok_or_else(|| (start, format!("a query can name at most {} values", Query::MAX_VALUES)))?;
        rest = match (after.strip_prefix('|'), comparison) {
            (None, _) => return Ok(Condition { column, comparison, values }),
            (Some(more), Comparison::Equal | Comparison::NotEqual) => more,
            (Some(_), _) => return Err((after, "only = and != take several values".to_owned())),
        };
    }
}

/// The texts of a column that pass a comparison with a number, a date or a duration, as the values that they spell.
/// Letter by letter, 7.5 would be more than 10. `None` if `bound` is no value, or none of the texts is.
fn by_value(
    columns: &Columns<'_>,
    column: usize,
    comparison: Comparison,
    bound: &str,
    flags: &Notation,
) -> Result<Option<Vec<Value>>, String> {
    let is_limit = |text: &str| ColumnType::is_value(text.trim_start_matches(['<', '>', '=', '≤', '≥']));
    if !ColumnType::is_value(bound) || !columns.texts(column).any(is_limit) {
        return Ok(None);
    }
    let holds = Kind::of(bound).map_or(ColumnType::Duration(Pairs::Absent), |kind| Some(kind).into());
    let notation = ColumnNotation::from(holds);
    let read = |text: &str| match notation.target(text, flags) {
        Ok(Target::Value(number)) => Ok(Value::Number(number)),
        _ => Err(format!(
            "column \"{}\" holds text, and \"{}\" cannot be compared as a value; build with --na, --censored or --type, \
             or put the bound in double quotes to compare letter by letter",
            printable(&columns.names[column]),
            printable(text)
        )),
    };
    let test = Condition { column, comparison, values: vec![read(bound)?] };
    let mut passing = Vec::new();
    for text in columns.texts(column) {
        passing.extend(test.holds(Some(&read(text)?)).then(|| Value::Text(text.to_owned())));
    }
    Ok(Some(passing))
}

/// The text up to where it `ends`, or that between double quotes, in which a quote is doubled; and what follows it.
fn word(text: &str, ends: impl Fn(char) -> bool) -> Result<(Option<String>, &str), Fault<'_>> {
    let text = text.trim_start();
    let Some(mut rest) = text.strip_prefix('"') else {
        let (word, rest) = text.split_at(text.find(ends).unwrap_or(text.len()));
        return Ok((Some(word.trim_end().to_owned()).filter(|word| !word.is_empty()), rest));
    };
    let mut word = String::new();
    loop {
        let (part, after) = rest.split_once('"').ok_or((text, "this quote is not closed".to_owned()))?;
        word.push_str(part);
        let Some(more) = after.strip_prefix('"') else { return Ok((Some(word), after.trim_start())) };
        word.push('"');
        rest = more;
    }
}

#[cfg(test)]
mod tests {
    use std::borrow::Cow;

    use super::*;

    fn read(text: &str) -> Result<(usize, Comparison, Vec<String>), String> {
        let names = ["age", "seen", "a<b", "sex"].map(String::from).to_vec();
        let types = [ColumnType::Number, ColumnType::Time, ColumnType::Text, ColumnType::Text];
        let notations = types.map(|holds| Cow::Owned(holds.into())).into();
        let columns = Columns { names, notations, lists: vec![Vec::new(); 4], indexed: 1 };
        let Condition { column, comparison, values } =
            super::read(text, &columns, &Notation::default(), &mut 3, &mut |_, _| {})?;
        Ok((column, comparison, values.iter().map(Value::to_string).collect()))
    }

    #[test]
    fn a_condition_may_have_spaces_quotes_and_any_spelling_of_a_value() {
        for (text, column, comparison, values) in [
            (" Age >= $1,200.50 ", 0, Comparison::AtLeast, &["1200.5"][..]),
            ("age==-3|4e1", 0, Comparison::Equal, &["-3", "40"]),
            ("seen<Jan 2, 1970", 1, Comparison::Less, &["86400"]),
            ("\"a<b\" != \"x|\"\"y\"\"\" | yes!", 2, Comparison::NotEqual, &["x|\"y\"", "yes!"]),
        ] {
            assert_eq!(read(text), Ok((column, comparison, values.iter().map(|value| value.to_string()).collect())));
        }
    }

    #[test]
    fn an_error_points_at_the_fault() {
        for (text, words) in [
            ("age", "character 4: expected =, !="),
            ("age=>50", "character 4: => is no comparison; write >="),
            ("=5", "character 1: expected a column"),
            ("weight>5", "character 1: \"weight\" is neither"),
            ("age> old", "character 6: \"old\""),
            ("age<min", "character 5: min and max"),
            ("age<1|2", "character 6: only = and !="),
            ("sex=é||M", "character 7: expected a value"),
            ("sex=F and age>5", "character 14: expected | or the end"),
            ("sex=\"F", "character 5: this quote is not closed"),
            ("sex=a|b|c|d", "character 11: a query can name at most"),
        ] {
            let error = read(text).unwrap_err();
            assert!(error.contains(words), "{error}");
        }
    }
}
