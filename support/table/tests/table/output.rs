//! What the crate writes: safe CSV, aligned text and synthetic tables.

use std::io::{self, ErrorKind, Write};

use skyveil_table::{CsvWriter, Distribution, generate, write_aligned};
use skyveil_values::printable;

use crate::{read, rows, strings};

fn csv(cells: &[&str], terminal: bool) -> String {
    let mut out = Vec::new();
    let mut writer = CsvWriter::new(&mut out, terminal);
    writer.write_row(cells).unwrap();
    writer.flush().unwrap();
    drop(writer);
    String::from_utf8(out).unwrap()
}

fn generated(rows: u64, columns: usize, distribution: Distribution, seed: u64) -> String {
    let mut out = Vec::new();
    generate(rows, columns, distribution, seed, &mut out).unwrap();
    String::from_utf8(out).unwrap()
}

#[test]
fn formulas_stay_text_and_negative_numbers_stay_numbers() {
    for formula in ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "\tx", "-R$5", "＝1"] {
        assert_eq!(csv(&[formula], false), format!("'{formula}\n"));
    }
    assert_eq!(csv(&["-1.5", "-1e-3", "+7", "-1,5", "-5%", "-", "a=b"], false), "-1.5,-1e-3,+7,\"-1,5\",-5%,-,a=b\n");
}

#[test]
fn control_characters_reach_a_file_but_not_a_terminal() {
    assert_eq!(csv(&["a\nb\u{1b}"], false), "\"a\nb\u{1b}\"\n");
    assert_eq!(csv(&["a\nb\u{1b}"], true), "a\\nb\\u{1b}\n");
    assert_eq!(printable("é\u{7f}\u{9b}\u{202e}\u{2066}"), "é\\u{7f}\\u{9b}\\u{202e}\\u{2066}");
}

#[test]
fn columns_align_by_display_width() {
    let mut out = Vec::new();
    write_aligned(&mut out, &strings(&["city", "n"]), &[strings(&["東京都", "5"]), strings(&["a\tb", "-1.5"])])
        .unwrap();
    assert_eq!(String::from_utf8(out).unwrap(), "city       n\n------  ----\n東京都     5\na\\tb    -1.5\n");
}

#[test]
fn a_closed_pipe_is_still_a_closed_pipe() {
    struct Closed;
    impl Write for Closed {
        fn write(&mut self, _: &[u8]) -> io::Result<usize> {
            Err(ErrorKind::BrokenPipe.into())
        }
        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    let results = [
        CsvWriter::new(Closed, false).write_row(["x".repeat(100_000)]),
        write_aligned(Closed, &strings(&["a"]), &[]),
        generate(1, 1, Distribution::Uniform, 0, Closed),
    ];
    assert_eq!(results.map(|result| result.unwrap_err().kind()), [ErrorKind::BrokenPipe; 3]);
}

#[test]
fn a_seed_fixes_the_generated_bytes() {
    assert_eq!(generated(1, 2, Distribution::Uniform, 7), "c1,c2\n14000342,15779609\n");
    assert_eq!(generated(1, 2, Distribution::Anticorrelated, 7), "c1,c2\n53654274,46540184\n");
    assert_ne!(generated(1, 2, Distribution::Uniform, 7), generated(1, 2, Distribution::Uniform, 8));
    assert_eq!(generate(1, 0, Distribution::Uniform, 7, io::sink()).unwrap_err().kind(), ErrorKind::InvalidInput);
}

#[test]
fn generated_columns_have_the_stated_correlation() {
    use Distribution::{Anticorrelated, Correlated, Uniform};
    for (distribution, columns, expected) in
        [(Uniform, 2, 0.0), (Correlated, 4, 0.9), (Anticorrelated, 2, -0.9), (Anticorrelated, 3, -0.5)]
    {
        let table = read(generated(5000, columns, distribution, 1), &["c1", "c2"]).unwrap();
        let centred = |cell: &str| cell.parse::<f64>().unwrap() - 5e7;
        let pairs: Vec<[f64; 2]> = rows(&table).iter().map(|row| [centred(&row[0]), centred(&row[1])]).collect();
        let moment = |i: usize, j: usize| pairs.iter().map(|pair| pair[i] * pair[j]).sum::<f64>();
        let correlation = moment(0, 1) / (moment(0, 0) * moment(1, 1)).sqrt();
        assert!((correlation - expected).abs() < 0.03, "{distribution} in {columns}: {correlation}");
        assert!(pairs.len() == 5000 && pairs.as_flattened().iter().all(|value| (-5e7..5e7).contains(value)));
    }
}
