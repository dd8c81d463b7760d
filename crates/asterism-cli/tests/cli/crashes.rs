//! A database outlives its process, however that ends.

use std::io::{BufRead, BufReader, read_to_string};
use std::process::Command;
use std::time::Duration;

use rand::prelude::*;
use tempfile::tempdir;

use crate::process::{BINARY, Running, fails, sql, succeeds};

const KILLS: usize = 300;
/// A batch is deleted this many transactions after it was inserted.
const KEPT: u64 = 40;

/// Most batches go into the log, and some into files.
fn rows_in(batch: u64) -> u64 {
    if batch.is_multiple_of(7) { 3000 } else { 3 }
}

fn transaction(batch: u64) -> String {
    let upkeep =
        ["VACUUM;", "", "", "", "", "VACUUM FULL;"].get(batch as usize % 23).unwrap_or(&"");
    format!(
        "BEGIN;
         INSERT INTO ledger SELECT {batch}, value FROM generate_series(1, {}) AS value;
         DELETE FROM ledger WHERE batch + {KEPT} = {batch};
         UPDATE head SET batch = {batch};
         COMMIT; {upkeep}",
        rows_in(batch)
    )
}

#[test]
fn kills_lose_no_acknowledged_row_and_show_no_partial_transaction() {
    let (folder, mut random) = (tempdir().unwrap(), StdRng::seed_from_u64(1));
    let setup = "ALTER DATABASE asterism SET retention = '1 second';
        CREATE TABLE ledger (batch bigint, n bigint) DISTRIBUTE BY HASH (n);
        CREATE TABLE head AS SELECT 0 AS batch";
    succeeds(&mut sql(folder.path(), &["--data=db", "-c", setup]));
    let (mut acknowledged, mut unacknowledged_survivors) = (0, 0);
    for _ in 0..KILLS {
        let mut running = Running::start(&mut sql(folder.path(), &["--data=db", "--format=csv"]));
        running.send(
            "SELECT (SELECT max(batch) FROM head), count(*), coalesce(sum(batch * n), 0) FROM ledger;",
        );
        let mut out = BufReader::new(running.child.stdout.take().unwrap()).lines();
        let line = out.nth(1).unwrap_or_else(|| panic!("{}", running.hear())).unwrap();
        let found: Vec<u64> = line.split(',').map(|field| field.parse().unwrap()).collect();
        let last = found[0];
        assert!(last == acknowledged || last == acknowledged + 1, "{last} after {acknowledged}");
        let kept = || (last.saturating_sub(KEPT) + 1..=last).map(|batch| (batch, rows_in(batch)));
        let sum = kept().map(|(batch, rows)| batch * rows * (rows + 1) / 2).sum::<u64>();
        assert_eq!(found[1..], [kept().map(|(_, rows)| rows).sum(), sum], "at {last}");
        unacknowledged_survivors += last - acknowledged;

        (last + 1..=last + 30).for_each(|batch| running.send(&transaction(batch)));
        // The tag of the UPDATE comes just before a commit and the compaction after it.
        let mut heard: Vec<_> =
            (0..4 + 5 * random.random_range(0..2)).map(|_| running.hear()).collect();
        let longest = 300 << random.random_range(0..8);
        std::thread::sleep(Duration::from_micros(random.random_range(0..longest)));
        running.child.kill().unwrap();
        heard.extend(read_to_string(&mut running.err).unwrap().lines().map(str::to_owned));
        assert!(!heard.iter().any(|line| line.contains(':')), "{heard:?}");
        acknowledged = last + heard.iter().filter(|line| *line == "COMMIT").count() as u64;
    }
    assert!(acknowledged > KEPT && unacknowledged_survivors > 0, "no kill fell within a commit");
}

#[test]
fn a_full_disk_fails_the_statement_and_loses_nothing() {
    let folder = tempdir().unwrap();
    let setup = "CREATE TABLE t AS SELECT value AS n, random() AS x FROM generate_series(1, 20000) AS value";
    succeeds(&mut sql(folder.path(), &["--data=db", "-c", setup]));
    let statements = [
        (0, "INSERT INTO t VALUES (0, 0)"),
        (8, "INSERT INTO t SELECT * FROM t"),
        (8, "UPDATE t SET n = 0"),
        (8, "VACUUM FULL"),
        (8, "COPY t TO 'out.csv'"),
        (8, "COPY t TO 'out.parquet'"),
    ];
    for (blocks, statement) in statements {
        let limited =
            format!("trap '' XFSZ; ulimit -f {blocks}; exec \"$0\" sql --data=db -c \"$1\"");
        let mut command = Command::new("sh");
        command.current_dir(&folder).args(["-c", &limited, BINARY, statement]);
        fails(&mut command, 1, &["cannot write", "Free some space"]);
        let total = ["--data=db", "--format=csv", "-c", "SELECT count(*), sum(n) FROM t"];
        assert_eq!(succeeds(&mut sql(folder.path(), &total)), "count,sum\n20000,200010000\n");
    }
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 1, "part of a file is left");
}
