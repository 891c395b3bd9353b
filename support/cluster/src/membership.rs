//! The hosts file: who is in the cluster, and which of them this process is.

use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::path::Path;
use std::time::Duration;
use std::{fs, io};

use crate::{Error, HostsProblem, Peer};

/// The processes of a cluster, seen from one of them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Membership {
    /// The `host:port` of every process. A process dials the others', and by default listens on its own.
    pub hosts: Vec<String>,
    /// This process's index in `hosts`.
    pub process: usize,
    /// How long to wait for the others to connect.
    pub timeout: Duration,
    /// Where to listen instead. Port 0 stands for the port in `hosts`.
    pub listen: Option<SocketAddr>,
}

impl Membership {
    /// Reads one `host:port` a line. Blank lines and `#` comments do not count.
    pub fn read(path: &Path, process: usize, timeout: Duration) -> Result<Self, Error> {
        let read = || {
            let text = fs::read_to_string(path).map_err(|error| HostsProblem::Unreadable(error.into()))?;
            let membership = Self { hosts: parse(&text)?, process, timeout, listen: None };
            membership.check_index()?;
            Ok(membership)
        };
        read().map_err(|source| Error::Hosts { path: path.to_owned(), source })
    }

    pub(crate) fn check_index(&self) -> Result<(), HostsProblem> {
        match self.hosts.len().checked_sub(1) {
            None => Err(HostsProblem::Empty),
            Some(last) if self.process > last => Err(HostsProblem::NoSuchProcess { process: self.process, last }),
            Some(_) => Ok(()),
        }
    }

    /// The `host:port` that this process listens on.
    pub(crate) fn own_address(&self) -> String {
        let listed = &self.hosts[self.process];
        let Some(mut address) = self.listen else { return listed.clone() };
        if address.port() == 0 {
            address.set_port(listed.rsplit_once(':').and_then(|(_, port)| port.parse().ok()).unwrap_or(0));
        }
        address.to_string()
    }

    pub(crate) fn peer(&self, process: usize) -> Peer {
        let address = self.hosts.get(process).map_or("not in this hosts file", String::as_str);
        Peer { process, address: address.to_owned() }
    }
}

fn parse(text: &str) -> Result<Vec<String>, HostsProblem> {
    let mut hosts: Vec<(usize, String)> = Vec::new();
    for (number, line) in (1..).zip(text.trim_start_matches('\u{feff}').lines()) {
        let entry = line.split_once('#').map_or(line, |(entry, _)| entry).trim();
        if entry.is_empty() {
            continue;
        }
        let host =
            canonical(entry).ok_or_else(|| HostsProblem::NotAnAddress { line: number, entry: entry.to_owned() })?;
        if let Some((first, _)) = hosts.iter().find(|(_, earlier)| *earlier == host) {
            return Err(HostsProblem::Repeated { line: number, first: *first, host });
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

/// `n` different loopback addresses that are free, and that the system gives to no other socket for a while.
pub fn free_loopback_hosts(n: usize) -> io::Result<Vec<String>> {
    let listeners = (0..n).map(|_| TcpListener::bind((Ipv4Addr::LOCALHOST, 0))).collect::<io::Result<Vec<_>>>()?;
    let reserve = |listener: &TcpListener| {
        let address = listener.local_addr()?;
        // The side that closes first lingers in TIME_WAIT. Its port is then passed over when the system picks one, but
        // can still be asked for by number.
        let _caller = TcpStream::connect(address)?;
        drop(listener.accept()?);
        Ok(address.to_string())
    };
    listeners.iter().map(reserve).collect()
}
