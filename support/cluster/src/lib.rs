//! Runs timely workers on the threads of one process, or across processes that share a secret.
//!
//! ```
//! use skyveil_cluster::Cluster;
//! use timely::dataflow::operators::{Probe, ToStream};
//!
//! let indexes = Cluster::alone(2).run(|worker, halt| {
//!     let probe = worker.dataflow::<u64, _, _>(|scope| (0..10).to_stream(scope).container::<Vec<_>>().probe().0);
//!     halt.drive(worker, || probe.done())?;
//!     Ok(worker.index())
//! })?;
//! assert_eq!(indexes, [0, 1]);
//! # Ok::<(), skyveil_cluster::Error>(())
//! ```
//!
//! # Protocol
//!
//! Each pair of processes has one TCP connection, dialled by the higher index. It carries records: a big-endian `u16`
//! length, then that many bytes.
//!
//! 1. The dialler sends `skyveil1` and the first message of `Noise_NNpsk0_25519_AESGCM_SHA256`. The listener answers
//!    with the second, or with an empty record if the key proof fails. Anybody could forge either side of a failed
//!    proof, so it stops nothing: it is only mentioned if the deadline passes.
//! 2. Every later record is a Noise transport message that holds one frame: a kind byte and a payload.
//! 3. The dialler, then the listener, sends a `Hello` with its index, host count, threads and terms. Both compare
//!    them. The listener trusts a connection only from here on, because a first Noise message can be replayed.
//! 4. `Data` frames carry timely's byte stream, whose own end marker closes a run. `Gather` frames and a `GatherEnd`
//!    carry one contribution to [`Cluster::all_gather`]. A thread of its own sends `Heartbeat`s.
//! 5. The last frame is `Goodbye`, or `Failure` with the index of the process that failed first, its code and its message. A
//!    connection that ends otherwise, stays silent or fails authentication is a lost peer.
//!
//! An observer of the network learns the size and timing of the frames.
#![warn(missing_docs)]

mod cluster;
mod error;
mod halt;
mod handshake;
mod hello;
mod link;
mod membership;
mod mesh;
mod run_stream;
mod wire;
mod workers;

pub use cluster::Cluster;
pub use error::{Cause, Error, HostsProblem, Peer};
pub use halt::Halt;
pub use membership::{Membership, free_loopback_hosts};
