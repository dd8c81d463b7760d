//! The scripts in `examples`. The expected rows were worked out by hand, but PageRank's came from
//! NetworkX or a plain loop, and the beliefs from summing over every world.

use futures::executor::block_on;

use crate::client::{Client, assert_contains, cells};

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../examples");

/// The scripts name their files from the top of the repository.
fn placed(sql: &str) -> String {
    sql.replace("'examples/", &format!("'{FOLDER}/"))
}

fn script_of(name: &str) -> String {
    placed(&std::fs::read_to_string(format!("{FOLDER}/{name}.sql")).unwrap())
}

fn rows_of(name: &str) -> String {
    rows_in(&mut Client::new(), &script_of(name))
}

fn rows_in(client: &mut Client, sql: &str) -> String {
    let mut rows = Vec::new();
    let mut script = client.connection.script(sql);
    while let Some(result) = block_on(script.run_next()).unwrap() {
        rows.extend(
            cells(&block_on(result.into_batches()).unwrap()).iter().map(|row| row.join(" ")),
        );
    }
    rows.join("; ")
}

#[test]
fn each_script_gives_its_answer() {
    for (name, wanted) in [
        ("friend_suggestions", "Ann Di 2; Bo Ed 1; Cy Bo 1; Cy Ed 1; Di Cy 1"),
        (
            "graph_cube",
            "doctor Greece 1 3; doctor Italy 2 3; doctor any 3 6; manager Greece 2 6; manager any 2 6; \
             any Greece 3 9; any Italy 2 3; any any 5 12",
        ),
        ("important_bridges", "0 9 0.089; 5 4 0.077; 10 4 0.077"),
        ("distances_from_most_clustered", "0 {1}; 1 {0,2,3,4}; 2 {5,10}; 3 {6,7,8,9,11,12,13,14}"),
        ("page_rank_per_year", "2023 Birch 0.486; 2024 Cedar 0.574; 2025 Aster 0.521"),
        (
            "tweet_impact",
            "user-0 0.1546; user-1 0.1471; user-2 0.1418; user-4 0.1702; user-1 0.1539; user-6 0.151; \
             user-0 0.1734; user-1 0.1512; user-3 0.1508",
        ),
        (
            "vertex_programs",
            "a 6; b 6; c 6; d 6; e 9; a 0; b 3; c 2; d 5; e 6; a 0.1498; b 0.2171; c 0.2256; d 0.2457; e 0.1619",
        ),
        ("fraud_beliefs", "a1 1; a2 0.653; a3 0.347; a4 0.059; a6 0.059; a5 0"),
        (
            "recommendations",
            "0 comedy 0; 1 comedy 1; 2 comedy 2; 3 comedy 3; 4 western 0; 5 western 1; 6 western 2; \
             7 western 3; comedy 0 5; western 0 1",
        ),
    ] {
        assert_eq!(rows_of(name), wanted, "{name}");
    }
}

#[test]
fn the_matrix_algorithms_agree_with_the_built_in_functions() {
    let mut client = Client::new();
    let composed = rows_in(&mut client, &script_of("matrix_algorithms"));
    let built_in = "SELECT source, target, round(jaccard::numeric, 3) FROM Jaccard(ON links) ORDER BY 1, 2; SELECT * FROM KTruss(ON links K(3)) ORDER BY 1, 2";
    assert_eq!(composed, rows_in(&mut client, built_in));
    assert!(
        composed.starts_with("1 2 0.25") && composed.ends_with("1 2; 1 3; 2 3; 2 4; 3 4"),
        "{composed}"
    );
}

/// The scores of the words are those that VADER publishes.
#[test]
fn figure_12_runs_three_engines_in_one_plan() {
    let (script, mut client) = (script_of("influencers"), Client::new());
    let (tables, query) = script.split_at(script.find("SELECT x.").unwrap());
    let query = query.trim_end().trim_end_matches(';');
    client.run(tables);
    let rounded = format!(
        "SELECT callerid, firstname, round(pagerank, 4), out_polarity, round(normalized_sentiment, 4) FROM ({query})"
    );
    assert_eq!(
        client.rows(&rounded),
        ["cy Cy 0.3807 1 0.64", "ann Ann 0.1918 1 0.7", "ed Ed 0.1918 1 0.2833"]
    );
    assert_contains(
        client.rows(&format!("EXPLAIN {query}")).join("\n"),
        &["GraphExec: PageRank", "MapReduceExec: ExtractSentiment, row function", "HashJoinExec"],
    );
}

#[test]
fn the_query_in_the_readme_finds_the_same_callers() {
    let (mut client, readme) = (Client::new(), include_str!("../../README.md"));
    let callers = |rows: String| {
        rows.split("; ")
            .map(|row| row.split(' ').take(2).collect())
            .collect::<std::collections::BTreeSet<String>>()
    };
    let wanted = callers(rows_in(&mut client, &script_of("influencers")));
    let query = readme.split("```").nth(1).unwrap().trim_start_matches("sql");
    assert_eq!(callers(rows_in(&mut client, &placed(query))), wanted);
}
