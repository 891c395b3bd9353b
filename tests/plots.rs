//! `query --plot` and `inspect --plot`.

use crate::common::Sandbox;

const QUERY: &str = "query --store store --key key --format json --plot plot.svg";
const INSPECT: &str = "inspect --store store --key key --json --plot plot.svg";
const ANSWER: &str = "#0072B2";
const FALSE_HIT: &str = "#A3ABB8";

/// A plot, which is well-formed XML.
struct Plot(String);

impl Plot {
    fn of(sandbox: &Sandbox) -> Self {
        Self(std::fs::read_to_string(sandbox.path("plot.svg")).unwrap())
    }

    fn texts(&self) -> Vec<String> {
        let document = roxmltree::Document::parse(&self.0).unwrap();
        document
            .descendants()
            .filter(|node| node.has_tag_name("text"))
            .map(|it| it.text().unwrap().trim().into())
            .collect()
    }

    fn says(&self, text: &str) -> bool {
        self.texts().iter().any(|found| found == text)
    }

    /// The attributes `wanted` of each element `tag` in that colour.
    fn shapes<const N: usize>(&self, tag: &str, colour: &str, wanted: [&str; N]) -> Vec<[f64; N]> {
        let document = roxmltree::Document::parse(&self.0).unwrap();
        let shapes = document.descendants().filter(|node| {
            node.has_tag_name(tag) && ["fill", "stroke"].iter().any(|&paint| node.attribute(paint) == Some(colour))
        });
        shapes.map(|node| wanted.map(|name| node.attribute(name).unwrap().parse().unwrap())).collect()
    }

    /// Without the legend's.
    fn dots(&self, colour: &str) -> Vec<[f64; 2]> {
        self.shapes("circle", colour, ["cx", "cy"]).split_off(1)
    }
}

fn built(table: &str, flags: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("table.csv", table);
    sandbox.build(flags);
    sandbox
}

#[test]
fn a_query_plot_has_a_mark_for_each_point_of_the_answer_and_each_false_hit() {
    for (columns, flags, at) in [
        (1, "--columns c1", "c1=5e7"),
        (2, "--columns c1,c2 -l 50 -k 5", "c1=5e7,c2=min"),
        (4, "--columns c1,c2,c3,c4 --max-corners 1", "c1=5e7,c2=1e7,c3=max,c4=7e7"),
    ] {
        let sandbox = Sandbox::with_table(100, columns);
        sandbox.build(flags);
        let answer = sandbox.ok(&format!("{QUERY} --at {at}")).json();
        let plot = Plot::of(&sandbox);
        let rows = answer["rows"].as_array().unwrap().len();
        let false_hits = answer["stats"]["candidates"].as_u64().unwrap() as usize - rows;
        assert!(false_hits > 0, "{flags}");
        let drawn =
            |colour| if columns > 2 { plot.shapes("polyline", colour, []).len() } else { plot.dots(colour).len() };
        assert_eq!([ANSWER, FALSE_HIT].map(drawn), [rows, false_hits], "{flags}");
    }
}

#[test]
fn points_lie_where_their_values_say_even_beyond_the_digits_of_a_float() {
    let big = "100000000000000000000";
    let sandbox = built(&format!("x,y\n{big}10,0.9\n{big}20,0.5\n{big}50,0.1\n"), "--columns x,y -l 3 -k 3");
    sandbox.ok(&format!("{QUERY} --at x=min,y=min"));
    let plot = Plot::of(&sandbox);
    let [a, b, c] = plot.dots(ANSWER)[..] else { panic!("all three are in the answer") };
    let share = |axis: usize| (b[axis] - a[axis]) / (c[axis] - a[axis]);
    assert!((share(0) - 0.25).abs() < 0.01 && (share(1) - 0.5).abs() < 0.01 && a[0] < c[0] && a[1] < c[1]);
    assert!(plot.says(&format!("{big}20")) && plot.says("0.4"), "{:?}", plot.texts());
}

#[test]
fn an_axis_of_dates_has_ticks_by_the_calendar_or_the_clock() {
    for (first, last, tick) in [
        ("1965-03-04", "2021-11-20", "1980-01-01"),
        ("1965-03-04", "9999-12-31", "4000-01-01"),
        ("2021-02-10", "2021-06-20", "2021-05-01"),
        ("2021-03-04 09:10", "2021-03-04 15:40", "2021-03-04T12:00:00"),
    ] {
        let sandbox = built(&format!("day,n\n{first},2\n{last},1\n"), "--columns day,n");
        sandbox.ok(&format!("{QUERY} --at day=min,n=min"));
        assert!(Plot::of(&sandbox).says(tick), "{:?}", Plot::of(&sandbox).texts());
    }
}

#[test]
fn with_points_the_first_query_is_drawn_and_all_are_answered() {
    let sandbox = built("a,b\n1,1\n", "--columns a,b");
    sandbox.write("points.csv", "a,b\n1.5,max\n7,8\n");
    let ran = sandbox.ok(&format!("{QUERY} --points points.csv"));
    assert!(ran.stdout.lines().count() == 2 && ran.stderr.contains("first query"));
    assert!(Plot::of(&sandbox).says("The rows closest to a = 1.5, b = max"));
}

#[test]
fn names_are_escaped_in_both_plots() {
    let sandbox = built("<script>&,b\u{1}\u{ffff}'\n1,2\n3,1\n", "--columns <script>&,b\u{1}\u{ffff}'");
    for command in [&format!("{QUERY} --points table.csv"), INSPECT] {
        sandbox.ok(command);
        let plot = Plot::of(&sandbox);
        assert!(plot.says("<script>&") && plot.says("b\\u{1}\u{fffd}'") && !plot.0.contains("<script"), "{command}");
    }
}

#[test]
fn the_tiles_of_all_partitions_are_drawn_and_each_fills_its_plot() {
    let sandbox = Sandbox::with_table(40, 2);
    let tiles = sandbox.build("--columns c1,c2 -l 20 -k 3 -m 40")["tiles"].as_u64().unwrap();
    let drawn = [0, 1].map(|partition| {
        sandbox.ok(&format!("{INSPECT} --partition {partition}"));
        let plot = Plot::of(&sandbox);
        let tiles = plot.shapes("rect", "#00325A", ["x", "y", "width", "height"]);
        let reach = |axis: usize| {
            let least = tiles.iter().map(|tile| tile[axis]).fold(f64::MAX, f64::min);
            tiles.iter().map(|tile| tile[axis] + tile[axis + 2]).fold(0.0, f64::max) - least
        };
        assert_eq!(tiles.iter().map(|[.., width, height]| width * height).sum::<f64>(), reach(0) * reach(1));
        assert_eq!(plot.dots("#D55E00").len(), 20);
        tiles.len() as u64
    });
    assert_eq!(drawn.iter().sum::<u64>(), tiles);
}

#[test]
fn a_plot_that_cannot_be_made_is_refused_with_the_reason() {
    let sandbox = Sandbox::with_table(90, 3);
    sandbox.build("--columns c1,c2,c3");
    sandbox.fails(INSPECT, 1, &["views has no tiles"]);
    sandbox.build("--columns c1,c2,c3 -l 10 -k 10");
    sandbox.fails(INSPECT, 1, &["one or two columns"]);
    sandbox.build("--columns c1,c2 --aggregation none -l 90");
    sandbox.fails(INSPECT, 1, &["20,000 tiles", "-k"]);
    sandbox.fails(&format!("{INSPECT} --partition 1"), 2, &["no partition 1"]);
    sandbox.fails("inspect --store store --plot plot.svg", 2, &["--key"]);
    sandbox.fails("query --store store --key key --at c1=1,c2=1 --plot table.csv", 2, &[".svg"]);
    sandbox.fails("query --store store --key key --at c1=1,c2=1 --plot absent/plot.svg", 1, &["cannot write absent"]);
    assert!(!sandbox.path("plot.svg").exists());
}
