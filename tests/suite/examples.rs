//! The scripts in `examples`. The expected rows were worked out by hand, but PageRank's came from
//! NetworkX or a plain loop, and the beliefs from summing over every world.

use std::path::Path;

use futures::executor::block_on;

use crate::client::{Client, cells};

fn rows_of(name: &str) -> String {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../examples/{name}.sql"));
    let (sql, mut client, mut rows) =
        (std::fs::read_to_string(path).unwrap(), Client::new(), Vec::new());
    let mut script = client.connection.script(&sql);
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
