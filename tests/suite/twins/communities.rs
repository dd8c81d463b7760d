//! LabelPropagation, Modularity and SemiClustering.

use super::*;

#[test]
fn labels_match_counting_votes() {
    on_graphs(2500, 4, |client, graph, rng| {
        let (rounds, edges) = (rng.random_range(1..5), graph.both_ways());
        let labels = (0..rounds).fold(graph.each(|vertex| vertex), |labels, _| {
            let mut votes = graph.each(|_| BTreeMap::<i64, f64>::new());
            for (a, b, weight) in edges.iter().filter(|(a, b, weight)| a != b && *weight > 0.0) {
                *votes.get_mut(a).unwrap().entry(labels[b]).or_default() += weight;
            }
            graph.each(|v| {
                votes[&v]
                    .iter()
                    .rev()
                    .max_by(|x, y| x.1.total_cmp(y.1))
                    .map_or(labels[&v], |(&label, _)| label)
            })
        });
        let found = graph.call(client, "LabelPropagation", &format!("MaxIterNum({rounds})"));
        assert_eq!(found, graph.each(|vertex| vec![labels[&vertex].to_string()]));
    });
}

/// `edges` has both directions.
fn modularity(edges: &[Edge], resolution: f64, label: impl Fn(i64) -> i64) -> f64 {
    let (total, mut strengths) =
        (edges.iter().map(|edge| edge.2).sum::<f64>(), BTreeMap::<i64, f64>::new());
    edges.iter().for_each(|&(a, _, weight)| *strengths.entry(label(a)).or_default() += weight);
    let within: f64 =
        edges.iter().filter(|&&(a, b, _)| label(a) == label(b)).map(|edge| edge.2).sum();
    if total == 0.0 {
        0.0
    } else {
        within / total - resolution * strengths.values().map(|s| (s / total).powi(2)).sum::<f64>()
    }
}

#[test]
fn communities_are_connected_and_score_what_they_say() {
    on_random_graphs(|client, graph, rng| {
        let (resolution, edges) = (*[0.5, 1.0, 2.0].choose(rng).unwrap(), graph.both_ways());
        let found = graph.call(client, "Modularity", &format!("Resolution({resolution})"));
        let labels = graph.each(|vertex| found[&vertex][0].parse::<i64>().unwrap());
        let (score, count) = (
            modularity(&edges, resolution, |v| labels[&v]),
            BTreeSet::from_iter(labels.values()).len(),
        );
        for row in found.values() {
            assert_eq!(row[1], count.to_string());
            assert_near(&row[2], score, 1e-12);
        }
        let mut least = graph.each(|vertex| vertex);
        let inner: Vec<_> = edges.iter().filter(|(a, b, _)| labels[a] == labels[b]).collect();
        while inner.iter().any(|(a, b, _)| least[a] != least[b]) {
            inner.iter().for_each(|(a, b, _)| _ = least.insert(*a, least[a].min(least[b])));
        }
        assert_eq!(labels, least);
    });
}

#[test]
fn modularity_nearly_always_finds_the_best_of_all_partitions() {
    let misses = std::cell::Cell::new(0);
    on_graphs(7, 3, |client, graph, _| {
        let (keys, edges) = (Vec::from_iter(graph.vertices.iter().copied()), graph.both_ways());
        let grow = |labels: Vec<i64>| {
            (0..=labels.iter().max().map_or(0, |last| last + 1))
                .map(move |next| [&labels[..], &[next]].concat())
        };
        let partitions =
            keys.iter().fold(vec![Vec::new()], |all, _| all.into_iter().flat_map(grow).collect());
        let scores = partitions
            .iter()
            .map(|labels| modularity(&edges, 1.0, |key| labels[keys.binary_search(&key).unwrap()]));
        let found: f64 = graph.cells(client, "Modularity", "")[0][3].parse().unwrap();
        let short = scores.fold(0.0, f64::max) - found;
        assert!((-1e-12..0.06).contains(&short), "{short}");
        misses.set(misses.get() + usize::from(short > 1e-12));
    });
    assert!(misses.get() <= 8, "{}", misses.get());
}

#[test]
fn planted_communities_are_found_whatever_the_threads_and_row_order() {
    let rng = &mut StdRng::seed_from_u64(1);
    let other = |a: i64, rng: &mut StdRng| {
        if rng.random_bool(0.75) {
            rng.random_range(0..100) * 30 + a % 30
        } else {
            rng.random_range(0..3000)
        }
    };
    let mut edges: Vec<Edge> =
        (0..30_000).map(|n| (n % 3000, other(n, rng), rng.random_range(0.5..1.5))).collect();
    let noise: Vec<Edge> = (0..30_000)
        .map(|_| (rng.random_range(3000..6000), rng.random_range(3000..6000), rng.random()))
        .collect();
    edges.extend(noise);
    let [one, four] = [1, 4].map(|count| {
        let mut client = Client::open(threads(count));
        edges.shuffle(rng);
        load(&mut client, &edges);
        for call in ["Modularity(ON (SELECT * FROM e WHERE a < 3000) EdgeWeight(w)) t (id, label, n, q)", "LabelPropagation(ON e EdgeWeight(w) MaxIterNum(30))"] {
            let sql = format!("SELECT count(DISTINCT label), count(DISTINCT (label, id % 30)) FROM {call} WHERE id < 3000");
            assert_eq!(client.rows(&sql), ["30 30"], "{call}");
        }
        [1, 2].map(|seed| client.rows(&format!("SELECT * FROM Modularity(ON e EdgeWeight(w) Resolution(3) Seed({seed})) ORDER BY id")))
    });
    assert!(one == four);
    assert!(one[0] != one[1]);
}

#[test]
fn semi_clusters_match_scoring_each_from_scratch() {
    on_graphs(80, 4, |client, graph, rng| {
        let (most, largest, rounds) =
            (rng.random_range(1..4), rng.random_range(1..5), rng.random_range(1..5));
        let (neighbours, edges) = (graph.neighbours(), graph.both_ways());
        let score = |cluster: &BTreeSet<i64>| {
            let leaving = edges.iter().filter(|(a, b, _)| a != b && cluster.contains(a));
            let net: f64 = leaving
                .map(
                    |(_, b, weight)| {
                        if cluster.contains(b) { weight / 2.0 } else { -0.25 * weight }
                    },
                )
                .sum();
            if cluster.len() == 1 {
                f64::NEG_INFINITY
            } else {
                (net + 0.0) / (cluster.len() * (cluster.len() - 1) / 2) as f64
            }
        };
        let best = |clusters: BTreeSet<BTreeSet<i64>>| {
            let mut scored: Vec<_> =
                clusters.into_iter().map(|cluster| (score(&cluster), cluster)).collect();
            scored.sort_by(|a, b| b.0.partial_cmp(&a.0).unwrap());
            scored.into_iter().take(most).map(|(_, cluster)| cluster).collect::<Vec<_>>()
        };
        let mut offered = graph.each(|vertex| vec![BTreeSet::from([vertex])]);
        let mut kept = offered.clone();
        for _ in 0..rounds {
            let seen = graph.each(|vertex| {
                let received = neighbours[&vertex].iter().flat_map(|other| offered[other].clone());
                let all =
                    received.flat_map(|cluster| [&cluster | &BTreeSet::from([vertex]), cluster]);
                all.filter(|cluster| cluster.len() <= largest).collect::<BTreeSet<_>>()
            });
            kept = graph.each(|v| {
                best(
                    seen[&v]
                        .iter()
                        .filter(|cluster| cluster.contains(&v))
                        .chain(&kept[&v])
                        .cloned()
                        .collect(),
                )
            });
            offered = graph.each(|vertex| best(seen[&vertex].clone()));
        }
        let rows = kept.iter().flat_map(|(vertex, clusters)| {
            let shown = clusters.iter().filter(|cluster| cluster.len() > 1 || clusters.len() == 1);
            shown.map(move |cluster| {
                format!(
                    "{vertex} {} {}",
                    array(cluster),
                    if cluster.len() > 1 { score(cluster) } else { 0.0 }
                )
            })
        });
        let more = format!(
            "MaxClusters({most}) MaxClusterSize({largest}) BoundaryFactor(0.25) MaxIterNum({rounds})"
        );
        assert_eq!(graph.rows(client, "SemiClustering", &more), sorted(rows), "{more}");
    });
}
