//! Components, triangles, cores, cliques, forests and samples.

use super::*;

/// Those that `from` reaches, itself among them.
fn reach(neighbours: &Neighbours, from: i64, may_enter: impl Fn(i64) -> bool) -> BTreeSet<i64> {
    let (mut seen, mut stack) = (BTreeSet::from([from]), vec![from]);
    while let Some(vertex) = stack.pop() {
        stack.extend(
            neighbours[&vertex].iter().filter(|&&other| may_enter(other) && seen.insert(other)),
        );
    }
    seen
}

fn successors(graph: &Graph) -> Neighbours {
    let mut successors = graph.each(|_| BTreeSet::new());
    graph.edges.iter().for_each(|(a, b, _)| _ = successors.get_mut(a).unwrap().insert(*b));
    successors
}

#[test]
fn strong_components_match_mutual_reach() {
    on_graphs(300, 3, |client, graph, _| {
        let successors = successors(graph);
        let reached = graph.each(|vertex| reach(&successors, vertex, |_| true));
        let wanted = graph.each(|v| {
            vec![reached[&v].iter().find(|other| reached[other].contains(&v)).unwrap().to_string()]
        });
        assert_eq!(graph.call(client, "StronglyConnectedComponents", ""), wanted);
    });
}

/// Two edges at a vertex are in one component if their other ends are connected without it.
#[test]
fn biconnected_components_match_taking_each_vertex_away() {
    on_graphs(200, 2, |client, graph, _| {
        let (neighbours, edge) = (graph.neighbours(), |a: i64, b: i64| (a.min(b), a.max(b)));
        let (mut numbers, mut wanted) = (BTreeMap::new(), Vec::new());
        for first in pairs(&neighbours) {
            let (number, mut stack, mut members) =
                (numbers.values().max().map_or(1, |last| last + 1), vec![first], Vec::new());
            while let Some((a, b)) = stack.pop() {
                if let std::collections::btree_map::Entry::Vacant(entry) = numbers.entry((a, b)) {
                    entry.insert(number);
                    members.push((a, b));
                    for (at, other) in [(a, b), (b, a)] {
                        let around = reach(&neighbours, other, |vertex| vertex != at);
                        stack.extend(
                            neighbours[&at].intersection(&around).map(|&next| edge(at, next)),
                        );
                    }
                }
            }
            let is_bridge = members.len() == 1;
            wanted.extend(members.iter().map(|(a, b)| format!("{a} {b} {number} {is_bridge}")));
        }
        assert_eq!(graph.rows(client, "BiconnectedComponents", ""), sorted(wanted));
    });
}

#[test]
fn triangles_ties_and_clustering_match_looking_at_each_neighbourhood() {
    on_graphs(1500, 12, |client, graph, _| {
        let (neighbours, successors) = (graph.neighbours(), successors(graph));
        let links = |vertex: i64, edges: &Neighbours| -> usize {
            let from = |a: &i64| {
                edges[a].iter().filter(|&b| a != b && neighbours[&vertex].contains(b)).count()
            };
            neighbours[&vertex].iter().map(from).sum()
        };
        let (triangles, ordered_pairs) = (graph.each(|v| links(v, &neighbours) / 2), |v| {
            neighbours[&v].len() * neighbours[&v].len().saturating_sub(1)
        });
        assert_eq!(
            graph.call(client, "TriangleCount", ""),
            graph.each(|v| vec![triangles[&v].to_string()])
        );
        assert_eq!(
            graph.call(client, "WeakTies", ""),
            graph.each(|v| vec![(ordered_pairs(v) / 2 - triangles[&v]).to_string()])
        );
        let found = graph.call(client, "LocalClusteringCoefficient", "");
        for &vertex in &graph.vertices {
            let (links, row) = (links(vertex, &successors), &found[&vertex]);
            assert_eq!(
                row[..2],
                [neighbours[&vertex].len(), if graph.directed { links } else { links / 2 }]
                    .map(|n| n.to_string())
            );
            assert_near(&row[2], links as f64 / ordered_pairs(vertex).max(1) as f64, 1e-15);
        }
    });
}

#[test]
fn cores_match_taking_vertices_away_until_none_is_short() {
    on_graphs(1500, 12, |client, graph, _| {
        let (neighbours, mut left, mut wanted) =
            (graph.neighbours(), graph.vertices.clone(), BTreeMap::new());
        let mut k = 0;
        while !left.is_empty() {
            let is_short =
                |v: &&i64| neighbours[v].iter().filter(|other| left.contains(other)).count() <= k;
            let short: Vec<i64> = left.iter().filter(is_short).copied().collect();
            wanted.extend(short.iter().map(|&vertex| (vertex, vec![k.to_string()])));
            short.iter().for_each(|vertex| _ = left.remove(vertex));
            k += usize::from(short.is_empty());
        }
        assert_eq!(graph.call(client, "KCore", ""), wanted);
    });
}

#[test]
fn trusses_match_taking_edges_away_until_none_is_short() {
    on_graphs(800, 16, |client, graph, rng| {
        let (mut left, mut k, mut trusses) = (graph.neighbours(), 2, Vec::new());
        while left.values().any(|others| !others.is_empty()) {
            let short: Vec<_> = pairs(&left)
                .into_iter()
                .filter(|(a, b)| left[a].intersection(&left[b]).count() + 2 <= k)
                .collect();
            for &(a, b) in &short {
                left.get_mut(&a).unwrap().remove(&b);
                left.get_mut(&b).unwrap().remove(&a);
                trusses.push((a, b, k));
            }
            k += usize::from(short.is_empty());
        }
        assert!(
            graph.rows(client, "KTruss", "")
                == sorted(trusses.iter().map(|(a, b, k)| format!("{a} {b} {k}")))
        );
        let k = rng.random_range(2..=k);
        let wanted =
            sorted(trusses.iter().filter(|edge| edge.2 >= k).map(|(a, b, _)| format!("{a} {b}")));
        assert!(graph.rows(client, "KTruss", &format!("K({k})")) == wanted, "K({k})");
    });
}

#[test]
fn maximal_cliques_match_growing_every_clique() {
    on_graphs(600, 8, |client, graph, rng| {
        let (neighbours, least) = (graph.neighbours(), rng.random_range(1..5));
        let mut stack: Vec<_> =
            neighbours.iter().map(|(&v, others)| (vec![v], others.clone())).collect();
        let mut wanted = Vec::new();
        while let Some((clique, common)) = stack.pop() {
            wanted.extend(
                (common.is_empty() && clique.len() >= least)
                    .then(|| format!("{} {}", array(&clique), clique.len())),
            );
            for next in common.range(clique[clique.len() - 1]..) {
                stack.push(([&clique[..], &[*next]].concat(), &common & &neighbours[next]));
            }
        }
        assert!(
            graph.rows(client, "MaximalCliques", &format!("MinSize({least})")) == sorted(wanted)
        );
    });
}

#[test]
fn the_spanning_forest_matches_prim() {
    on_graphs(300, 8, |client, graph, _| {
        let (edges, mut inside, mut wanted) = (graph.both_ways(), BTreeSet::new(), Vec::new());
        for &root in &graph.vertices {
            let mut next = Some(root);
            while next.is_some_and(|vertex| inside.insert(vertex)) {
                let crossing =
                    edges.iter().filter(|(a, b, _)| inside.contains(a) && !inside.contains(b));
                let best =
                    crossing.min_by_key(|&&(a, b, weight)| (weight.to_bits(), a.min(b), a.max(b)));
                wanted.extend(
                    best.map(|&(a, b, weight)| format!("{} {} {weight}", a.min(b), a.max(b))),
                );
                next = best.map(|edge| edge.1);
            }
        }
        assert_eq!(graph.rows(client, "MinimumSpanningForest", ""), sorted(wanted));
    });
}

/// A loop at every vertex makes each sampled one show.
#[test]
fn a_sample_has_the_size_asked_for_and_every_edge_among_its_vertices() {
    on_graphs(500, 4, |client, graph, rng| {
        let rate = *[0.01, 0.3, 1.0].choose(rng).unwrap();
        let mut edges: Vec<Edge> =
            graph.vertices.iter().map(|&v| (v, v, 1.0)).chain(graph.rows.clone()).collect();
        let [found, again] = [(); 2].map(|()| {
            edges.shuffle(rng);
            load(client, &edges);
            graph.rows(client, "RandomWalkSample", &format!("SampleRate({rate})"))
        });
        assert_eq!(found, again);
        let sampled: BTreeSet<i64> =
            found.iter().flat_map(|row| row.split(' ')).map(|key| key.parse().unwrap()).collect();
        assert_eq!(sampled.len(), ((graph.vertices.len() as f64 * rate).round() as usize).max(1));
        let induced = edges.iter().filter(|(a, b, _)| sampled.contains(a) && sampled.contains(b));
        let row = |&(a, b, _): &Edge| {
            if graph.directed || a < b { format!("{a} {b}") } else { format!("{b} {a}") }
        };
        assert_eq!(found, sorted(induced.map(row)));
    });
}

/// Vertices drawn one by one would keep a hundredth of the edges.
#[test]
fn a_walk_keeps_whole_neighbourhoods() {
    let mut client = Client::new();
    client.run("CREATE TABLE e AS SELECT a, a / 10 * 10 + b AS b FROM generate_series(0, 999) a, generate_series(0, 9) b WHERE a % 10 < b");
    let samples = [1, 2].map(|seed| {
        client.rows(&format!(
            "SELECT * FROM RandomWalkSample(ON e Directed(false) SampleRate(0.1) Seed({seed}))"
        ))
    });
    assert!(samples[0] != samples[1] && samples.iter().all(|rows| rows.len() == 450));
}
