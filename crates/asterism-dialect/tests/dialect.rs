//! The dialect's parser, on chosen statements and on seeded damage to them.

use asterism_dialect::{
    Distribution, Grammar, Partitioning, Script, Statement, Vocabulary, is_complete,
};
use asterism_error::{Result, SqlState, same_name};
use rand::prelude::*;
use sqlparser::parser::Parser;

struct OneFunction;

impl Vocabulary for OneFunction {
    fn is_function(&self, name: &str) -> bool {
        same_name(name, "PageRank")
    }

    fn is_input(&self, _: &str, name: &str) -> bool {
        name == "edges" || name == "vertices"
    }
}

fn parse(sql: &str) -> Result<Statement> {
    Script::new(sql).next(&OneFunction).unwrap()
}

fn plain(statement: &Statement) -> String {
    let mut parser = Parser::new(&Grammar).with_tokens_with_locations(statement.tokens.clone());
    parser.parse_statement().unwrap().to_string()
}

const ASTER: &str = "SELECT * FROM PageRank(ON s.people AS \"Vertices\" PARTITION BY a, b \
    ON (SELECT 1, 2) AS edges PARTITION BY ANY ORDER BY x DESC ON 'f.csv' AS total DIMENSION \
    USING TargetKey('c', 'd') DampFactor(0.5)) p";
const NAMED: &str =
    "SELECT * FROM page_rank(edges => PageRank(ON t), target_key => ARRAY['c', 'd'])";

#[test]
fn the_aster_form_becomes_a_call_and_a_stand_in() {
    let statement = parse(ASTER).unwrap();
    assert_eq!(
        plain(&statement),
        "SELECT * FROM \"PageRank\"($call => 0, input => (SELECT * FROM s.people), \
         input => (SELECT * FROM (SELECT 1, 2)), input => (SELECT * FROM 'f.csv')) p"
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
    let sql = "SELECT DISTINCT ON (a) f(days => 1), 'PageRank(ON x)' FROM t JOIN u ON (t.a = u.a)";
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
    let sql = format!("SELECT * FROM {}t{}", "f(ON ".repeat(5000), ")".repeat(5000));
    assert_eq!(parse(&sql).unwrap_err().sql_state(), SqlState::LIMIT_EXCEEDED);
}

#[test]
fn table_clauses_are_taken_out() {
    let statement = parse("CREATE FACT TABLE t (a INT, b INT) DISTRIBUTE BY HASH (a, b)").unwrap();
    assert_eq!(plain(&statement), "CREATE TABLE t (a INT, b INT)");
    assert_eq!(statement.distribution, Some(Distribution::Hash(vec!["a".into(), "b".into()])));
    let statement = parse("CREATE DIMENSION TABLE t AS SELECT 1").unwrap();
    assert_eq!(plain(&statement), "CREATE TABLE t AS SELECT 1");
    assert_eq!(statement.distribution, Some(Distribution::Replication));
}

#[test]
fn a_script_runs_up_to_the_text_that_cannot_be_read() {
    let mut script = Script::new("SELECT ';';; -- a; comment\nSELECT 2;\nSELECT 'open;");
    assert_eq!(plain(&script.next(&OneFunction).unwrap().unwrap()), "SELECT ';'");
    assert_eq!(plain(&script.next(&OneFunction).unwrap().unwrap()), "SELECT 2");
    assert_eq!(script.next(&OneFunction).unwrap().unwrap_err().position().unwrap().line, 3);
    assert!(script.next(&OneFunction).is_none());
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
fn damaged_calls_parse_or_fail_with_a_position_in_the_text() {
    let mut rng = StdRng::seed_from_u64(4);
    let (mut parsed, mut failed) = (0, 0);
    for _ in 0..5000 {
        let spaced =
            [ASTER, NAMED].choose(&mut rng).unwrap().replace('(', " ( ").replace(')', " ) ");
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
