//! Parquet, workbooks and JSON. `tests/fixtures/make.py` writes the binary files.

use serde_json::value::RawValue;
use skyveil_table::Table;

use crate::{assert_fails, flags, read, read_with, rows, values};

const PARQUET: &[u8] = include_bytes!("../fixtures/types.parquet");
const WORKBOOK: &[u8] = include_bytes!("../fixtures/months.xlsx");

#[test]
fn parquet_columns_keep_their_exact_values_whatever_the_flags() {
    let table = read_with(PARQUET, &[], &flags("--decimal comma")).unwrap();
    let nanos = "2021-03-04T10:00:00.123456789 1969-12-31T23:59:59.999999999 _";
    for (column, expected) in [
        ("decimal", "1.234 _ -0.05"),
        ("float", "0.1 _ 100000000000000000000"),
        ("double", "1.234 _ 0.30000000000000004"),
        ("unsigned", "18446744073709551615 0 1"),
        ("date", "2021-03-04 1969-12-31 _"),
        ("nanos", nanos),
        ("utc", "2021-03-04T10:00:00.123 1970-01-01 _"),
        ("struct.a", "1 _ _"),
    ] {
        assert_eq!(values(&table, column).unwrap(), expected);
    }
    let list = table.find("list").unwrap();
    let cells = rows(&table);
    assert_eq!([&cells[2][0], &cells[0][7], &cells[0][list]], ["-0.050", "Zoë", "[1, null, 2]"]);
    assert_eq!(values(&read(include_bytes!("../fixtures/int96.parquet"), &[]).unwrap(), "nanos").unwrap(), nanos);
}

#[test]
fn a_workbook_gives_the_sheet_that_has_the_wanted_columns() {
    let table = read(WORKBOOK, &["price", "only March"]).unwrap();
    let expected = [["Tée", "1.234", "2021-03-04T23:59:59", "09:30:00", "1"], ["milk", "1,5", "1999-12-31", "", ""]];
    assert_eq!(rows(&table), expected);
    assert_eq!(table.place(1).to_string(), "t.csv, sheet \"March\", row 5");
    // The text cell has a decimal comma, which must not turn the stored 1.234 into 1234.
    assert_eq!(values(&table, "price").unwrap(), "1.234 1.5");
}

#[test]
fn a_choice_between_sheets_is_left_to_the_user() {
    assert_fails(read(WORKBOOK, &["price"]), &["\"March\", \"April\"", "--sheet"]);
    for options in ["--sheet april", "--sheet 3"] {
        assert_eq!(rows(&read_with(WORKBOOK, &["price"], &flags(options)).unwrap())[0][1], "2.5");
    }
    assert_fails(read_with(WORKBOOK, &["price"], &flags("--sheet May")), &["no sheet \"May\"", "\"Notes\""]);
}

#[test]
fn a_binary_file_that_is_cut_short_is_refused() {
    assert_fails(read(&PARQUET[..PARQUET.len() / 2], &[]), &["t.csv", "Parquet"]);
    assert_fails(read(&WORKBOOK[..WORKBOOK.len() / 2], &[]), &["t.csv", "xlsx"]);
}

#[test]
fn json_objects_are_rows_whose_numbers_keep_their_text() {
    let objects = [r#"{"a": 1.50, "t": "Zo\u00eb NaN"}"#, r#"{"n": [1], "a": 9007199254740993}"#, r#"{"a": null}"#];
    let expected = [["1.50", "Zoë NaN", ""], ["9007199254740993", "", "[1]"], ["", "", ""]];
    let lines = read(objects.join("\r\n\r\n"), &["a"]).unwrap();
    assert_eq!(rows(&lines), expected);
    assert_eq!(lines.line(2), 5);
    assert_eq!(rows(&read(format!("[\n{}\n]", objects.join(",\n")), &["a"]).unwrap()), expected);
    let raw = objects.map(|object| serde_json::from_str::<&RawValue>(object).unwrap());
    assert_eq!(rows(&Table::from_json_objects("events", &raw, &flags("")).unwrap()), expected);
}

#[test]
fn pythons_bare_nan_is_missing_and_its_infinity_is_refused() {
    let table = read("{\"a\": NaN, \"b\": 1}\n{\"a\": 2, \"b\": -Infinity}\n", &[]).unwrap();
    assert_eq!(values(&table, "a").unwrap(), "_ 2");
    assert_fails(values(&table, "b"), &["line 2", "infinite"]);
}

#[test]
fn bad_json_is_reported_with_its_line() {
    assert_fails(read("{\"a\": 1}\n{\"a\": }\n", &[]), &["line 2", "not valid JSON"]);
    assert_fails(read("```\n{\"a\": 1}\n", &[]), &["line 1", "not valid JSON"]);
    assert_fails(read("{\"a\": 1}\n[2]\n", &[]), &["line 2", "not a JSON object"]);
    assert_fails(read("{\"a\": 1, \"a\": 2}\n", &["a"]), &["line 1", "\"a\" twice"]);
}

#[test]
fn a_small_file_cannot_stand_for_a_vast_empty_table() {
    let wide: Vec<String> = (0..10_000).map(|key| format!("\"{key}\":1")).collect();
    assert_fails(read(format!("{{{}}}\n{}", wide.join(","), "{}\n".repeat(2000)), &[]), &["empty cells"]);
}
