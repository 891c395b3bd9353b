//! `skyveil serve` as a process, and the client on the other end of its sockets.
#![cfg(unix)]

mod access;
mod access_log;
mod client;
mod harness;
mod lifecycle;
mod limits;
mod socket;
