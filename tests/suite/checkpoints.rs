//! A run that resumes from a checkpoint gives the rows of one that was never stopped.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;

use crate::cancellation::cancelled;
use crate::client::{Client, assert_contains, stored_in};
use crate::gossip;
use crate::spilling::edges;

fn parts(folder: &Path) -> Vec<PathBuf> {
    fs::read_dir(folder.join("runs"))
        .into_iter()
        .flatten()
        .map(|entry| entry.unwrap().path())
        .collect()
}

#[test]
fn a_vertex_program_resumes_after_any_superstep() {
    let mut client = Client::new();
    let failing = gossip::register(&client.database);
    client.run(&format!("SET graph_cache = off; {}", edges(3000, 1000)));
    for call in gossip::CALLS {
        let query = format!("SELECT * FROM {call} ORDER BY 1");
        client.run("RESET ALL");
        let wanted = client.rows(&query);
        for superstep in 1..gossip::SUPERSTEPS {
            let (partitions, memory) =
                [(1, "0"), (3, "0"), (1, "20kB"), (2, "20kB")][superstep as usize % 4];
            client.run(&format!("SET graph_cache = off; SET checkpoint_interval = 1; SET graph_partitions = {partitions}; SET graph_memory = '{memory}'"));
            failing.store(superstep, Relaxed);
            assert_contains(client.error(&query), &["as planned"]);
            // It would fail again if it ran the superstep before.
            failing.store(superstep - 1, Relaxed);
            assert!(client.rows(&query) == wanted, "{call} after {superstep}");
            assert_contains(
                client.notices().concat(),
                &[&format!("resumed from a checkpoint after {superstep} supersteps")],
            );
        }
        failing.store(u64::MAX, Relaxed);
    }
}

#[test]
fn the_built_in_functions_resume() {
    let mut client = Client::new();
    client.run("CREATE TABLE e AS SELECT n AS a, n + step AS b, n % 5 + step AS w FROM generate_series(1, 400) AS n, generate_series(1, 2) AS step");
    let calls = [
        "(SELECT id, round(pagerank, 12) FROM PageRank(ON e MaxIterNum(200) Threshold(0) DampFactor(0.99)))",
        "(SELECT id, round(score, 9) FROM EigenvectorCentrality(ON e Directed(false) MaxIterNum(100) Threshold(0)) AS c (id, score))",
        "(SELECT id, round(belief, 9) FROM LoopyBeliefPropagation(ON e Prior(0.501) Agreement(0.6) Damping(0.95) MaxIterNum(200) Threshold(0)) AS b (id, belief))",
        "(SELECT id::text || side, round(factors[1], 6) FROM MatrixFactorization(ON e EdgeWeight(w) Rank(2) MaxIterNum(100)))",
        "ShortestPath(ON e Source(1) OutputPath(true))",
        "ShortestPath(ON e Source(1) EdgeWeight(w))",
        "LabelPropagation(ON (SELECT * FROM e WHERE b = a + 1) MaxIterNum(201))",
        "Pregel(ON e State(id AS least, '' AS trail) Message(src.least) Combine('min') Aggregate(count(*) AS seen)
           Update(least(least, msg) AS least, CASE WHEN msg < least THEN left(seen || trail, 9) ELSE trail END AS trail))",
        "(SELECT id, round(rank, 9) FROM Pregel(ON e State(1.0 AS rank) Message(src.rank / src.out_degree) Combine('sum')
           Update(0.01 + coalesce(msg, 0) AS rank) UpdateAll(true) MaxIterNum(200)))",
    ];
    let components = "ConnectedComponents(ON (SELECT * FROM e WHERE b = a + 1))";
    for (partitions, call) in [1, 3]
        .into_iter()
        .flat_map(|count| calls.map(|call| (count, call)))
        .chain([(3, components)])
    {
        let query = format!("SELECT * FROM {call} AS result ORDER BY 1");
        client.run(&format!("SET checkpoint_interval = 0; SET graph_partitions = {partitions}"));
        let wanted = client.rows(&query);
        client.run("SET checkpoint_interval = 1");
        // A run may end before it is cancelled.
        (0..20).find_map(|_| cancelled(&mut client, &query, 8)).expect(call);
        assert!(client.rows(&query) == wanted, "{call} in {partitions}");
        assert_contains(client.notices().concat(), &["resumed from a checkpoint"]);
    }
}

#[test]
fn pregel_resumes_with_its_aggregates_between_the_halves_of_a_superstep() {
    let mut client = Client::new();
    client.run("SET graph_partitions = 2; SET checkpoint_interval = 5");
    let query = "SELECT min(x) FROM Pregel(ON ring State(0 AS x)
        Message(1) Combine('min') Update(x + seen AS x) UpdateAll(true) Aggregate(count(x) AS seen) MaxIterNum(400))";
    client.run(
        "CREATE TABLE ring AS SELECT n AS a, (n + 1) % 10 AS b FROM generate_series(0, 9) AS n",
    );
    let resumes_at_odd = |_| {
        cancelled(&mut client, query, 7);
        assert_eq!(client.rows(query), ["4000"]);
        client.notices().concat().ends_with("5 supersteps")
    };
    assert!((0..50).any(resumes_at_odd));
}

#[test]
fn a_checkpoint_outlasts_the_process_and_serves_only_the_same_call_on_the_same_rows() {
    let (folder, query) =
        (tempfile::tempdir().unwrap(), "SELECT * FROM Gossip(ON e EdgeWeight(w)) ORDER BY 1");
    let open = || {
        let mut client = Client::open(stored_in(folder.path()));
        client.run("SET checkpoint_interval = 3");
        (gossip::register(&client.database), client)
    };
    let interrupt = || {
        let (failing, mut client) = open();
        failing.store(7, Relaxed);
        client.error(query);
        client.close();
        assert_eq!(parts(folder.path()).len(), 1);
        open().1
    };
    let mut client = open().1;
    client.run(&edges(600, 200));
    let wanted = client.rows(query);
    assert_eq!((client.notices(), parts(folder.path())), (vec![], vec![]));
    client.close();

    let mut client = interrupt();
    client.run("BEGIN; DELETE FROM e WHERE w = 1");
    assert_ne!(client.rows(query), wanted);
    client.run("ROLLBACK");
    assert_ne!(client.rows(&query.replace("(w)", "(w) Directed(false)")), wanted);
    assert_ne!(client.rows(&query.replace("ON e", "ON (SELECT * FROM e WHERE w <> 2)")), wanted);
    assert_eq!(client.notices(), [""; 0]);
    assert_eq!(client.rows(query), wanted);
    assert_eq!(client.notices(), ["Gossip: resumed from a checkpoint after 6 supersteps"]);
    client.close();

    let mut client = interrupt();
    let part = parts(folder.path()).remove(0);
    fs::write(&part, &fs::read(&part).unwrap()[1..]).unwrap();
    assert_eq!(client.rows(query), wanted);
    assert_contains(client.notices().concat(), &["started afresh", "its checksum is wrong"]);
    assert_eq!(parts(folder.path()).len(), 0);
}
