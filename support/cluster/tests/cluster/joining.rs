//! Who may join a cluster, and what the others are told.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::thread;
use std::time::Duration;

use skyveil_cluster::{Cluster, Error, Membership};

use crate::relay::Relay;
use crate::support::{AMPLE, KEY, SHORT, assert_exchanges, connect, each, join, members};

fn refusal(member: &Membership) -> String {
    Cluster::join(member, 1, &KEY, &[]).unwrap_err().to_string()
}

#[test]
fn the_deadline_names_the_missing_peer_and_no_other() {
    let mut members = members(3, SHORT);
    let absent = members.remove(1);
    for error in each(&members, refusal) {
        let expected = format!("no connection within 2s to process 1 ({});", absent.hosts[1]);
        assert!(error.contains(&expected) && !error.contains("key"), "{error}");
    }
}

#[test]
fn a_wrong_key_is_refused_and_both_sides_say_so() {
    each(&members(2, SHORT), |member| {
        let error = Cluster::join(member, 1, &[member.process as u8; 32], &[]).unwrap_err();
        assert!(matches!(error, Error::Missing { .. }) && error.to_string().contains("key proof"), "{error}");
    });
}

#[test]
fn every_process_names_the_term_and_the_peer_that_differ() {
    let members = members(3, AMPLE);
    let errors = each(&members, |member| {
        let terms = [("version", "1".to_owned()), ("input", ["abc", "xyz", "abc"][member.process].to_owned())];
        Cluster::join(member, 1, &KEY, &terms).unwrap_err().to_string()
    });
    let expected = format!("process 1 ({}) disagrees on input: abc here, xyz there", members[0].hosts[1]);
    // Process 0 or 2 may hear it from the other first.
    assert!(errors[0].ends_with(&expected) && errors[2].ends_with(&expected), "{errors:?}");
    assert!(errors[1].ends_with("disagrees on input: xyz here, abc there"), "{errors:?}");
}

#[test]
fn a_term_differs_if_one_side_lacks_it_or_only_its_far_end_does() {
    let long = |end| vec![("settings", format!("{}{end}", "é".repeat(100_000)))];
    for terms in [[long('a'), long('b')], [long('a'), vec![]]] {
        each(&members(2, AMPLE), |member| {
            let error = Cluster::join(member, 1, &KEY, &terms[member.process]).unwrap_err();
            assert!(matches!(&error, Error::Disagreement { term, .. } if term == "settings"), "{error}");
        });
    }
}

#[test]
fn hosts_files_of_different_lengths_are_refused_on_both_sides() {
    let mut members = members(3, AMPLE);
    members[0].hosts.pop();
    for error in each(&members[..2], refusal) {
        assert!(error.contains("disagrees on the number of hosts"), "{error}");
    }
}

#[test]
fn hosts_files_in_different_orders_are_refused_on_both_sides() {
    let mut members = members(3, AMPLE);
    members[2].hosts.swap(0, 1);
    for error in each(&[members[0].clone(), members[2].clone()], refusal) {
        assert!(error.contains("process 0 answers at the address of process 1"), "{error}");
    }
}

#[test]
fn two_processes_with_one_index_are_refused() {
    let mut members = members(3, AMPLE);
    members[2].hosts.swap(1, 2);
    members[2].process = 1;
    for error in each(&members, refusal) {
        assert!(error.contains("two processes were started as process 1"), "{error}");
    }
}

#[test]
fn an_address_in_use_is_named() {
    let occupant = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut member = members(2, AMPLE).remove(0);
    member.hosts[0] = occupant.local_addr().unwrap().to_string();
    assert!(refusal(&member).starts_with(&format!("cannot listen as process 0 ({})", member.hosts[0])));
}

/// What a real process sends first, recorded from another cluster with the same key.
fn recorded_opening() -> Vec<u8> {
    let mut members = members(2, AMPLE);
    let relay = Relay::insert(&mut members[1], 0);
    each(&members, |member| drop(join(member)));
    let seen = relay.seen();
    seen[..2 + usize::from(u16::from_be_bytes([seen[0], seen[1]]))].to_vec()
}

#[test]
fn stray_connections_disturb_neither_the_set_up_nor_a_run() {
    let replayed = recorded_opening();
    let mut wrong_key = replayed.clone();
    *wrong_key.last_mut().unwrap() ^= 1;
    let openings: [&[u8]; 7] =
        [b"", b"\0", b"\0\0", b"GET / HTTP/1.1\r\n\r\n", b"\0\x08skyveil1", &wrong_key, &replayed];

    let members = members(2, AMPLE);
    // With this much patience, waiting for even one silent stray would run into the deadline.
    let work = |member| {
        let mut cluster = Cluster::join_with_silence(member, 2, &KEY, &[], 2 * AMPLE).unwrap();
        assert_exchanges(&mut cluster, 1000, "row");
    };
    thread::scope(|scope| {
        scope.spawn(|| work(&members[0]));
        let mut strays = Vec::new();
        for opening in openings.iter().cycle().take(280) {
            let mut stray = connect(&members[0].hosts[0]);
            // The member may have hung up already.
            let _ = stray.write_all(opening);
            strays.push(stray);
        }
        work(&members[1]);
    });
}

#[test]
fn a_caller_that_claims_more_than_a_key_proof_is_dropped_before_it_sends_it() {
    let members = members(2, AMPLE);
    each(&members, |member| {
        if member.process == 1 {
            let mut stray = connect(&member.hosts[0]);
            stray.set_read_timeout(Some(AMPLE / 2)).and_then(|()| stray.write_all(&[0xff; 2])).unwrap();
            assert_eq!(stray.read(&mut [0]).unwrap(), 0);
        }
        join(member);
    });
}

#[test]
fn a_process_whose_name_means_loopback_says_so_when_nobody_calls() {
    let mut member = members(2, Duration::from_millis(1)).swap_remove(0);
    let hints_at_it = |member: &Membership| {
        let error = Cluster::join(member, 1, &KEY, &[]).unwrap_err();
        assert!(matches!(error, Error::Missing { .. }), "{error}");
        error.to_string().contains("try --listen")
    };
    assert!(!hints_at_it(&member));
    member.hosts[0] = member.hosts[0].replace("127.0.0.1", "localhost");
    assert!(hints_at_it(&member));
}
