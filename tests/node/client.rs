//! The client against nodes that fail, stall or lie.

use std::error::Error;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;
use std::{fs, io, iter};

use skyveil_client::{Connection, ErrorKind, Key};
use skyveil_index_format::wire::{self, Part, Reply, Request};
use skyveil_index_format::{OBJECTS, snapshot_name};

use super::harness::{AT, Site, assert_fails, check};
use super::socket::{Socket, mock, reply};

fn manifest(site: &Site) -> Vec<u8> {
    reply("200 OK", fs::read(site.path("store").join(snapshot_name(1))).unwrap())
}

/// A mock that gives these responses in turn and then repeats the last, and a count of its requests.
/// An empty response is a hang-up.
fn scripted(responses: Vec<Vec<u8>>) -> (String, Arc<AtomicUsize>) {
    let count = Arc::new(AtomicUsize::new(0));
    let counted = count.clone();
    let url = mock(move |_, socket| {
        let response = &responses[counted.fetch_add(1, SeqCst).min(responses.len() - 1)];
        !response.is_empty() && socket.offer(response)
    });
    (url, count)
}

/// A mock with the right manifest, and its own idea of how to answer a query.
fn impostor(site: &Site, answer: fn(&mut Socket) -> bool) -> String {
    let manifest = manifest(site);
    mock(move |request, socket| if request.head.starts_with("get") { socket.offer(&manifest) } else { answer(socket) })
}

#[test]
fn a_client_moves_on_when_its_node_dies_and_names_all_when_none_is_left() {
    let site = Site::built();
    let [first, second] = [(); 2].map(|()| site.serve(""));
    let urls = [first.url.clone(), second.url.clone()];
    let client = site.open(Connection::servers([first.address(), second.address()])).unwrap();
    check(&client);
    assert_eq!(second.metric("query_duration_seconds_count"), 0.0);
    drop(first);
    check(&client);
    drop(second);
    let error = assert_fails(client.query(&AT), ErrorKind::Unavailable, "no node could answer");
    assert!(urls.iter().all(|url| error.contains(url)), "{error}");
}

#[test]
fn a_client_stays_with_the_node_that_answered() {
    let site = Site::built();
    let (failing, asked) = scripted(vec![reply("500 Internal Server Error", "")]);
    let node = site.serve("");
    let client = site.open(Connection::servers([&failing, &node.url])).unwrap();
    check(&client);
    check(&client);
    assert_eq!(asked.load(SeqCst), 1);
}

#[test]
fn a_node_that_says_nothing_is_given_up_on() {
    let site = Site::empty();
    let silent = [(); 2].map(|()| mock(|_, _| true));
    let connection = Connection::servers(&silent).timeout(Duration::from_millis(100));
    let error = assert_fails(site.open(connection), ErrorKind::Unavailable, "did not answer in time");
    assert!(silent.iter().all(|url| error.contains(url)), "{error}");
}

#[test]
fn a_request_is_sent_again_when_a_kept_connection_has_closed() {
    let site = Site::built();
    let (url, _) = scripted(vec![manifest(&site), Vec::new(), reply("403 Forbidden", "heard the second time")]);
    let client = site.open(Connection::servers([url])).unwrap();
    assert_fails(client.query(&AT), ErrorKind::Refused, "heard the second time");
}

#[test]
fn a_busy_node_is_asked_again_but_not_for_ever() {
    let site = Site::built();
    let busy = reply("503 Service Unavailable\r\nretry-after: 86400", "come back");
    let (recovering, _) = scripted(vec![busy.clone(), busy.clone(), manifest(&site)]);
    assert_eq!(site.open(Connection::servers([recovering])).unwrap().snapshot(), 1);
    let (swamped, asked) = scripted(vec![busy]);
    assert_fails(site.open(Connection::servers([swamped])), ErrorKind::Unavailable, "come back");
    assert_eq!(asked.load(SeqCst), 6);
}

#[test]
fn a_reply_beyond_the_clients_limit_is_not_taken_in() {
    let site = Site::built();
    let boasts = |socket: &mut Socket| socket.offer("HTTP/1.1 200 OK\r\ncontent-length: 1000000000000\r\n\r\n");
    let never_ends = |socket: &mut Socket| {
        socket.offer("HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n");
        while socket.offer(format!("1000\r\n{}\r\n", "x".repeat(0x1000))) {}
        false
    };
    for url in [impostor(&site, boasts), impostor(&site, never_ends)] {
        let client = site.open(Connection::servers([url]).max_reply(100_000)).unwrap();
        assert_fails(client.query(&AT), ErrorKind::TooLarge, "limit of 100000 bytes");
    }
}

#[test]
fn a_garbled_reply_gives_no_answer_unless_another_node_has_one() {
    let site = Site::built();
    let garbling = impostor(&site, |socket| socket.offer(reply("200 OK", [0xff; 40])));
    let node = site.serve("");
    assert_fails(site.open(Connection::servers([&garbling])).unwrap().query(&AT), ErrorKind::Integrity, &garbling);
    check(&site.open(Connection::servers([&garbling, &node.url])).unwrap());
}

#[test]
fn a_nodes_words_cannot_flood_or_steer_a_terminal() {
    let (url, _) = scripted(vec![reply("400 Bad Request", "\u{1b}[2Jwiped\n".repeat(10_000))]);
    let error = assert_fails(Site::empty().open(Connection::servers([url])), ErrorKind::Refused, "wiped");
    assert!(error.len() < 1000 && !error.contains(char::is_control), "{error:?}");
}

#[test]
fn neither_a_redirect_nor_a_proxy_gets_what_was_meant_for_loopback() {
    let site = Site::built();
    let (elsewhere, asked) = scripted(vec![manifest(&site)]);
    let (redirecting, _) = scripted(vec![reply(&format!("307 Temporary Redirect\r\nlocation: {elsewhere}"), "")]);
    assert_fails(site.open(Connection::servers([redirecting])), ErrorKind::Refused, "redirects are not followed");

    let node = site.serve("");
    for server in [node.url.clone(), node.url.replace("127.0.0.1", "localhost")] {
        let mut query = site.command(&format!("query --server {server} --key key --at albumin=1,bilirubin=2"));
        assert!(query.env_clear().env("ALL_PROXY", &elsewhere).output().unwrap().status.success());
    }
    assert_eq!(asked.load(SeqCst), 0);
}

#[test]
fn an_object_that_a_node_misses_is_named_as_a_breach_of_integrity() {
    let site = Site::built();
    let node = site.serve("");
    fs::remove_dir_all(site.path("store").join(OBJECTS)).unwrap();
    assert_fails(site.open(node.connection()).unwrap().query(&AT), ErrorKind::Integrity, "objects/");
    assert!(node.log().contains("is missing from the store"), "{}", node.log());
}

#[test]
fn an_https_node_is_reached_through_the_proxy_for_https() {
    let site = Site::empty();
    let [own, other] = [(); 2].map(|()| scripted(vec![reply("403 Forbidden", "")]));
    let mut query = site.command("query --server https://node.invalid --key key --at albumin=1");
    query.env_clear().env("https_proxy", &own.0).env("HTTP_PROXY", &other.0).env("ALL_PROXY", &other.0);
    assert_eq!(query.output().unwrap().status.code(), Some(1));
    assert_eq!([own.1.load(SeqCst), other.1.load(SeqCst)], [1, 0]);
}

#[test]
fn an_error_leads_to_the_systems_own() {
    fn io_kind(error: impl Error + Send + Sync + UnwindSafe + RefUnwindSafe + 'static) -> Option<io::ErrorKind> {
        let mut causes = iter::successors(error.source(), |&cause| cause.source());
        causes.find_map(|cause| cause.downcast_ref()).map(io::Error::kind)
    }
    let site = Site::empty();
    let (hangs_up, _) = scripted(vec![Vec::new()]);
    let absent = site.path("absent");
    let connection = Connection::servers([hangs_up]);
    assert_eq!(io_kind(Key::load(&absent).unwrap_err()), Some(io::ErrorKind::NotFound));
    assert_eq!(io_kind(site.open(connection.clone().ca_file(absent)).unwrap_err()), Some(io::ErrorKind::NotFound));
    assert_eq!(io_kind(site.open(connection).unwrap_err()), Some(io::ErrorKind::UnexpectedEof));
}

#[test]
fn a_reply_of_countless_empty_parts_is_refused_by_its_count() {
    let flood = |socket: &mut Socket| {
        socket.offer(reply("200 OK", [wire::encode(&(1u64, 100_000u64)), vec![0; 300_000]].concat()))
    };
    for flags in ["--scheme sealed", "--scheme pore", "--layout corners"] {
        let site = Site::empty();
        site.publish(1, flags);
        let client = site.open(Connection::servers([impostor(&site, flood)])).unwrap();
        assert_fails(client.query(&AT), ErrorKind::Integrity, "100000 parts, where at most");
    }
}

#[test]
fn a_node_cannot_pile_up_replies_by_making_the_client_ask_for_less() {
    for flags in ["--scheme sealed", "--scheme pore"] {
        let site = Site::empty();
        site.publish(1, &format!("--layout groups -l 10 {flags}"));
        let manifest = manifest(&site);
        let counts = Arc::new([(); 2].map(|()| AtomicUsize::new(0)));
        let counted = counts.clone();
        let url = mock(move |request, socket| {
            let Ok(Request { ask, .. }) = Request::decode(&request.body.clone().into()) else {
                return socket.offer(&manifest);
            };
            counted[usize::from(ask.len() == 1)].fetch_add(1, SeqCst);
            let junk = Reply { latest: 1, parts: vec![Part { item: 0, offset: 0, bytes: vec![0; 90_000].into() }] };
            socket.offer(if ask.len() == 1 { reply("200 OK", wire::encode(&junk)) } else { reply("413 Too Large", "") })
        });
        assert_fails(site.open(Connection::servers([url])).unwrap().query(&AT), ErrorKind::Integrity, "");
        let [refused, answered] = counts.each_ref().map(|count| count.load(SeqCst));
        assert!(refused > 0 && answered == 1, "{flags}: {refused} refused, {answered} answered");
    }
}
