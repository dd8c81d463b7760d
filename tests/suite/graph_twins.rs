//! Each function beside a plain, slow twin, on seeded graphs with loops, repeats, sinks and islands.

use std::collections::{BTreeMap, BTreeSet};

use rand::prelude::*;

use crate::client::{Client, threads, values};

type Edge = (i64, i64, f64);

struct Graph {
    vertices: BTreeSet<i64>,
    /// Both directions of an undirected edge, and weights of 1 if there are none.
    edges: Vec<Edge>,
    directed: bool,
    weighted: bool,
}

impl Graph {
    fn random(client: &mut Client, rng: &mut StdRng, size: usize) -> Self {
        let spread = *[size as i64, 1 << 40, i64::MAX].choose(rng).unwrap();
        let keys: Vec<i64> = (0..size).map(|_| rng.random_range(-spread..=spread)).collect();
        let (count, skew) = (rng.random_range(1..=size * 4), rng.random_range(1..4));
        let end = |rng: &mut StdRng| keys[(rng.random::<f64>().powi(skew) * size as f64) as usize];
        // Quarters add up exactly, so paths tie often and the twin agrees to the last bit.
        let edge = |_| (end(rng), end(rng), f64::from(rng.random_range(0..12)) / 4.0);
        let mut edges: Vec<Edge> = (0..count).map(edge).collect();
        let vertices: BTreeSet<i64> = keys.iter().copied().collect();
        client.run(&format!(
            "CREATE OR REPLACE TABLE v (id bigint); INSERT INTO v VALUES {};
             CREATE OR REPLACE TABLE e (a bigint, b bigint, w float8); INSERT INTO e VALUES {}",
            values(vertices.iter().map(i64::to_string)),
            values(edges.iter().map(|(a, b, w)| format!("{a}, {b}, {w:?}")))
        ));
        let (directed, weighted): (bool, bool) = rng.random();
        edges.iter_mut().filter(|_| !weighted).for_each(|edge| edge.2 = 1.0);
        if !directed {
            edges.extend(edges.clone().into_iter().map(|(a, b, w)| (b, a, w)));
        }
        Self { vertices, edges, directed, weighted }
    }

    fn each<T>(&self, value: impl Fn(i64) -> T) -> BTreeMap<i64, T> {
        self.vertices.iter().map(|&vertex| (vertex, value(vertex))).collect()
    }

    fn call(&self, client: &mut Client, function: &str, more: &str) -> BTreeMap<i64, Vec<String>> {
        let weight = if self.weighted { "EdgeWeight('w')" } else { "" };
        let rows = client.cells(&format!(
            "SELECT * FROM {function}(ON v AS vertices ON e AS edges {more} Directed({}) {weight})",
            self.directed
        ));
        let by_key: BTreeMap<_, _> =
            rows.iter().map(|r| (r[0].parse().unwrap(), r[1..].to_vec())).collect();
        assert_eq!(by_key.len(), rows.len(), "a vertex has two rows");
        by_key
    }

    fn some_vertices(&self, rng: &mut StdRng) -> (Vec<i64>, String) {
        let count = rng.random_range(1..4);
        let chosen = self.vertices.iter().copied().choose_multiple(rng, count);
        let input = format!("ON (VALUES {}) AS sources", values(chosen.iter().map(i64::to_string)));
        (chosen, input)
    }
}

fn on_random_graphs(check: impl Fn(&mut Client, &Graph, &mut StdRng)) {
    let mut clients = [1, 4].map(|count| Client::open(threads(count)));
    for seed in 0..48 {
        println!("seed {seed}");
        let (rng, client) = (&mut StdRng::seed_from_u64(seed), &mut clients[seed as usize % 2]);
        let size = if seed < 4 { 5000 } else { rng.random_range(1..60) };
        let graph = Graph::random(client, rng, size);
        for partitions in [1, rng.random_range(2..8)] {
            client.run(&format!("SET graph_partitions = {partitions}"));
            check(client, &graph, rng);
        }
    }
}

fn page_rank(graph: &Graph, restarts: &[i64], rounds: usize) -> BTreeMap<i64, f64> {
    let restarts: BTreeSet<_> = restarts.iter().collect();
    let start = graph.each(|v| f64::from(u8::from(restarts.contains(&v))) / restarts.len() as f64);
    let mut out = graph.each(|_| 0.0);
    graph.edges.iter().for_each(|(a, _, w)| *out.get_mut(a).unwrap() += w);
    (0..rounds).fold(start.clone(), |ranks, _| {
        let sunk: f64 = ranks.iter().filter(|(v, _)| out[v] == 0.0).map(|(_, rank)| rank).sum();
        let mut next = graph.each(|v| (0.15 + 0.85 * sunk) * start[&v]);
        for (a, b, w) in graph.edges.iter().filter(|edge| edge.2 > 0.0) {
            *next.get_mut(b).unwrap() += 0.85 * ranks[a] * w / out[a];
        }
        next
    })
}

#[track_caller]
fn assert_close(found: &BTreeMap<i64, Vec<String>>, wanted: &BTreeMap<i64, f64>) {
    assert!(found.keys().eq(wanted.keys()));
    for (vertex, wanted) in wanted {
        let found: f64 = found[vertex][0].parse().unwrap();
        assert!((found - wanted).abs() < 1e-12, "{vertex}: {found} for {wanted}");
    }
}

#[test]
fn page_rank_matches_pushing_along_each_edge() {
    on_random_graphs(|client, graph, rng| {
        let all = (graph.vertices.iter().copied().collect(), String::new());
        let (restarts, input) = if rng.random() { all } else { graph.some_vertices(rng) };
        let rounds = rng.random_range(1..6);
        let more = format!("{input} Threshold(0) MaxIterNum({rounds})");
        assert_close(&graph.call(client, "PageRank", &more), &page_rank(graph, &restarts, rounds));
    });
}

#[path = "../../examples/vertex_program/page_rank.rs"]
mod example;

#[test]
fn the_example_vertex_program_is_page_rank() {
    on_random_graphs(|client, graph, _| {
        // Only the first call on each database registers it.
        let _ = client.database.register(example::VertexPageRank);
        if !graph.weighted {
            let wanted = page_rank(graph, &Vec::from_iter(graph.vertices.iter().copied()), 4);
            assert_close(&graph.call(client, "VertexPageRank", "Rounds(4)"), &wanted);
        }
    });
}

#[test]
fn components_match_passing_labels_until_none_falls() {
    on_random_graphs(|client, graph, _| {
        let mut labels = graph.each(|vertex| vertex);
        while graph.edges.iter().any(|(a, b, _)| labels[a] != labels[b]) {
            for &(a, b, _) in &graph.edges {
                let least = labels[&a].min(labels[&b]);
                labels.extend([(a, least), (b, least)]);
            }
        }
        let wanted = graph.each(|vertex| vec![labels[&vertex].to_string()]);
        assert_eq!(graph.call(client, "ConnectedComponents", ""), wanted);
    });
}

#[test]
fn degrees_match_counting() {
    on_random_graphs(|client, graph, _| {
        let mut wanted = graph.each(|_| [0.0; 3]);
        for (a, b, weight) in &graph.edges {
            for (vertex, column) in [(b, 0), (a, 1), (a, 2)] {
                wanted.get_mut(vertex).unwrap()[column] += weight;
            }
            wanted.get_mut(b).unwrap()[2] += if graph.directed { *weight } else { 0.0 };
        }
        let found = graph.call(client, "Degree", "");
        assert_eq!(graph.each(|v| [0, 1, 2].map(|c| found[&v][c].parse::<f64>().unwrap())), wanted);
    });
}

#[test]
fn shortest_paths_match_bellman_ford() {
    on_random_graphs(|client, graph, rng| {
        let (sources, input) = graph.some_vertices(rng);
        let bound = *[-1.0, -1.0, 0.0, 2.5].choose(rng).unwrap();
        // Distance, hops and predecessor: the order in which ties are settled.
        let mut best: BTreeMap<i64, (f64, u32, Option<i64>)> =
            sources.iter().map(|&source| (source, (0.0, 0, None))).collect();
        loop {
            let before = best.clone();
            for &(a, b, weight) in &graph.edges {
                let Some(&(distance, hops, _)) = best.get(&a) else { continue };
                let offer = (distance + weight, hops + 1, Some(a));
                if (bound < 0.0 || offer.0 <= bound) && best.get(&b).is_none_or(|old| offer < *old)
                {
                    best.insert(b, offer);
                }
            }
            if best == before {
                break;
            }
        }
        let row = |(&vertex, &(distance, _, predecessor)): (&i64, &(f64, u32, Option<i64>))| {
            let path = std::iter::successors(Some(vertex), |vertex| best[vertex].2);
            let mut path: Vec<_> = path.map(|vertex| vertex.to_string()).collect();
            path.reverse();
            let predecessor = predecessor.map_or("NULL".into(), |key| key.to_string());
            (vertex, vec![distance.to_string(), predecessor, format!("{{{}}}", path.join(","))])
        };
        let more = format!("{input} MaxDistance({bound}) OutputPath(true)");
        assert_eq!(graph.call(client, "ShortestPath", &more), best.iter().map(row).collect());
    });
}

#[test]
fn a_ring_is_the_same_on_any_number_of_threads() {
    let ring = "(SELECT n, (n + 1) % 20000 FROM generate_series(0, 19999) AS s (n))";
    let sql = format!(
        "SELECT id, round(pagerank, 12), component, distance FROM PageRank(ON {ring})
         JOIN ConnectedComponents(ON {ring}) USING (id)
         JOIN ShortestPath(ON {ring} Source(0)) USING (id) ORDER BY id"
    );
    let wanted: Vec<_> = (0..20_000).map(|id| format!("{id} 5e-05 0 {id}")).collect();
    for count in [1, 8] {
        assert!(Client::open(threads(count)).rows(&sql) == wanted, "on {count} threads");
    }
}

#[test]
fn a_chain_of_a_million_edges_has_no_cut_off() {
    let mut client = Client::new();
    let chain = "(SELECT n, n + 1, 1.0 AS w FROM generate_series(0, 999999) AS s (n))";
    for (sql, wanted) in [
        (
            format!("SELECT count(*), max(component) FROM ConnectedComponents(ON {chain})"),
            "1000001 0",
        ),
        (format!("SELECT max(distance) FROM ShortestPath(ON {chain} Source(0))"), "1000000"),
        (
            format!("SELECT max(distance) FROM ShortestPath(ON {chain} Source(0) EdgeWeight(w))"),
            "1000000",
        ),
    ] {
        assert_eq!(client.rows(&sql), [wanted]);
    }
}
