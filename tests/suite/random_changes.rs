//! Random statements, beside a plain model of a table and its history.

use rand::prelude::*;

use crate::client::{Client, stored_in, values};

type Row = (i64, Option<i64>);

fn shown(rows: &[Row]) -> Vec<String> {
    let mut rows = rows.to_vec();
    rows.sort();
    rows.iter()
        .map(|(k, v)| format!("{k} {}", v.map_or("NULL".into(), |v| v.to_string())))
        .collect()
}

fn read(client: &mut Client, from: &str) -> Vec<String> {
    client.rows(&format!("SELECT k, v FROM {from} ORDER BY k, v NULLS FIRST"))
}

type Test = dyn Fn(&Row) -> bool;

/// A condition on `t`, and its twin. `picks` holds the multiples of 5 below 100.
fn condition(random: &mut StdRng) -> (String, Box<Test>) {
    let n = random.random_range(0..100);
    let is_picked = |value: i64| value % 5 == 0 && value < 100;
    match random.random_range(0..7) {
        0 => ("false".into(), Box::new(|_| false)),
        1 => (format!("k = {n}"), Box::new(move |row| row.0 == n)),
        2 => (
            format!("k BETWEEN {n} AND {n} * 30"),
            Box::new(move |row| (n..=n * 30).contains(&row.0)),
        ),
        3 => (format!("NOT v < {n}"), Box::new(move |row| row.1.is_some_and(|v| v >= n))),
        4 => ("v IS NULL".into(), Box::new(|row| row.1.is_none())),
        5 => {
            ("v IN (SELECT p FROM picks)".into(), Box::new(move |row| row.1.is_some_and(is_picked)))
        }
        _ => (
            "EXISTS (SELECT 1 FROM picks WHERE p = t.k)".into(),
            Box::new(move |row| is_picked(row.0)),
        ),
    }
}

/// Makes one change to `rows`, and gives the statement that does the same.
fn change(random: &mut StdRng, rows: &mut Vec<Row>) -> String {
    let (condition, holds) = condition(random);
    match random.random_range(0..20) {
        0..9 => {
            let row = |_| {
                (
                    random.random_range(0..100),
                    Some(random.random_range(-20..100)).filter(|v| *v >= 0),
                )
            };
            let new: Vec<_> = (0..3).map(row).collect();
            rows.extend(&new);
            format!(
                "INSERT INTO t VALUES {}",
                values(shown(&new).iter().map(|row| row.replace(' ', ", ")))
            )
        }
        9 if rows.len() < 4000 => {
            rows.extend((0..2500).map(|k| (k, Some(k % 97))));
            "INSERT INTO t SELECT value, value % 97 FROM generate_series(0, 2499) AS value".into()
        }
        9..15 => {
            rows.iter_mut()
                .filter(|row| holds(row))
                .for_each(|row| *row = (row.0 + 1, Some(row.0 % 100)));
            format!("UPDATE t SET k = k + 1, v = k % 100 WHERE {condition}")
        }
        _ => {
            rows.retain(|row| !holds(row));
            format!("DELETE FROM t WHERE {condition}")
        }
    }
}

fn agrees_with_the_model(seed: u64, layout: &str) {
    let (folder, mut random) = (tempfile::tempdir().unwrap(), StdRng::seed_from_u64(seed));
    let mut client = Client::open(stored_in(folder.path()));
    client.run(&format!(
        "CREATE TABLE t (k bigint, v bigint) {layout};
         CREATE TABLE picks AS SELECT value AS p FROM generate_series(0, 99, 5) AS value"
    ));
    let (mut rows, mut history) = (Vec::new(), Vec::new());
    for step in 0..120 {
        match random.random_range(0..20) {
            0 => client.run(["VACUUM", "VACUUM FULL"][random.random_range(0..2)]),
            1 => {
                client.close();
                client = Client::open(stored_in(folder.path()));
            }
            kind @ 2..6 => {
                let mut changed = rows.clone();
                client.run("BEGIN");
                (0..3).for_each(|_| client.run(&change(&mut random, &mut changed)));
                assert_eq!(read(&mut client.another(), "t"), shown(&rows));
                client.run(if kind == 2 { "ROLLBACK" } else { "COMMIT" });
                rows = if kind == 2 { rows } else { changed };
            }
            _ => client.run(&change(&mut random, &mut rows)),
        }
        assert_eq!(read(&mut client, "t"), shown(&rows), "seed {seed}, step {step}");
        let last = "SELECT max(version) FROM asterism.table_versions WHERE table_name = 't'";
        history.push((client.value::<u64>(last), rows.clone()));
    }
    for (version, rows) in history.iter().step_by(4) {
        let found = read(&mut client, &format!("t FOR VERSION AS OF {version}"));
        assert_eq!(found, shown(rows), "seed {seed}, version {version}");
    }
}

#[test]
fn a_plain_table_agrees_with_the_model() {
    agrees_with_the_model(1, "");
}

#[test]
fn a_distributed_and_ordered_table_agrees_with_the_model() {
    agrees_with_the_model(2, "DISTRIBUTE BY HASH (k) ORDER BY (v)");
}

#[test]
fn connections_that_race_lose_no_update() {
    let folder = tempfile::tempdir().unwrap();
    let mut client = Client::open(stored_in(folder.path()));
    client.run("CREATE TABLE counter AS SELECT 0 AS n; CREATE TABLE log (n integer)");
    std::thread::scope(|scope| {
        for _ in 0..4 {
            let mut client = client.another();
            let step = "UPDATE counter SET n = n + 1; BEGIN; INSERT INTO log VALUES (1); COMMIT";
            scope.spawn(move || (0..25).for_each(|_| client.run(step)));
        }
        (0..10).for_each(|_| client.run("VACUUM FULL"));
    });
    assert_eq!(client.rows("SELECT n, (SELECT count(*) FROM log) FROM counter"), ["100 100"]);
}
