//! A database's files: damaged ones, and when they are removed.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use asterism_db::SqlState;
use futures::executor::block_on;

use crate::client::{Client, assert_contains, stored_in};

pub(crate) fn files_in(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten();
    entries.map(|entry| entry.unwrap().path()).collect()
}

#[test]
fn damage_to_any_file_is_an_error_that_names_it() {
    let folder = tempfile::tempdir().unwrap();
    let mut client = Client::open(stored_in(folder.path()));
    client.run(
        "CREATE TABLE t AS SELECT value AS n FROM generate_series(1, 10000) AS value;
         INSERT INTO t VALUES (0); DELETE FROM t WHERE n = 1",
    );
    client.close();
    let read = || {
        let mut client = Client::try_open(stored_in(folder.path()))?;
        let total = client.try_cells("SELECT sum(n) FROM t");
        client.close();
        total
    };
    let files =
        [files_in(&folder.path().join("log")), files_in(&folder.path().join("tables"))].concat();
    assert_eq!(files.len(), 5);
    for file in files {
        let (whole, name) = (fs::read(&file).unwrap(), file.file_name().unwrap().to_str().unwrap());
        let mut flipped = whole.clone();
        flipped[whole.len() / 2] ^= 1;
        for damaged in [&flipped, &whole[..whole.len() - 9], &[]] {
            fs::write(&file, damaged).unwrap();
            let error = read().unwrap_err();
            assert_eq!(error.sql_state(), SqlState::DAMAGED, "{error}");
            assert_contains(error, &[name, "backup"]);
        }
        // Nothing can tell that the last commit is missing.
        if !name.ends_with("3.commit") {
            fs::remove_file(&file).unwrap();
            assert_contains(read().unwrap_err(), &[name, "missing"]);
        }
        fs::write(&file, whole).unwrap();
        assert_eq!(read().unwrap(), [["50004999"]]);
    }
}

#[test]
fn a_later_format_is_refused_untouched() {
    let folder = tempfile::tempdir().unwrap();
    Client::open(stored_in(folder.path())).close();
    let file = &files_in(&folder.path().join("log"))[0];
    fs::write(file, "asterism 999 0\n").unwrap();
    let error = Client::try_open(stored_in(folder.path())).err().unwrap();
    assert_contains(error, &["format 999", "later release"]);
    assert_eq!(fs::read(file).unwrap(), b"asterism 999 0\n");
}

#[test]
fn a_file_stays_for_as_long_as_a_version_a_transaction_or_a_query_needs_it() {
    let folder = tempfile::tempdir().unwrap();
    let files = || files_in(&folder.path().join("tables")).len();
    let mut client = Client::open(stored_in(folder.path()));
    let (mut reader, mut transaction) = (client.another(), client.another());
    client.run("CREATE TABLE t AS SELECT value AS n FROM generate_series(1, 300000) AS value");
    let unread = block_on(reader.connection.query("SELECT * FROM t")).unwrap();
    transaction.run("BEGIN; SELECT 1");
    client.run("TRUNCATE t; VACUUM");
    assert_eq!(client.value::<u64>("SELECT max(n) FROM t FOR VERSION AS OF 1"), 300_000);

    client.run("ALTER TABLE t SET (retention = '0 days'); VACUUM FULL");
    assert_eq!(transaction.value::<u64>("SELECT max(n) FROM t"), 300_000);
    transaction.run("COMMIT; VACUUM");
    let batches = block_on(unread.into_batches()).unwrap();
    assert_eq!(batches.iter().map(|batch| batch.num_rows()).sum::<usize>(), 300_000);
    client.run("VACUUM");
    assert_eq!(files(), 0);

    client.run("BEGIN; INSERT INTO t SELECT * FROM generate_series(1, 300000)");
    assert_ne!(files(), 0);
    client.run("ROLLBACK");
    assert_eq!(files(), 0);
}

#[test]
fn nothing_is_committed_once_the_lock_has_gone() {
    let moves: [fn(&Path) -> std::io::Result<()>; 2] = [
        |data| fs::remove_file(data.join("lock")),
        |data| fs::rename(data, data.with_file_name("moved")),
    ];
    for disturb in moves {
        let folder = tempfile::tempdir().unwrap();
        let data = folder.path().join("db");
        let mut client = Client::open(stored_in(&data));
        assert_eq!(data.metadata().unwrap().permissions().mode() & 0o777, 0o700);
        client.run("CREATE TABLE t AS SELECT 1 AS n");
        disturb(&data).unwrap();
        assert_contains(client.error("INSERT INTO t VALUES (2)"), &["lock", "moved or removed"]);
        assert_eq!(client.rows("SELECT * FROM t"), ["1"]);
    }
}

#[test]
fn other_files_in_the_folder_are_left_alone() {
    let write = |file: &Path| {
        fs::create_dir_all(file.parent().unwrap()).unwrap();
        fs::write(file, "mine").unwrap();
    };
    for name in ["runs/2026-1-2", "runs/a/seed-4-7", "log/partial-1.log", "tables/partial-a.csv"] {
        let (taken, own) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
        let files = [taken.path().join(name), taken.path().join("lock"), own.path().join(name)];
        Client::open(stored_in(own.path())).close();
        files.iter().for_each(|file| write(file));
        let refusal = Client::try_open(stored_in(taken.path())).err().unwrap();
        assert_contains(refusal, &[name, "a folder of its own"]);
        let mut client = Client::open(stored_in(own.path()));
        client.run("CREATE TABLE t (n int); VACUUM");
        client.close();
        assert_eq!(files.map(|file| fs::read_to_string(file).unwrap()), ["mine"; 3]);
    }
}

#[test]
fn the_files_of_a_lost_commit_stay_until_a_change_is_made() {
    let folder = tempfile::tempdir().unwrap();
    let run = |sql: &str| {
        let mut client = Client::open(stored_in(folder.path()));
        client.run(sql);
        let count = client.value::<u64>("SELECT count(*) FROM t");
        client.close();
        (count, files_in(&folder.path().join("tables")).len())
    };
    run("CREATE TABLE t (n bigint)");
    assert_eq!(run("INSERT INTO t SELECT * FROM generate_series(1, 10000)"), (10_000, 1));
    let last = folder.path().join(format!("log/{:020}.commit", 2));
    let aside = folder.path().join("aside");
    fs::rename(&last, &aside).unwrap();
    assert_eq!(run("SELECT 1"), (0, 1));
    fs::rename(&aside, &last).unwrap();
    assert_eq!(run("SELECT max(n) FROM t"), (10_000, 1));
    fs::remove_file(&last).unwrap();
    assert_eq!(run("INSERT INTO t VALUES (1)"), (1, 0));
}
