//! Parquet and Arrow, as data frames are saved.

use std::io::Cursor;

use arrow_ipc::reader::StreamReader;
use skyveil_table::{ReadOptions, Table};
use skyveil_values::{ColumnType, Pairs};

use crate::{assert_fails, fixture, notation, read, read_with, rows, strings, target, values};

fn frames() -> [Table; 4] {
    let batches = StreamReader::try_new(Cursor::new(fixture("frame.arrows")), None).unwrap();
    let [parquet, file, stream] =
        ["parquet", "feather", "arrows"].map(|end| read(fixture(&format!("frame.{end}")), &["n"]).unwrap());
    [parquet, file, stream, Table::from_arrow("frame", batches, &ReadOptions::default(), 0).unwrap()]
}

#[test]
fn a_frame_has_the_same_text_in_every_container() {
    let wide = format!("-1{0}.{0}1", "0".repeat(37));
    let two = format!("2.{}", "0".repeat(38));
    #[rustfmt::skip]
    let expected = [
        ["1", "00:01:30.5", "07:05:00", "2024-07-01T08:00:00Z", "good", "true", "0.1", &wide, "[0.5]", "3", "[[1, null], [], null, [2]]", "é"],
        ["2", "", "00:00:01", "2024-01-01T09:00:00Z", "", "", "65500.0", "", "", "", "[]", ""],
        ["3", "-26:00:00", "", "", "poor", "false", "", &two, "", "4", "", "x"],
    ];
    for table in frames() {
        assert_eq!(table.names()[7..], ["wide", "m.loss", "m.deep.ms", "lists", "text"]);
        assert_eq!(rows(&table), expected);
    }
}

#[test]
fn a_frames_zones_and_orders_are_those_of_its_columns() {
    for table in frames() {
        assert_eq!(notation(&table, "cut").holds, ColumnType::Category(strings(&["poor", "fair", "good"])));
        assert_eq!(target(&notation(&table, "seen"), "2024-07-01 10:00").unwrap(), "1719820800");
        assert_eq!(target(&notation(&table, "opens"), "0:30").unwrap(), "1800");
        assert_eq!(notation(&table, "lap").holds, ColumnType::Duration(Pairs::Absent));
        assert_eq!(values(&table, "ok").unwrap(), "true _ false");
    }
}

#[test]
fn polars_and_duckdb_say_those_things_in_their_own_ways() {
    for name in ["polars.parquet", "polars.arrow"] {
        let table = read(fixture(name), &[]).unwrap();
        assert_eq!(notation(&table, "cut").holds, ColumnType::Category(strings(&["poor", "fair", "good"])));
        assert_eq!(values(&table, "lap").unwrap(), "00:01:30 00:00:30");
    }
    let table = read(fixture("duckdb.parquet"), &[]).unwrap();
    assert_eq!(
        (values(&table, "lap").unwrap(), notation(&table, "seen").holds),
        ("00:01:30".into(), ColumnType::OffsetTime)
    );
}

#[test]
fn every_type_of_arrow_has_a_text() {
    let expected = [
        ["a", "r", "[1, 2]", "[{key: k, value: 1}]", "24:00:01", "2021-03-04", "3e2", "1", "", "0xff"],
        ["", "r", "[3, 4]", "", "1 months 00:00:00", "", "", "b", "", "a"],
    ];
    assert_eq!(rows(&read(fixture("rare.arrows"), &[]).unwrap()), expected);
}

#[test]
fn an_index_of_an_earlier_release_gets_the_text_that_its_rows_have() {
    let options = ReadOptions::default().for_index(&[], None, &[]);
    let row = &rows(&read_with(fixture("frame.parquet"), &["n"], &options).unwrap())[0];
    assert_eq!([&row[1], &row[6]], ["90500", "0.099975586"]);
}

#[test]
fn a_page_that_fails_its_checksum_is_refused() {
    let mut file = fixture("frame.parquet");
    let value = file.windows(16).position(|own| own == [1_u64.to_le_bytes(), 2_u64.to_le_bytes()].concat()).unwrap();
    file[value] ^= 4;
    assert_fails(read(file, &["n"]), &["checksum"]);
}

#[test]
fn arrow_that_is_cut_short_or_claims_a_vast_batch_is_refused() {
    for name in ["frame.feather", "frame.arrows"] {
        let whole = fixture(name);
        assert_fails(read(&whole[..whole.len() - 20], &[]), &["Arrow", "cut short"]);
        // The length that a packed buffer declares lies just before it.
        let mut vast = whole.clone();
        let packed =
            whole.windows(4).position(|own| matches!(own, [4, 0x22, 0x4d, 0x18] | [0x28, 0xb5, 0x2f, 0xfd])).unwrap();
        vast[packed - 3] = 1;
        assert_fails(read(vast, &[]), &["250 times"]);
    }
    let stream = fixture("frame.arrows");
    assert!(read(&stream[..stream.len() - 8], &[]).unwrap().notices()[0].contains("may be cut short"));
    assert_fails(read([&stream[..], &stream].concat(), &[]), &["more follows"]);
}

#[test]
fn an_arrow_schema_that_cannot_be_read_is_warned_of() {
    let notices = |name| read(fixture(name), &["lap"]).unwrap().notices().join("\n");
    assert!(notices("int128.parquet").contains("durations are bare counts"));
    assert_eq!([notices("polars.parquet"), notices("duckdb.parquet")], ["", ""]);
}

/// pandas wrote the Parquet file and the Arrow file from one frame.
#[test]
fn a_period_is_the_time_at_which_it_begins_and_no_extension_type_passes_for_a_number() {
    for name in ["periods.parquet", "periods.feather"] {
        let table = read(fixture(name), &["month"]).unwrap();
        let expected =
            ["2024-01", "2024-04", "1969-01", "2024-01-15", "2024-01-15T10:00:00", "unknown type 2821", "true"];
        assert_eq!(rows(&table), [expected]);
        assert!(table.notices().iter().any(|notice| notice.contains("\"week\"") && notice.contains("pandas.period")));
        assert!(values(&table, "week").is_err());
    }
}
