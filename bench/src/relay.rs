//! A network between a client and a node: a relay on loopback with a delay and a bandwidth.

use std::io::{self, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::mpsc::channel;
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

/// The time of an empty round trip.
pub(crate) const DELAY: Duration = Duration::from_millis(20);
/// 100 Mbit/s, in each direction, for all connections together.
pub(crate) const BYTES_A_SECOND: f64 = 12.5e6;
/// The bytes that arrive together.
const BURST: usize = 16 << 10;

/// When one direction of the link will have sent all that waits.
type Line = Arc<Mutex<Instant>>;

/// Returns the URL at which the node at `address` answers over that link. Connections open at once, and have no slow
/// start.
pub(crate) fn start(address: SocketAddr) -> io::Result<String> {
    let listener = TcpListener::bind("127.0.0.1:0")?;
    let url = format!("http://{}", listener.local_addr()?);
    let [up, down]: [Line; 2] = [(); 2].map(|()| Arc::new(Instant::now().into()));
    thread::spawn(move || {
        listener.incoming().try_for_each(|client| {
            let client = client?;
            let node = TcpStream::connect(address)?;
            carry(client.try_clone()?, node.try_clone()?, up.clone())?;
            carry(node, client, down.clone())
        })
    });
    Ok(url)
}

fn carry(mut from: TcpStream, mut to: TcpStream, line: Line) -> io::Result<()> {
    to.set_nodelay(true)?;
    let (sender, on_the_way) = channel();
    thread::spawn(move || {
        let mut buffer = vec![0; BURST];
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            let mut free = line.lock().unwrap_or_else(PoisonError::into_inner);
            *free = Instant::now().max(*free) + Duration::from_secs_f64(length as f64 / BYTES_A_SECOND);
            _ = sender.send((*free + DELAY / 2, buffer[..length].to_vec()));
        }
    });
    thread::spawn(move || {
        for (due, bytes) in on_the_way {
            thread::sleep(due.saturating_duration_since(Instant::now()));
            to.write_all(&bytes)?;
        }
        to.shutdown(Shutdown::Write)
    });
    Ok(())
}
