//! PageRank, components, degrees and shortest paths.

use super::*;
use crate::example_programs::page_rank::VertexPageRank;

pub(super) fn page_rank(graph: &Graph, restarts: &[i64], rounds: usize) -> BTreeMap<i64, f64> {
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

#[test]
fn the_example_vertex_program_is_page_rank() {
    on_random_graphs(|client, graph, _| {
        // Only the first call on each database registers it.
        let _ = client.database.register_graph_function(VertexPageRank);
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
