//! A later file is read as it would be at the end of the first, or refused.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use skyveil_table::Table;
use skyveil_values::Target;

use crate::{flags, read_with};

/// Each family has the flags that it is tried with, and its spellings.
const FAMILIES: [(&[&str], &[&str]); 3] = [
    (
        &["", "--decimal comma", "--decimal point"],
        &["7", "0", "2,5", "2.5", "1.250", "1,250", "1.234,5", "1,234.5", "12.345.678", "NA"],
    ),
    (&[""], &["$5", "€6", "70%", "0.9", "0", "12", "$1,250", "NA"]),
    (
        &["", "--date-order mdy", "--date-order dmy"],
        &["03/04/2024", "25/04/2024", "04/25/2024", "2024-03-04", "05/05/2024", "03.04.2024", "NA"],
    ),
];

fn table(cells: &[&str], options: &str) -> Table {
    let rows = String::from_iter(cells.iter().map(|cell| format!("x\t{cell}\n")));
    read_with(format!("name\tv\n{rows}"), &["v"], &flags(options)).unwrap()
}

#[test]
fn a_later_file_is_read_as_at_the_end_of_the_first_or_refused() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut compared = 0;
    let cases = if std::env::var_os("SKYVEIL_THOROUGH").is_some() { 1500 } else { 400 };
    for _ in 0..cases {
        let (options, spellings) = FAMILIES.choose(&mut random).unwrap();
        let options = options.choose(&mut random).unwrap();
        let mut cells =
            || Vec::from_iter((0..random.random_range(1..4)).map(|_| *spellings.choose(&mut random).unwrap()));
        let first = cells();
        let later = cells();
        let Ok((stored, first_values)) = table(&first, options).values(1, None) else { continue };
        // What the first table makes of each later cell, if that can join it without changing it.
        let at_the_end = |cell: &str| {
            let (_, mut values) = table(&[&first[..], &[cell]].concat(), options).values(1, None).ok()?;
            values.pop().filter(|_| values == first_values)
        };
        let case = format!("{first:?}, {later:?}, {options}");
        // Only a first table that has shown its notation binds a later one.
        let is_bound = stored.given.or(stored.seen) != Default::default();
        let later_table = table(&later, "");
        if let Ok((_, values)) = later_table.values(1, Some(&stored)) {
            for (cell, value) in later.iter().zip(values).filter(|_| is_bound) {
                compared += at_the_end(cell).map_or(0, |expected| {
                    assert_eq!(value, expected, "{case}");
                    1
                });
            }
            let joined = table(&[&first[..], &later].concat(), options).values(1, None);
            assert!(!joined.is_err_and(|error| error.to_string().contains("another unit")), "{case}");
        }
        for (cell, target) in later.iter().zip(later_table.targets(1, &stored).unwrap_or_default()).filter(|_| is_bound)
        {
            assert!(at_the_end(cell).is_none_or(|expected| expected.map(Target::Value) == target), "{case}");
        }
    }
    assert!(compared > cases / 5, "{compared}");
}
