//! Runs and gathers in a healthy cluster.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use skyveil_cluster::Cluster;
use timely::dataflow::operators::{Exchange, Inspect, Probe, ToStream};

use crate::relay::Relay;
use crate::support::{AMPLE, KEY, SHORT, assert_exchanges, each, join, members};

#[test]
fn records_reach_their_worker_in_clusters_of_one_two_and_three_processes() {
    for processes in 1..=3 {
        each(&members(processes, AMPLE), |member| {
            let mut cluster = join(member);
            assert_eq!((cluster.process(), cluster.processes()), (member.process, processes));
            assert_exchanges(&mut cluster, 20_000, "row");
        });
    }
}

#[test]
fn a_message_may_span_many_frames() {
    each(&members(2, AMPLE), |member| assert_exchanges(&mut join(member), 16, &"x".repeat(1_500_000)));
}

#[test]
fn runs_and_gathers_alternate_on_one_cluster() {
    each(&members(3, AMPLE), |member| {
        let mut cluster = join(member);
        for round in 0..20 {
            assert_exchanges(&mut cluster, 10 * u64::from(round), "row");
            assert_eq!(
                cluster.all_gather(&[round, member.process as u8]).unwrap(),
                [[round, 0], [round, 1], [round, 2]]
            );
        }
    });
}

#[test]
fn a_gather_arrives_whole_although_the_senders_leave_at_once() {
    let contributions = [vec![], (0..251).collect::<Vec<u8>>().repeat(80_000), vec![1; 65_518]];
    each(&members(3, AMPLE), |member| {
        let gathered = join(member).all_gather(&contributions[member.process]);
        assert!(gathered.unwrap() == contributions);
    });
}

#[test]
fn all_processes_use_the_fewest_threads_on_offer() {
    each(&members(3, AMPLE), |member| {
        let mut cluster = Cluster::join(member, [4, 2, 3][member.process], &KEY, &[]).unwrap();
        assert_eq!(cluster.threads(), 2);
        assert_eq!(cluster.run(|worker, _| Ok(worker.peers())).unwrap(), [6, 6]);
    });
}

#[test]
fn threads_of_one_process_move_their_messages() {
    let received = Cluster::alone(2).run(|worker, halt| {
        let text = "moved".to_owned();
        let record = (1 - worker.index() as u64, text.as_ptr() as usize, text);
        let kept_in_place = Rc::new(RefCell::new(Vec::new()));
        let sink = Rc::clone(&kept_in_place);
        let probe = worker.dataflow::<u64, _, _>(|scope| {
            let records = [record].to_stream(scope).container::<Vec<_>>().exchange(|record| record.0);
            records.inspect(move |record| sink.borrow_mut().push(record.1 == record.2.as_ptr() as usize)).probe().0
        });
        halt.drive(worker, || probe.done())?;
        Ok(kept_in_place.take())
    });
    assert_eq!(received.unwrap(), [[true], [true]]);
}

#[test]
fn a_run_completes_dataflows_that_the_work_did_not_drive() {
    let seen = Arc::new(AtomicUsize::new(0));
    each(&members(2, AMPLE), |member| {
        let outcome = join(member).run(|worker, _| {
            let seen = Arc::clone(&seen);
            worker.dataflow::<u64, _, _>(|scope| {
                (0..100u64).to_stream(scope).container::<Vec<_>>().exchange(|&key| key).inspect(move |_| {
                    seen.fetch_add(1, Ordering::Relaxed);
                });
            });
            Ok(())
        });
        outcome.unwrap();
    });
    assert_eq!(seen.load(Ordering::Relaxed), 400);
}

#[test]
fn a_busy_peer_is_not_lost_during_or_between_runs() {
    each(&members(2, AMPLE), |member| {
        let mut cluster = Cluster::join_with_silence(member, 1, &KEY, &[], SHORT).unwrap();
        let dawdle = || thread::sleep(SHORT.mul_f64(1.25) * member.process as u32);
        let outcome = cluster.run(|_, _| {
            dawdle();
            Ok(())
        });
        outcome.unwrap();
        dawdle();
        assert_eq!(cluster.all_gather(b"alive").unwrap(), [b"alive"; 2]);
    });
}

#[test]
fn the_network_sees_no_plaintext() {
    const SECRET: &str = "patient-4711";
    let mut members = members(2, AMPLE);
    let relay = Relay::insert(&mut members[1], 0);
    each(&members, |member| {
        let mut cluster = Cluster::join(member, 1, &KEY, &[("input", SECRET.to_owned())]).unwrap();
        assert_exchanges(&mut cluster, 1000, SECRET);
        cluster.all_gather(SECRET.as_bytes()).unwrap();
    });
    let seen = relay.seen();
    assert!(seen.len() > 400 * SECRET.len());
    assert!(!seen.windows(SECRET.len()).any(|window| window == SECRET.as_bytes()));
}
