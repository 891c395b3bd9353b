//! Packed files, and folders of parts.

use std::io::{Cursor, Write};

use skyveil_table::{Error, Input, ReadOptions, Table};
use zip::write::SimpleFileOptions;

use crate::text_files::gzip;
use crate::{assert_fails, fixture, read, rows, values};

const CSV: &[u8] = b"a,b\n1,2\n3,4\n";

fn zstd(bytes: &[u8]) -> Vec<u8> {
    zstd::encode_all(bytes, 1).unwrap()
}

fn zip(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        archive.start_file(name, SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn folder(parts: &[(&str, &str)]) -> Result<Table, Error> {
    let part = |&(path, file): &(&str, &str)| {
        let input = Input::new(path, Cursor::new(if file.is_empty() { CSV.to_vec() } else { fixture(file) }));
        (path.to_owned(), || Ok(input))
    };
    Table::read(Input::parts("folder", parts.iter().map(part)), &[], &ReadOptions::default(), 0)
}

#[test]
fn any_format_may_be_packed_in_any_way() {
    for (file, wanted) in [
        (CSV.to_vec(), "a"),
        (fixture("frame.parquet"), "n"),
        (fixture("frame.feather"), "n"),
        (fixture("times.xlsx"), "t"),
    ] {
        let beside = [("d/", &b""[..]), ("__MACOSX/d/._t", b"x"), ("d/README.txt", b"x"), ("d/t", &file)];
        let frames = [zstd(&file[..5]), zstd(&file[5..])].concat();
        for packed in [frames, zip(&beside), zip(&[("t.gz", &gzip(&file))]), zstd(&zip(&beside))] {
            assert_eq!(rows(&read(packed, &[wanted]).unwrap()), rows(&read(&file, &[wanted]).unwrap()));
        }
    }
}

#[test]
fn a_packed_file_that_is_damaged_or_holds_several_tables_is_refused() {
    assert_fails(read(&zstd(CSV)[..15], &["a"]), &["zstd"]);
    assert_fails(read(zip(&[("x.csv", CSV), ("y.csv", CSV)]), &["a"]), &["several files", "\"x.csv\", \"y.csv\""]);
    assert_fails(read(gzip(&gzip(&gzip(&gzip(CSV)))), &["a"]), &["3 times over"]);
    let mut archive = zip(&[("x.csv", CSV)]);
    let directory = archive.windows(4).position(|own| own == b"PK\x01\x02").unwrap();
    archive[directory + 16] ^= 1;
    assert_fails(read(archive, &["a"]), &["file \"x.csv\"", "checksum"]);
}

#[test]
fn the_limit_on_unpacking_is_that_of_the_outermost_file() {
    let vast = zstd(&[b"PAR1\x15", &[0; 1 << 20][..]].concat()).repeat(65);
    assert_fails(read(&vast, &["a"]), &["250 times"]);
    // Each layer alone is within it.
    let noise = Vec::from_iter((0..20_000_u32).flat_map(|at| (at.wrapping_mul(2_654_435_761) >> 7).to_le_bytes()));
    let layered = zstd(&[b"PAR1\x15", &noise[..], &[0; 1 << 20]].concat()).repeat(65);
    assert_fails(read(zip(&[("t", &zstd(&layered))]), &["a"]), &["250 times"]);
}

#[test]
fn a_folders_parts_are_read_in_the_order_of_their_numbers_with_the_keys_of_their_folders() {
    let table = folder(&[
        ("site=New%20York/day=10/part.parquet", "polars.parquet"),
        ("_SUCCESS", ""),
        ("site=New%20York/day=9/.part.parquet.crc", ""),
        ("site=New%20York/day=9/part.parquet", "polars.parquet"),
        ("site=__HIVE_DEFAULT_PARTITION__/day=1/part", "polars.parquet"),
    ]);
    let table = table.unwrap();
    assert_eq!(table.names(), ["cut", "lap", "site", "day"]);
    assert_eq!(values(&table, "day").unwrap(), "9 9 10 10 1 1");
    assert_eq!([&rows(&table)[0][2], &rows(&table)[5][2]], ["New York", ""]);
    assert!(values(&table, "cut").unwrap().starts_with("good poor"));
}

#[test]
fn a_folder_that_may_not_be_just_one_table_is_refused() {
    let part = ("0.parquet", "polars.parquet");
    assert_fails(folder(&[part, ("1.parquet", "duckdb.parquet")]), &["1.parquet", "the first part has"]);
    assert_fails(folder(&[part, ("notes.csv", "")]), &["\"notes.csv\" is not Parquet"]);
    assert_fails(folder(&[part, ("_delta_log/0.json", "")]), &["Delta Lake"]);
    assert_fails(folder(&[("_SUCCESS", "")]), &["no Parquet files"]);
}

#[test]
fn zstd_with_a_long_window_is_read() {
    let mut encoder = zstd::Encoder::new(Vec::new(), 1).unwrap();
    encoder.window_log(28).unwrap();
    std::io::Write::write_all(&mut encoder, b"a\n1\n").unwrap();
    assert_eq!(crate::values(&crate::read(encoder.finish().unwrap(), &["a"]).unwrap(), "a").unwrap(), "1");
}
