//! The engine for row and partition functions, through functions that are written here.

use asterism_db::contract::testing::{Table, Trial};
use asterism_db::contract::*;
use asterism_db::served::reserved_memory;

use crate::cancellation::wait_until;
use crate::client::{Client, assert_contains, threads};
use crate::example_programs::page_rank::VertexPageRank;

/// For each key, how many rows `input` and `other` have, and how many `rates` has in all.
struct Census;

impl TableFunction for Census {
    fn declaration(&self) -> Declaration {
        Declaration::for_partitions("Census", "Counts rows.", "key")
            .input(ExtraInput::keyed("other", "More rows."))
            .input(ExtraInput::dimension("rates", "Yet more."))
            .argument(
                Argument::choice(
                    "Fault",
                    &["none", "skip", "panic", "type", "swallow"],
                    "How to misbehave.",
                )
                .default("none"),
            )
            .result::<i64>("left_rows", "")
            .result::<i64>("right_rows", "")
            .result::<i64>("rates", "")
    }

    fn negotiate(&self, contract: &mut TableContract<'_>) -> Result<TableProgram> {
        let (first, other, rates) =
            (contract.first_input(), contract.input("other")?, contract.input("rates")?);
        let fault: String = contract.argument("Fault")?;
        contract.carry_keys();
        let count = |task: &mut Task, input: Option<Input>| -> Result<i64> {
            std::iter::from_fn(|| task.next_batch(input?).transpose())
                .map(|batch| Ok(batch?.rows().len() as i64))
                .sum()
        };
        Ok(TableProgram::new(move |task| {
            let rates = count(task, rates)?;
            while if fault == "swallow" {
                task.next_partition().unwrap_or(false)
            } else {
                task.next_partition()?
            } {
                let row = (
                    if fault == "skip" { -1 } else { count(task, Some(first))? },
                    count(task, other)?,
                    rates,
                );
                assert!(fault != "panic", "as asked");
                if fault == "type" { task.emit((1.5, 2.5, 3.5)) } else { task.emit(row) }?;
            }
            Ok(())
        }))
    }
}

fn with_census(options: asterism_db::Options) -> Client {
    let client = Client::open(options);
    client.database.register_table_function(Census).unwrap();
    client
}

fn sorted_rows(client: &mut Client, sql: &str) -> Vec<String> {
    let mut rows = client.rows(sql);
    rows.sort();
    rows
}

#[test]
fn keyed_inputs_are_grouped_as_a_full_outer_join_would() {
    let mut client = with_census(threads(3));
    client.run(
        "CREATE TABLE l AS SELECT nullif(n % 5000, 7)::integer AS k, (n % 2)::text AS j FROM generate_series(1, 200000) AS s (n);
         CREATE TABLE r AS SELECT nullif(n * n % 9000, 9) AS k, (n % 3)::text AS j FROM generate_series(1, 70000) AS s (n);
         CREATE TABLE few AS SELECT * FROM r LIMIT 5",
    );
    for (other, rates, rate_count) in [
        ("r", "", 0),
        ("few", "", 0),
        ("r", "ON few AS rates DIMENSION", 5),
        ("(SELECT * FROM r WHERE false)", "", 0),
    ] {
        let joined = format!(
            "SELECT k, j, sum(l), sum(r), {rate_count} FROM (SELECT *, 1 AS l, 0 AS r FROM l UNION ALL SELECT *, 0, 1 FROM {other}) GROUP BY 1, 2"
        );
        let call = format!(
            "SELECT * FROM Census(ON l PARTITION BY k, j ON {other} AS other PARTITION BY k, j {rates})"
        );
        assert!(sorted_rows(&mut client, &call) == sorted_rows(&mut client, &joined), "{call}");
        assert_contains(
            client.analyze(&call),
            &[if rates.is_empty() { "tasks=3" } else { "rates() as dimension" }],
        );
    }
    let totals = "SELECT count(*), sum(right_rows), max(left_rows), min(rates) FROM census(input => l, other => r, partition_by => j, fault => 'skip')";
    assert_eq!(client.rows(totals), ["3 70000 -1 0"]);
    assert_eq!(
        client.rows(
            "SELECT min(rates), sum(left_rows) FROM Census(ON l PARTITION BY k ON r AS rates)"
        ),
        ["70000 200000"]
    );
    assert_eq!(
        client.rows("SELECT * FROM Census(ON l PARTITION BY 1 ON r AS other PARTITION BY 1)"),
        ["200000 70000 0"]
    );
    assert_contains(
        client.error("SELECT * FROM Census(ON l PARTITION BY k ON r AS other PARTITION BY j)"),
        &["k of input is integer, and j of other is text"],
    );
    assert_contains(
        client.error("SELECT * FROM Census(ON l PARTITION BY k ON r AS other PARTITION BY k, j)"),
        &["input is partitioned by 1 column(s), and other by 2"],
    );
}

#[test]
fn a_faulty_function_fails_its_query_alone() {
    let mut client = with_census(threads(2));
    for (fault, message) in [
        ("panic", "Census panicked: as asked"),
        ("type", "break its contract"),
        ("swallow", "division by zero"),
    ] {
        let divisor = if fault == "swallow" { "n - 5" } else { "n" };
        assert_contains(client.error(&format!("SELECT * FROM Census(ON (SELECT 9 / ({divisor}) AS k FROM generate_series(1, 9) AS s (n)) PARTITION BY k Fault({fault}))")), &[message]);
    }
    assert_eq!(client.rows("SELECT * FROM Census(ON (SELECT 7) PARTITION BY 1)"), ["1 0 0"]);
    assert_eq!(
        client.database.register_table_function(Census).unwrap_err().sql_state(),
        SqlState::DUPLICATE_FUNCTION
    );
}

/// The rows take 64 MB, and are sorted.
#[test]
fn a_partition_larger_than_memory_streams() {
    let mut client = Client::open(threads(2).memory_limit(24 << 20));
    let events = "(SELECT n % 2 AS k, n * 7 % 1000000 + n * 7 % 1000000 / 1000 AS at, repeat('x', 30) || n AS note FROM generate_series(1, 1000000) AS s (n))";
    let sessions = format!("Sessionize(ON {events} PARTITION BY 1 TimeColumn(at) TimeOut(1))");
    let plan = client.analyze(&format!("SELECT max(note) FROM {sessions}"));
    assert!(plan.contains("SortExec") && plan.contains("MapReduceExec"), "{plan}");
    let lengths = format!(
        "SELECT count(*), sum(n) FROM nPath(ON {sessions} PARTITION BY 1 ORDER BY at Mode(NONOVERLAPPING) Pattern('A+')
         Symbols(sessionid % 2 = 0 AS A) Result(count(note OF A) AS n))"
    );
    assert_eq!(client.rows(&lengths), ["500 500000"]);
    let endless_match = client.error(&lengths.replace("sessionid % 2 = 0", "true"));
    assert_eq!(endless_match.sql_state(), SqlState::OUT_OF_MEMORY);
    wait_until(|| reserved_memory(&client.database) == 0);
}

#[test]
fn partitioning_and_order_that_are_there_are_used() {
    let mut client = Client::open(threads(3));
    let rows = "SELECT n % 1000 AS k, n / 7 AS at FROM generate_series(1, 300000) AS s (n)";
    client.run(&format!(
        "CREATE TABLE plain AS {rows}; CREATE TABLE dealt DISTRIBUTE BY HASH (k) AS {rows}"
    ));
    let query = |table: &str| {
        format!(
            "SELECT count(*), sum(n) FROM nPath(ON Sessionize(ON {table} PARTITION BY k ORDER BY at TimeColumn(at) TimeOut(142)) PARTITION BY k ORDER BY at
             Mode(NONOVERLAPPING) Pattern('A+') Symbols(sessionid % 2 = 0 AS A) Result(sum(at OF A) AS n))"
        )
    };
    let apart = "(SELECT * FROM plain LIMIT 1000000)";
    for (table, shuffles) in [("plain", 1), ("dealt", 0)] {
        let plan = client.rows(&format!("EXPLAIN {}", query(table))).join("\n");
        assert_eq!(
            (
                plan.matches("SortExec").count(),
                plan.matches("partitioning=Hash").count(),
                plan.matches("tasks=3").count()
            ),
            (1, shuffles, 2),
            "{plan}"
        );
        let again = query(apart)
            .replace("ON Sessionize(", "ON (SELECT * FROM Sessionize(")
            .replace("TimeOut(142))", "TimeOut(142)) ORDER BY random())");
        assert_eq!(client.rows(&query(table)), client.rows(&again));
    }
}

#[test]
fn a_limit_ends_the_tasks() {
    let mut client = Client::new();
    let words = "Tokenize(ON (SELECT n::text AS t FROM generate_series(1, 1000000000000000) AS s (n)) TextColumn(t))";
    assert_eq!(client.rows(&format!("SELECT position FROM {words} LIMIT 2")), ["1", "1"]);
    client.run("SET statement_timeout = 200");
    let pairs = "SELECT count(*) FROM CoOccurrence(ON generate_series(1, 100000) PARTITION BY 1 ItemColumn(generate_series))";
    assert_eq!(client.error(pairs).sql_state(), SqlState::CANCELLED);
    wait_until(|| reserved_memory(&client.database) == 0);
}

#[test]
fn the_test_kit_runs_both_kinds_with_no_database() {
    let [left, right] = [&["b", "a", "b", "b"][..], &["c", "b"]].map(|keys| {
        Table::new(&["k"], &keys.iter().map(|&key| key.to_owned()).collect::<Vec<_>>())
            .partition_by(&["k"])
    });
    let rows: Vec<(String, i64, i64)> =
        Trial::table(Census).input("input", left).input("other", right).rows().unwrap();
    assert_eq!(rows, [("a".to_owned(), 1, 0), ("b".to_owned(), 3, 1), ("c".to_owned(), 0, 1)]);

    let trial = |rounds| {
        Trial::graph(VertexPageRank)
            .input("edges", Table::new(&["a", "b"], &[(1, 2), (1, 3)]))
            .argument("Rounds", &[rounds])
            .partitions(2)
    };
    let mut ranks: Vec<(i32, f64)> = trial("1").rows().unwrap();
    ranks.sort_by_key(|row| row.0);
    assert_eq!(
        ranks.iter().map(|(id, rank)| format!("{id} {rank:.6}")).collect::<Vec<_>>(),
        ["1 0.238889", "2 0.380556", "3 0.380556"]
    );
    assert_contains(trial("many").rows::<()>().unwrap_err(), &["Rounds takes an integer"]);
}
