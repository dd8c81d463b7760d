//! Distances between many vertices, and the centralities.

use super::*;

/// A call's sources, targets and bound, chosen at random.
struct Scope {
    sources: BTreeSet<i64>,
    targets: BTreeSet<i64>,
    bound: f64,
    sql: String,
}

impl Scope {
    fn random(graph: &Graph, rng: &mut StdRng) -> Self {
        let mut sql = String::new();
        let [sources, targets] = ["sources", "targets"].map(|name| {
            if rng.random() {
                return graph.vertices.clone();
            }
            let count = rng.random_range(1..=graph.vertices.len());
            let chosen = graph.vertices.iter().copied().choose_multiple(rng, count);
            sql += &format!("ON (VALUES {}) AS {name} ", values(chosen.iter().map(i64::to_string)));
            chosen.into_iter().collect()
        });
        let bound = *[-1.0, -1.0, -1.0, 0.0, 2.5].choose(rng).unwrap();
        let group = *["", "", "GroupSize(7)", "GroupSize(130)"].choose(rng).unwrap();
        sql += &format!("MaxDistance({bound}) {group}");
        Self { sources, targets, bound: if bound < 0.0 { f64::INFINITY } else { bound }, sql }
    }

    /// The pairs that count, with their lengths.
    fn pairs(&self, lengths: &Lengths) -> Vec<(i64, i64, f64)> {
        let of = |&source: &i64| {
            lengths[&source].iter().map(move |(&target, &(length, _))| (source, target, length))
        };
        let counts = |&(source, target, length): &Edge| {
            source != target && self.targets.contains(&target) && length <= self.bound
        };
        self.sources.iter().flat_map(of).filter(counts).collect()
    }
}

/// From each vertex to each that it reaches: the least length, then the fewest edges of weight 0.
type Lengths = BTreeMap<i64, BTreeMap<i64, (f64, u32)>>;

fn lightest_edges(graph: &Graph) -> BTreeMap<i64, BTreeMap<i64, f64>> {
    let mut lightest = graph.each(|_| BTreeMap::new());
    for &(a, b, weight) in graph.edges.iter().filter(|(a, b, _)| a != b) {
        let least = lightest.get_mut(&a).unwrap().entry(b).or_insert(weight);
        *least = least.min(weight);
    }
    lightest
}

/// By relaxing edges from a plain queue until nothing falls.
fn lengths(graph: &Graph) -> Lengths {
    let edges = lightest_edges(graph);
    graph.each(|source| {
        let (mut best, mut queue) =
            (BTreeMap::from([(source, (0.0, 0))]), std::collections::VecDeque::from([source]));
        while let Some(a) = queue.pop_front() {
            for (&b, &weight) in &edges[&a] {
                let offer = (best[&a].0 + weight, best[&a].1 + u32::from(weight == 0.0));
                if best.get(&b).is_none_or(|old| offer < *old) {
                    best.insert(b, offer);
                    queue.push_back(b);
                }
            }
        }
        best
    })
}

#[test]
fn all_pairs_match_a_search_from_each_vertex() {
    on_graphs(300, 4, |client, graph, rng| {
        let scope = Scope::random(graph, rng);
        let wanted = sorted(
            scope.pairs(&lengths(graph)).iter().map(|(a, b, length)| format!("{a} {b} {length}")),
        );
        assert!(graph.rows(client, "AllPairsShortestPath", &scope.sql) == wanted, "{}", scope.sql);
    });
}

/// Every pair of 700 leaves is found in one step, which is more rows than one superstep gives.
#[test]
fn all_pairs_lose_no_row_while_the_query_catches_up() {
    let mut client = Client::new();
    let star = "(SELECT 0, n FROM generate_series(1, 700) AS n UNION ALL SELECT 700, 701)";
    for partitions in [1, 2] {
        client.run(&format!("SET graph_partitions = {partitions}"));
        let sql = format!(
            "SELECT distance, count(*) FROM AllPairsShortestPath(ON {star} Directed(false)) GROUP BY 1 ORDER BY 1"
        );
        assert_eq!(
            client.rows(&sql),
            ["1 1402".to_owned(), format!("2 {}", 700 * 699 + 2), "3 1398".to_owned()]
        );
    }
}

#[test]
fn closeness_matches_adding_up_distances() {
    on_graphs(300, 4, |client, graph, rng| {
        let scope = Scope::random(graph, rng);
        let (found, pairs) =
            (graph.call(client, "Closeness", &scope.sql), scope.pairs(&lengths(graph)));
        assert!(found.keys().eq(&scope.sources));
        for (source, row) in found {
            let lengths: Vec<f64> =
                pairs.iter().filter(|pair| pair.0 == source).map(|pair| pair.2).collect();
            let (sum, count) = (lengths.iter().sum::<f64>(), lengths.len() as f64);
            if lengths.is_empty() {
                assert_eq!(row, ["NULL", "NULL", "NULL", "0"]);
                continue;
            }
            let wanted =
                [1.0 / sum, count / sum, lengths.iter().map(|length| 1.0 / length).sum(), count];
            row.iter().zip(wanted).for_each(|(found, wanted)| assert_near(found, wanted, 1e-12));
        }
    });
}

/// By the definition: a vertex is on σ(s,v)·σ(v,t) of the σ(s,t) shortest paths, if it is on any.
#[test]
fn betweenness_matches_counting_paths_through_each_vertex() {
    on_graphs(70, 4, |client, graph, rng| {
        let (scope, lengths, edges) =
            (Scope::random(graph, rng), lengths(graph), lightest_edges(graph));
        let paths = graph.each(|source| {
            let mut nearest_first: Vec<_> = lengths[&source].iter().collect();
            nearest_first.sort_by(|a, b| a.1.partial_cmp(b.1).unwrap());
            let mut paths = BTreeMap::from([(source, 1.0)]);
            for (a, &(length, zeros)) in nearest_first {
                for (b, &weight) in &edges[a] {
                    if lengths[&source][b] == (length + weight, zeros + u32::from(weight == 0.0)) {
                        *paths.entry(*b).or_default() += paths[a];
                    }
                }
            }
            paths
        });
        let orient = |&(s, t, _): &Edge| if graph.directed { (s, t) } else { (s.min(t), s.max(t)) };
        let mut wanted = graph.each(|_| 0.0);
        for (s, t) in scope.pairs(&lengths).iter().map(orient).collect::<BTreeSet<_>>() {
            for (v, to) in lengths[&s].iter().filter(|&(&v, _)| v != s && v != t) {
                if lengths[v]
                    .get(&t)
                    .is_some_and(|on| (to.0 + on.0, to.1 + on.1) == lengths[&s][&t])
                {
                    *wanted.get_mut(v).unwrap() += paths[&s][v] * paths[v][&t] / paths[&s][&t];
                }
            }
        }
        assert_close(&graph.call(client, "Betweenness", &scope.sql), &wanted);
    });
}

#[test]
fn samples_estimate_the_exact_scores_and_follow_their_seed() {
    let (mut client, rng) = (Client::new(), &mut StdRng::seed_from_u64(7));
    let edges: Vec<Edge> =
        (1..1500).flat_map(|a| [a, a]).map(|a| (a, rng.random_range(0..a), 1.0)).collect();
    load(&mut client, &edges);
    for (function, score, tolerance) in
        [("Closeness", "inv_avg_dist", 0.05), ("Betweenness", "betweenness", 0.25)]
    {
        let call = |more: &str| {
            format!(
                "(SELECT id, round({score}, 6) AS score FROM {function}(ON e Directed(false) {more}))"
            )
        };
        let error = format!(
            "SELECT max(abs(b.score / a.score - 1)) FROM (SELECT * FROM {} ORDER BY score DESC LIMIT 10) a JOIN {} b USING (id)",
            call(""),
            call("SampleRate(0.3)")
        );
        assert!((1e-6..tolerance).contains(&client.value::<f64>(&error)), "{function}");
        let runs = [(1, 1), (3, 1), (1, 2)].map(|(partitions, seed)| {
            client.run(&format!("SET graph_partitions = {partitions}"));
            client.rows(&format!(
                "SELECT * FROM {} ORDER BY id",
                call(&format!("SampleRate(0.02) Seed({seed})"))
            ))
        });
        assert!(runs[0] == runs[1] && runs[0] != runs[2], "{function}");
    }
    assert_eq!(
        client.value::<u64>(
            "SELECT max(target_count) FROM Closeness(ON e Directed(false) SampleRate(0.1))"
        ),
        150
    );
}

fn along_edges(graph: &Graph, scores: &BTreeMap<i64, f64>) -> BTreeMap<i64, f64> {
    let mut sums = graph.each(|_| 0.0);
    graph.edges.iter().for_each(|(a, b, weight)| *sums.get_mut(b).unwrap() += weight * scores[a]);
    sums
}

fn of_unit_length(scores: BTreeMap<i64, f64>) -> BTreeMap<i64, f64> {
    let length =
        scores.values().map(|score| score * score).sum::<f64>().sqrt().max(f64::MIN_POSITIVE);
    scores.into_iter().map(|(vertex, score)| (vertex, score / length)).collect()
}

#[test]
fn katz_and_bonacich_match_iterating_their_equations() {
    on_graphs(1000, 4, |client, graph, rng| {
        let degrees = along_edges(graph, &graph.each(|_| 1.0));
        let safe = 0.4 / degrees.values().fold(1.0, |most: f64, &degree| most.max(degree));
        for (family, alpha, beta) in
            [("katz", safe, 3.0), ("bonacich", 2.0, if rng.random() { safe } else { -safe })]
        {
            let wanted = (0..40).fold(graph.each(|_| 0.0), |scores, _| {
                let sums = along_edges(graph, &scores);
                graph.each(|v| {
                    if family == "katz" {
                        alpha * sums[&v] + beta
                    } else {
                        alpha * degrees[&v] + beta * sums[&v]
                    }
                })
            });
            let more = format!("Family({family}) Alpha({alpha:e}) Beta({beta:e}) Threshold(1e-14)");
            assert_close(
                &graph.call(client, "EigenvectorCentrality", &more),
                &of_unit_length(wanted),
            );
        }
    });
}

/// A ring through all the vertices makes the positive eigenvector unique, so the equation settles it.
#[test]
fn the_eigenvector_meets_its_equation() {
    on_graphs(200, 4, |client, graph, _| {
        let keys = Vec::from_iter(graph.vertices.iter().copied());
        let ring = (0..keys.len()).map(|place| (keys[place], keys[(place + 1) % keys.len()], 0.5));
        let edges: Vec<Edge> = graph.edges.iter().copied().chain(ring).collect();
        load(client, &edges);
        let graph = Graph {
            vertices: graph.vertices.clone(),
            rows: Vec::new(),
            edges,
            directed: true,
            weighted: true,
        };
        let found =
            graph.call(client, "EigenvectorCentrality", "Threshold(1e-10) MaxIterNum(100000)");
        let scores = graph.each(|vertex| found[&vertex][0].parse::<f64>().unwrap());
        assert!(scores.values().all(|&score| score >= 0.0));
        of_unit_length(along_edges(&graph, &scores))
            .iter()
            .for_each(|(v, &wanted)| assert_near(&found[v][0], wanted, 1e-8));
    });
}
