//! Durations, times of day, booleans, orders, zones and the user's marks for missing values.

use proptest::prelude::*;
use skyveil_table::{Error, Table};
use skyveil_values::{ColumnNotation, ColumnType, Decimal, Doubt, Kind, Notation, Pairs};

use crate::{assert_fails, flags, notation, read_with, seeded, target, values};

fn table(cells: &[&str], options: &str) -> Table {
    let file: String = cells.iter().map(|cell| format!("r\t{cell}\n")).collect();
    read_with(format!("name\tx\n{file}"), &["x"], &flags(options)).unwrap()
}

fn column(cells: &[&str], options: &str) -> Result<String, Error> {
    values(&table(cells, options), "x")
}

fn of(cells: &[&str], options: &str) -> ColumnNotation {
    notation(&table(cells, options), "x")
}

#[test]
fn durations_are_read_as_each_program_writes_them() {
    let lengths = ColumnType::Duration(Pairs::Absent).into();
    #[rustfmt::skip]
    let spellings = [
        "26:00:30.5", "1 days 02:00:30.500000", "1 day, 2:00:30.500000", "1 day 02:00:30.5", "P1DT2H0M30.5S", "PT93630,5S",
        "P0Y0M1DT2H30.5S", "1.02:00:30.5000000", "1-02:00:30.5", "26h0m30.5s", "1d 2h 30s 500ms", "93630.5 secs",
        "1 day, 2 hours, 30.5 seconds",
    ];
    for text in spellings {
        assert_eq!(target(&lengths, text).unwrap(), "93630.5", "{text}");
    }
    for text in ["-1 days +23:58:30", "-1 day, 23:58:30", "-0:01:30", "-1m30s", "-1m -30s", "-PT90S", "P-1DT23H58M30S"]
    {
        assert_eq!(target(&lengths, text).unwrap(), "-90", "{text}");
    }
    for text in ["P1M", "P", "PT", "1:60:00", "1:2:3", "30s 1m", "5M", "1 mon", "1 year 2 days", "1:30:00Z"] {
        assert_fails(target(&lengths, text), &[text, "not a duration"]);
    }
    assert_fails(target(&lengths, "90"), &["no unit"]);
    assert_eq!(column(&["0", "1:30:00", "NaT", "45 min"], "").unwrap(), "00:00:00 01:30:00 _ 00:45:00");
    assert_fails(column(&["5 m", "7 m"], ""), &["not a number"]);
}

#[test]
fn times_of_day_are_seconds_since_midnight() {
    let clock = of(&["7:05", "12:10 AM", "1:30:15 pm", "24:00"], "");
    let seconds = ["7:05", "12:10 AM", "12 pm", "25:10:00"].map(|text| target(&clock, text).unwrap());
    assert_eq!(seconds, ["25500", "600", "43200", "90600"]);
    assert_eq!(target(&of(&["07:05:00", "09:00:30"], ""), "8:00").unwrap(), "28800");
    assert_fails(target(&clock, "8"), &["not a time of day"]);
}

#[test]
fn a_pair_that_may_be_hours_or_minutes_is_never_compared_with_other_spellings() {
    assert_fails(column(&["59:30", "1:02:10"], ""), &["line 2", "--type COLUMN=m:ss"]);
    assert_eq!(column(&["59:30", "1:02:10"], "--type x=m:ss").unwrap(), "00:59:30 01:02:10");
    assert_eq!(column(&["59:30", "1:02:10"], "--type x=h:mm").unwrap(), "59:30:00 01:02:10");
    assert_eq!(column(&["1:30", "1:02.5"], "").unwrap(), "00:01:30 00:01:02.5");
    assert_fails(target(&of(&["0:01:30", "0:02:00"], ""), "1:30"), &["hours and minutes, or minutes and seconds"]);

    let laps = of(&["45:10", "9:30"], "");
    let trains = of(&["7:05", "9:30"], "");
    for (column, text) in [(&laps, "1:00:00"), (&laps, "90s"), (&trains, "0:08:00"), (&trains, "480s")] {
        assert_fails(target(column, text), &["--type COLUMN=m:ss"]);
    }
    assert_eq!(["8:00", "8:00:00", "8 am"].map(|text| target(&trains, text).unwrap()), ["28800"; 3]);
    // The stored values are hours, so only that can be said later.
    assert!(laps.refined("x", &ColumnType::Duration(Pairs::Hours)).is_ok());
    assert!(laps.refined("x", &ColumnType::Duration(Pairs::Minutes)).unwrap_err().contains("only a build"));
}

#[test]
fn booleans_are_false_below_true_and_a_stray_letter_is_none() {
    for cells in [["True", "", "FALSE"], ["yes", "NA", "No"], ["t", "\\N", "f"], ["Y", "?", "N"]] {
        assert_eq!(column(&cells, "").unwrap(), "true _ false");
    }
    assert_eq!(["1", "0", "YES"].map(|text| target(&of(&["true"], ""), text).unwrap()), ["1", "0", "1"]);
    assert_fails(column(&["true", "maybe"], ""), &["line 3", "neither true nor false", "--na \"maybe\""]);
    for cells in [["F", "0.5"], ["F", "1"], ["F", "M"], ["F", "Y"]] {
        assert_fails(column(&cells, ""), &["line 2", "--na \"F\""]);
    }
}

#[test]
fn a_filter_stays_text_unless_it_plainly_has_values() {
    let holds = |cells: &[&str], options| table(cells, options).filter_notation(1).unwrap().holds;
    for cells in [["true", "false"], ["yes", "no"], ["20s", "30s"], ["16:9", "4:3"]] {
        assert_eq!(holds(&cells, ""), ColumnType::Text);
    }
    assert_eq!(holds(&["0:01:30"], ""), ColumnType::Duration(Pairs::Absent));
    assert_eq!(holds(&["007"], "--type x=text"), ColumnType::Text);
}

#[test]
fn words_are_ranked_by_their_order() {
    let order = "--order x=none,\"a,b\",Good,max";
    assert_eq!(column(&["good", "none", "NA", "a,b"], order).unwrap(), "Good none _ a,b");
    assert_eq!(["Good", "max", "min"].map(|text| target(&of(&["none"], order), text).unwrap()), ["2", "3", "Min"]);
    assert_fails(column(&["none", "bad"], order), &["line 3", "not in the order none < a,b < Good < max"]);
    assert_fails(column(&["good"], ""), &["--order"]);
    assert_fails(column(&["good"], "--order y=good"), &["no column \"y\""]);
    assert!(skyveil_table::Asked::order("x=a,b,a").unwrap_err().contains("twice"));
}

#[test]
fn a_reader_that_knows_only_the_kind_refuses_every_new_type() {
    for (cell, options) in
        [("1:30:00", ""), ("7:05", ""), ("true", ""), ("b", "--order x=a,b"), ("1", "--order x=1,2a,2b")]
    {
        let kind = of(&[cell], options).holds.kind().unwrap();
        assert!(target(&ColumnNotation { assumed: true, ..kind.into() }, cell).is_err(), "{cell}");
    }
}

#[test]
fn marks_are_missing_by_their_text_or_their_value() {
    assert_eq!(column(&["F", "1", "-999.0", "-999", "-9990"], "--na F --na -999").unwrap(), "_ 1 _ _ -9990");
    assert_eq!(column(&["5%", "-999"], "--na=-999").unwrap(), "5 _");
    assert_eq!(column(&["Inf", "+Infinity", "2"], "--na inf").unwrap(), "_ _ 2");
    assert_eq!(column(&["9999-12-31 00:00", "2021-03-04"], "--na 9999-12-31").unwrap(), "_ 2021-03-04");
    assert_fails(column(&["inf", "-inf"], "--na inf"), &["line 3", "infinite", "--na \"-inf\""]);
    assert_eq!(column(&["F", "1"], "--na x=F").unwrap(), "_ 1");
    assert_fails(column(&["F", "1"], "--na name=F"), &["line 2"]);
    assert_eq!(read_with("F,F\n1,2\n3,4\n", &["c1"], &flags("--na F")).unwrap().len(), 3);
}

#[test]
fn a_time_without_a_zone_is_in_the_columns() {
    let berlin = of(&["2024-07-01 10:00"], "--zone x=Europe/Berlin");
    let utc = |text| target(&berlin, text).map(|seconds| Kind::Time.format(&seconds.parse().unwrap()));
    for (text, expected) in [
        ("2024-07-01 10:00", "2024-07-01T08:00:00"),
        ("2024-01-01", "2023-12-31T23:00:00"),
        ("2024-03-31 03:00", "2024-03-31T01:00:00"),
        ("2024-10-27 03:00", "2024-10-27T02:00:00"),
        ("2090-07-01 10:00", "2090-07-01T08:00:00"),
        ("2024-07-01 10:00Z", "2024-07-01T10:00:00"),
        ("2024-10-27 02:30+01:00", "2024-10-27T01:30:00"),
    ] {
        assert_eq!(utc(text).unwrap(), expected);
    }
    assert_fails(utc("2024-03-31 02:30"), &["does not occur in Europe/Berlin"]);
    assert_fails(utc("2024-10-27 02:30"), &["twice", "+02:00 or +01:00"]);
    assert_fails(utc("2100-07-01"), &["1900 to 2099"]);
    assert_eq!(column(&["2024-07-01 10:00"], "--zone x=-05:30").unwrap(), "2024-07-01T15:30:00Z");
    assert_eq!(skyveil_table::zone_named("Mars/Olympus"), None);
}

#[test]
fn a_query_that_may_be_misread_is_doubted() {
    let doubt = |column: &ColumnNotation, text, cell| column.doubt(text, &Notation::default(), [cell].into_iter());
    let offsets = of(&["2024-07-01 10:00+02:00"], "");
    let released = ColumnNotation { assumed: true, ..Kind::Time.into() };
    for column in [&offsets, &released] {
        assert!(
            matches!(doubt(column, "2024-07-01 10:00", "2024-07-01T08:00:00Z"), Some(Doubt::Warning(text)) if text.contains("UTC"))
        );
        assert_eq!(doubt(column, "2024-07-01 10:00+02", "2024-07-01T08:00:00Z"), None);
    }
    assert_eq!(doubt(&released, "2024-07-01 10:00", "2024-07-01 08:00"), None);

    let plain = Kind::Number.into();
    assert!(matches!(doubt(&plain, "12%", "0.4"), Some(Doubt::Refusal(text)) if text.contains("write 0.12")));
    assert!(matches!(doubt(&plain, "12%", "11"), Some(Doubt::Warning(_))));
    assert_eq!(doubt(&plain, "12%", "0.4%"), None);
}

#[test]
fn what_a_build_was_told_or_saw_settles_later_text() {
    let later = |cells: &[&str], stored: &ColumnNotation| {
        let (notation, values) = table(cells, "").values(1, Some(stored)).unwrap();
        notation.holds.format(values[0].as_ref().unwrap())
    };
    let told = of(&["1,234"], "--decimal comma");
    let seen = of(&["2,5"], "");
    assert_eq!([later(&["1,234"], &told), later(&["1.234"], &told), later(&["1.5"], &told)], ["1.234", "1234", "1.5"]);
    assert_eq!(later(&["1,234"], &seen), "1.234");
    assert_fails(table(&["1,234", "2.5"], "").values(1, Some(&seen)), &["--decimal"]);
    assert_eq!(seen.value("1.234").unwrap(), Some(1234.into()));
    assert_eq!(later(&["03/04/2021"], &of(&["04/13/2021"], "")), "2021-03-04");
    assert_eq!(later(&["03/04/2021"], &of(&["13/04/2021"], "")), "2021-04-03");
    for cells in [["2021-03-04"], ["4 Mar 2021"], ["01/01/2021"]] {
        assert_fails(target(&of(&cells, ""), "03/04/2021"), &["--date-order"]);
    }
    assert_fails(target(&of(&["2.5"], ""), "1,234"), &["--decimal"]);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_duration_is_read_back_as_it_is_shown(nanos: i64) {
let holds = ColumnType::Duration(Pairs::Absent);
let value = Decimal::from_units(nanos.into(), 9);
        prop_assert_eq!(ColumnNotation::from(holds.clone()).value(&holds.format(&value)), Ok(Some(value)));
    }

    #[test]
    fn any_text_is_refused_or_is_a_duration_that_can_be_shown(text in "([0-9]{1,2}|[0-9]{30}|[-+:., PTDHMSµé]|days|ms|h|am){1,9}") {
        let column = ColumnNotation::from(ColumnType::Duration(Pairs::Minutes));
        if let Ok(Some(value)) = column.value(&text) {
            prop_assert_eq!(column.value(&column.holds.format(&value)), Ok(Some(value)));
        }
    }
}
