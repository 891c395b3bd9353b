//! A network between two members that records what it carries, and can be made to fail.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

use skyveil_cluster::Membership;

use crate::support::connect;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Fault {
    /// Neither reads nor closes, like a pulled cable.
    Silence,
    /// Closes without a last frame, like the kernel of a killed process.
    Hangup,
    FlipBit,
}

#[derive(Default)]
struct State {
    fault: Option<Fault>,
    seen: Vec<u8>,
    held_open: Vec<TcpStream>,
}

pub(crate) struct Relay(Arc<Mutex<State>>);

impl Relay {
    /// Reroutes the connection that `member` dials to `process`.
    pub(crate) fn insert(member: &mut Membership, process: usize) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let target = std::mem::replace(&mut member.hosts[process], listener.local_addr().unwrap().to_string());
        let relay = Self(Arc::default());
        let state = Arc::clone(&relay.0);
        thread::spawn(move || {
            let near = listener.accept().unwrap().0;
            let far = connect(&target);
            thread::scope(|scope| {
                scope.spawn(|| forward(&near, &far, &state));
                forward(&far, &near, &state);
            });
            state.lock().unwrap().held_open.extend([near, far]);
        });
        relay
    }

    pub(crate) fn suffer(&self, fault: Fault) {
        self.0.lock().unwrap().fault = Some(fault);
    }

    pub(crate) fn seen(&self) -> Vec<u8> {
        self.0.lock().unwrap().seen.clone()
    }
}

fn forward(mut from: &TcpStream, mut to: &TcpStream, state: &Mutex<State>) {
    let mut buffer = vec![0; 1 << 16];
    loop {
        let count = from.read(&mut buffer).unwrap_or(0);
        let fault = {
            let mut state = state.lock().unwrap();
            state.seen.extend_from_slice(&buffer[..count]);
            state.fault
        };
        match fault {
            Some(Fault::Silence) => return,
            Some(Fault::Hangup) => break,
            Some(Fault::FlipBit) => buffer[count / 2] ^= 1,
            None => {}
        }
        if count == 0 || to.write_all(&buffer[..count]).is_err() {
            break;
        }
    }
    let _ = to.shutdown(Shutdown::Write);
}
