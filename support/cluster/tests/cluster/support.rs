//! Starting the members of a cluster, and dataflows for them to run.

use std::cell::RefCell;
use std::net::TcpStream;
use std::rc::Rc;
use std::thread;
use std::time::Duration;

use skyveil_cluster::{Cluster, Error, Halt, Membership, free_loopback_hosts};
use timely::dataflow::InputHandleVec;
use timely::dataflow::operators::{Exchange, Input, Inspect, Probe};
use timely::worker::Worker;

pub(crate) const KEY: [u8; 32] = [7; 32];
/// A time-out that no passing test runs into.
pub(crate) const AMPLE: Duration = Duration::from_secs(60);
/// A time-out that a test waits for.
pub(crate) const SHORT: Duration = Duration::from_secs(2);

pub(crate) fn members(processes: usize, timeout: Duration) -> Vec<Membership> {
    let hosts = free_loopback_hosts(processes).unwrap();
    (0..processes).map(|process| Membership { hosts: hosts.clone(), process, timeout, listen: None }).collect()
}

/// Runs `body` for all `members` at once.
pub(crate) fn each<T: Send>(members: &[Membership], body: impl Fn(&Membership) -> T + Sync) -> Vec<T> {
    thread::scope(|scope| {
        let threads: Vec<_> = members.iter().map(|member| scope.spawn(|| body(member))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

pub(crate) fn join(member: &Membership) -> Cluster {
    Cluster::join(member, 2, &KEY, &[]).unwrap()
}

/// Connects to a member that is about to listen.
pub(crate) fn connect(host: &str) -> TcpStream {
    let attempts = (0..AMPLE.as_millis()).map(|_| TcpStream::connect(host));
    attempts.filter_map(|attempt| attempt.inspect_err(|_| thread::sleep(Duration::from_millis(1))).ok()).next().unwrap()
}

/// Sends each record to the worker of its key, and returns the records that came here, sorted.
pub(crate) fn exchange(
    worker: &mut Worker,
    halt: &Halt,
    records: impl IntoIterator<Item = (u64, String)>,
) -> Result<Vec<(u64, String)>, Error> {
    let received = Rc::new(RefCell::new(Vec::new()));
    let sink = Rc::clone(&received);
    let mut input = InputHandleVec::<u64, (u64, String)>::new();
    let probe = worker.dataflow(|scope| {
        let records = scope.input_from(&mut input).exchange(|record| record.0);
        records.inspect(move |record| sink.borrow_mut().push(record.clone())).probe().0
    });
    records.into_iter().for_each(|record| input.send(record));
    drop(input);
    halt.drive(worker, || probe.done())?;
    let mut received = received.take();
    received.sort();
    Ok(received)
}

/// Exchanges the keys below `count` and checks that each worker of this process got exactly its own.
pub(crate) fn assert_exchanges(cluster: &mut Cluster, count: u64, text: &str) {
    let workers = cluster.processes() * cluster.threads();
    let record = |key| (key, text.to_owned());
    let received = cluster.run(|worker, halt| {
        let index = worker.index() as u64;
        let mine = (0..count).filter(|key| key / 7 % workers as u64 == index);
        exchange(worker, halt, mine.map(record))
    });
    let own = (0..cluster.threads()).map(|thread| (cluster.process() * cluster.threads() + thread) as u64);
    let expected: Vec<Vec<_>> = own.map(|index| (index..count).step_by(workers).map(record).collect()).collect();
    assert!(received.unwrap() == expected, "process {} got other records", cluster.process());
}

/// Keeps messages of several frames in flight until the run fails. `before_round` may be the cause.
pub(crate) fn run_until_failure(
    cluster: &mut Cluster,
    before_round: impl Fn(usize, usize, &Halt) -> Result<(), Error> + Sync,
) -> Error {
    let outcome = cluster.run(|worker, halt| {
        for round in 0.. {
            before_round(worker.index(), round, halt)?;
            exchange(worker, halt, (0..6).map(|key| (key, "x".repeat(150_000))))?;
        }
        Ok(())
    });
    outcome.unwrap_err()
}
