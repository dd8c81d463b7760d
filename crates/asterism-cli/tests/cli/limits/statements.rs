//! The size and depth of statements, and of the expressions and patterns within them.

use super::{Server, capped, listed, nested};
use crate::process::{fails, succeeds};

async fn with_one_edge() -> Server {
    let server = Server::start("").await;
    server.gives("CREATE TABLE t AS SELECT 1::bigint AS a, 2::bigint AS b", "").await;
    server
}

impl Server {
    /// The statement of the size `most` gives `value`. One more is refused, and so is the size `far`.
    async fn holds(
        &self,
        [most, far]: [usize; 2],
        sql: impl Fn(usize) -> String,
        value: impl ToString,
        cause: &str,
    ) {
        self.gives(&sql(most), value).await;
        self.refuses(&sql(most + 1), "54000", cause).await;
        self.refuses(&sql(far), "54000", "").await;
    }
}

fn of_t(expression: String) -> String {
    format!("SELECT {expression} FROM t")
}

#[tokio::test]
async fn what_programs_write_works() {
    let server = with_one_edge().await;
    let numbers = listed(100_000, ",", |n| n.to_string());
    server.gives(&format!("SELECT b FROM t WHERE a IN ({numbers})"), 2).await;
    let rows = listed(100_000, ",", |n| format!("({n}, 'x')"));
    let insert = format!("CREATE TABLE v (n int, s text); INSERT INTO v VALUES {rows}");
    server.gives(&format!("{insert}; SELECT sum(n) FROM v"), 4_999_950_000_u64).await;
    let pairs = listed(2000, " OR ", |n| format!("(a = {n} AND b = {})", n + 1));
    server.gives(&format!("SELECT b FROM t WHERE {pairs}"), 2).await;
    let enclosed = nested(900, "(", "a = 1", " OR a = b)");
    server.gives(&format!("SELECT b FROM t WHERE {enclosed}"), 2).await;
    let branches = listed(500, " UNION ALL ", |n| format!("SELECT a + {n} AS n FROM t"));
    server.gives(&format!("SELECT sum(n) FROM ({branches})"), 500 * 501 / 2).await;
    let arms = listed(5000, " ", |n| format!("WHEN a = {} THEN {n}", 5000 - n));
    server.gives(&of_t(format!("CASE {arms} END")), 4999).await;
    server.gives(&format!("SELECT length('{}')", "a, ".repeat(1_000_000)), 3_000_000).await;
}

#[tokio::test]
async fn a_statement_has_two_million_tokens() {
    let server = Server::start("").await;
    // Each has seven tokens besides its list, and is not planned.
    let set = |count: usize| format!("SET LOCAL a.b TO 1{}", ",1".repeat((count - 7) / 2));
    server.gives(&format!("BEGIN; {}; COMMIT; SELECT 1", set(1_999_999)), 1).await;
    for count in [2_000_001, 60_000_000] {
        server.refuses(&set(count), "54000", "more than 2000000 words").await;
    }
}

#[test]
fn the_command_line_does_not_read_on_forever() {
    let folder = tempfile::tempdir().unwrap();
    let spaced = format!("SELECT{}1 AS n", " ".repeat(5_000_000));
    std::fs::write(folder.path().join("spaced.sql"), spaced).unwrap();
    assert_eq!(succeeds(&mut capped(folder.path(), "sql --format=csv -f spaced.sql")), "n\n1\n");
    fails(
        &mut capped(folder.path(), "sql -f /dev/zero"),
        1,
        &["line 1 does not end within 256 MiB"],
    );
}

#[tokio::test]
async fn expressions_nest_to_their_limits() {
    let server = with_one_edge().await;
    let (levels, far) = ("more than 1000 levels", 100_000);
    // The query and the innermost value are levels too.
    server.holds([998, far], |n| of_t(format!("a{}", " + a".repeat(n))), 999, levels).await;
    server.holds([998, far], |n| of_t(nested(n, "(", "a", ")")), 1, levels).await;
    server.holds([998, far], |n| of_t(format!("a{}", "::int8".repeat(n))), 1, levels).await;
    let cases = |n| of_t(nested(n, "CASE b WHEN 0 THEN 0 ELSE ", "a", " END"));
    server.holds([998, far], cases, 1, levels).await;
    server
        .holds([200, far], |n| of_t(nested(n, "abs(", "a", ")")), 1, "functions are nested")
        .await;
    let first = |n| of_t(nested(n, "coalesce(+", "a", ", b)"));
    server.holds([10, 40], first, 1, "COALESCE and BETWEEN").await;
    server.gives(&of_t(nested(30, "coalesce(nullif(a, 1), ", "b", ")")), 2).await;
    server.gives(&of_t(nested(100, "coalesce(", "nullif(a, 1), b", ", 3)")), 2).await;
    let between = of_t(nested(40, "(", "true", " BETWEEN false AND a > 0)"));
    server.refuses(&between, "54000", "COALESCE and BETWEEN").await;
    let ors =
        |n| format!("SELECT b FROM t WHERE {}", listed(n + 1, " OR ", |n| format!("a = {n}")));
    server.holds([10_000, far], ors, 2, "AND and OR").await;
    let dimensions = |n| format!("SELECT NULL::int{} IS NULL", "[]".repeat(n));
    server.holds([24, far], dimensions, "t", "a type is nested").await;
    let records = |n| format!("CREATE TEMP TABLE r{n} AS SELECT {}", nested(n, "{a: ", "1", "}"));
    server.holds([24, far], records, "", "a type is nested").await;
    let array = format!("SELECT '{}'::int[]", nested(far, "{", "1", "}"));
    server.refuses(&array, "22P02", "").await;
}

#[tokio::test]
async fn queries_nest_to_their_limits() {
    let server = with_one_edge().await;
    let (levels, far) = ("more than 1000 levels", 100_000);
    server.holds([499, far], |n| nested(n, "SELECT * FROM (", "SELECT 1", ")"), 1, levels).await;
    let tests = |n| nested(n, "SELECT a FROM t WHERE a IN (", "SELECT 1", ")");
    server.holds([16, 100], tests, 1, "subqueries in expressions").await;
    let unions = |n| format!("SELECT 1{}", " UNION ALL SELECT 1".repeat(n));
    server.holds([998, far], unions, 1, levels).await;
    let calls = |n| format!("SELECT count(*) FROM {}", nested(n, "Transpose(ON ", "t", ")"));
    server.holds([32, far], calls, 1, "calls are nested").await;
    let unused =
        |n| format!("WITH {} SELECT 1", listed(n - 1, ",", |n| format!("w{n} AS (VALUES (1))")));
    server.holds([5000, far], unused, 1, "5000 queries").await;
    let joins = |n| {
        format!("SELECT 1 FROM (SELECT 1) t{}", listed(n, "", |n| format!(", (SELECT 1) t{n}")))
    };
    server.holds([256, far], joins, 1, "256 joins").await;
    let columns = |n| format!("SELECT 1 FROM (SELECT {})", listed(n, ",", |n| format!("1 c{n}")));
    server.holds([10_000, far], columns, 1, "10000 columns").await;
    let table = |n| format!("CREATE TABLE w{n} ({})", listed(n, ",", |n| format!("c{n} int")));
    server.holds([10_000, far], table, "", "10000 columns").await;

    server.gives("CREATE VIEW v1 AS SELECT 1 AS a", "").await;
    let view = |n: usize| format!("CREATE VIEW v{n} AS SELECT a + 1 AS a FROM v{}", n - 1);
    server.gives(&listed(99, ";", |n| view(n + 2)), "").await;
    server.gives("SELECT a FROM v100", 100).await;
    server
        .refuses(&format!("{}; SELECT a FROM v101", view(101)), "54000", "views are nested")
        .await;
}

#[tokio::test]
async fn a_short_text_with_a_huge_plan_is_refused() {
    let server = with_one_edge().await;
    let chain = |count: usize, step: &str| {
        let link = |n| format!(", w{} AS ({})", n + 1, step.replace('#', &format!("w{n}")));
        let links = listed(count, "", link);
        format!("WITH w0 AS (SELECT a FROM t){links} SELECT count(*) FROM w{count} WHERE a > 0")
    };
    for (step, count, value, far, cause) in [
        ("SELECT a FROM # UNION ALL SELECT a FROM #", 8, 256, 60, "more than 20000 steps"),
        ("SELECT a FROM #", 300, 1, 4000, "steps"),
        ("SELECT a * a AS a FROM #", 8, 1, 60, "more than 1000000 terms"),
        ("SELECT a FROM # JOIN t USING (a)", 20, 1, 300, "256 joins"),
    ] {
        server.gives(&chain(count, step), value).await;
        server.refuses(&chain(far, step), "54000", cause).await;
    }
    for (call, arguments) in
        [("Motif", "Pattern('(a)-[]->()-[]->(b)')"), ("MatrixApply", "Expression('value * value')")]
    {
        let calls = nested(32, &format!("{call}(ON "), "t", &format!(" {arguments})"));
        server.refuses(&format!("SELECT * FROM {calls}"), "54000", "").await;
    }
}

#[tokio::test]
async fn sql_and_patterns_in_arguments_have_limits() {
    let server = with_one_edge().await;
    let pregel = |n: usize| {
        let message = format!("1 + src.m{}", "::int::bigint".repeat(n / 2));
        format!(
            "SELECT max(m) FROM Pregel(ON t State(0 AS m) Message('{message}') Combine('max') Update(msg AS m))"
        )
    };
    server.gives(&pregel(990), 1).await;
    server.refuses(&pregel(100_000), "54000", "levels").await;
    let motif =
        |n| format!("SELECT count(*) FROM Motif(ON t Pattern('(x){}'))", "-[]->()".repeat(n));
    server.holds([64, 100_000], motif, 0, "at most 64 edges").await;
    let n_path = |pattern: &str| {
        format!(
            "SELECT n FROM nPath(ON t PARTITION BY a ORDER BY b Mode(OVERLAPPING) Pattern('{pattern}') Symbols(true AS A) Result(count(* OF A) AS n))"
        )
    };
    server.gives(&n_path("A{1,256}"), 1).await;
    server.gives(&n_path(&nested(64, "(", "A", ")")), 1).await;
    for pattern in ["A{1,257}", "(A{999999999}){999999999}", "(^{999999999})A", &"A.".repeat(5000)]
    {
        server.refuses(&n_path(pattern.trim_end_matches('.')), "22023", "256 symbols").await;
    }
    for depth in [65, 100_000] {
        server.refuses(&n_path(&nested(depth, "(", "A", ")")), "22023", "64 deep").await;
    }
}
