//! Totals below the data.

use crate::{after, assert_fails, fixture, flags, read, read_with};

const ROWS: &str = "shop,a,b\np,30,2\nq,20,5\nr,50,1\n";

fn len(footer: &str) -> Result<usize, skyveil_table::Error> {
    read(format!("{ROWS}{footer}"), &["a", "b"]).map(|table| table.len())
}

#[test]
fn totals_are_noticed_under_their_usual_labels_and_above_notes() {
    for totals in
        ["All,100,8", "All,31.5,2.5", "Gesamt,100,2.5", "Total sales,100,8", "mean,33.3,2.67", "合計,100,8", ",100,8"]
    {
        assert_fails(len(totals), &["line 5", "--footer 1"]);
    }
    for below in ["Source: tills,,", "From the tills", "Saved,2024-01-05,", "Max,50,5", "Average,33.3,2.7", "Rows:,3,"]
    {
        assert_fails(len(&format!("Total,100,8\n\n{below}\n")), &["line 5", "\"Total\"", "--footer 2"]);
    }
    let noted = read_with(format!("{ROWS}Total,100,8\nA note\n"), &["a"], &flags("--footer 1")).unwrap();
    assert!(noted.notices()[0].contains("--footer 2"));
    assert_fails(read(",shop,a\n0,p,30\n1,q,20\n2,Total,50\n", &["a"]), &["line 4", "--footer 1"]);
}

#[test]
fn totals_are_noticed_in_typed_files_too() {
    let json = r#"[{"s": "p", "a": 1}, {"s": "q", "a": 2}, {"s": "Total", "a": 3}]"#;
    for (file, kept) in [(fixture("margins.parquet"), 3), (json.into(), 2)] {
        assert_fails(read(&file, &["a"]), &["--footer 1"]);
        assert_eq!(read_with(&file, &["a"], &flags("--footer 1")).unwrap().len(), kept);
    }
}

#[test]
fn a_row_that_is_only_named_like_totals_is_data() {
    for rows in [
        "All,70,3",
        "Total Recall,35,4",
        "All Saints,30,2",
        "Max,50,5",
        ",100,7",
        "All,1,1\nAll,2,2",
        "Total,1,1\ns,2,2",
    ] {
        assert_eq!(len(rows).unwrap(), 3 + rows.lines().count(), "{rows}");
    }
    assert_eq!(read("age,site,a\nold,x,1\nyoung,y,3\nAll,z,2\n", &["a"]).unwrap().len(), 3);
}

#[test]
fn a_remembered_footer_is_left_out_only_where_a_later_file_has_one() {
    let with = |footer: &str, flag| after(&read_with(format!("{ROWS}{footer}"), &["a"], &flags(flag)).unwrap());
    let later = |footer: &str, options| read_with(format!("{ROWS}{footer}"), &["a"], options).map(|table| table.len());
    let one = with("Everywhere,100,8", "--footer 1");
    let kept = with("All,30,2", "--footer 0");
    for footer in ["Total,100,8", "Everywhere,100,8", "Source: tills", ""] {
        assert_eq!(later(footer, &one).unwrap(), 3, "{footer}");
    }
    assert_eq!([later("s,NA,NA", &one).unwrap(), later("All,31,2", &kept).unwrap()], [4, 4]);
    assert_fails(later("Total,100,8", &kept), &["--footer 1"]);
}

#[test]
fn a_margin_that_only_lies_within_the_range_is_kept_with_a_warning() {
    for (last, footer) in [("b,9,3\nAll,31.5,2.5", "--footer 1"), ("mean,25,2\nmedian,22,3", "--footer 2")] {
        let file = format!("{ROWS}{last}");
        let table = read(&file, &["a", "b"]).unwrap();
        assert_eq!(table.len(), 3 + last.lines().count());
        assert!(table.notices()[0].starts_with("warning") && table.notices()[0].contains(footer));
        assert!(read_with(&file, &["a", "b"], &flags("--footer 0")).unwrap().notices().is_empty());
        let dropped = read_with(&file, &["a", "b"], &flags(footer)).unwrap();
        assert_eq!(read_with(&file, &["a", "b"], &after(&dropped)).unwrap().len(), dropped.len());
    }
    assert!(read(format!("{ROWS}Ensemble,25,2"), &["a", "b"]).unwrap().notices().is_empty());
}

#[test]
fn sums_are_noticed_above_long_notes_and_notes_with_numbers() {
    for below in ["Rows exported,3,", "Exchange rate,1.08,", "Page,1,1"] {
        assert_fails(len(&format!("Total,100,8\n{below}")), &["line 5", "--footer 2"]);
    }
    assert_fails(len(&format!("Total,100,8\n{}", "A note,,\n".repeat(22))), &["line 5", "--footer 23"]);
    assert_eq!(len("Total,100,8\np,1,1\nq,2,2\nTotal,3,3").unwrap(), 7);
}
