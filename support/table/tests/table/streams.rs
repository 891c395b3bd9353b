//! Files that are longer than what is read at a time, and tables that do not fit in memory.

use std::io::{Cursor, Read};

use skyveil_table::{Error, Input, ReadOptions, Table};

use crate::{assert_fails, rows, strings, values};

/// These take over 4 MB, which is three windows and five segments.
const ROWS: usize = 4200;

fn note(row: usize) -> String {
    format!("é\"{}\r\n{row}}}", "x\r\n".repeat(row % 7) + &"y".repeat(1000))
}

/// With no room in memory.
fn read(file: impl Into<Vec<u8>>) -> Result<Table, Error> {
    Table::read(Input::new("t", Cursor::new(file.into())), &strings(&["n"]), &ReadOptions::default(), 0)
}

fn csv() -> String {
    (0..ROWS)
        .fold("note,n\r\n".to_owned(), |file, row| file + &format!("\"{}\",{row}\r\n", note(row).replace('"', "\"\"")))
}

fn plain(end: &[u8]) -> Vec<u8> {
    [format!("note,n\n{}", format!("{},1\n", "x".repeat(1000)).repeat(ROWS)).as_bytes(), end].concat()
}

#[test]
fn cells_that_cross_a_window_come_back_whole_from_the_scratch_file() {
    let objects = || Vec::from_iter((0..ROWS).map(|row| serde_json::json!({"note": note(row), "n": row}).to_string()));
    let utf16: Vec<u8> = format!("\u{feff}{}", csv()).encode_utf16().flat_map(u16::to_le_bytes).collect();
    let files = [csv().into(), utf16, objects().join("\n").into(), format!("[{}]", objects().join(",")).into()];
    let last_line = 2 + (0..ROWS - 1).map(|row| 2 + row as u64 % 7).sum::<u64>();
    for (file, line) in files.into_iter().zip([last_line, last_line, ROWS as u64, 1]) {
        let table = read(file).unwrap();
        assert!(table.segments().len() > 3 && table.held_bytes() < table.text_bytes() / 2);
        assert!(rows(&table).into_iter().eq((0..ROWS).map(|row| vec![note(row), row.to_string()])));
        assert_eq!(table.line(ROWS - 1), line);

        let narrow = table.narrowed(&[1]).unwrap().unwrap();
        assert_eq!(values(&narrow, "n").unwrap(), Vec::from_iter((0..ROWS).map(|row| row.to_string())).join(" "));
    }
}

#[test]
fn what_only_the_end_of_a_long_file_shows_is_not_missed() {
    let line = format!("line {}", ROWS + 2);
    assert_fails(read(plain(b"a,1,2\n")), &[&line, "has 3 cells"]);
    assert_fails(read(plain(b"Total,4200\n")), &[&line, "--footer"]);
    assert_fails(read(plain(b"\"a,1\n")), &[&line, "quote"]);
    assert_fails(values(&read(plain(b"a,\"1,234\"\n")).unwrap(), "n"), &[&line, "--decimal"]);

    // The last two bytes of the quotation happen to be a letter in UTF-8.
    let german = read([b"\xe4\xf6 \xfc", &plain(b"\x84Fu\xdf\x93,2\n")[..]].concat()).unwrap();
    assert_eq!(rows(&german)[ROWS][0], "„Fuß“");
    let table = read(plain(b"Jos\xe9,2\n")).unwrap();
    assert!(rows(&table)[ROWS][0] == "José" && table.notices()[0].contains("Windows-1252"));
    assert_fails(read([b"\xe9", &plain("José,2\n".as_bytes())[..]].concat()), &[&line, "--encoding"]);
    assert_fails(read(["é".as_bytes(), &plain(b"Jos\xe9,2\n")].concat()), &[&line, "not valid UTF-8"]);
}

#[test]
fn an_endless_stream_is_refused_at_its_first_fault() {
    let endless = Cursor::new("n\n\"").chain(std::io::repeat(b'\n'));
    assert_fails(Table::read(Input::new("t", endless), &[], &ReadOptions::default(), 0), &["line 2", "16 MiB"]);
}
