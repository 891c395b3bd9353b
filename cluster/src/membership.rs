//! The hosts file: who is in the cluster, and which of them this process is.

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::Path;
use std::time::Duration;
use std::{fs, io};

use crate::{Error, Peer};

/// The processes of a cluster, seen from one of them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Membership {
    /// The `host:port` of every process. A process listens on its own and dials the others'.
    pub hosts: Vec<String>,
    /// This process's index in `hosts`.
    pub process: usize,
    /// How long to wait for the others to connect.
    pub timeout: Duration,
}

impl Membership {
    /// Reads one `host:port` a line. Blank lines and `#` comments do not count.
    pub fn read(path: &Path, process: usize, timeout: Duration) -> Result<Self, Error> {
        let read = || {
            let text = fs::read_to_string(path).map_err(|error| error.to_string())?;
            let membership = Self { hosts: parse(&text)?, process, timeout };
            membership.check_index()?;
            Ok(membership)
        };
        read().map_err(|problem| Error::Hosts { path: path.to_owned(), problem })
    }

    pub(crate) fn check_index(&self) -> Result<(), String> {
        match self.hosts.len().checked_sub(1) {
            None => Err("there are no hosts; write one host:port a line".to_owned()),
            Some(last) if self.process > last => {
                Err(format!("there is no process {}; the hosts are numbered 0 to {last}", self.process))
            }
            Some(_) => Ok(()),
        }
    }

    pub(crate) fn peer(&self, process: usize) -> Peer {
        let address = self.hosts.get(process).map_or("not in this hosts file", String::as_str);
        Peer { process, address: address.to_owned() }
    }
}

fn parse(text: &str) -> Result<Vec<String>, String> {
    let mut hosts: Vec<(usize, String)> = Vec::new();
    for (number, line) in (1..).zip(text.trim_start_matches('\u{feff}').lines()) {
        let entry = line.split_once('#').map_or(line, |(entry, _)| entry).trim();
        if entry.is_empty() {
            continue;
        }
        let host = canonical(entry).ok_or_else(|| {
            format!("line {number}: {entry:?} is not host:port with a port from 1 to 65535, as in 10.0.0.1:2101")
        })?;
        if let Some((first, _)) = hosts.iter().find(|(_, earlier)| *earlier == host) {
            return Err(format!("line {number}: {host} is also on line {first}; give each process its own address"));
        }
        hosts.push((number, host));
    }
    Ok(hosts.into_iter().map(|(_, host)| host).collect())
}

/// One spelling for each address, so that duplicates show.
fn canonical(entry: &str) -> Option<String> {
    if let Ok(address) = entry.parse::<SocketAddr>() {
        return (address.port() != 0).then(|| address.to_string());
    }
    let (name, port) = entry.split_once(':')?;
    let port: u16 = port.parse().ok()?;
    let is_name = !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c));
    (is_name && port != 0).then(|| format!("{}:{port}", name.to_ascii_lowercase()))
}

/// `n` different loopback addresses that are free at this moment.
pub fn free_loopback_hosts(n: usize) -> io::Result<Vec<String>> {
    let listeners = (0..n).map(|_| TcpListener::bind((Ipv4Addr::LOCALHOST, 0))).collect::<io::Result<Vec<_>>>()?;
    listeners.iter().map(|listener| Ok(listener.local_addr()?.to_string())).collect()
}
