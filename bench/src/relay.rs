//! A slow network: a relay on loopback that holds back each request for a while.

use std::io::{self, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;
use std::time::Duration;

/// Returns the URL at which the node at `address` answers each request `delay` later. Bandwidth is not limited.
pub(crate) fn start(address: SocketAddr, delay: Duration) -> io::Result<String> {
    let listener = TcpListener::bind("127.0.0.1:0")?;
    let url = format!("http://{}", listener.local_addr()?);
    thread::spawn(move || {
        listener.incoming().try_for_each(|client| join(client?, TcpStream::connect(address)?, delay))
    });
    Ok(url)
}

fn join(client: TcpStream, node: TcpStream, delay: Duration) -> io::Result<()> {
    // The first bytes after a reply begin a request.
    let answered = Arc::new(AtomicBool::new(true));
    let ends = (client.try_clone()?, node.try_clone()?);
    let answering = Arc::clone(&answered);
    thread::spawn(move || pass(ends.1, ends.0, || answering.store(true, SeqCst)));
    thread::spawn(move || pass(client, node, || _ = answered.swap(false, SeqCst).then(|| thread::sleep(delay))));
    Ok(())
}

fn pass(mut from: TcpStream, mut to: TcpStream, before_each: impl Fn()) -> io::Result<()> {
    let mut buffer = vec![0; 1 << 18];
    to.set_nodelay(true)?;
    while let length @ 1.. = from.read(&mut buffer)? {
        before_each();
        to.write_all(&buffer[..length])?;
    }
    to.shutdown(Shutdown::Write)
}
