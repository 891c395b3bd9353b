//! One number as people write it: thousands separators, either decimal mark, signs, currencies and percents.

use crate::conventions::{Censored, DecimalMark};
use crate::decimal::Decimal;

pub(crate) const MINUS_SIGNS: [char; 4] = ['-', '\u{2212}', '\u{2013}', '\u{ff0d}'];
/// These separate thousands under either decimal mark.
const GAPS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '\u{2019}'];
/// Where one starts with another, the longer comes first.
const UNIT_WORDS: [&str; 32] = [
    "US$", "CA$", "AU$", "NZ$", "HK$", "R$", "C$", "A$", "S$", "USD", "EUR", "GBP", "JPY", "CNY", "CHF", "CAD", "AUD",
    "NZD", "INR", "BRL", "MXN", "SEK", "NOK", "DKK", "PLN", "CZK", "kr.", "kr", "zł", "Kč", "Rs.", "Rs",
];

/// A number, and the currency or percent sign beside it (or `""`). The sign does not scale it: `12%` is 12.
pub fn parse(text: &str, mark: DecimalMark) -> Option<(Decimal, &str)> {
    if (mark == DecimalMark::Point || !text.contains('.'))
        && let Some(value) = Decimal::parse_plain(text)
    {
        return Some((value, ""));
    }
    let (negative, digits, unit) = strip_affixes(text)?;
    let (point, separator) = match mark {
        DecimalMark::Point => ('.', ','),
        DecimalMark::Comma => (',', '.'),
    };
    let (mantissa, exponent) = digits.split_at(digits.find(['e', 'E']).unwrap_or(digits.len()));
    let (whole, fraction) = mantissa.split_once(point).unwrap_or((mantissa, ""));

    let mut plain = String::with_capacity(text.len() + 2);
    plain.push(if negative { '-' } else { '+' });
    match whole.chars().find(|c| !c.is_ascii_digit()) {
        None => plain.push_str(whole),
        Some(gap) if (gap == separator || GAPS.contains(&gap)) && exponent.is_empty() && is_grouped(whole, gap) => {
            plain.extend(whole.split(gap));
        }
        Some(_) => return None,
    }
    plain.push('.');
    plain.push_str(fraction);
    plain.extend(exponent.chars().map(|c| if MINUS_SIGNS.contains(&c) { '-' } else { c }));
    Some((Decimal::parse_plain(&plain)?, unit))
}

/// As [`parse`], but with `censored` also for a limit of detection.
pub fn parse_censored(text: &str, mark: DecimalMark, censored: Option<Censored>) -> Option<(Decimal, &str)> {
    let Some((is_below, limit)) = censored.and_then(|_| split_limit(text)) else { return parse(text, mark) };
    let (value, unit) = parse(limit, mark)?;
    let is_halved = is_below && censored == Some(Censored::Half);
    Some((if is_halved { value.midpoint(&0.into())? } else { value }, unit))
}

/// For a text like `<0.5` or `> 89`: whether the value lies below the limit, and the limit's text.
pub fn split_limit(text: &str) -> Option<(bool, &str)> {
    let after = |signs: [&str; 3]| signs.iter().find_map(|sign| text.strip_prefix(sign)).map(str::trim_start);
    let below = after(["<=", "<", "≤"]).map(|limit| (true, limit));
    below.or_else(|| Some((false, after([">=", ">", "≥"])?))).filter(|(_, limit)| is_number(limit))
}

/// Whether a number is written like `042`, as codes are and quantities are not.
pub fn has_leading_zero(text: &str) -> bool {
    matches!(text.as_bytes(), [b'0', b'0'..=b'9', ..]) && is_number(text)
}

/// As [`parse`], with a decimal point if that will do.
pub fn parse_either(text: &str) -> Option<(Decimal, &str)> {
    parse(text, DecimalMark::Point).or_else(|| parse(text, DecimalMark::Comma))
}

/// Whether the text is a number under either decimal mark.
pub fn is_number(text: &str) -> bool {
    parse_either(text).is_some()
}

pub fn is_infinity(text: &str) -> bool {
    let word = text.trim_start_matches(MINUS_SIGNS).trim_start_matches('+');
    ["inf", "infinity", "∞", "1.#inf"].iter().any(|spelling| word.eq_ignore_ascii_case(spelling))
}

/// Groups of three digits, or the Indian `12,34,567`.
fn is_grouped(whole: &str, gap: char) -> bool {
    let Some((first, rest)) = whole.split_once(gap) else { return false };
    let mut groups = rest.rsplit(gap).map(str::len);
    let leads = |size: usize| (1..=size).contains(&first.len()) && !first.starts_with('0');
    groups.next() == Some(3)
        && ((leads(3) && groups.clone().all(|size| size == 3))
            || (gap == ',' && leads(2) && groups.all(|size| size == 2)))
}

/// Takes one sign and one unit from around the digits, in any order: `-$5`, `$-5`, `($5)`, `5 €`, `5-`.
fn strip_affixes(mut text: &str) -> Option<(bool, &str, &str)> {
    let mut negative = None;
    let mut unit = None;
    loop {
        text = text.trim();
        if let Some(rest) = (text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')))
            .or_else(|| text.strip_prefix(MINUS_SIGNS))
            .or_else(|| text.strip_suffix(MINUS_SIGNS))
        {
            negative.replace(true).is_none().then_some(())?;
            text = rest;
        } else if let Some(rest) = text.strip_prefix('+') {
            negative.replace(false).is_none().then_some(())?;
            text = rest;
        } else if let Some((found, rest)) = strip_unit(text) {
            unit.replace(found).is_none().then_some(())?;
            text = rest;
        } else {
            return Some((negative == Some(true), text, unit.unwrap_or("")));
        }
    }
}

fn strip_unit(text: &str) -> Option<(&str, &str)> {
    let digit = |c: char| c.is_ascii_digit();
    if text.starts_with(digit) && text.ends_with(digit) {
        return None;
    }
    let symbol = |c: char| matches!(c, '%' | '$' | '¢' | '£' | '¥' | '฿' | '￥' | '\u{20a0}'..='\u{20c0}');
    (UNIT_WORDS.iter().find_map(|&word| Some((word, text.strip_prefix(word).or_else(|| text.strip_suffix(word))?))))
        .or_else(|| text.strip_prefix(symbol).map(|rest| (&text[..text.len() - rest.len()], rest)))
        .or_else(|| text.strip_suffix(symbol).map(|rest| (&text[rest.len()..], rest)))
}
