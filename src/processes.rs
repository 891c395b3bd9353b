//! `--processes`: a cluster on this machine, made of copies of the running command.

use std::io::Write;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow};
use skyveil_crypto::Key;
use skyveil_owner::{Error, Workers};
use tempfile::NamedTempFile;

/// The other processes. They are waited for, briefly, when this is dropped, so none outlives the command.
pub(crate) struct LocalCluster {
    children: Vec<Child>,
    _hosts: Option<NamedTempFile>,
}

impl LocalCluster {
    /// Starts the others if `workers` asks for any, and returns the settings that make this process the first.
    ///
    /// They get `keys` through a pipe, in the order in which the command loads them. So a key's command runs once, and
    /// no key is in an argument, the environment or a file.
    pub(crate) fn start(workers: &Workers, keys: &[&Key]) -> anyhow::Result<(Self, Workers)> {
        let mut cluster = Self { children: Vec::new(), _hosts: None };
        let Some(processes) = workers.processes.filter(|&count| count > 1 && workers.hosts.is_none()) else {
            return Ok((cluster, workers.clone()));
        };
        if workers.process.is_some() {
            return Err(
                Error::Usage("--process goes with --hosts; --processes numbers its processes itself".into()).into()
            );
        }
        if workers.listen.is_some() {
            return Err(Error::Usage("--listen goes with --hosts; --processes stays on loopback".into()).into());
        }
        let mut hosts = NamedTempFile::new().context("cannot write a hosts file")?;
        writeln!(hosts, "{}", skyveil_cluster::free_loopback_hosts(processes.into())?.join("\n"))?;
        for process in 1..processes {
            let mut command = Command::new(std::env::current_exe()?);
            command
                .args(std::env::args_os().skip(1))
                .arg("--keys-from-parent")
                .arg("--hosts")
                .arg(hosts.path())
                .arg(format!("--process={process}"));
            // Their failures reach this process over the cluster's own connections.
            let child = command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn();
            let mut child = child.context("cannot start another process")?;
            let mut pipe = child.stdin.take().expect("it is piped");
            cluster.children.push(child);
            // As an `io::Error`, a closed pipe would pass for the end of our own output.
            let handed = keys.iter().try_for_each(|key| key.hand_over(&mut pipe));
            handed.map_err(|error| anyhow!("cannot hand the key to another process: {error}"))?;
        }
        let workers = Workers { hosts: Some(hosts.path().to_owned()), process: Some(0), ..workers.clone() };
        cluster._hosts = Some(hosts);
        Ok((cluster, workers))
    }
}

impl Drop for LocalCluster {
    fn drop(&mut self) {
        let deadline = Instant::now() + Duration::from_secs(2);
        for child in &mut self.children {
            while child.try_wait().is_ok_and(|status| status.is_none()) && Instant::now() < deadline {
                std::thread::sleep(Duration::from_millis(5));
            }
            let _ = child.kill().and_then(|()| child.wait());
        }
    }
}
