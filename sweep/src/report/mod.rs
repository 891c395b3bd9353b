//! A sweep's report: one HTML page that needs no other file, and runs no script.

mod metric;
mod plots;
mod trends;

use std::collections::HashSet;

use maud::{DOCTYPE, Markup, PreEscaped, html};
use metric::{BUILD_TIME, FALSE_HITS, QUERY_TIME, SIZE, number};
use plotters::style::RGBColor;
use skyveil_report::canvas::{ACCENT, GREY, PALETTE};
use skyveil_values::printable;
use trends::Trends;

use crate::figures::Measured;
use crate::outcome::Outcome;
use crate::results::{Results, Trial};

/// Shown whether or not the sweep file sets them.
const MAIN_KEYS: [&str; 5] = ["layout", "scheme", "aggregation", "l", "k"];

/// The text of an HTML page with the tables and plots of a sweep.
pub fn report(title: &str, results: &Results) -> String {
    let measured = || results.trials.iter().filter_map(Trial::measured);
    let wrong = results.trials.iter().filter(|trial| matches!(trial.outcome, Outcome::Wrong(_))).count();
    let totals = [
        (measured().count(), "settings measured"),
        (results.trials.iter().filter(|trial| trial.best).count(), "that no other beats"),
        (results.trials.len() - measured().count() - wrong, "too large or failed"),
        (measured().map(|it| it.figures.answers_checked).sum(), "answers checked"),
        (wrong, "with a wrong answer"),
    ];
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (printable(title)) " · skyveil sweep" }
                style { (PreEscaped(include_str!("style.css"))) }
            }
            body {
                header {
                    p.note { "skyveil sweep" }
                    h1 { (printable(title)) }
                    ul.totals.alarm[wrong > 0] {
                        @for (count, what) in totals { li { b { (number(count as f64)) } " " (what) } }
                    }
                }
                @if let Some(trends) = Trends::new(results) { (overview(&trends)) }
                @for table in 0..results.tables.len() { (section(results, table)) }
                (notes())
            }
        }
    };
    page.into_string()
}

fn overview(trends: &Trends) -> Markup {
    let names = trends.lines.iter().map(|line| line.name.clone()).filter(|name| !name.is_empty());
    html! {
        section {
            h2 { "As " code { (printable(trends.key)) } " varies" }
            (key(names.zip(PALETTE)))
            .plots { @for metric in [SIZE, FALSE_HITS, QUERY_TIME, BUILD_TIME] { (plot(metric.name, trends.plot(metric))) } }
        }
    }
}

fn section(results: &Results, table: usize) -> Markup {
    let trials: Vec<&Trial> = results.trials.iter().filter(|trial| trial.table == table).collect();
    let measured: Vec<(&Trial, &Measured)> = trials.iter().filter_map(|&it| Some((it, it.measured()?))).collect();
    let is_axis = |key: &str| results.axes.iter().any(|axis| axis == key);
    // What the planner chose is known only of the settings that were measured.
    let varies = |key: &&str| {
        let known = trials.iter().filter(|trial| is_axis(key) || trial.measured().is_some());
        known.map(|trial| trial.value(key)).collect::<HashSet<_>>().len() > 1
    };
    let all = results.axes.iter().map(String::as_str).chain(MAIN_KEYS.into_iter().filter(|key| !is_axis(key)));
    let keys: Vec<&str> = all.filter(varies).collect();
    let common: Vec<&str> = MAIN_KEYS.into_iter().filter(|key| !varies(key)).collect();
    html! {
        section {
            h2 { (printable(&results.tables[table])) }
            @if let Some((trial, first)) = measured.first() {
                p.note {
                    (number(first.rows as f64)) " rows on " (number(first.figures.points as f64)) " points; an answer has "
                    (number(first.figures.answer_rows)) " rows on average."
                    @if !trial.label(&common).is_empty() { " Throughout, " (trial.label(&common)) "." }
                }
            }
            .scroll {
                table {
                    thead { tr {
                        th { "#" }
                        @for key in &keys { th.text { (printable(key)) } }
                        @for metric in metric::ALL { th { (metric.name) } }
                    } }
                    tbody { @for trial in &trials { (row(trial, &keys)) } }
                }
            }
            @if measured.len() > 1 {
                h3 { "What each setting trades for its size" }
                (key([("no other beats it".to_owned(), ACCENT), ("beaten".to_owned(), GREY)]))
                .plots {
                    @for metric in [FALSE_HITS, QUERY_TIME] { (plot(metric.name, plots::trade_off(&measured, metric))) }
                }
            }
            @if !measured.is_empty() {
                h3 { "Where each build's time went" }
                (key(plots::stages().map(|(stage, colour)| (stage.to_string(), colour))))
                (plot("build time by stage", plots::build_stages(&measured)))
                h3 { "Job files of the settings that no other beats" }
                .jobs {
                    @for (trial, _) in measured.iter().filter(|(trial, _)| trial.best) {
                        div id={ "job-" (trial.number) } {
                            h4 { "★ " (trial.number) " " span.note { (printable(&trial.label(&keys))) } }
                            pre { @for line in trial.job_file().lines() { (printable(line)) "\n" } }
                        }
                    }
                }
            }
        }
    }
}

fn row(trial: &Trial, keys: &[&str]) -> Markup {
    html! {
        tr.best[trial.best] {
            td { @if trial.best { a href={ "#job-" (trial.number) } { "★ " (trial.number) } } @else { (trial.number) } }
            @for key in keys { td.text { (printable(&trial.value(key))) } }
            @if let Some(measured) = trial.measured() {
                @for metric in metric::ALL {
                    td {
                        ((metric.words)((metric.of)(measured)))
                        @if metric.name == BUILD_TIME.name { sup { @if !measured.shared_stages().is_empty() { "†" } } }
                    }
                }
            } @else {
                td.text.reason colspan=(metric::ALL.len()) {
                    b { (trial.outcome.status()) ": " } (printable(&trial.outcome.reason()))
                }
            }
        }
    }
}

fn key(entries: impl IntoIterator<Item = (String, RGBColor)>) -> Markup {
    html! {
        ul.key {
            @for (name, RGBColor(red, green, blue)) in entries {
                li { i style=(format!("background: rgb({red} {green} {blue})")) {} (printable(&name)) }
            }
        }
    }
}

fn plot(what: &str, svg: String) -> Markup {
    html! { figure role="img" aria-label={ "A plot of " (what) } { (PreEscaped(svg)) } }
}

fn notes() -> Markup {
    html! {
        footer {
            p {
                "★ No other setting of the same table is as good in size, false hits and query time, and better in one. "
                "Times vary from run to run, so near ties can change places. What a scheme leaks is not weighed."
            }
            p {
                "† This build reused border points or regions of an earlier setting, so on its own it takes longer. "
                "No build time includes reading the table."
            }
            p {
                "False hits and bytes per query are means, and query time is the median, with warm caches and the node "
                "in the same process. Set-up is a user's one-off download. All figures are in "
                code { "results.csv" } "."
            }
        }
    }
}
