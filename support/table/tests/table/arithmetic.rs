//! Decimals, scales and the lattice, against integer arithmetic.

use proptest::prelude::*;
use skyveil_values::{Decimal, Kind, MAX_SPAN, Scale, Target};

use crate::seeded;

fn decimal(text: &str) -> Decimal {
    text.parse().unwrap()
}

fn fit(texts: &[&str]) -> (Scale, Vec<u64>) {
    let values: Vec<Decimal> = texts.iter().map(|text| decimal(text)).collect();
    Scale::fit(Kind::Number, values.iter()).unwrap()
}

fn locate(scale: &Scale, text: &str) -> u64 {
    scale.locate(&Target::Value(decimal(text)))
}

#[test]
fn equal_values_have_one_form() {
    for (text, plain) in [("1.50", "1.5"), ("-0.0", "0"), ("+007e2", "700"), (".5E-2", "0.005"), ("-12.", "-12")] {
        assert_eq!(decimal(text), decimal(plain));
        assert_eq!(decimal(text).to_string(), plain);
    }
    for text in ["", ".", "-", "e5", "1e", "1.2.3", "1,5", " 1", "0x10", "1e99999999999"] {
        assert!(text.parse::<Decimal>().is_err(), "{text}");
    }
}

#[test]
fn a_scale_has_the_fewest_decimals_that_are_exact() {
    let exact = |decimals, min, span| Scale { kind: Kind::Number, decimals, min, span, rounded: false };
    assert_eq!(fit(&["1.50", "-2", "0.25"]), (exact(2, -200, 350), vec![350, 0, 225]));
    assert_eq!(fit(&["300", "100"]), (exact(0, 100, 200), vec![200, 0]));
    assert_eq!(fit(&["0", "3e30"]), (exact(-30, 0, 3), vec![0, 3]));
    assert_eq!(fit(&["0"]), (exact(0, 0, 0), vec![0]));
    assert_eq!(fit(&["9007199254740993", "9007199254740992"]).1, [1, 0]);
    assert_eq!(Scale::fit(Kind::Number, [].iter()), None);
}

#[test]
fn values_are_rounded_only_past_the_widest_span() {
    assert!(!fit(&["0", &MAX_SPAN.to_string()]).0.rounded);
    let (scale, offsets) = fit(&["0", &(MAX_SPAN + 1).to_string(), "14", "15"]);
    assert_eq!((scale.decimals, scale.rounded, &offsets[2..]), (-1, true, &[1, 2][..]));
    assert_eq!(scale.offset(&decimal("26")), Some(3));
}

#[test]
fn a_further_value_must_fit_an_exact_scale() {
    let (scale, _) = fit(&["1.5", "3"]);
    let offsets = ["1.4", "1.5", "2.25", "3.0", "3.1"].map(|text| scale.offset(&decimal(text)));
    assert_eq!(offsets, [None, Some(0), None, Some(15), None]);
}

#[test]
fn a_query_of_any_length_falls_on_the_right_side_of_a_midpoint() {
    let (scale, _) = fit(&["-1", "0", "1"]);
    let nines = "9".repeat(500);
    let zeros = "0".repeat(500);
    let queries = [format!("0.4{nines}"), format!("0.5{zeros}"), format!("0.5{zeros}1")];
    assert_eq!(queries.each_ref().map(|text| locate(&scale, text)), [9, 10, 11]);
    assert_eq!(queries.map(|text| locate(&scale, &format!("-{text}"))), [7, 6, 5]);
    assert_eq!([scale.locate(&Target::Min), scale.locate(&Target::Max)], [3, 13]);
}

#[test]
fn huge_exponents_are_never_written_out() {
    let (scale, _) = fit(&["-1", "1"]);
    let queries = ["-1e999999999", "-1e-999999999", "1e-999999999", "1e999999999"];
    assert_eq!(queries.map(|text| locate(&scale, text)), [3, 7, 9, 13]);
    assert!(queries.map(decimal).is_sorted());
    assert_eq!(decimal(queries[0]).to_string(), queries[0]);
    let (scale, offsets) = fit(&queries);
    assert_eq!((scale.rounded, scale.value(offsets[3])), (true, decimal(queries[3])));
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn decimals_order_as_their_padded_digits_do(a in "[019]{0,45}", b in "[019]{0,45}", shared in "[019]{0,40}") {
        let [a, b] = [a, b].map(|digits| format!("0.{:0<85}", format!("{shared}{digits}")));
        prop_assert_eq!(decimal(&a).cmp(&decimal(&b)), a.cmp(&b));
        prop_assert_eq!(decimal(&format!("-{a}")).cmp(&decimal(&format!("-{b}"))), b.cmp(&a));
        prop_assert_eq!(decimal(&decimal(&a).to_string()), decimal(&a));
    }

    #[test]
    fn the_lattice_keeps_every_comparison_of_distances(
        tenths in prop::collection::vec(-12_i64..12, 2..6),
        hundredths in -150_i64..150,
    ) {
        let values: Vec<Decimal> = tenths.iter().map(|value| decimal(&format!("{value}e-1"))).collect();
        let (scale, offsets) = Scale::fit(Kind::Number, values.iter()).unwrap();
        let query = locate(&scale, &format!("{hundredths}e-2"));
        let exact = |row: usize| (10 * tenths[row]).abs_diff(hundredths);
        let on_lattice = |row: usize| (4 * offsets[row] + 4).abs_diff(query);
        for row in 1..values.len() {
            prop_assert_eq!(on_lattice(0).cmp(&on_lattice(row)), exact(0).cmp(&exact(row)));
            prop_assert_eq!(&scale.value(offsets[row]), &values[row]);
        }
    }

    #[test]
    fn any_values_fit_in_their_order(texts in prop::collection::vec("-?[059]{1,45}(e-?[0-9]{1,2})?", 1..6)) {
        let mut values: Vec<Decimal> = texts.iter().map(|text| decimal(text)).collect();
        values.sort();
        let (scale, offsets) = Scale::fit(Kind::Number, values.iter()).unwrap();
        prop_assert!(offsets.is_sorted() && scale.span <= MAX_SPAN);
        prop_assert_eq!((offsets[0], offsets[offsets.len() - 1]), (0, scale.span));
        let is_exact = values.iter().zip(&offsets).all(|(value, &offset)| scale.value(offset) == *value);
        prop_assert_eq!(is_exact, !scale.rounded);
    }
}

#[test]
fn distances_compare_as_whole_numbers_do_at_any_length_and_exponent() {
    let small = [-1001, -1000, -19, -10, -9, -1, 0, 1, 2, 9, 10, 11, 99, 500, 999, 1000, 2001_i64];
    // Multiplying all by one long number, or by one power of ten, changes no comparison.
    let long = |value: i64| format!("{value}{:050}", value.abs());
    let spellings: [&dyn Fn(i64) -> String; 3] =
        [&|value| value.to_string(), &long, &|value| format!("{value}e-900000000")];
    for spell in spellings {
        let numbers = small.map(|value| (value, decimal(&spell(value))));
        for ((at, target), (a, first)) in numbers.iter().flat_map(|at| numbers.iter().map(move |a| (at, a))) {
            for (b, second) in &numbers {
                assert_eq!(
                    target.compare_distances(first, second),
                    a.abs_diff(*at).cmp(&b.abs_diff(*at)),
                    "{at} {a} {b}"
                );
            }
        }
    }
    let [at, tiny, twice] = ["1e900000000", "1e-900000000", "2e900000000"].map(decimal);
    assert!(at.compare_distances(&tiny, &twice).is_lt() && at.compare_distances(&decimal("0"), &twice).is_eq());
}

#[test]
fn float_bounds_hold_the_number_between_them() {
    let long = "9".repeat(60);
    for text in ["0", "0.1", "-7e-5", "1e22", "123456789e-320", "-1.7e308", "1e400", "-1e-400", &long] {
        let (below, above) = decimal(text).float_bounds();
        let number = decimal(text);
        let exactly = |float: f64| decimal(&format!("{float:.1100}"));
        assert!(below == f64::NEG_INFINITY || exactly(below) <= number, "{text}");
        assert!(above == f64::INFINITY || number <= exactly(above), "{text}");
    }
    let (below, above) = decimal("0.1").float_bounds();
    assert!(above - below < 1e-14);
}
