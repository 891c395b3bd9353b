//! Commands in the background, and catching them in the middle of their work.

use std::fs;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use super::{Index, csv};
use crate::common::{Ran, Sandbox};

/// Builds `table.csv` into `store`, as many small objects.
pub(crate) const BUILD: &str =
    "build --input table.csv --columns a,b --store store --key key --json --layout groups -l 8 -k 1";
pub(crate) const UPDATE: &str = "update --store store --key key --json";

/// Killed when dropped.
pub(crate) struct Running(Option<Child>);

impl Running {
    pub(crate) fn start(mut command: Command) -> Self {
        Self::of(command.stdout(Stdio::piped()).stderr(Stdio::piped()))
    }

    /// With its output wherever `command` sends it.
    pub(crate) fn of(command: &mut Command) -> Self {
        Self(Some(command.stdin(Stdio::null()).spawn().unwrap()))
    }

    pub(crate) fn child(&mut self) -> &mut Child {
        self.0.as_mut().unwrap()
    }

    /// Waits until `reached`, or until the process ends.
    pub(crate) fn until(&mut self, mut reached: impl FnMut() -> bool) {
        let start = Instant::now();
        while !reached() && self.child().try_wait().unwrap().is_none() {
            assert!(start.elapsed() < Duration::from_secs(300), "a process hangs");
            std::thread::sleep(Duration::from_micros(300));
        }
    }

    pub(crate) fn signal(&mut self, name: &str) {
        if self.child().try_wait().unwrap().is_none() {
            let kill = format!("kill -{name} {}", self.child().id());
            assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
        }
    }

    /// Whether it was still running.
    pub(crate) fn kill(mut self) -> bool {
        self.child().kill().unwrap();
        self.finish().code.is_none()
    }

    pub(crate) fn finish(mut self) -> Ran {
        self.0.take().unwrap().wait_with_output().unwrap().into()
    }

    #[track_caller]
    pub(crate) fn ok(self) -> Ran {
        let ran = self.finish();
        assert_eq!(ran.code, Some(0), "{}", ran.stderr);
        ran
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Some(mut child) = self.0.take() {
            _ = child.kill().and_then(|()| child.wait());
        }
    }
}

/// The finished files in a folder and below it, which may be changing.
pub(crate) fn count_files(folder: &Path) -> usize {
    let count = |entry: fs::DirEntry| match entry.file_type().is_ok_and(|kind| kind.is_dir()) {
        true => count_files(&entry.path()),
        false => usize::from(!entry.file_name().to_string_lossy().contains('#')),
    };
    fs::read_dir(folder).into_iter().flatten().flatten().map(count).sum()
}

/// A sandbox whose store holds snapshot 1, of `OLD` rows, and whose `table.csv` has `NEW` rows.
pub(crate) struct Site {
    pub(crate) sandbox: Sandbox,
    pub(crate) index: Index,
}

impl Site {
    pub(crate) const OLD: u64 = 12;
    pub(crate) const NEW: u64 = 400;

    pub(crate) fn new() -> Self {
        let sandbox = Sandbox::new();
        let index = Index::of(&sandbox);
        index.build(&csv(0..Self::OLD)).unwrap();
        sandbox.write("table.csv", csv(0..Self::NEW));
        Self { sandbox, index }
    }

    pub(crate) fn start(&self, words: &str) -> Running {
        Running::start(self.sandbox.command(words))
    }

    /// Starts builds, and stops the last of them with SIGSTOP after a first receipt and before all objects are there.
    pub(crate) fn mid_build(start: impl Fn(&Self) -> Vec<Running>) -> (Self, Vec<Running>) {
        // On a busy machine a build may get past that moment before the signal reaches it.
        for _ in 0..20 {
            let site = Self::new();
            let mut builds = start(&site);
            let last = builds.last_mut().unwrap();
            last.until(|| count_files(&site.sandbox.path("store/journals")) > 0);
            last.signal("STOP");
            if count_files(&site.sandbox.path("store/objects")) < 30 && site.index.newest() == 1 {
                return (site, builds);
            }
        }
        panic!("no build was caught in the middle");
    }
}
