//! How much memory this process can have.

use std::path::Path;

use sysinfo::{MemoryRefreshKind, RefreshKind, System};

/// The rest is for what no limit covers, and for the system's cache of files.
pub(crate) fn default_memory_limit() -> usize {
    let ram = RefreshKind::nothing().with_memory(MemoryRefreshKind::nothing().with_ram());
    let machine = Some(System::new_with_specifics(ram).total_memory()).filter(|&bytes| bytes > 0);
    let own = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let least = machine.into_iter().chain(group_limits(&own, Path::new("/sys/fs/cgroup"))).min();
    least.map_or(4 << 30, |bytes| usize::try_from(bytes / 10 * 7).unwrap_or(usize::MAX))
}

/// The limits of a process's control groups and of those above them. sysinfo reads only the root's,
/// which is a container's but not a systemd service's.
fn group_limits(groups: &str, root: &Path) -> Vec<u64> {
    let limits_of = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
        let (folder, file) = match controllers {
            "" => (root.to_owned(), "memory.max"),
            "memory" => (root.join("memory"), "memory.limit_in_bytes"),
            _ => return None,
        };
        let read = |group| {
            std::fs::read_to_string(folder.join(group).join(file)).ok()?.trim().parse().ok()
        };
        Some(Path::new(group).ancestors().filter_map(read).collect::<Vec<u64>>())
    };
    groups.lines().filter_map(limits_of).flatten().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limits_of_a_group_and_its_parents_are_found_in_both_layouts() {
        let root = tempfile::tempdir().unwrap();
        let files = [
            ("a/memory.max", "700\n"),
            ("a/b/memory.max", "max\n"),
            ("memory/memory.limit_in_bytes", "900\n"),
        ];
        for (path, text) in files.map(|(path, text)| (root.path().join(path), text)) {
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        assert_eq!(group_limits("0::/a/b\n", root.path()), [700]);
        assert_eq!(group_limits("5:cpu:/a\n4:memory:/docker/x\n", root.path()), [900]);
    }
}
