//! Checks against published answers: LDBC Graphalytics' validation graphs, and OpenFlights' routes.
//!
//! The data is not part of the project. `ASTERISM_TEST_DATA` names a folder that holds
//! `graphalytics/` and `openflights/`; without the data these tests say that they were skipped.

use std::collections::BTreeMap;
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use crate::client::{Client, assert_contains, values};

fn folder(name: &str) -> Option<PathBuf> {
    let beside_checkout = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/data");
    let root = std::env::var_os("ASTERISM_TEST_DATA").map_or(beside_checkout, PathBuf::from);
    let folder = Some(root.join(name)).filter(|folder| folder.is_dir());
    if folder.is_none() {
        // Not `eprintln!`, which the test runner would hide.
        writeln!(std::io::stderr(), "skipped: ASTERISM_TEST_DATA has no {name} folder").ok();
    }
    folder
}

fn lines(path: &Path) -> Vec<Vec<String>> {
    let words = |line: &str| line.split_whitespace().map(str::to_owned).collect::<Vec<_>>();
    fs::read_to_string(path).unwrap().lines().map(words).filter(|line| !line.is_empty()).collect()
}

/// Makes `v` and `e`. An adjacency file has both directions of an undirected edge, so one is dropped.
fn load(client: &mut Client, stem: &Path, directed: bool) {
    let path = stem.display();
    if stem.with_extension("e").exists() {
        return client.run(&format!(
            "CREATE OR REPLACE TABLE v AS SELECT * FROM '{path}.v';
             CREATE OR REPLACE TABLE e AS SELECT * FROM read_csv('{path}.e', names => ARRAY['a', 'b', 'w'])"
        ));
    }
    let lists = lines(stem);
    let pairs = lists.iter().flat_map(|list| list[1..].iter().map(move |to| (&list[0], to)));
    let edges = pairs.filter(|(a, b)| directed || a < b).map(|(a, b)| format!("{a}, {b}"));
    client.run(&format!(
        "CREATE OR REPLACE TABLE v AS SELECT DISTINCT * FROM (VALUES {});
         CREATE OR REPLACE TABLE e AS VALUES {}",
        values(lists.iter().flatten().cloned()),
        values(edges)
    ));
}

fn check(client: &mut Client, call: &str, directed: bool, expected: &Path) {
    let scores = |rows: Vec<Vec<String>>| -> BTreeMap<u64, f64> {
        // The clustering coefficient follows its two counts.
        let score = |row: &Vec<String>| row[if row.len() == 4 { 3 } else { 1 }].parse().unwrap();
        let scores = rows.iter().map(|row| (row[0].parse().unwrap(), score(row)));
        // An unreachable vertex has the greatest value there, and no row here.
        scores.filter(|&(_, score)| score < 9e18).collect()
    };
    let wanted = scores(lines(expected));
    let (function, arguments) = call.split_once(' ').unwrap();
    for partitions in [1, 3] {
        client.run(&format!("SET graph_partitions = {partitions}"));
        let found = scores(client.cells(&format!(
            "SELECT * FROM {function}(ON v AS vertices ON e AS edges Directed({directed}) {arguments})"
        )));
        assert!(found.keys().eq(wanted.keys()), "{expected:?}: {found:?}");
        for (found, wanted) in found.values().zip(wanted.values()) {
            assert!((found - wanted).abs() <= 1e-4 * wanted, "{expected:?}: {found} for {wanted}");
        }
    }
}

#[test]
fn graphalytics() {
    let Some(root) = folder("graphalytics") else { return };
    let mut client = Client::new();
    let calls = |source, rounds, votes| {
        [
            ("bfs", format!("ShortestPath Source({source})")),
            ("sssp", format!("ShortestPath Source({source}) EdgeWeight('w')")),
            ("pr", format!("PageRank Threshold(0) MaxIterNum({rounds})")),
            ("wcc", "ConnectedComponents ".to_owned()),
            ("cdlp", format!("LabelPropagation MaxIterNum({votes})")),
            ("lcc", "LocalClusteringCoefficient ".to_owned()),
        ]
    };
    for (directed, kind, rounds) in [(true, "dir", 14), (false, "undir", 26)] {
        for (name, call) in calls(1, rounds, 5) {
            load(&mut client, &root.join(format!("{name}/{kind}-input")), directed);
            check(&mut client, &call, directed, &root.join(format!("{name}/{kind}-output")));
        }
        let example = format!("example/example-{kind}ected");
        load(&mut client, &root.join(&example), directed);
        for (name, call) in calls(if directed { 1 } else { 2 }, 2, 2) {
            let expected = root.join(format!("{example}-{}", name.to_uppercase()));
            check(&mut client, &call, directed, &expected);
        }
    }
}

/// The figures are NetworkX's.
#[test]
fn openflights() {
    let Some(root) = folder("openflights") else { return };
    let (mut client, root) = (Client::new(), root.display());
    client.run(&format!(
        "CREATE TABLE routes AS SELECT * FROM '{root}/routes.dat';
         CREATE TABLE airports AS SELECT * FROM '{root}/airports.dat'"
    ));
    assert_eq!(client.value::<u64>("SELECT count(*) FROM routes"), 67_663);
    for partitions in [1, 5] {
        client.run(&format!("SET graph_partitions = {partitions}"));
        let sizes = "SELECT count(*) AS size, count(*) FILTER (WHERE id = 'NAN') AS nadi
                     FROM ConnectedComponents(ON (SELECT column2, column4 FROM routes))
                     GROUP BY component";
        let totals = format!("SELECT sum(size), count(*), max(size), sum(nadi) FROM ({sizes})");
        assert_eq!(client.rows(&totals), ["3425 8 3397 1"]);
        for (sql, wanted) in [
            (
                "count(*), max(n) FROM (SELECT count(*) AS n FROM StronglyConnectedComponents{} GROUP BY component)",
                "44 3354",
            ),
            ("sum(triangles)::bigint / 3 FROM TriangleCount{}", "101117"),
            ("round(avg(cc), 6) FROM LocalClusteringCoefficient{}", "0.487093"),
            ("max(core) FROM KCore{}", "31"),
        ] {
            let sql = sql.replace("{}", "(ON (SELECT column2, column4 FROM routes))");
            assert_eq!(client.rows(&format!("SELECT {sql}")), [wanted]);
        }
    }
    let by_id = "SELECT sum(out_degree) FROM Degree(ON airports AS vertices
                 ON (SELECT column3, column5 FROM routes) AS edges";
    assert_contains(client.error(&format!("{by_id})")), &["'drop'"]);
    let kept: u64 = client.value(&format!("{by_id} MissingVertices('drop'))"));
    let joined = "SELECT count(*) FROM routes JOIN airports a ON a.column0 = routes.column3
                  JOIN airports b ON b.column0 = routes.column5";
    assert_eq!(kept, client.value::<u64>(joined));
}
