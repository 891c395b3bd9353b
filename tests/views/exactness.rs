//! Columns with more digits than the lattice holds.

use crate::common::Sandbox;

/// In each the first three rows are the answer at the minima, and rounding would merge two of them.
const TABLES: [&str; 3] = [
    "a,b\n0.31,7\n0.32,6\n1e20,1\n0.33,8\n",
    "a,b\n1e-300,7\n2e-300,6\n0.04,1\n3e-300,8\n",
    "a,b\n-9223372036854775807,7\n-9223372036854775806,6\n9223372036854775807,1\n-9223372036854775805,8\n",
];

#[test]
fn a_default_build_is_exact_on_huge_values_p_values_and_wide_integers() {
    for table in TABLES {
        let sandbox = Sandbox::new();
        sandbox.write("table.csv", table);
        assert_eq!(sandbox.build("--columns a,b")["layout"], "views");
        assert_eq!(sandbox.rows_at("a=min,b=min"), [1, 2, 3], "{table}");
        assert_eq!(sandbox.ok("query --store store --key key --at a=min,b=min").stderr.find("rounds column"), None);
        sandbox.ok("verify --store store --key key --input table.csv");
    }
}

#[test]
fn an_index_that_rounds_says_so_at_each_query_and_fails_verify_until_it_is_upgraded() {
    for flags in ["--format-version 1", "--layout shapes", "--layout corners"] {
        let sandbox = Sandbox::new();
        sandbox.write("table.csv", TABLES[1]);
        sandbox.build(&format!("--columns a,b {flags}"));
        let said = sandbox.ok("query --store store --key key --at a=min,b=min").stderr;
        assert!(said.contains("rounds column \"a\"") && said.contains("update --upgrade"), "{flags}: {said}");
        sandbox.fails("verify --store store --key key --input table.csv", 1, &["\"a\"", "round"]);

        sandbox.ok("update --store store --key key --upgrade");
        assert_eq!(sandbox.rows_at("a=min,b=min"), [1, 2, 3], "{flags}");
        sandbox.ok("verify --store store --key key --input table.csv");
    }
}
