//! Numbers and dates in their many spellings, alone and in columns.

use proptest::prelude::*;
use skyveil_table::{Error, Table};
use skyveil_values::{DateOrder, DecimalMark, Kind, Notation, Target, find_column};

use crate::{assert_fails, flags, read, read_with, seeded, strings, values};

fn query(text: &str, kind: Kind) -> String {
    match Target::parse(text, kind, &Notation::default()) {
        Ok(Target::Value(value)) => kind.format(&value),
        other => format!("{other:?}"),
    }
}

fn column_with(cells: &[&str], options: &str) -> Result<String, Error> {
    let file: String = cells.iter().map(|cell| format!("r\t{cell}\n")).collect();
    values(&read_with(format!("name\tx\n{file}"), &["x"], &flags(options))?, "x")
}

fn column(cells: &[&str]) -> Result<String, Error> {
    column_with(cells, "")
}

#[test]
fn numbers_are_read_in_their_common_spellings() {
    #[rustfmt::skip]
    let spellings = [
        "-1234.5", " -1234.50 ", "-1234,5", "-1,234.5", "-1.234,5", "-1 234,5", "-1\u{202f}234,5", "-1'234.5",
        "\u{2212}1234.5", "-1.2345E+03", "-1,2345e3", "-12345e\u{2212}1", "(1,234.50)", "1234.5-", "-$1,234.50",
        "$-1234.5", "($1,234.50)", "-1.234,50 €", "CHF -1234.5", "-R$ 1.234,50", "-1234.5%",
    ];
    for text in spellings {
        assert_eq!(query(text, Kind::Number), "-1234.5", "{text}");
    }
    assert_eq!(query("12,34,567", Kind::Number), "1234567");
    assert_eq!(query("0,123", Kind::Number), "0.123");
    assert_eq!(query("0.30000000000000004", Kind::Number), "0.30000000000000004");
}

#[test]
fn a_near_miss_is_not_a_number() {
    for text in ["12,5O", "1,23,4", "12 34", "1.2.3", "1,234,5", "--5", "(-5)", "$5€", "5 kg", "<5", "1-2", "1/2"] {
        assert_fails(Target::parse(text, Kind::Number, &Notation::default()), &[text, "is not a number"]);
    }
}

#[test]
fn dates_are_read_in_their_common_spellings() {
    #[rustfmt::skip]
    let days = [
        "2021-03-14", "2021/3/14", "20210314", "14.03.2021", "14. 3. 2021", "14/03/2021", "3/14/2021", "3/14/21",
        "14 Mar 2021", "14-Mar-21", "14MAR2021", "March 14th, 2021", "Sunday, March 14, 2021",
    ];
    for text in days {
        assert_eq!(query(text, Kind::Time), "2021-03-14", "{text}");
    }
    #[rustfmt::skip]
    let moments = [
        "2021-03-14T00:30:00Z", "2021-03-14 00:30", "2021-03-14 00:30:00.000 UTC", "2021-03-14T06:00:00+05:30",
        "2021-03-13 19:30:00-0500", "2021-03-14 01:30:00+01", "3/14/2021 12:30 AM", "20210314T003000Z",
        "Sun, 14 Mar 2021 00:30:00 GMT", "14MAR2021:00:30:00",
    ];
    for text in moments {
        assert_eq!(query(text, Kind::Time), "2021-03-14T00:30:00", "{text}");
    }
    assert_eq!(query("04.03.2021", Kind::Time), "2021-03-04");
    assert_eq!(query("2021-03", Kind::Time), "2021-03-01");
    let before_1970 = Target::parse("1969-12-31 11:59:59.75 pm", Kind::Time, &Notation::default());
    assert_eq!(before_1970, Ok(Target::Value("-0.25".parse().unwrap())));
}

#[test]
fn a_near_miss_is_not_a_date() {
    for text in ["2021-02-29", "2021-13-01", "2021", "2021-03-04 25:00", "2021-03-04 10:00 CST", "Mar 4 10:30:00"] {
        assert_fails(Target::parse(text, Kind::Time, &Notation::default()), &[text, "is not a date"]);
    }
    assert_fails(column(&["1/31/21", "1/31/50"]), &["line 3", "four digits"]);
}

#[test]
fn an_ambiguous_query_names_the_flag_that_settles_it() {
    let open = Notation::default();
    assert_fails(Target::parse("1,234", Kind::Number, &open), &["1234 or 1.234", "--decimal"]);
    assert_fails(Target::parse("03/04/2021", Kind::Time, &open), &["2021-04-03 or 2021-03-04", "--date-order"]);
    assert_eq!(query("1.234", Kind::Number), "1.234");

    let settled =
        Notation { decimal: Some(DecimalMark::Comma), date_order: Some(DateOrder::Mdy), ..Notation::default() };
    assert_eq!(Target::parse("1.234", Kind::Number, &settled), Ok(Target::Value(1234.into())));
    assert_eq!(Target::parse("01/02/1970", Kind::Time, &settled), Ok(Target::Value(86_400.into())));
    assert_eq!(Target::parse(" MAX", Kind::Time, &open), Ok(Target::Max));
}

#[test]
fn one_cell_decides_the_notation_of_its_whole_column() {
    assert_eq!(column(&["1,234", "2,5"]).unwrap(), "1.234 2.5");
    assert_eq!(column(&["1,234", "2.5"]).unwrap(), "1234 2.5");
    assert_eq!(column(&["1.234", "1.000.000"]).unwrap(), "1234 1000000");
    assert_eq!(column(&["03/04/2021", "13/04/2021"]).unwrap(), "2021-04-03 2021-04-13");
    assert_eq!(column(&["03/04/2021", "04/13/2021"]).unwrap(), "2021-03-04 2021-04-13");
}

#[test]
fn an_undecided_column_is_refused_until_a_flag_settles_it() {
    assert_fails(column(&["7", "1,234"]), &["t.csv, line 3", "\"1,234\" in column \"x\"", "--decimal point"]);
    assert_fails(column(&["1.234", "1,234"]), &["line 3", "--decimal"]);
    assert_fails(column(&["1.234 €"]), &["--decimal"]);
    assert_fails(column(&["01/01/2021", "03/04/2021"]), &["line 3", "--date-order dmy or --date-order mdy"]);
    assert_eq!(column_with(&["7", "1,234"], "--decimal point").unwrap(), "7 1234");
    assert_eq!(column_with(&["03/04/21"], "--date-order ymd").unwrap(), "2003-04-21");
    assert_fails(column_with(&["1.5"], "--decimal comma"), &["does not agree with --decimal comma"]);
}

#[test]
fn three_digits_after_a_point_are_decimals_unless_the_file_casts_doubt() {
    let x = |file| values(&read(file, &["x"]).unwrap(), "x");
    assert_eq!(x("x,y\n1.234,2\n").unwrap(), "1.234");
    assert_eq!(x("x;y\n1.234;2.5\n").unwrap(), "1.234");
    assert_fails(x("x;y\n1.234;2\n"), &["--decimal"]);
    assert_fails(x("x\ty\n1.234\t2,5\n"), &["--decimal"]);
}

#[test]
fn a_column_keeps_to_one_notation_and_one_unit() {
    assert_fails(column(&["1.5", "2", "2,5"]), &["line 4", "another notation than \"1.5\""]);
    assert_fails(column(&["13/01/2021", "01/13/2021"]), &["line 3", "another notation"]);
    assert_fails(column(&["$5", "6", "€7"]), &["line 4", "another unit than \"$5\""]);
    assert_fails(column(&["0.5", "50%"]), &["another unit"]);
    assert_fails(column(&["50%", "0.5"]), &["another unit"]);
    assert_eq!(column(&["0", "50%"]).unwrap(), "0 50");
}

#[test]
fn a_bad_cell_is_reported_with_its_place() {
    assert_eq!(
        column(&["1,5", "12,5O"]).unwrap_err().to_string(),
        "t.csv, line 3: \"12,5O\" in column \"x\" is not a number; if it marks a missing value, pass --na \"12,5O\""
    );
    assert_fails(column(&["1", "-Inf"]), &["line 3", "infinite"]);
    assert_fails(column(&["1", "\u{1b}[2J"]), &["\"\\u{1b}[2J\""]);
    assert!(column(&["1", &"x".repeat(10_000)]).unwrap_err().to_string().len() < 200);
}

#[test]
fn the_usual_spellings_of_a_missing_value_are_missing() {
    assert_eq!(column(&["", "NA", "n/a", "NaN", "NULL", "#N/A", " - ", "\\N", "1"]).unwrap(), "_ _ _ _ _ _ _ _ 1");
}

#[test]
fn points_may_be_min_or_max_but_not_missing() {
    let table = read("a;b\nmin;1\n1,5;NA\n", &["a", "b"]).unwrap();
    assert_eq!(
        table.targets(0, &Kind::Number.into()).unwrap(),
        [Target::Min, Target::Value("1.5".parse().unwrap())].map(Some)
    );
    assert_fails(table.targets(1, &Kind::Number.into()), &["line 3", "missing"]);
    assert_eq!(
        read("min,max\nany,Any\n", &["c1", "c2"]).unwrap().targets(1, &Kind::Number.into()).unwrap(),
        [Some(Target::Max), None]
    );
}

#[test]
fn a_kind_that_an_index_fixed_is_enforced() {
    let table = Table::from_rows("rows", strings(&["x"]), [strings(&["19700102"])]).unwrap();
    let (notation, values) = table.values(0, None).unwrap();
    assert_eq!((notation.holds.kind(), values), (Some(Kind::Number), vec![Some(19_700_102.into())]));
    assert_eq!(table.values(0, Some(&Kind::Time.into())).unwrap(), (Kind::Time.into(), vec![Some(86_400.into())]));
}

#[test]
fn an_exact_name_wins_over_one_in_another_case() {
    let names = strings(&["ab", "AB", "Größe"]);
    assert_eq!([find_column(&names, "AB").unwrap(), find_column(&names, " GRÖSSE ").unwrap()], [1, 2]);
    assert_fails(find_column(&names, "Ab"), &["\"ab\", \"AB\"", "exact name"]);
    assert_fails(find_column(&names, "z"), &["no column \"z\"", "\"ab\", \"AB\", \"Größe\""]);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn the_fast_path_agrees_with_the_plain_parser(text in "-?[019]{0,12}\\.?[019]{0,10}") {
        let parsed = Target::parse(&text, Kind::Number, &Notation::default());
        prop_assert_eq!(parsed.ok(), text.parse().ok().map(Target::Value));
    }

    #[test]
    fn a_query_is_refused_or_equals_its_own_plain_form(text in "([0-9]{1,4}|[-+.,/: eT€%()é−]|Mar|pm|kr){0,12}") {
        for kind in [Kind::Number, Kind::Time] {
            if let Ok(Target::Value(value)) = Target::parse(&text, kind, &Notation::default()) {
                prop_assert_eq!(query(&kind.format(&value), kind), kind.format(&value));
            }
        }
    }
}
