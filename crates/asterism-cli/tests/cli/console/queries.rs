//! Statements, their values, and how they stop.

use reqwest::Method;
use serde_json::json;

use super::browser::{ENDLESS, Sending, Server, has, spelt, until};

#[tokio::test]
async fn values_arrive_exactly_and_go_back_as_parameters() {
    let server = Server::start("");
    let page = server.page().await;
    page.rows(
        "CREATE TABLE t (i bigint, f float8, d numeric(30,2), s text, b bool, at timestamp, list bigint[]);
         INSERT INTO t VALUES
           (9007199254740991, 0.1::float8 + 0.2::float8, 1.50, '</script>\"\\', true, '2024-02-29 01:02:03.5', ARRAY[1, NULL]),
           (9007199254740993, 'NaN', '1234567890123456789012345678.91', '', false, NULL, ARRAY[9007199254740993]),
           (9223372036854775807, '-Infinity', NULL, NULL, NULL, NULL, NULL)",
    )
    .await;
    let expected = json!([
        [
            9007199254740991_i64,
            0.1 + 0.2,
            "1.50",
            "</script>\"\\",
            true,
            "2024-02-29 01:02:03.5",
            [1, null]
        ],
        [
            "9007199254740993",
            "NaN",
            "1234567890123456789012345678.91",
            "",
            false,
            null,
            ["9007199254740993"]
        ],
        ["9223372036854775807", "-Infinity", null, null, null, null, null],
    ]);
    assert_eq!(page.rows("SELECT * FROM t ORDER BY i").await, expected);
    let columns = &page.start("SELECT * FROM t").await.find("columns").await["columns"];
    assert_eq!(columns[2], json!({ "name": "d", "type": "numeric(30,2)", "kind": "decimal" }));
    assert_eq!(columns[6], json!({ "name": "list", "type": "bigint[]", "kind": "array" }));

    page.rows("TRUNCATE t").await;
    for row in expected.as_array().unwrap() {
        let sql = "INSERT INTO t VALUES ($1, $2, $3, $4, $5, $6, $7)";
        page.rows(json!({ "sql": sql, "parameters": row })).await;
    }
    assert_eq!(page.rows("SELECT * FROM t ORDER BY i").await, expected);
    let texts = json!(["'); DROP TABLE t; --", "a,\"b\\}", "NULL", null]);
    assert_eq!(
        page.rows(json!({ "sql": "SELECT $1::text[]", "parameters": [texts] })).await,
        json!([[texts]])
    );

    let with = |sql, parameters| page.failure(json!({ "sql": sql, "parameters": parameters }));
    has(&with("SELECT * FROM t WHERE i = $1", json!(["x"])).await, &["22P02", "parameter $1"]);
    has(&with("SELECT $1", json!([1, 2])).await, &["42P02", "was given 2"]);
    has(&with("SELECT $1", json!([])).await, &["42P02", "was given 0"]);
    has(&with("SELECT $1; SELECT 2", json!([1])).await, &["takes one statement"]);
    has(&with("SELECT $1", json!([{ "a": 1 }])).await, &["parameter $1", "object"]);
}

#[tokio::test]
async fn an_error_points_into_the_text_and_undoes_its_request() {
    let server = Server::start("");
    let page = server.page().await;
    let sql = "CREATE TABLE t AS SELECT '🌟' AS name;\nSELECT '🌟', nmae FROM t; SELECT 1";
    let mut events = page.start(sql).await;
    assert_eq!(events.find("complete").await["rowCount"], 1);
    let error = events.find("error").await;
    has(&spelt(&error), &["42703", "Did you mean name?"]);
    let [from, to] = ["from", "to"].map(|end| error["position"][end].as_u64().unwrap() as usize);
    assert_eq!(String::from_utf16_lossy(&sql.encode_utf16().collect::<Vec<_>>()[from..to]), "nmae");
    assert_eq!(events.next().await.unwrap(), json!({ "event": "end", "transaction": "none" }));
    has(&page.failure("SELECT * FROM t").await, &["42P01"]);
    has(&page.failure("COPY (SELECT 1) TO STDOUT").await, &["0A000", "download"]);
    has(
        page.start("COMMIT").await.find("notice").await["message"].as_str().unwrap(),
        &["no transaction"],
    );
}

#[tokio::test]
async fn a_session_keeps_its_state_to_itself() {
    let server = Server::start("");
    let (page, other) = (server.page().await, server.page().await);
    page.rows("CREATE TABLE t (n int); CREATE TEMP TABLE own AS SELECT 7 AS n; SET TimeZone = 'Asia/Tokyo'").await;
    assert_eq!(page.rows("SELECT n FROM own; SHOW TimeZone").await, json!([[7], ["Asia/Tokyo"]]));
    has(&other.failure("SELECT * FROM own").await, &["42P01"]);

    let state_after = async |sql: &str| {
        let mut events = page.start(sql).await;
        let mut last = json!(null);
        while let Some(event) = events.next().await {
            last = event;
        }
        last["transaction"].clone()
    };
    assert_eq!(state_after("BEGIN; INSERT INTO t VALUES (1)").await, "open");
    assert_eq!(page.poll("SELECT count(*) FROM t").await, json!([[0]]));
    assert_eq!(state_after("COMMIT").await, "none");
    assert_eq!(other.rows("SELECT count(*) FROM t").await, json!([[1]]));
    assert_eq!(state_after("BEGIN; DELETE FROM t; SELECT nothing").await, "failed");
    assert_eq!(state_after("ROLLBACK").await, "none");
    let unfinished = json!({ "sql": "BEGIN; DELETE FROM t", "background": true });
    has(&page.failure(unfinished).await, &["cannot leave a transaction open"]);

    page.rows("BEGIN; DELETE FROM t").await;
    page.request(Method::DELETE, "session").value().await;
    has(&page.post("query", "COMMIT").refusal(401).await, &["session has ended"]);
    assert_eq!(other.rows("SELECT count(*) FROM t").await, json!([[1]]));
}

#[tokio::test]
async fn an_edit_of_the_wrong_number_of_rows_changes_none() {
    let server = Server::start("");
    let page = server.page().await;
    page.rows(
        "CREATE TABLE t AS SELECT * FROM (VALUES (1, 'a'), (2, 'b'), (2, 'c')) AS v (k, name)",
    )
    .await;
    let edit = |key| json!({ "sql": "UPDATE t SET name = $1 WHERE k = $2", "parameters": ["new", key], "expectRows": 1 });
    has(&page.failure(edit(2)).await, &["21000", "2 row(s)"]);
    has(&page.failure(edit(3)).await, &["21000", "0 row(s)"]);
    page.rows(edit(1)).await;
    has(
        &page.failure(json!({ "sql": "DROP TABLE t", "expectRows": 1 })).await,
        &["expectRows is for"],
    );
    assert_eq!(
        page.rows("SELECT name FROM t ORDER BY k, name").await,
        json!([["new"], ["b"], ["c"]])
    );
}

#[tokio::test]
async fn results_are_cut_at_the_limits_and_say_so() {
    let server = Server::start("--max-message-size 1MB");
    let page = server.page().await;
    let limits = &server.get("api/session").value().await["limits"];
    let end_of = async |body| {
        let complete = page.start(body).await.find("complete").await;
        (complete["rowCount"].as_u64().unwrap(), complete["truncated"].clone())
    };
    let series = |count: u64| format!("SELECT * FROM generate_series(1, {count})");
    assert_eq!(end_of(json!({ "sql": series(3), "maxRows": 3 })).await, (3, json!(null)));
    assert_eq!(end_of(json!({ "sql": series(4), "maxRows": 3 })).await, (3, json!("rows")));
    let most = limits["resultRows"].as_u64().unwrap();
    assert_eq!(end_of(series(1 << 50).into()).await, (most, json!("rows")));
    let wide = "SELECT repeat('x', 1000000) FROM generate_series(1, 80)";
    assert_eq!(
        end_of(wide.into()).await,
        (limits["resultBytes"].as_u64().unwrap() / 1_000_005, json!("bytes"))
    );
    assert_eq!(
        page.poll("SELECT DISTINCT state FROM asterism.queries WHERE query NOT LIKE '%state%'")
            .await,
        json!([["finished"]])
    );

    let refusal = |body, status| page.post("query", body).refusal(status);
    has(&refusal(json!({ "sql": "SELECT 1", "maxRows": most + 1 }), 400).await, &["maxRows"]);
    has(&refusal(json!({ "sql": "SELECT 1", "format": "csv" }), 400).await, &["takes no format"]);
    has(&refusal(json!({ "sql": "SELECT 1", "rows": 1 }), 400).await, &["unknown field"]);
    has(&refusal(" ".repeat(1_000_001).into(), 413).await, &["1000000 bytes", "max_message_size"]);
}

#[tokio::test]
async fn a_statement_shows_its_progress_and_stops_when_told() {
    let mut server = Server::start("");
    let page = server.page().await;
    let history = async || {
        page.poll("SELECT state FROM asterism.queries WHERE function_name = 'PageRank' ORDER BY id")
            .await
    };

    let mut events = page.start(format!("{ENDLESS}; CREATE TABLE later (n int)")).await;
    let mut supersteps = 0;
    while supersteps == 0 {
        let progress = events.find("progress").await;
        assert_eq!(progress["function"], "PageRank");
        supersteps = progress["supersteps"].as_u64().unwrap();
    }
    assert!(events.find("progress").await["supersteps"].as_u64().unwrap() > supersteps);
    assert_eq!(history().await, json!([["running"]]));
    page.request(Method::POST, "cancel").value().await;
    assert_eq!(events.find("error").await["sqlstate"], "57014");
    has(&page.failure("SELECT * FROM later").await, &["42P01"]);

    for background in [false, true] {
        page.start(json!({ "sql": ENDLESS, "background": background }))
            .await
            .find("progress")
            .await;
    }
    let download = page.post("download", json!({ "sql": ENDLESS, "format": "csv" })).send();
    let all = |states: &[&str]| json!(states.iter().map(|state| [state]).collect::<Vec<_>>());
    let expected = all(&["cancelled", "cancelled", "cancelled", "running"]);
    tokio::select! {
        answer = download => panic!("{answer:?}"),
        () = until(async || history().await == expected) => {}
    }
    until(async || history().await == all(&["cancelled"; 4])).await;
    let polls = "SELECT count(*) FROM asterism.queries WHERE query LIKE 'SELECT state%'";
    assert_eq!(page.rows(polls).await, json!([[0]]));

    let mut events = page.start(ENDLESS).await;
    events.find("progress").await;
    assert!(!server.stop().contains("PageRank"));
    assert_eq!(std::fs::read_dir(&server.folder).unwrap().count(), 0);
}

#[tokio::test]
async fn statements_wait_for_their_workload_while_polls_go_on() {
    let server = Server::start("");
    let (first, second) = (server.page().await, server.page().await);
    first
        .rows(
            "CREATE SERVICE CLASS narrow WITH (concurrency = 1);
         CREATE WORKLOAD pages WHERE application_name = 'console' SERVICE CLASS narrow",
        )
        .await;
    let mut running = first.start(ENDLESS).await;
    running.find("progress").await;
    let mut waiting = second.start("SELECT count(*) FROM generate_series(1, 5)").await;
    let queued = "SELECT service_class FROM asterism.queries WHERE state = 'queued'";
    until(async || second.poll(queued).await == json!([["narrow"]])).await;
    drop(running);
    assert_eq!(waiting.find("rows").await["rows"], json!([[5]]));
}

#[tokio::test]
async fn the_planner_finds_the_tables_that_a_query_reads() {
    let server = Server::start("");
    let page = server.page().await;
    page.rows(
        "CREATE SCHEMA s; CREATE TABLE s.e (a int, b int); CREATE TABLE people (id int);
         CREATE TABLE shadowed (n int); CREATE TABLE pinned (n int);
         CREATE VIEW ranks AS SELECT * FROM PageRank(ON s.e); CREATE VIEW top AS SELECT * FROM ranks",
    )
    .await;
    page.rows("INSERT INTO s.e VALUES (1, 2)").await;
    let sql = "WITH shadowed AS (SELECT 'people') SELECT * FROM top, shadowed, pinned FOR VERSION AS OF 1, \
        asterism.resources WHERE id IN (SELECT id FROM people WHERE id > $1)";
    let tables = page.post("inputs", json!({ "sql": sql, "parameters": [1] })).value().await;
    let facts = |table: &serde_json::Value| {
        json!(["schema", "name", "version", "throughView"].map(|key| &table[key]))
    };
    let found: Vec<_> = tables.as_array().unwrap().iter().map(facts).collect();
    assert_eq!(found, [json!(["public", "people", 1, false]), json!(["s", "e", 2, true])]);
    assert!(tables[0]["committedAt"].as_i64() < tables[1]["committedAt"].as_i64());

    has(&page.post("inputs", "DELETE FROM s.e").refusal(400).await, &["takes a query", "DELETE"]);
    has(&page.post("inputs", "SELECT * FROM nowhere").refusal(400).await, &["42P01"]);
    assert_eq!(page.rows("SELECT count(*) FROM s.e").await, json!([[1]]));
}

#[tokio::test]
async fn the_forms_have_every_input_and_argument() {
    let server = Server::start("");
    let page = server.page().await;
    let some = "SELECT role, name, required, default_value, common, takes FROM asterism.function_parameters \
        WHERE function_name = 'PageRank' AND name IN ('edges', 'sources', 'Directed') ORDER BY position";
    let expected = json!([
        ["input", "edges", true, null, true, "edges"],
        ["input", "sources", false, null, false, "keyed"],
        ["argument", "Directed", false, "true", true, "true or false"],
    ]);
    assert_eq!(page.rows(some).await, expected);
    let missing = "SELECT name FROM asterism.functions EXCEPT SELECT function_name FROM asterism.function_parameters";
    assert_eq!(page.rows(missing).await, json!([]));
}

#[tokio::test]
async fn a_request_that_only_reads_can_change_nothing() {
    let server = Server::start("");
    let page = server.page().await;
    page.rows("CREATE TABLE t AS SELECT 1 AS n").await;
    let reading = |sql| json!({ "sql": sql, "queryOnly": true });
    has(&page.failure(reading("SELECT 1; DROP TABLE t")).await, &["takes one statement"]);
    has(&page.failure(reading("DELETE FROM t")).await, &["takes a query"]);
    for sql in [
        "SELECT * INTO u FROM t",
        "WITH k AS (SELECT 1) DELETE FROM t",
        "EXPLAIN ANALYZE DELETE FROM t",
    ] {
        page.failure(reading(sql)).await;
    }
    assert_eq!(page.rows(reading("SELECT * FROM t;")).await, json!([[1]]));
    has(&page.failure("SELECT * FROM u").await, &["42P01"]);
}
