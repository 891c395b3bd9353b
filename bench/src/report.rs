//! Figures and how they are printed.

use std::time::Instant;

pub(crate) fn heading(text: &str) {
    println!("\n{text}");
}

fn rounded(value: f64) -> String {
    let decimals = if value == 0.0 { 0.0 } else { (2.0 - value.log10().floor()).max(0.0) };
    format!("{value:.*}", decimals as usize)
}

pub(crate) fn figure(name: &str, value: f64, unit: &str) {
    println!("  {name:<58} {:>10} {unit}", rounded(value));
}

pub(crate) fn at_most(name: &str, value: f64, unit: &str, target: f64) {
    against(name, value, unit, &format!("at most {target}"), value <= target);
}

pub(crate) fn at_least(name: &str, value: f64, unit: &str, target: f64) {
    against(name, value, unit, &format!("at least {target}"), value >= target);
}

fn against(name: &str, value: f64, unit: &str, target: &str, met: bool) {
    figure(name, value, &format!("{unit:<8} target {target}: {}", if met { "met" } else { "MISSED" }));
}

pub(crate) fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values[((values.len() as f64 * share) as usize).min(values.len() - 1)]
}

pub(crate) fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(values, 0.5)
}

/// A result, with the seconds that it took.
pub(crate) fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let start = Instant::now();
    (work(), start.elapsed().as_secs_f64())
}
