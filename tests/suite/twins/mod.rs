//! Each function beside a plain, slow twin, on seeded graphs with loops, repeats, sinks and islands.

mod basics;
mod centrality;
mod communities;
mod groups;
mod inference;
mod matrices;
mod patterns;
mod pregel;
mod rows;
mod sequences;
mod similarity;
mod structure;

use std::collections::{BTreeMap, BTreeSet};

use rand::prelude::*;

use crate::client::{Client, threads, values};
use crate::cluster::distributed;

type Edge = (i64, i64, f64);

struct Graph {
    vertices: BTreeSet<i64>,
    /// Those of the table `e`.
    rows: Vec<Edge>,
    /// Both directions of an undirected edge, and weights of 1 if there are none.
    edges: Vec<Edge>,
    directed: bool,
    weighted: bool,
}

impl Graph {
    fn random(client: &mut Client, rng: &mut StdRng, size: usize, most_degree: usize) -> Self {
        let spread = *[size as i64, 1 << 40, i64::MAX].choose(rng).unwrap();
        let keys: Vec<i64> = (0..size).map(|_| rng.random_range(-spread..=spread)).collect();
        let (count, skew) = (rng.random_range(1..=size * most_degree), rng.random_range(1..4));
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
        let (rows, (directed, weighted)): (_, (bool, bool)) = (edges.clone(), rng.random());
        edges.iter_mut().filter(|_| !weighted).for_each(|edge| edge.2 = 1.0);
        if !directed {
            edges.extend(edges.clone().into_iter().map(|(a, b, w)| (b, a, w)));
        }
        Self { vertices, rows, edges, directed, weighted }
    }

    fn each<T>(&self, value: impl Fn(i64) -> T) -> BTreeMap<i64, T> {
        self.vertices.iter().map(|&vertex| (vertex, value(vertex))).collect()
    }

    fn cells(&self, client: &mut Client, function: &str, more: &str) -> Vec<Vec<String>> {
        let weight = if self.weighted { "EdgeWeight('w')" } else { "" };
        client.cells(&format!(
            "SELECT * FROM {function}(ON v AS vertices ON e AS edges {more} Directed({}) {weight})",
            self.directed
        ))
    }

    /// In order, with spaces between their values.
    fn rows(&self, client: &mut Client, function: &str, more: &str) -> Vec<String> {
        sorted(self.cells(client, function, more).iter().map(|row| row.join(" ")))
    }

    /// Without directions, loops or repeats.
    fn neighbours(&self) -> Neighbours {
        let mut neighbours = self.each(|_| BTreeSet::new());
        for &(a, b, _) in self.edges.iter().filter(|(a, b, _)| a != b) {
            neighbours.get_mut(&a).unwrap().insert(b);
            neighbours.get_mut(&b).unwrap().insert(a);
        }
        neighbours
    }

    /// Each edge in both directions, whatever the call says.
    fn both_ways(&self) -> Vec<Edge> {
        let reversed = self.edges.iter().filter(|_| self.directed).map(|&(a, b, w)| (b, a, w));
        reversed.chain(self.edges.iter().copied()).collect()
    }

    fn call(&self, client: &mut Client, function: &str, more: &str) -> BTreeMap<i64, Vec<String>> {
        let rows = self.cells(client, function, more);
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

type Neighbours = BTreeMap<i64, BTreeSet<i64>>;

fn sorted<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut items: Vec<_> = items.into_iter().collect();
    items.sort();
    items
}

/// Each edge once, with the smaller key first.
fn pairs(neighbours: &Neighbours) -> BTreeSet<(i64, i64)> {
    neighbours.iter().flat_map(|(&a, others)| others.range(a..).map(move |&b| (a, b))).collect()
}

fn array(keys: impl IntoIterator<Item = impl ToString>) -> String {
    format!("{{{}}}", keys.into_iter().map(|key| key.to_string()).collect::<Vec<_>>().join(","))
}

/// Most are small. The first few have `largest` vertices, to keep several threads busy.
fn on_graphs(largest: usize, most_degree: usize, check: impl Fn(&mut Client, &Graph, &mut StdRng)) {
    let mut clients = [1, 4].map(|count| Client::open(threads(count)));
    for seed in 0..48 {
        println!("seed {seed}");
        let (rng, client) = (&mut StdRng::seed_from_u64(seed), &mut clients[seed as usize % 2]);
        let size = if seed < 4 { largest } else { rng.random_range(1..60.min(largest)) };
        let graph = Graph::random(client, rng, size, most_degree);
        // From so little memory that all spills, to enough for all but the edges.
        let spilled = (seed % 3 == 0).then(|| (1 + seed % 4 / 3, size << (seed / 3 % 4 * 2 + 1)));
        for (partitions, memory) in spilled.into_iter().chain([(1, 0), (rng.random_range(2..8), 0)])
        {
            client
                .run(&format!("SET graph_partitions = {partitions}; SET graph_memory = {memory}"));
            check(client, &graph, rng);
        }
    }
    let mut client = distributed(threads(2));
    for seed in 48..52 {
        println!("seed {seed}, on workers");
        let rng = &mut StdRng::seed_from_u64(seed);
        let size = rng.random_range(1..60.min(largest));
        let graph = Graph::random(&mut client, rng, size, most_degree);
        client.run(&format!("SET graph_memory = {}", u8::from(seed == 48)));
        check(&mut client, &graph, rng);
    }
}

fn on_random_graphs(check: impl Fn(&mut Client, &Graph, &mut StdRng)) {
    on_graphs(5000, 4, check);
}

/// Makes the table `e (a, b, w)`.
fn load(client: &mut Client, edges: &[Edge]) {
    let rows = values(edges.iter().map(|(a, b, w)| format!("{a}, {b}, {w:?}")));
    client.run(&format!(
        "CREATE OR REPLACE TABLE e (a bigint, b bigint, w float8); INSERT INTO e VALUES {rows}"
    ));
}

#[track_caller]
fn assert_near(found: &str, wanted: f64, tolerance: f64) {
    let found: f64 = found.parse().unwrap();
    assert!(
        found == wanted || (found - wanted).abs() <= tolerance * wanted.abs().max(1.0),
        "{found} for {wanted}"
    );
}

#[track_caller]
fn assert_close(found: &BTreeMap<i64, Vec<String>>, wanted: &BTreeMap<i64, f64>) {
    assert!(found.keys().eq(wanted.keys()));
    wanted.iter().for_each(|(vertex, &wanted)| assert_near(&found[vertex][0], wanted, 1e-12));
}
