//! Delimited text as other programs write it.

use skyveil_table::Table;

use crate::{after, assert_fails, flags, read, read_with, rows, values};

#[track_caller]
fn assert_ab(file: &str, options: &str) -> Table {
    let table = read_with(file, &["a", "b"], &flags(options)).unwrap();
    assert_eq!([values(&table, "a").unwrap(), values(&table, "b").unwrap()], ["30 -2.5", "2 5"], "{file}");
    table
}

#[test]
fn a_line_that_cannot_be_a_row_is_a_comment_unasked() {
    for comment in
        ["# later", "#later", "# one, two", "# 5\" wide, \"open", "## x,y,z,w", "# note,,", "#", "  # set in"]
    {
        let table = assert_ab(&format!("{comment}\nname,a,b\n{comment}\np,30,2\n{comment}\nq,-2.5,5\n{comment}"), "");
        assert_eq!((table.len(), table.line(1)), (2, 6), "{comment}");
        assert!(table.notices()[0].contains("line 1: skipped this comment, and 3 more"), "{:?}", table.notices());
    }
    assert_ab("a,b\n30,2\n# again, slower\n#7,1\n-2.5,5\n", "");
    assert_ab(&format!("{}a\tb\n30\t2\n-2.5\t5\n", "##key=1\n".repeat(500)), "");
    assert_eq!(values(&read("x\n1\n# two\n3\n", &["x"]).unwrap(), "x").unwrap(), "1 3");
    assert_ab("# made today\n{\"a\": 30, \"b\": 2}\n// 5\" more\n{\"a\": -2.5, \"b\": 5, \"c\": NaN}\n", "");
}

#[test]
fn a_row_that_may_be_commented_out_is_asked_about() {
    for line in ["#r,1,1", "# r,1,1"] {
        let file = format!("name,a,b\np,30,2\n{line}\nq,-2.5,5\n");
        assert_fails(read(&file, &["a"]), &["line 3", "--comment '#'", "--comment none"]);
        assert_eq!(read_with(&file, &["a"], &flags("--comment none")).unwrap().len(), 3);
        let first = assert_ab(&file, "--comment #");
        assert_eq!(read_with(&file, &["a"], &after(&first)).unwrap().len(), 2);
    }
    assert_fails(read("id,a\n1,5\n#2,6\n3,7\n", &["a"]), &["line 3", "--comment"]);
    assert_ab("% x\nname;a;b\np;30;2\n%r;1;1\nq;-2.5;5\n", "--comment %");
}

#[test]
fn a_first_cell_that_merely_starts_with_the_mark_is_data() {
    for file in [
        "#,a,b\n#1,30,2\n#2,-2.5,5\n",
        "tag,a,b\n#x,30,2\n#y,-2.5,5\n",
        "n,a,b\n\"#x\",30,2\ny,-2.5,5\n",
        "n,a,b\n#N/A,30,2\ny,-2.5,5\n",
    ] {
        assert!(assert_ab(file, "").notices().is_empty(), "{file}");
    }
    assert!(assert_ab("song,a,b\n#9 Dream,30,2\nHelp,-2.5,5\n", "").notices()[0].contains("read as a row"));
    assert_eq!(read("#1,30\n#2,20\n", &["c2"]).unwrap().len(), 2);
    assert_fails(values(&read("a,b\n1,2\n#DIV/0!,3\n4,5\n", &["a"]).unwrap(), "a"), &["line 3"]);
    assert_fails(read("n,a,b\np,1,2\n#7,3\nq,4,5\n", &["a"]), &["line 3", "--comment"]);
}

#[test]
fn a_commented_header_names_the_columns() {
    for (header, gap) in
        [("# a,b", ","), ("#a;b", ";"), ("# a b", " "), ("#\ta\tb", "\t"), ("#   a   b", "   "), ("% a,b", ",")]
    {
        let file = format!("{} a and b of today\n{header}\n3.0e+01{gap}2\n-2.5{gap}5\n", &header[..1]);
        assert_eq!(assert_ab(&file, &format!("--comment {}", &header[..1])).names(), ["a", "b"]);
        assert!(header.starts_with('%') || assert_ab(&file, "").names() == ["a", "b"]);
    }
    // As it has always been, unless it is asked for without the mark.
    assert_eq!(assert_ab("# of runs,a,b\n1,30,2\n2,-2.5,5\n", "").names()[0], "# of runs");
    assert_fails(read("# a b\n1 2\n", &["z"]).unwrap().find("z"), &["\"a\", \"b\""]);
    assert_eq!(read("# x y\n1 2\n3 4\n", &["c1", "c2"]).unwrap().len(), 2);
}

#[test]
fn printed_tables_are_read_by_their_alignment() {
    for file in [
        "   a  b\n  30  2\n-2.5  5\n",
        "a b\n30 2\n-2.5 5",
        "      a  b\n0  30.0  2\n1  -2.5  5\n",
        "   id     a  b\n0   x  30.0  2\n1   y  -2.5  5\n",
        "town         a  b\n--------  ----  -\nNew York    30  2\nOslo      -2.5  5\n",
        "seen at              a  b\n2021-03-04 10:00    30  2\n2021-03-05 10:00  -2.5  5\n",
        "  a   | b \n------+---\n   30 | 2\n -2.5 | 5\n(2 rows)\n\n",
        "| a | b |\n|--:|:---|\n| 30 | 2 |\n| -2.5 | 5 |\n",
        "+------+---+\n| a    | b |\n+------+---+\n|   30 | 2 |\n| -2.5 | 5 |\n+------+---+\n",
    ] {
        assert_eq!(assert_ab(file, "").len(), 2);
    }
    assert_ab("   a  b\n  30  2\n-2.5  5\n", "--delimiter space");
    assert_eq!(rows(&read_with("a x b\n1  2\n", &["a"], &flags("--delimiter space")).unwrap()), [["1", "", "2"]]);
    assert_eq!(values(&read(" 1.5  2\n10.5  3\n", &["c1"]).unwrap(), "c1").unwrap(), "1.5 10.5");
    assert_fails(read(" a  b  c\n 1     3\n 4  5  6\n", &["a", "b"]), &["line 2", "has 2 cells"]);
}

#[test]
fn the_spaces_in_a_single_column_do_not_split_it() {
    assert_eq!(values(&read("1 234\n2 000\n", &["c1"]).unwrap(), "c1").unwrap(), "1234 2000");
    assert_eq!(read("2021-03-04 10:00\n2021-03-05 11:00\n", &["c1"]).unwrap().names().len(), 1);
    assert_eq!(read("unit price\n1 234\n5 678\n", &["unit price"]).unwrap().names(), ["unit price"]);
}

#[test]
fn quotes_may_be_escaped_with_backslashes() {
    let notes =
        |file: &str, options| Vec::from_iter(rows(&assert_ab(file, options)).into_iter().map(|row| row[0].clone()));
    let with = |first: &str, second: &str| format!("t,a,b\n{first},30,2\n{second},-2.5,5\n");
    assert_eq!(notes(&with(r#""say \"hi\", ok""#, r#""C:\\x\y""#), ""), [r#"say "hi", ok"#, r"C:\x\y"]);
    assert_eq!(notes(&with(r#""3\"""#, r#""a \", b""#), ""), ["3\"", "a \", b"]);
    assert_eq!(notes(&with(r#""say \"hi\" ok""#, "x"), ""), ["say \"hi\" ok", "x"]);
    assert_eq!(notes(&with(r#""C:\x\""#, r#""{\""k\"": 1}""#), ""), [r"C:\x\", r#"{\"k\": 1}"#]);
    assert_eq!(notes(&with(r#""a\\b""#, "x"), "--quote backslash"), [r"a\b", "x"]);

    let late = format!("t,a\n{}\"5\\\" nail\",2\n", format!("{},1\n", "x".repeat(4000)).repeat(600));
    assert_eq!(rows(&read(late, &["a"]).unwrap())[600], ["5\" nail", "2"]);
}

#[test]
fn two_stray_quotes_do_not_swallow_the_rows_between_them() {
    for (gap, first, second) in
        [("\t", "\"", "\""), ("\t", "\"Big", "nail 5\""), (",", "\"", "\""), (";", "\"Big", "5\"")]
    {
        let file = format!("t,a,b\n{first},30,2\n{second},-2.5,5\n").replace(',', gap);
        assert_fails(read(&file, &["a", "b"]), &["line 2", "--quote none"]);
        assert_eq!(read_with(&file, &["a"], &flags("--quote double")).unwrap().len(), 1);
        let first = assert_ab(&file, "--quote none");
        assert_eq!(read_with(&file, &["a"], &after(&first)).unwrap().len(), 2);
    }
    assert_fails(read("a\tt\n1\t\"\n2\tx\n3\t\"\n", &["a"]), &["line 2", "--quote none"]);
    assert_fails(read("t\ta\n\"open\t1\nx\t2\n", &["a"]), &["line 2", "--quote none"]);
    assert_ab("t\ta\tb\n\"two\nlines\"\t30\t2\nx\t-2.5\t5\n", "");
}

#[test]
fn row_names_do_not_shift_the_columns() {
    for file in [
        "\"a\" \"b\"\n\"Mazda RX4\" 30 2\n\"5\\\" wheel\" -2.5 5\n",
        "\"a\",\"b\"\n\"1\",30,2\n\"2\",-2.5,5\n",
        "a\tb\n7\t30\t2\n3\t-2.5\t5\n",
        "a;b\nx;30;2\ny;-2,5;5\n",
    ] {
        assert_eq!(assert_ab(file, "").names(), ["c1", "a", "b"]);
    }
    // A decimal comma in every row makes a cell too many as well.
    assert_fails(read("item,price\ntea,1,5\nmilk,2,5\n", &["price"]), &["line 2", "--row-names yes"]);
    assert_fails(read("id,price\n1,1,5\n2,2,5\n", &["price"]), &["line 2", "--row-names yes"]);

    for file in ["a\tb\tnote\n1\t30\t2\t\n2\t-2.5\t5\t\n", "\"a\" \"b\" \"note\"\n\"x\" 30 2 \"\"\n\"y\" -2.5 5 \"\"\n"]
    {
        assert_fails(read(file, &["b"]), &["line 1", "--row-names yes", "--row-names no"]);
        let first = assert_ab(file, "--row-names yes");
        assert_eq!(values(&read_with(file, &["b"], &after(&first)).unwrap(), "b").unwrap(), "2 5");
    }
    assert_ab("id,a,b\n1,30,2,\n2,-2.5,5,\n", "");
    assert_ab("x\ta\tb\n1\t30\t2\t\n2\t-2.5\t5\t\n", "--row-names no");
}

#[test]
fn a_first_row_with_values_is_not_taken_for_a_header_unasked() {
    for file in ["0,up,up,30\n1,7,x,20\n2,8,9,40\n", "0,up,,\n1,7,5,20\n2,8,9,40\n"] {
        assert_fails(read(file, &["c4"]), &["line 1", "--header no"]);
        let first = read_with(file, &["c4"], &flags("--header no")).unwrap();
        assert_eq!([first.len(), read_with(file, &["c4"], &after(&first)).unwrap().len()], [3, 3]);
    }
    assert_eq!(read("x,7:05,true\ny,8:30,false\n", &["c2", "c3"]).unwrap().len(), 2);
}

#[test]
fn a_repeated_name_is_an_error_only_if_it_is_asked_for() {
    for file in [
        "id,a,id ,b\n1,30,7,2\n2,-2.5,8,5\n",
        "{\"id\":1,\"a\":30,\"id\":7,\"b\":2}\n{\"id\":2,\"a\":-2.5,\"id\":8,\"b\":5}",
    ] {
        let table = assert_ab(file, "");
        assert_eq!(table.names(), ["id_1", "a", "id_2", "b"]);
        assert_fails(table.find("id"), &["2 columns are named \"id\"", "\"id_1\", \"id_2\""]);
        assert_eq!(values(&read(file, &["id_2", "a"]).unwrap(), "id_2").unwrap(), "7 8");
    }
}

#[test]
fn a_remembered_delimiter_or_encoding_gives_way_to_what_a_later_file_shows() {
    let russian = |text| encoding_rs::WINDOWS_1251.encode(text).0;
    let first = read_with(russian("t:a\nМосква:1\n"), &["a"], &flags("--delimiter : --encoding cp1251")).unwrap();
    for file in [russian("t:a\nКазань:2\n"), "t,a\nКазань,2\n".as_bytes().into()] {
        assert_eq!(rows(&read_with(file, &["a"], &after(&first)).unwrap()), [["Казань", "2"]]);
    }
}

#[test]
fn nested_json_is_opened_where_a_name_reaches_into_it() {
    let file = r#"{"m": {"loss": 0.5, "t": {"ms": 3}}, "tags": {"x": 1}} {"m": null, "tags": {"y": 1}}"#;
    let table = read(file, &["m.loss"]).unwrap();
    assert_eq!(table.names(), ["m.loss", "m.t", "tags"]);
    assert_eq!(values(&read(file, &["m.t.ms"]).unwrap(), "m.t.ms").unwrap(), "3 _");
    assert!(read(file, &["loss"]).unwrap().notices()[0].contains("\"m.field\""));
    assert_eq!(read_with(r#"{"m": null, "tags": 1}"#, &["m.loss"], &after(&table)).unwrap().names(), table.names());
}

#[test]
fn the_other_layouts_of_pandas_json_name_the_one_that_is_read() {
    for file in [
        r#"{"a":{"0":30,"1":20},"b":{"0":2,"1":5}}"#,
        r#"{"0":{"a":30,"b":2},"1":{"a":20,"b":5}}"#,
        r#"{"columns":["a","b"],"index":[0,1],"data":[[30,2],[20,5]]}"#,
        r#"{"a":[30,20],"b":[2,5]}"#,
        "[[30,2],[20,5]]",
    ] {
        assert_fails(read(file, &["a", "b"]), &["orient=\"records\""]);
    }
    assert_eq!(read(r#"{"a":30,"m":{"0":2}}"#, &["a"]).unwrap().len(), 1);
}

#[test]
fn rows_that_may_be_commented_out_are_asked_about_even_if_they_are_most() {
    for rows in ["p,3,5\n#q,1,1\n#r,1,2\n#s,0,2\nt,4,4\n", "p,3,5\n# q,1,1\n# r,1,2\n"] {
        assert_fails(read(format!("name,a,b\n{rows}"), &["a"]), &["line 3", "--comment none"]);
    }
    assert!(read("rank,a\nnone yet,1\n#1,2\n#2,3\n", &["a"]).unwrap().notices()[0].contains("read as a row"));
    assert_ab("Tags of today\ntag,a,b\n#x,30,2\n#y,-2.5,5\n", "");
}

#[test]
fn a_short_colour_is_no_comment() {
    for colour in ["#fff", "#fa08"] {
        assert_ab(&format!("colour,a,b\nred,30,2\n{colour},-2.5,5\n"), "");
    }
}

#[test]
fn stray_quotes_are_noticed_around_a_line_of_another_width() {
    for between in ["# checked\n2\t4\tx", "2\t4"] {
        let file = format!("a\tb\tnote\n1\t5\t\"big\n{between}\n3\t3\t12\"\n4\t1\ty\n");
        assert_fails(read(file, &["a", "b"]), &["line 2", "--quote none"]);
    }
    assert_ab("a,b,t\n30,2,\"as in\n1,2,3\nabove\"\n-2.5,5,x\n", "");
}

#[test]
fn row_names_before_an_empty_last_column_do_not_shift_the_columns_in_silence() {
    for first in ["\"x\",30,2,\n\"y\"", "\"3\",30,2,\n\"7\""] {
        let file = format!("\"a\",\"b\",\"note\"\n{first},-2.5,5,\n");
        assert_fails(read(&file, &["a", "b"]), &["--row-names yes", "--row-names no"]);
        assert_ab(&file, "--row-names yes");
    }
    // These are just as well rows that end with a delimiter.
    for file in ["q,a,b,note\nx,30,2,1,\ny,-2.5,5,1,\n", "a;b;note\n30;2;1;\n-2,5;5;1;\n"] {
        assert!(assert_ab(file, "").notices()[0].contains("--row-names yes"));
        assert!(assert_ab(file, "--row-names no").notices().is_empty());
    }
    assert_ab("\"q\",\"a\",\"b\"\n\"x\",30,2,\n\"y\",-2.5,5,\n", "");
}

#[test]
fn cells_of_two_words_are_not_taken_for_row_names() {
    for file in ["a b name\n1   5   Item 7\n2   4   Item 9\n", "    name a b\nNew York 1 5\n San Jose  2 4\n"] {
        assert_fails(read(file, &["a"]), &["line 1", "--row-names yes", "two spaces"]);
    }
    assert_ab("a b\nx 30 2\ny -2.5 5\n", "");
    assert_ab("        a b\nMazda  30 2\nFiat -2.5 5\n", "");
}
