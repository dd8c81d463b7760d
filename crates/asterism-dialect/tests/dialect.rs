//! The dialect's parser, on chosen statements and on seeded damage to them.

use asterism_dialect::command::{Command, Distribution};
use asterism_dialect::{Partitioning, Script, Statement, Vocabulary, is_complete};
use asterism_error::{Result, SqlState, same_name};
use rand::prelude::*;

struct OneFunction;

impl Vocabulary for OneFunction {
    fn is_function(&self, name: &str) -> bool {
        same_name(name, "PageRank")
    }

    fn is_input(&self, _: &str, name: &str) -> bool {
        name == "edges" || name == "vertices"
    }

    fn takes_formulas(&self, _: &str, argument: &str) -> bool {
        argument == "formula"
    }
}

fn parse(sql: &str) -> Result<Statement> {
    Script::new(sql).next().unwrap()?.parse(&OneFunction)
}

fn plain(statement: &Statement) -> String {
    match &statement.command {
        Command::Query(query) => query.to_string(),
        other => panic!("{other:?}"),
    }
}

const ASTER: &str = "SELECT * FROM PageRank(ON s.people AS \"Vertices\" PARTITION BY a, b \
    ON (SELECT 1 AS a) AS edges PARTITION BY ANY ORDER BY x DESC ON 'f.csv' AS total DIMENSION \
    USING TargetKey('c', 'd') DampFactor(0.5)) p";
const NAMED: &str =
    "SELECT * FROM page_rank(edges => PageRank(ON t), target_key => ARRAY['c', 'd'])";

const SAMPLES: [&str; 9] = [
    ASTER,
    NAMED,
    "CREATE TEMP TABLE IF NOT EXISTS t (a INT NOT NULL, key TEXT DEFAULT 'x', UNIQUE (a)) \
     DISTRIBUTE BY HASH (a) ORDER BY (a) WITH (retention = '1 day')",
    "CREATE TABLE t (a, b) AS SELECT 1 AS a FROM u FOR VERSION AS OF 3 WITH NO DATA",
    "CREATE EXTERNAL TABLE t (a INT) STORED AS CSV LOCATION 'f' OPTIONS (header true)",
    "WITH w AS (SELECT 1) UPDATE t x SET (a, b) = (1, 2), c = 3 FROM w WHERE a < 4",
    "COPY t (a, b) FROM 'f' WITH CSV HEADER DELIMITER AS ';'",
    "ALTER TABLE t ADD COLUMN a INT, ALTER b TYPE TEXT USING b || 'x', DROP c CASCADE",
    "BEGIN WORK ISOLATION LEVEL READ COMMITTED, READ ONLY",
];

#[test]
fn the_aster_form_becomes_a_call_and_a_stand_in() {
    let statement = parse(ASTER).unwrap();
    assert_eq!(
        plain(&statement),
        "SELECT * FROM \"PageRank\"($call => 0, input => (SELECT * FROM s.people), \
         input => (SELECT * FROM (SELECT 1 AS a)), input => (SELECT * FROM 'f.csv')) p"
    );
    let call = &statement.calls[0];
    let aliases: Vec<_> =
        call.inputs.iter().map(|i| i.alias.as_ref().unwrap().text.as_str()).collect();
    assert_eq!(aliases, ["Vertices", "edges", "total"]);
    assert!(
        matches!(&call.inputs[0].partitioning, Some((Partitioning::By(keys), _)) if keys.len() == 2)
    );
    assert!(matches!(call.inputs[1].partitioning, Some((Partitioning::Any, _))));
    assert_eq!(call.inputs[1].order_by[0].to_string(), "x DESC");
    assert!(matches!(call.inputs[2].partitioning, Some((Partitioning::Dimension, _))));
    let arguments: Vec<_> =
        call.arguments.iter().map(|a| (a.name.text.as_str(), a.values.len())).collect();
    assert_eq!(arguments, [("TargetKey", 2), ("DampFactor", 1)]);
}

#[test]
fn calls_nest_across_forms() {
    let statement = parse(NAMED).unwrap();
    assert_eq!(
        plain(&statement),
        "SELECT * FROM \"page_rank\"($call => 1, input => \
         (SELECT * FROM \"PageRank\"($call => 0, input => (SELECT * FROM t))))"
    );
    assert_eq!(statement.calls[1].arguments[0].values.len(), 2);
}

#[test]
fn plain_sql_is_left_alone() {
    let sql = "SELECT DISTINCT ON (a) f(days => 1) AS b, 'PageRank(ON x)' AS c FROM t JOIN u ON (t.a = u.a)";
    let statement = parse(sql).unwrap();
    assert!(statement.calls.is_empty());
    assert_eq!(plain(&statement), sql);
}

#[test]
fn errors_point_at_the_culprit() {
    for (sql, culprit) in [
        ("SELECT * FROM f(ON t AS e, K(1))", ", K"),
        ("SELECT * FROM f(ON t K(1) ON u)", "ON u"),
        ("SELECT * FROM f(ON t edges)", "edges"),
        ("SELECT * FROM f(ON t PARTITION a)", "a)"),
        ("SELECT * FROM f(ON t K(1 +))", "))"),
        ("SELECT * FROM f(ON t K(1)", "(ON"),
        ("SELECT 'é', * FROM pagerank(edges => SELECT 1)", "SELECT 1"),
        ("SELECT * FROM pagerank(edges => t, 0.85)", "0.85"),
        ("CREATE TABLE t (a int) DISTRIBUTE BY RANGE (a)", "RANGE"),
        ("CREATE FACT TABLE t (a int) DISTRIBUTE BY REPLICATION", "REPLICATION"),
        ("SELECT * FROM pagerank(edges => t, formula => a[f(1)) z", "z"),
        ("SELECT 'open", "'open"),
    ] {
        let error = parse(sql).unwrap_err();
        let column = sql[..sql.find(culprit).unwrap()].chars().count() + 1;
        assert_eq!(error.sql_state(), SqlState::SYNTAX, "{sql}");
        assert_eq!(error.position().map(|p| p.column), Some(column), "{}", error.report(sql));
    }
}

#[test]
fn deep_nesting_is_refused() {
    for sql in [
        format!("SELECT * FROM {}t{}", "f(ON ".repeat(5000), ")".repeat(5000)),
        format!("SELECT 1{}", " + 1".repeat(100_000)),
        format!("SELECT 1{}", " OR a = 1".repeat(100_000)),
        format!("SELECT 1, 2{}", " UNION SELECT 1, 2".repeat(100_000)),
        format!("SELECT 1{}", " NOTNULL".repeat(200_000)),
        format!("SELECT 1{}", " + CASE WHEN a THEN 1 END".repeat(10_000)),
        format!("SELECT {}1{}", "(".repeat(100), format!("{})", " + 1".repeat(900)).repeat(100)),
        format!("SELECT {}'1'", "INTERVAL ".repeat(100_000)),
        format!("SELECT 1::{}int", "ARRAY<".repeat(100_000)),
        format!("SELECT * FROM f(ON t K(1{}))", " XOR 1".repeat(100_000)),
        format!("SELECT * FROM t{}", ", t FOR VERSION AS OF 1".repeat(2000)),
    ] {
        assert_eq!(parse(&sql).unwrap_err().sql_state(), SqlState::LIMIT_EXCEEDED);
    }
    assert!(parse(&format!("VALUES (1 + 1){}", ", (1 + 1)".repeat(10_000))).is_ok());
}

#[test]
fn text_that_the_parser_would_try_in_endless_ways_is_refused() {
    for (open, inside, close, state) in [
        ("CAST(", "a a", " AS int)", SqlState::SYNTAX),
        ("NOT (", "a a", ")", SqlState::SYNTAX),
        ("substring(", "a a", ", 1)", SqlState::LIMIT_EXCEEDED),
        ("position(", "a", ")", SqlState::LIMIT_EXCEEDED),
        ("* FROM ((SELECT ", "*", ") a JOIN b)", SqlState::LIMIT_EXCEEDED),
    ] {
        let sql = format!("SELECT {}{inside}{}", open.repeat(60), close.repeat(60));
        assert_eq!(parse(&sql).unwrap_err().sql_state(), state, "{open}");
    }
}

#[test]
fn a_balanced_run_keeps_its_terms_in_order() {
    let run = |link| Vec::from_iter((0..100).map(|n| format!("a = {n}"))).join(link);
    let sql = format!("SELECT * WHERE (b OR c) AND {} OR {}", run(" AND "), run(" OR "));
    assert_eq!(plain(&parse(&sql).unwrap()), sql);
}

#[test]
fn a_table_has_its_distribution() {
    let distribution = |sql| match parse(sql).unwrap().command {
        Command::CreateTable(table) => table.distribution,
        other => panic!("{other:?}"),
    };
    let hashed = Some(Distribution::Hash(vec!["a".into(), "b".into()]));
    assert_eq!(
        distribution("CREATE FACT TABLE t (a INT, b INT) DISTRIBUTE BY HASH (a, b)"),
        hashed
    );
    assert_eq!(distribution("CREATE TABLE t AS SELECT * FROM u DISTRIBUTE BY HASH (a, b)"), hashed);
    assert_eq!(
        distribution("CREATE DIMENSION TABLE t AS SELECT 1"),
        Some(Distribution::Replication)
    );
}

#[test]
fn a_view_keeps_its_text() {
    let query = "SELECT 'é' FROM PageRank(ON t -- why\r\n Directed('false'))";
    let sql = format!("-- ü\nCREATE VIEW \"ß\" AS {query} ; SELECT 2");
    assert!(
        matches!(parse(&sql).unwrap().command, Command::CreateView(view) if view.text == query)
    );
}

#[test]
fn a_past_version_may_be_named_on_either_side_of_the_alias() {
    for (written, parsed) in [
        ("pagerank FOR VERSION AS OF 1 + 2 AS p", "pagerank($version => 1 + 2) AS p"),
        ("s.t AS p FOR VERSION AS OF 3", "s.t($version => 3) AS p"),
        ("t p FOR TIMESTAMP AS OF '2020-01-01', u", "t($timestamp => '2020-01-01') p, u"),
    ] {
        let statement = parse(&format!("SELECT * FROM {written}")).unwrap();
        assert_eq!(plain(&statement), format!("SELECT * FROM {parsed}"));
    }
}

#[test]
fn a_script_runs_up_to_the_text_that_cannot_be_read() {
    let script = Script::new("SELECT ';' a;; -- a; comment\nSELECT b FROM t;\nSELECT 'open;");
    let statements: Vec<_> = script.map(|next| next?.parse(&OneFunction)).collect();
    let [Ok(first), Ok(second), Err(error)] = &statements[..] else { panic!("{statements:?}") };
    assert_eq!([plain(first), plain(second)], ["SELECT ';' AS a", "SELECT b FROM t"]);
    assert_eq!(error.position().unwrap().line, 3);
}

#[test]
fn a_statement_is_complete_at_a_semicolon_outside_quotes_and_comments() {
    for sql in ["SELECT 1;", "SELECT 1; -- done", "", "-- nothing"] {
        assert!(is_complete(sql), "{sql}");
    }
    for sql in
        ["SELECT 1", "SELECT ';", "SELECT \";", "SELECT 1 /* ;", "SELECT $$;", "SELECT 1 -- ;"]
    {
        assert!(!is_complete(sql), "{sql}");
    }
}

#[test]
fn damaged_statements_parse_or_fail_with_a_position_in_the_text() {
    let mut rng = StdRng::seed_from_u64(4);
    let (mut parsed, mut failed) = (0, 0);
    SAMPLES.iter().for_each(|sql| drop(parse(sql).unwrap()));
    for _ in 0..20_000 {
        let spaced = SAMPLES.choose(&mut rng).unwrap().replace('(', " ( ").replace(')', " ) ");
        let mut words: Vec<_> = spaced.split_whitespace().collect();
        for _ in 0..rng.random_range(1..4) {
            let (a, b) = (rng.random_range(0..words.len()), rng.random_range(0..words.len()));
            match rng.random_range(0..3) {
                0 => drop(words.remove(a)),
                1 => words.swap(a, b),
                _ => words.insert(a, words[b]),
            }
        }
        let sql = words.join(" ");
        match parse(&sql) {
            Ok(_) => parsed += 1,
            Err(error) => {
                failed += 1;
                let position = error.position().unwrap_or_else(|| panic!("{sql}: {error}"));
                assert!(position.line == 1 && position.column <= sql.len(), "{sql}: {error}");
            }
        }
    }
    assert!(parsed > 100 && failed > 100, "{parsed} parsed, {failed} failed");
}
