//! HTTP by hand, for what a library would not send: half a request, or a reply that never ends.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::thread;
use std::time::Duration;

use skyveil_index_format::wire::{self, Ask, Request};
use skyveil_index_format::{ObjectNumber, Span};

pub(super) struct Socket(BufReader<TcpStream>);

/// A response, or to a mock a request.
pub(super) struct Response {
    /// In lower case.
    pub(super) head: String,
    pub(super) body: Vec<u8>,
}

impl Response {
    pub(super) fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    #[track_caller]
    pub(super) fn is(&self, status: u16, words: &str) -> &Self {
        let whole = format!("{}{}", self.head, self.text());
        assert!(whole.starts_with(&format!("http/1.1 {status} ")) && whole.contains(words), "{whole}");
        self
    }
}

pub(super) fn request(ask: Ask) -> Vec<u8> {
    wire::encode(&Request { snapshot: 1, ask })
}

impl Socket {
    fn new(stream: TcpStream) -> Self {
        stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        stream.set_nodelay(true).unwrap();
        Self(BufReader::new(stream))
    }

    pub(super) fn connect(address: &str) -> Self {
        Self::new(TcpStream::connect(address).unwrap())
    }

    /// Whether the peer took the bytes.
    pub(super) fn offer(&mut self, bytes: impl AsRef<[u8]>) -> bool {
        self.0.get_mut().write_all(bytes.as_ref()).is_ok()
    }

    pub(super) fn send(&mut self, bytes: impl AsRef<[u8]>) -> &mut Self {
        assert!(self.offer(bytes), "the peer has hung up");
        self
    }

    pub(super) fn get(&mut self, path: &str) -> Response {
        self.send(format!("GET {path} HTTP/1.1\r\nhost: node\r\n\r\n")).receive()
    }

    /// The head of a query, without its body.
    pub(super) fn announce(&mut self, length: usize, headers: &str) -> &mut Self {
        self.send(format!("POST /v1/query HTTP/1.1\r\nhost: node\r\ncontent-length: {length}\r\n{headers}\r\n"))
    }

    pub(super) fn post(&mut self, body: &[u8]) -> Response {
        self.announce(body.len(), "").send(body).receive()
    }

    /// Returns once the node has admitted a query and waits for its body.
    pub(super) fn begin(mut self, body: &[u8]) -> Self {
        self.announce(body.len(), "expect: 100-continue\r\n").receive().is(100, "");
        self
    }

    /// Empty if the peer has hung up.
    pub(super) fn head(&mut self) -> String {
        let mut head = String::new();
        while self.0.read_line(&mut head).unwrap() > "\r\n".len() {}
        head.to_lowercase()
    }

    pub(super) fn receive(&mut self) -> Response {
        let head = self.head();
        let length = head.lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
        let length = length.unwrap_or(if head.contains("connection: close") { u64::MAX } else { 0 });
        let mut body = Vec::new();
        self.0.by_ref().take(length).read_to_end(&mut body).unwrap();
        Response { head, body }
    }

    /// All that comes until the peer hangs up.
    pub(super) fn rest(&mut self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.0.read_to_end(&mut bytes).unwrap();
        bytes
    }
}

/// A node that does as it is told with each request, and keeps the connection if that returns true. Returns its URL.
pub(super) fn mock(respond: impl Fn(&Response, &mut Socket) -> bool + Clone + Send + 'static) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    thread::spawn(move || {
        for mut socket in listener.incoming().flatten().map(Socket::new) {
            let respond = respond.clone();
            thread::spawn(move || {
                while Some(socket.receive()).is_some_and(|got| !got.head.is_empty() && respond(&got, &mut socket)) {}
            });
        }
    });
    url
}

/// A whole response. `status` may go on with headers.
pub(super) fn reply(status: &str, body: impl AsRef<[u8]>) -> Vec<u8> {
    let body = body.as_ref();
    [format!("HTTP/1.1 {status}\r\ncontent-length: {}\r\n\r\n", body.len()).as_bytes(), body].concat()
}

/// What any snapshot can answer.
pub(super) fn first_byte() -> Ask {
    Ask::Read(vec![wire::Read { object: ObjectNumber(0), span: Span { offset: 0, len: 1 } }])
}
