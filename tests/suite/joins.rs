//! Joins of stored tables are reordered, sifted by their keys and fed from the column cache, and give the
//! same rows as joins that have none of that.

use rand::prelude::*;

use crate::client::{Client, assert_contains, threads};

/// All have the same names for their columns, so that a name cannot stand in for a place.
const TABLES: [(&str, usize); 4] = [("t0", 40_000), ("t1", 34_000), ("t2", 900), ("t3", 30)];
const KEYS: [&str; 4] = ["id", "near", "far", "small"];

fn rows_of(count: usize) -> String {
    format!(
        "SELECT n AS id, nullif(n * 7 % {count}, 14) AS near, (n * 13 % {count}) * 1000000007 AS far,
           (n * 3 % 41000)::integer AS small, n % 11 AS x
         FROM generate_series(1, {count}) AS n"
    )
}

fn random_query(rng: &mut StdRng) -> String {
    let table = |rng: &mut StdRng| {
        let name = TABLES.choose(rng).unwrap().0;
        match rng.random_range(0..8) {
            0 => format!(
                "(SELECT near, min(id) AS id, max(far) AS far, min(small) AS small, count(*) AS x FROM {name} GROUP BY near)"
            ),
            1 => format!("(SELECT * FROM {name} ORDER BY far DESC, id LIMIT 500)"),
            2..5 => format!("(SELECT * FROM {name} WHERE x < {})", rng.random_range(0..6)),
            _ => name.to_owned(),
        }
    };
    let link = |rng: &mut StdRng, own: &str, count: usize| {
        let (key, other) = (*KEYS.choose(rng).unwrap(), rng.random_range(0..count));
        let (like, third) = (if key == "far" { key } else { "id" }, rng.random_range(0..count));
        let more = match rng.random_range(0..6) {
            0 => format!("AND {own}.x <> a{third}.x"),
            1 => format!("AND {own}.x = a{third}.x"),
            2 => format!("AND {own}.x = a{other}.x + a{third}.x"),
            _ => String::new(),
        };
        format!("{own}.{key} = a{other}.{like} {more}")
    };
    let (count, mut from) = (rng.random_range(2..5), format!("{} a0", table(rng)));
    for index in 1..count {
        let kind = ["LEFT", "RIGHT", "FULL"].get(rng.random_range(0..10)).unwrap_or(&"");
        let name = format!("a{index}");
        from += &format!(" {kind} JOIN {} {name} ON {}", table(rng), link(rng, &name, index));
    }
    let mut condition = "true".to_owned();
    for _ in 0..rng.random_range(0..3) {
        let test = ["EXISTS", "EXISTS", "NOT EXISTS", "a0.x = 3 OR EXISTS"].choose(rng).unwrap();
        let (source, link) = (table(rng), link(rng, "s", count));
        condition += &format!(" AND ({test} (SELECT 1 FROM {source} s WHERE {link}))");
    }
    let sums =
        (0..count).filter(|_| rng.random()).map(|index| format!(", sum(a{index}.id * a0.x)"));
    format!("SELECT count(*) {} FROM {from} WHERE {condition}", sums.collect::<String>())
}

#[test]
fn random_joins_of_tables_give_what_those_of_computed_rows_do() {
    let (mut stored, mut computed) = (Client::open(threads(3)), Client::new());
    for (name, count) in TABLES {
        stored.run(&format!("CREATE TABLE {name} AS {}", rows_of(count)));
        computed.run(&format!("CREATE VIEW {name} AS {}", rows_of(count)));
    }
    let (mut rng, mut sifted, mut with_rows) = (StdRng::seed_from_u64(1), 0, 0);
    for _ in 0..60 {
        let query = random_query(&mut rng);
        let expected = computed.cells(&query);
        assert_eq!(stored.cells(&query), expected, "{query}");
        sifted +=
            usize::from(stored.rows(&format!("EXPLAIN {query}")).concat().contains("SiftByKeys"));
        with_rows += usize::from(expected[0][0] != "0");
    }
    assert!(sifted > 20 && with_rows > 20, "{sifted} {with_rows}");
}

#[test]
fn the_most_selective_join_comes_first_and_sifts_the_scan_under_a_grouping() {
    let mut client = Client::new();
    client.run(
        "CREATE TABLE sales AS SELECT n % 20000 AS shop, n AS amount FROM generate_series(1, 100000) AS n;
         CREATE TABLE shops AS SELECT n AS shop, n % 1000 AS town FROM generate_series(0, 19999) AS n;
         CREATE TABLE towns AS SELECT n AS town, 'town ' || n AS name FROM generate_series(0, 999) AS n",
    );
    let query = "SELECT count(*), sum(total) FROM (SELECT shop, sum(amount) AS total FROM sales GROUP BY shop) a
        JOIN shops b ON a.shop = b.shop JOIN towns c ON b.town = c.town WHERE name LIKE '% 777'";
    let total: u64 = (1..=100_000).filter(|n| n % 1000 == 777).sum();
    assert_eq!(client.rows(query), [format!("20 {total}")]);
    let plan = client.analyze(query);
    let line = |part: &str| plan.lines().position(|line| line.contains(part)).expect(&plan);
    assert!(line("on=[(shop") < line("on=[(town"), "{plan}");
    assert_contains(plan.lines().nth(line("SiftByKeys: shop")).unwrap(), &["output_rows=100,"]);
}

#[test]
fn a_recursive_query_meets_new_keys_in_each_step() {
    let mut client = Client::new();
    client
        .run("CREATE TABLE e AS SELECT n AS a, n + 9000 AS b FROM generate_series(1, 50000) AS n");
    let query =
        "WITH RECURSIVE walk(v) AS (SELECT 1::bigint UNION ALL SELECT b FROM walk JOIN e ON a = v)
        SELECT count(*), max(v) FROM walk";
    assert_eq!(client.rows(query), ["7 54001"]);
}

#[test]
fn cached_columns_follow_changes_and_go_with_their_table() {
    let mut client = Client::new();
    client
        .run("CREATE TABLE t AS SELECT n, 'row ' || n AS note FROM generate_series(1, 20000) AS n");
    let used = |client: &mut Client| client.value::<u64>("SELECT memory FROM asterism.resources");
    let query = "SELECT sum(n), max(note) FROM t";
    assert_eq!((client.value::<u64>("SELECT sum(n) FROM t"), used(&mut client)), (200_010_000, 0));
    for _ in 0..3 {
        assert_eq!(client.rows(query), ["200010000 row 9999"]);
    }
    assert!(used(&mut client) >= 20_000 * (8 + 16));
    client.run("DELETE FROM t WHERE n = 9999; UPDATE t SET n = 0 WHERE n = 1");
    assert_eq!(client.rows(query), ["200000000 row 9998"]);
    client.run("DROP TABLE t");
    assert_eq!(used(&mut client), 0);
}
