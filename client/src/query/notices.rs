//! What a user should know about an answer, which its rows do not show.

use skyveil_catalog::Catalog;
use skyveil_values::{ColumnType, is_missing_text, printable};
use skyveil_views::{Coding, Comparison, Question, Value};

/// The texts of one query that get a notice, and the spellings that one offers.
const MOST_NOTICES: usize = 5;
const MOST_OFFERED: usize = 5;
/// A spelling is near if at least this share of it is the same, in its first characters.
const NEAR: f64 = 0.5;
const COMPARED_CHARACTERS: usize = 40;
/// Of a longer list, only this many of the text's neighbours in it are compared.
const MOST_COMPARED: usize = 5000;

pub(crate) fn notices(catalog: &Catalog, question: &Question) -> Vec<String> {
    let name = |position: u32| printable(&catalog.names[position as usize]);
    let rounded = catalog.columns.iter().filter(|column| column.rounded).map(|column| {
        format!(
            "the index rounds column \"{}\", so the answer may be wrong; `skyveil update --upgrade` makes it exact",
            name(column.position)
        )
    });
    let texts = question.conditions.iter().flat_map(|own| own.values.iter().map(move |value| (own, value)));
    let of_texts = texts.filter_map(|(condition, value)| {
        let text = value.text()?;
        let column = condition.column;
        let name = name(catalog.filters.get(column.checked_sub(catalog.columns.len())?)?.position);
        match condition.comparison {
            Comparison::Equal | Comparison::NotEqual => {
                let absent = catalog.runs.iter().all(|run| run.columns[column].key(value).is_none());
                absent.then(|| {
                    format!("no row has \"{}\" in column \"{name}\"{}", printable(text), advice(catalog, column, text))
                })
            }
            Comparison::Other => None,
            _ => ColumnType::is_value(text)
                .then(|| format!("column \"{name}\" holds text, so it is compared letter by letter")),
        }
    });
    catalog.order_warning().into_iter().chain(rounded).chain(of_texts.take(MOST_NOTICES)).collect()
}

fn advice(catalog: &Catalog, column: usize, text: &str) -> String {
    if is_missing_text(text) {
        return ": that marks a missing value, which fails every test".to_owned();
    }
    let lists = catalog.runs.iter().filter_map(|run| match &run.columns[column].coding {
        Coding::Listed(list) => {
            let first = list.partition_point(|own| own.text() < Some(text)).saturating_sub(MOST_COMPARED / 2);
            Some(list[first.min(list.len().saturating_sub(MOST_COMPARED))..].iter().take(MOST_COMPARED))
        }
        Coding::Lattice { .. } | Coding::Wide => None,
    });
    let folded = |text: &str| text.chars().take(COMPARED_CHARACTERS).flat_map(char::to_lowercase).collect::<String>();
    let wanted = folded(text);
    let likeness = |own: &str| {
        let own = folded(own);
        let begins_alike = own.starts_with(&wanted) || wanted.starts_with(&own);
        let edits = strsim::osa_distance(&own, &wanted) as f64 / own.chars().count().max(wanted.chars().count()) as f64;
        (1.0 - edits).max(if begins_alike { NEAR } else { 0.0 })
    };
    let mut all: Vec<(f64, &str)> = lists.flatten().filter_map(Value::text).map(|own| (likeness(own), own)).collect();
    all.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(b.1)));
    all.dedup();
    let near = all.iter().take_while(|(likeness, _)| *likeness >= NEAR).count();
    let (words, count) = match (near, all.len()) {
        (1.., _) => ("near spellings are", near.min(MOST_OFFERED)),
        (_, count @ 1..=MOST_OFFERED) => ("it has", count),
        _ => return String::new(),
    };
    let quoted: Vec<String> = all[..count].iter().map(|(_, own)| format!("\"{}\"", printable(own))).collect();
    format!("; {words} {}", quoted.join(", "))
}
