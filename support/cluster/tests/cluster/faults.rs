//! Every process stops, with the cause, when one fails or the network does.

use std::sync::Barrier;

use skyveil_cluster::{Cluster, Error, Membership, Peer};
use timely::dataflow::operators::{Inspect, Probe, ToStream};

use crate::relay::{Fault, Relay};
use crate::support::{AMPLE, KEY, SHORT, each, join, members, run_until_failure};

fn peer(member: &Membership, process: usize) -> Peer {
    Peer { process, address: member.hosts[process].clone() }
}

/// Process `origin` must have failed with `reason`, and every other one must quote it.
fn assert_all_quote(members: &[Membership], errors: &[Error], origin: usize, reason: &str) {
    for (member, error) in members.iter().zip(errors) {
        if member.process == origin {
            assert_eq!(error.to_string(), reason);
        } else {
            assert_eq!(error.to_string(), format!("process {origin} ({}) failed: {reason}", member.hosts[origin]));
        }
    }
}

#[test]
fn a_workers_error_stops_every_process() {
    let members = members(3, AMPLE);
    let errors = each(&members, |member| {
        run_until_failure(&mut join(member), |worker, round, _| match (worker, round) {
            (3, 2) => Err(Error::failed("disk full")),
            _ => Ok(()),
        })
    });
    assert_all_quote(&members, &errors, 1, "disk full");
}

#[test]
fn a_panic_in_an_operator_stops_every_process() {
    for processes in 1..=2 {
        let members = members(processes, AMPLE);
        let errors = each(&members, |member| {
            let outcome = join(member).run(|worker, halt| {
                let probe = worker.dataflow::<u64, _, _>(|scope| {
                    let indexes = [scope.index()].to_stream(scope).container::<Vec<_>>();
                    indexes.inspect(|&index| assert!(index != 1, "a bug")).probe().0
                });
                halt.drive(worker, || probe.done())
            });
            outcome.unwrap_err()
        });
        assert_all_quote(&members, &errors, 0, "worker 1 panicked: a bug");
    }
}

#[test]
fn the_first_reason_of_an_operator_wins_and_no_worker_sees_its_dataflow_complete() {
    let members = members(2, AMPLE);
    let errors = each(&members, |member| {
        let outcome = join(member).run(|worker, halt| {
            let held = halt.clone();
            let probe = worker.dataflow::<u64, _, _>(|scope| {
                let reasons = ["first", "second"].into_iter().filter(|_| scope.index() == 2).collect::<Vec<_>>();
                reasons.to_stream(scope).container::<Vec<_>>().inspect(move |reason| held.fail(reason)).probe().0
            });
            assert!(halt.drive(worker, || probe.done()).is_err() && halt.is_set());
            Ok(())
        });
        outcome.unwrap_err()
    });
    assert_all_quote(&members, &errors, 1, "first");
}

#[test]
fn a_process_that_has_finished_its_share_still_fails_with_the_others() {
    let members = members(2, AMPLE);
    let last_step = Barrier::new(4);
    let errors = each(&members, |member| {
        let outcome = join(member).run(|worker, _| {
            last_step.wait();
            if worker.index() == 3 { Err(Error::failed("too late")) } else { Ok(()) }
        });
        outcome.unwrap_err()
    });
    assert_all_quote(&members, &errors, 1, "too late");
}

#[test]
fn a_failed_cluster_stays_failed() {
    let mut cluster = Cluster::alone(2);
    let error = cluster.run(|_, _| Err::<(), _>(Error::failed("once"))).unwrap_err();
    assert_eq!(cluster.run(|_, _| Ok(())), Err(error.clone()));
    assert_eq!(cluster.all_gather(&[]), Err(error));
}

#[test]
fn an_abort_reaches_peers_in_a_run_and_in_a_gather() {
    for gather in [false, true] {
        let joined = Barrier::new(2);
        each(&members(2, AMPLE), |member| {
            let mut cluster = join(member);
            joined.wait();
            let error = match (member.process, gather) {
                (0, _) => return cluster.abort("no bucket"),
                (_, true) => cluster.all_gather(b"mine").unwrap_err(),
                (_, false) => run_until_failure(&mut cluster, |_, _, _| Ok(())),
            };
            assert_eq!(error, Error::Remote { peer: peer(member, 0), reason: "no bucket".to_owned(), code: 0 });
        });
    }
}

#[test]
fn a_peer_that_leaves_early_is_named() {
    each(&members(2, AMPLE), |member| {
        let mut cluster = join(member);
        if member.process == 0 {
            let error = run_until_failure(&mut cluster, |_, _, _| Ok(()));
            assert_eq!(error.to_string(), format!("lost {}: it left before the work was done", peer(member, 1)));
        }
    });
}

#[test]
fn a_run_that_meets_a_gather_is_an_error_and_not_a_hang() {
    each(&members(2, AMPLE), |member| {
        let mut cluster = join(member);
        let error = match member.process {
            0 => run_until_failure(&mut cluster, |_, _, _| Ok(())),
            _ => cluster.all_gather(b"mine").unwrap_err(),
        };
        assert!(error.to_string().contains("another step"), "{error}");
    });
}

/// The errors of processes 0 and 1, when both connections of process 2 suffer `fault` in the middle of a run.
fn errors_after(fault: Fault) -> Vec<String> {
    let mut members = members(3, AMPLE);
    let relays = [0, 1].map(|process| Relay::insert(&mut members[2], process));
    let errors = each(&members, |member| {
        let mut cluster = Cluster::join_with_silence(member, 2, &KEY, &[], SHORT).unwrap();
        run_until_failure(&mut cluster, |worker, round, _| {
            if (worker, round) == (0, 2) {
                relays.iter().for_each(|relay| relay.suffer(fault));
            }
            Ok(())
        })
    });
    let errors: Vec<_> = errors[..2].iter().map(Error::to_string).collect();
    assert!(errors.iter().all(|error| error.contains(&peer(&members[0], 2).to_string())), "{errors:?}");
    errors
}

#[test]
fn a_peer_that_vanishes_is_named() {
    let errors = errors_after(Fault::Hangup);
    assert!(errors.iter().all(|error| error.contains("lost process")), "{errors:?}");
}

#[test]
fn a_network_that_goes_silent_stops_a_run() {
    let errors = errors_after(Fault::Silence);
    assert!(errors.iter().all(|error| error.contains("lost process 2") && error.contains("silent")), "{errors:?}");
}

/// The errors of two processes that gather more than the sockets can buffer, over a network with `fault`.
fn gather_errors_after(fault: Fault) -> Vec<String> {
    let mut members = members(2, AMPLE);
    let relay = Relay::insert(&mut members[1], 0);
    let joined = Barrier::new(2);
    each(&members, |member| {
        let mut cluster = Cluster::join_with_silence(member, 1, &KEY, &[], SHORT).unwrap();
        joined.wait();
        relay.suffer(fault);
        cluster.all_gather(&vec![0; 32 << 20]).map(drop).unwrap_err().to_string()
    })
}

#[test]
fn a_network_that_goes_silent_frees_blocked_senders() {
    let errors = gather_errors_after(Fault::Silence);
    assert!(errors.iter().all(|error| error.contains("silent")), "{errors:?}");
}

#[test]
fn altered_traffic_is_refused() {
    let errors = gather_errors_after(Fault::FlipBit);
    assert!(errors.iter().any(|error| error.contains("altered")), "{errors:?}");
}
