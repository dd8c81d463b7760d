//! Spilling, as the process and its disk see it.

use std::fs;
use std::process::Command;

use tempfile::tempdir;

use crate::process::{BINARY, Running, finish, sql, succeeds};

const CHAIN: &str = "(SELECT n, n + 1 FROM generate_series(1, 300000) AS n)";

#[test]
fn a_full_spill_disk_fails_the_query_and_leaves_nothing() {
    let folder = tempdir().unwrap();
    let limited =
        "trap '' XFSZ; ulimit -f 512; exec \"$0\" sql --memory-limit=8MB --spill-dir=. -c \"$1\"";
    let queries = [
        format!("SELECT * FROM PageRank(ON {CHAIN})"),
        "SELECT md5(n::text) FROM generate_series(1, 1000000) AS n ORDER BY 1".to_owned(),
    ];
    for query in queries {
        let finished =
            finish(Command::new("sh").current_dir(&folder).args(["-c", limited, BINARY, &query]));
        let is_clear =
            finished.err.contains("cannot spill to") && finished.err.contains("Free some space");
        assert!(finished.code == Some(1) && is_clear, "{finished:?}");
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);
    }
}

#[test]
fn a_killed_run_resumes_and_its_spills_are_gone_after_the_next_start() {
    let folder = tempdir().unwrap();
    let query = "SELECT count(*), round(sum(pagerank), 6) AS total FROM PageRank(ON e Threshold(0) MaxIterNum(300))";
    let with = |statement: &str| {
        let flags = ["--data=db", "--spill-dir=spill", "--memory-limit=8MB", "--format=csv"];
        sql(
            folder.path(),
            &[&flags[..], &["-c", "SET checkpoint_interval = 10", "-c", statement]].concat(),
        )
    };
    let names = |part: &str| {
        let entries = fs::read_dir(folder.path().join(part)).into_iter().flatten();
        Vec::from_iter(entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()))
    };
    succeeds(&mut with(&format!("CREATE TABLE e (a, b) AS {CHAIN}")));
    let mut running = Running::start(&mut with(query));
    while !names("db/runs").iter().any(|name| name.ends_with(".last")) {
        assert!(running.child.try_wait().unwrap().is_none(), "{}", running.hear());
        std::thread::sleep(std::time::Duration::from_millis(2));
    }
    drop(running);
    assert_eq!(names("spill").len(), 1);
    let finished = finish(&mut with(query));
    assert_eq!(finished.out, "count,total\n300001,1\n", "{finished:?}");
    assert!(finished.err.contains("resumed from a checkpoint"), "{finished:?}");
    assert_eq!([names("spill"), names("db/runs")].concat(), [""; 0]);
}
