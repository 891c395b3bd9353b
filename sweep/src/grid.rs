//! From the lists of a sweep file to the keys of each setting.

use skyveil_owner::Job;
use toml::{Table, Value};

const MOST_SETTINGS: usize = 2000;
/// A setting has one name in a sweep, so that two spellings of it cannot both be set.
const SHORT_NAMES: [(&str, &str); 4] =
    [("group-size", "l"), ("max-false-hits", "k"), ("block-width", "m"), ("id-column", "id")];

/// Every combination of the axes, the last changing fastest. `[grid]` and `[[tied]]` win over single values above them.
pub(crate) fn expand(keys: &Table) -> Result<Vec<Table>, String> {
    let (nested, plain): (Vec<_>, Vec<_>) = keys.iter().partition(|(key, _)| ["grid", "tied"].contains(&key.as_str()));
    let mut settings = vec![Table::new()];
    let mut listed = Vec::new();
    for (key, value) in plain.into_iter().chain(nested) {
        let choices = choices(key, value)?;
        let names = || choices.iter().flat_map(Table::keys);
        if let Some(twice) = names().find(|name| listed.contains(*name)) {
            return Err(format!("key `{twice}` is in two axes; keep it in one"));
        }
        listed.extend(varied(&choices.iter().collect::<Vec<_>>()));
        check_count(settings.len() * choices.len())?;
        let overlaid = |setting: &Table, choice: &Table| setting.clone().into_iter().chain(choice.clone()).collect();
        settings = settings.iter().flat_map(|old| choices.iter().map(move |choice| overlaid(old, choice))).collect();
    }
    Ok(settings)
}

/// The keys that are not the same in all settings, in the file's order.
pub(crate) fn varied(settings: &[&Table]) -> Vec<String> {
    let mut keys: Vec<String> = Vec::new();
    for key in settings.iter().flat_map(|setting| setting.keys()) {
        if !keys.contains(key) {
            keys.push(key.clone());
        }
    }
    keys.retain(|key| settings.iter().any(|setting| setting.get(key) != settings[0].get(key)));
    keys
}

fn choices(key: &str, value: &Value) -> Result<Vec<Table>, String> {
    let name = key.replace('_', "-");
    let name = SHORT_NAMES.iter().find(|(long, _)| *long == name).map_or(name.as_str(), |(_, short)| short);
    let single = |value: &Value| Table::from_iter([(name.to_owned(), value.clone())]);
    let mut all = Vec::new();
    match (name, value) {
        (_, Value::Array(list)) if list.is_empty() => return Err(format!("key `{key}`: the list is empty")),
        ("grid", Value::Table(grid)) => all = expand(grid)?,
        ("grid", _) => return Err("`grid` is a section: write [grid], and under it a list for each axis".into()),
        ("tied", Value::Array(sections)) if sections.iter().all(Value::is_table) => {
            for section in sections.iter().filter_map(Value::as_table) {
                all.extend(expand(section)?);
                check_count(all.len())?;
            }
        }
        ("tied", _) => return Err("write [[tied]] above each group of keys that go together".into()),
        ("columns", Value::Array(names)) if names.iter().all(Value::is_str) => all.push(single(value)),
        (_, Value::Array(list))
            if Job::REPEATED.contains(&name) && !list.iter().any(|own| own.is_array() || own.is_table()) =>
        {
            all.push(single(value));
        }
        (_, Value::Array(list)) => all.extend(list.iter().map(single)),
        _ => all.push(single(value)),
    }
    check_count(all.len())?;
    Ok((0..all.len()).filter(|&at| !all[..at].contains(&all[at])).map(|at| all[at].clone()).collect())
}

fn check_count(settings: usize) -> Result<(), String> {
    match settings {
        ..=MOST_SETTINGS => Ok(()),
        _ => Err(format!("the lists make more than {MOST_SETTINGS} settings; split the sweep into several")),
    }
}

#[cfg(test)]
mod tests {
    fn settings(text: &str) -> Result<Vec<String>, String> {
        let line = |keys: &toml::Table| keys.to_string().trim().replace(" = ", "=").replace('\n', " ");
        Ok(super::expand(&text.parse().unwrap())?.iter().map(line).collect())
    }

    #[test]
    fn tied_keys_move_together_and_cross_with_the_grid() {
        let text = "k = 9\n[grid]\nm = [1, 2, 2]\n[[tied]]\ngroup_size = 10\n[[tied]]\nl = 20\nk = [3, 4]";
        let expected = ["k=9 m=1 l=10", "k=3 m=1 l=20", "k=4 m=1 l=20", "k=9 m=2 l=10", "k=3 m=2 l=20", "k=4 m=2 l=20"];
        assert_eq!(settings(text).unwrap(), expected);
    }

    #[test]
    fn a_list_of_column_names_is_no_axis_but_a_list_of_lists_or_numbers_is() {
        assert_eq!(settings("columns = ['a', 'b']").unwrap().len(), 1);
        assert_eq!(settings("columns = [['a'], ['a', 'b']]").unwrap().len(), 2);
        assert_eq!(settings("columns = [2, 3, 4]").unwrap().len(), 3);
        assert_eq!(settings("na = ['F', -999]").unwrap().len(), 1);
        assert_eq!(settings("na = [['F', -999], ['F']]").unwrap().len(), 2);
    }

    #[test]
    fn a_key_in_two_axes_and_a_huge_grid_are_refused() {
        assert!(settings("k = [1, 2]\n[grid]\nmax-false-hits = [3, 4]").unwrap_err().contains("two axes"));
        let list: Vec<u32> = (0..100).collect();
        assert!(settings(&format!("k = {list:?}\nl = {list:?}")).unwrap_err().contains("more than 2000"));
    }
}
