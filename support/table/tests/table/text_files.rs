//! Delimited text as people save it.

use std::io::Write;

use proptest::prelude::*;
use skyveil_table::{Input, ReadOptions, Table};

use crate::{assert_fails, flags, read, read_with, rows, seeded, strings, values};

const CLEAN: &str = "name,a,b\nZoë,1.5,3\nBob,-2,40\n";

#[track_caller]
fn assert_clean(file: impl AsRef<[u8]>) -> Table {
    let table = read(file, &["a", "b"]).unwrap();
    assert_eq!(rows(&table), [["Zoë", "1.5", "3"], ["Bob", "-2", "40"]]);
    assert_eq!((table.find("a").unwrap(), table.find("b").unwrap()), (1, 2));
    table
}

pub(crate) fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    packer.write_all(bytes).unwrap();
    packer.finish().unwrap()
}

#[test]
fn every_encoding_gives_the_clean_table() {
    assert!(assert_clean(format!("\u{feff}{CLEAN}")).notices().is_empty());
    for text in [format!("\u{feff}{CLEAN}"), CLEAN.to_owned()] {
        assert_clean(text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
        assert_clean(text.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>());
    }
    assert!(assert_clean(encoding_rs::WINDOWS_1252.encode(CLEAN).0).notices()[0].contains("Windows-1252"));
    assert_clean([gzip(&CLEAN.as_bytes()[..12]), gzip(&CLEAN.as_bytes()[12..])].concat());
}

#[test]
fn an_encoding_that_cannot_be_told_is_asked_for() {
    let russian = encoding_rs::WINDOWS_1251.encode("name,a\nМосква,1\n").0;
    assert_fails(read(&russian, &["a"]), &["line 2", "--encoding"]);
    assert_eq!(rows(&read_with(&russian, &["a"], &flags("--encoding cp1251")).unwrap())[0][0], "Москва");
    assert_fails(read([CLEAN.as_bytes(), b"Jos\xe9,1,1\n"].concat(), &["a"]), &["line 4", "not valid UTF-8"]);
}

#[test]
fn every_layout_gives_the_clean_table() {
    for delimiter in [";", "\t", "|", ", "] {
        assert_clean(CLEAN.replace(',', delimiter));
    }
    for line_end in ["\r\n", "\r", "\n\n", ",\n", ",,\r\n", "\n , ,\n", "\n   \n"] {
        assert_clean(CLEAN.replace('\n', line_end));
    }
    assert_clean(CLEAN.trim_end());
    assert_clean(format!("sep=:\r\n{}", CLEAN.replace(',', ":")));
    assert_clean(CLEAN.replace("name,a,b", " NAME , A ,B "));
    assert_clean("name,a,b\nZoë,1.5,3,\nBob,-2,40,");
    assert_clean(",name,a,b\n,Zoë,1.5,3\n,Bob,-2,40\n");
    assert_clean("\"name\", \"a\", b\n\"Zoë\" , \"1.5\", 3\nBob, -2, \"40\"");
}

#[test]
fn text_above_the_header_is_skipped_with_a_notice() {
    for title in ["Report\n\n", "Report,,\n,,\n", "Saved,2021-03-04\n", "a\n"] {
        let table = assert_clean(format!("{title}{CLEAN}"));
        assert!(table.notices()[0].contains("the table starts here"), "{title}");
    }
    assert_eq!(read(format!("Report\n{CLEAN}"), &[]).unwrap().names(), ["name", "a", "b"]);
    assert_fails(read(format!("Report\n{CLEAN}"), &["z"]).unwrap().find("z"), &["t.csv", "\"name\", \"a\", \"b\""]);
}

#[test]
fn a_table_without_a_header_has_numbered_columns() {
    for file in ["0.5,1,\n2,3,\n", "0,5;1\n2;3\n", "Title\n0.5\t1\n2\t3\n"] {
        let table = read(file, &["c1", "c2"]).unwrap();
        assert_eq!((table.has_header(), table.names()), (false, &strings(&["c1", "c2"])[..]));
        assert_eq!(values(&table, "c1").unwrap(), "0.5 2");
    }
    assert_eq!(values(&read("ann,NA\nbob,2\n", &["c2"]).unwrap(), "c2").unwrap(), "_ 2");
    assert!(read("c1,c2\n1,2\n", &["c1", "c2"]).unwrap().has_header());
    assert_fails(read("1O,2O\n3,4\n", &["c1"]).unwrap().find("c1"), &["--header no"]);
}

#[test]
fn a_data_row_that_holds_a_wanted_name_is_not_the_header() {
    assert_eq!(read("5,c1\n6,c2\n", &["c1"]).unwrap().len(), 2);
    assert_eq!(values(&read(",price\ntea,1\nprice,2\n", &["price"]).unwrap(), "price").unwrap(), "1 2");
}

#[test]
fn years_can_be_column_names() {
    let file = "Rainfall\nplace,2020,2021\nOslo,700,800\n";
    assert_eq!(values(&read(file, &["2020", "2021"]).unwrap(), "2021").unwrap(), "800");
    assert_eq!(read_with(file, &[], &flags("--header yes")).unwrap().len(), 1);
}

#[test]
fn commas_in_a_single_column_are_not_delimiters() {
    assert_eq!(values(&read("price\n1,5\n2,25\n", &["price"]).unwrap(), "price").unwrap(), "1.5 2.25");
    assert_fails(read("1,5\n2,25\n", &["c1"]), &["--delimiter"]);
    assert_eq!(read_with("1,5\n2,25\n", &["c1"], &flags("--delimiter tab")).unwrap().names().len(), 1);
}

#[test]
fn in_one_column_empty_quotes_are_a_missing_value_and_an_empty_line_is_no_row() {
    let table = read("x\n1\n\"\"\n\n2\n\n", &["x"]).unwrap();
    assert_eq!(values(&table, "x").unwrap(), "1 _ 2");
    assert!(table.notices()[0].contains("empty lines"));
    assert!(read("x\r\n\r\n1\r\n2\r\n\r\n", &["x"]).unwrap().notices().is_empty());
}

#[test]
fn quoted_text_stays_intact_and_lines_are_the_files_own() {
    let table = read("t,x\r\n\"a,\r\n\"\"b\"\"\",1\r\n\r\n\"Bud\" Lee,2\r\n 5\" disk ,3", &["x"]).unwrap();
    assert_eq!(rows(&table), [["a,\r\n\"b\"", "1"], ["\"Bud\" Lee", "2"], [" 5\" disk ", "3"]]);
    assert_eq!([0, 1, 2].map(|row| table.line(row)), [2, 5, 6]);
    assert_eq!(table.text_bytes(), 28);
}

#[test]
fn a_stray_quote_cannot_swallow_rows() {
    assert_fails(read("x,t\n1,\"open\n2,b\n", &["x"]), &["line 2", "quote"]);
    assert_fails(read("x,t\n1,\"open\n2,\"b\"\n", &["x"]), &["line 2", "quote"]);
}

#[test]
fn a_ragged_row_is_reported_with_its_place() {
    assert_fails(read("a,b\n1,2\n3,4,5\n", &["a"]), &["line 3", "has 3 cells, but line 1 has 2"]);
    assert_fails(read("a,b\n1\n3,4\n", &["a"]), &["line 2", "has 1 cell,"]);
    assert_fails(read("1,2\n3\n4,5\n", &["c1", "c2"]), &["line 2", "has 1 cell,"]);
    assert_fails(read("a,b,\n1,2,\n3,4,5,\n", &["a"]), &["line 3"]);
    assert_fails(Table::from_rows("new", strings(&["a"]), [strings(&["1", "2"])]), &["new, row 1", "2 cells"]);
}

#[test]
fn a_row_of_totals_is_not_silently_data() {
    let file = format!("{CLEAN}Total,-0.5,43\n");
    assert_fails(read(&file, &["a"]), &["line 4", "--footer 1"]);
    let len = |options| read_with(&file, &["a"], &flags(options)).unwrap().len();
    assert_eq!([len("--footer 0"), len("--footer 1"), len("--footer 9")], [3, 2, 0]);
}

#[test]
fn a_header_alone_is_an_empty_table_and_nothing_is_an_error() {
    assert!(read("a,b\n", &["a"]).unwrap().is_empty());
    assert_fails(read(" \n,,\n", &["a"]), &["is empty"]);
    assert_fails(read("", &["a"]), &["t.csv: is empty"]);
    assert_fails(read(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", &["a"]), &["not a table"]);
    assert_fails(read(&gzip(CLEAN.as_bytes())[..20], &["a"]), &["gzip"]);
    assert_fails(Input::open("no/such.csv".as_ref()).map(drop), &["cannot read no/such.csv"]);
}

#[test]
fn a_file_past_a_limit_is_refused() {
    assert_fails(read("a,".repeat(70_000), &["a"]), &["line 1", "65536 columns"]);
    let huge = format!("a\n{}\n", "x".repeat((16 << 20) + 1));
    assert_fails(read_with(huge, &["a"], &flags("--delimiter comma")), &["line 2", "16 MiB"]);
    assert_fails(read(gzip(&[b'0'; 1 << 20]).repeat(65), &["a"]), &["250 times"]);
}

#[test]
fn flags_and_job_file_keys_agree_and_a_flag_wins() {
    let keys = r#"{"delimiter": "tab", "encoding": "latin1", "header": "no", "date-order": "dmy"}"#;
    let from_keys: ReadOptions = serde_json::from_str(keys).unwrap();
    assert_eq!(from_keys, flags("--delimiter \\t --encoding windows-1252 --header no --date-order dmy"));
    assert_eq!(serde_json::from_value::<ReadOptions>(serde_json::to_value(&from_keys).unwrap()).unwrap(), from_keys);
    let both = flags("--header yes").or(from_keys);
    assert_eq!(both, flags("--delimiter tab --encoding cp1252 --header yes --date-order dmy"));
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn any_text_that_a_csv_writer_writes_comes_back(
        texts in prop::collection::vec("[a1 ,;|\t\"\r\né#]{0,6}", 1..6),
        delimiter in prop::sample::select(b",;\t|".to_vec()),
    ) {
        let mut writer = csv::WriterBuilder::new().delimiter(delimiter).from_writer(Vec::new());
        writer.write_record(["x", "text"]).unwrap();
        texts.iter().for_each(|text| writer.write_record(["1", text]).unwrap());
        let table = read_with(writer.into_inner().unwrap(), &["x"], &flags("--quote double")).unwrap();
        prop_assert_eq!(rows(&table), texts.iter().map(|text| ["1", text]).collect::<Vec<_>>());
    }

    #[test]
    fn any_text_is_refused_or_gives_a_whole_table(file in "([a1 ,;\t\"\r\né\u{feff}{}:#\\\\]|sep=|NaN|---|Total){0,30}") {
        if let Ok(table) = read(&file, &["a"]) {
            prop_assert!(rows(&table).iter().all(|row| row.len() == table.names().len()));
            prop_assert!(table.text_bytes() <= file.len() as u64);
        }
    }
}
