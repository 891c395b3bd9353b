//! How much memory this process may have.

/// The machine's memory, or the tightest limit of the process's control groups if that is less.
#[cfg(target_os = "linux")]
pub(crate) fn total() -> Option<u64> {
    let machine = rustix::system::sysinfo();
    let machine = (machine.totalram as u64).saturating_mul(machine.mem_unit.into());
    let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    cgroup::limit(&groups, "/sys/fs/cgroup".as_ref()).into_iter().chain([machine]).min()
}

/// The limit of `ulimit -v` or `ulimit -d`, if there is one.
#[cfg(target_os = "linux")]
pub(crate) fn addressable() -> Option<u64> {
    use rustix::process::{Resource, getrlimit};
    [Resource::As, Resource::Data].into_iter().filter_map(|resource| getrlimit(resource).current).min()
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn addressable() -> Option<u64> {
    None
}

/// The machine's memory.
#[cfg(not(target_os = "linux"))]
pub fn total() -> Option<u64> {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    Some(system.total_memory()).filter(|&total| total > 0)
}

#[cfg(target_os = "linux")]
mod cgroup {
    use std::fs;
    use std::path::Path;

    /// The least memory limit of the `groups`, as `/proc/self/cgroup` lists them, and of every group above them.
    ///
    /// A container may see its own group at the `mount` itself, under a path that does not exist there. Going up
    /// finds that limit too.
    pub(super) fn limit(groups: &str, mount: &Path) -> Option<u64> {
        let of_group = |line: &str| {
            let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
            let (root, file) = match controllers {
                "" => (mount.to_owned(), "memory.max"),
                _ if controllers.split(',').any(|name| name == "memory") => {
                    (mount.join("memory"), "memory.limit_in_bytes")
                }
                _ => return None,
            };
            // A group without a limit says "max".
            let read = |group| fs::read_to_string(root.join(group).join(file)).ok()?.trim().parse().ok();
            Path::new(group.trim_start_matches('/')).ancestors().filter_map(read).min()
        };
        groups.lines().filter_map(of_group).min()
    }

    #[test]
    fn the_tightest_limit_of_a_nested_group_and_those_above_it_counts() {
        let mount = tempfile::tempdir().unwrap();
        for (file, text) in [
            ("jobs/memory.max", "3000\n"),
            ("jobs/loose/memory.max", "max\n"),
            ("jobs/loose/tight/memory.max", "2000\n"),
            ("free/memory.max", "max\n"),
            ("memory/memory.limit_in_bytes", "9000\n"),
            ("memory/jobs/memory.limit_in_bytes", "1000\n"),
        ] {
            let file = mount.path().join(file);
            fs::create_dir_all(file.parent().unwrap()).and_then(|()| fs::write(file, text)).unwrap();
        }
        for (groups, expected) in [
            ("0::/jobs/loose/tight\n", Some(2000)),
            ("0::/jobs/loose\n", Some(3000)),
            ("0::/free\n", None),
            ("5:cpu,cpuacct:/jobs\n4:memory:/jobs\n0::/\n", Some(1000)),
            ("5:cpu,cpuacct:/jobs\n4:memory:/docker/unseen\n", Some(9000)),
            ("", None),
        ] {
            assert_eq!(limit(groups, mount.path()), expected, "{groups}");
        }
    }
}
