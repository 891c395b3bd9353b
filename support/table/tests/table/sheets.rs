//! What a workbook says beyond its cells' values.

use skyveil_values::{ColumnType, Kind};

use crate::{after, assert_fails, fixture, flags, notation, read, read_with, rows, target, values};

#[test]
fn a_serial_is_rounded_once_in_either_calendar() {
    for name in ["times.xlsx", "times-1904.xlsx"] {
        let table = read(fixture(name), &["t"]).unwrap();
        assert_eq!(values(&table, "t").unwrap(), "2021-03-15 2021-03-14T12:00:00.25 2021-03-14T23:59:59.999");
        assert_eq!(values(&table, "leaves").unwrap(), "07:00:00 24:00:00 00:00:00");
        assert_eq!(values(&table, "shift").unwrap(), "30:00:00 01:30:00 00:00:00");
        assert_eq!(values(&table, "lap").unwrap(), "00:01:30.5 00:00:45 00:00:00");
    }
}

#[test]
fn a_query_is_read_as_the_sheet_shows_its_column() {
    let table = read(fixture("times.xlsx"), &["t"]).unwrap();
    let asked =
        [("rate", "12%"), ("rate", "0.12"), ("signed", "12%"), ("leaves", "1:30"), ("shift", "1:30"), ("lap", "1:30")];
    let read = asked.map(|(column, text)| target(&notation(&table, column), text).unwrap());
    assert_eq!(read, ["0.12", "0.12", "12", "5400", "5400", "90"]);
}

#[test]
fn percents_from_a_sheet_and_from_text_meet_in_one_index() {
    let sheet = read(fixture("times.xlsx"), &["rate"]).unwrap();
    let text = read("rate\n12%\n", &["rate"]).unwrap();
    assert_eq!(notation(&text, "rate").holds, ColumnType::Percent);
    assert_eq!(sheet.values(4, Some(&notation(&text, "rate"))).unwrap().1[1], Some(12.into()));
    assert_eq!(text.values(0, Some(&notation(&sheet, "rate"))).unwrap().1[0], "0.12".parse().ok());
    assert_eq!(sheet.values(4, Some(&Kind::Number.into())).unwrap().1[1], "0.12".parse().ok());
}

#[test]
fn the_totals_that_a_workbook_declares_are_left_out() {
    let table = read(fixture("shapes.xlsx"), &["sales"]).unwrap();
    assert_eq!(values(&table, "sales").unwrap(), "3 9 4");
    assert!(table.notices()[0].contains("row 6: the workbook says"), "{:?}", table.notices());
    assert_eq!(
        values(&read_with(fixture("shapes.xlsx"), &["sales"], &flags("--footer 1")).unwrap(), "sales").unwrap(),
        "3 9 4 9"
    );
}

#[test]
fn merged_header_cells_name_the_columns_under_them() {
    for wanted in [&["Price.low", "stars"][..], &["stars"], &["Weight.high"]] {
        let table = read(fixture("shapes.xlsx"), wanted).unwrap();
        assert_eq!(table.names(), ["item", "stars", "Price.low", "Price.high", "Weight.low", "Weight.high"]);
        assert_eq!(rows(&table), [["tea", "5", "1", "2", "3", "4"]]);
        assert_eq!(read_with(fixture("shapes.xlsx"), wanted, &after(&table)).unwrap().names(), table.names());
    }
    assert_fails(read(fixture("shapes.xlsx"), &["low"]).unwrap().find("low"), &["\"Price.low\""]);
}

#[test]
fn the_two_header_rows_of_pandas_are_one_header() {
    let csv = ",a,a,b,b\n,min,max,min,max\nshop,,,,\np,1,2,5,5\nq,3,4,6,7\nr,10,10,8,8\n";
    for file in [fixture("grouped.xlsx"), csv.into()] {
        let table = read(file, &["a.max", "b.min"]).unwrap();
        assert_eq!(table.names(), ["shop", "a.min", "a.max", "b.min", "b.max"]);
        assert_eq!(values(&table, "a.max").unwrap(), "2 4 10");
    }
}
