//! What a caller can learn from an error besides its message.

use std::error::Error as _;
use std::io;

use skyveil_table::LibraryError;

use crate::read;

#[test]
fn a_file_that_is_not_there_keeps_the_systems_error() {
    let error = skyveil_table::Input::open("no/such.csv".as_ref()).map(drop).unwrap_err();
    assert_eq!(error.source().unwrap().downcast_ref::<io::Error>().unwrap().kind(), io::ErrorKind::NotFound);
}

#[test]
fn a_damaged_binary_file_keeps_the_librarys_error_and_tells_it_once() {
    for file in [&b"\x1f\x8b\x08"[..], b"PAR1\x15 PAR1", b"PK\x03\x04"] {
        let error = read(file, &[]).unwrap_err();
        let cause = error.source().unwrap();
        assert_eq!(error.to_string().matches(&cause.to_string()).count(), 1, "{error}");
    }
}

#[test]
fn a_librarys_error_that_quotes_the_file_stays_on_one_line() {
    assert_eq!(LibraryError("no sheet a\nb".into()).to_string(), "no sheet a\\nb");
}
