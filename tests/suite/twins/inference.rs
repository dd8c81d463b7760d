//! Beliefs, factors and recommendations.

use super::*;

#[test]
fn beliefs_on_forests_match_summing_over_every_world() {
    let mut client = Client::new();
    for seed in 0..30 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let (count, agreement): (i64, f64) =
            (rng.random_range(2..10), *[0.1, 0.75, 0.999].choose(rng).unwrap());
        let mut edges: Vec<Edge> =
            (1..count).map(|b| (rng.random_range(0..b), b, rng.random_range(0.0..3.0))).collect();
        edges.extend([(edges[0].1, edges[0].0, 0.5), (0, 0, 2.0)]);
        edges.remove(rng.random_range(0..edges.len()));
        let priors: Vec<_> = (0..count)
            .map(|_| rng.random_bool(0.5).then(|| rng.random_range(0.01..0.99)))
            .collect();
        let seen = [(0, *[0.0, 1.0, 0.3].choose(rng).unwrap()), (rng.random_range(0..count), 0.9)];
        let chance =
            |world: u32| {
                let is = |vertex: i64| world >> vertex & 1 == 1;
                let own = (0..count)
                    .map(|v| (v, priors[v as usize].unwrap_or(0.2)))
                    .chain(seen)
                    .map(|(v, p)| if is(v) { p } else { 1.0 - p });
                own.chain(edges.iter().map(|&(a, b, w)| {
                    if is(a) == is(b) { agreement } else { 1.0 - agreement }.powf(w)
                }))
                .product::<f64>()
            };
        load(&mut client, &edges);
        let vertices =
            values((0..).zip(&priors).map(|(v, p)| {
                format!("{v}, {}::float8", p.map_or("NULL".into(), |p| p.to_string()))
            }));
        for (partitions, damping) in [(1, 0.0), (3, 0.0), (2, 0.3)] {
            client.run(&format!(
                "SET graph_partitions = {partitions}; SET graph_memory = {}",
                (partitions - 1) * 20_000
            ));
            let found = client.cells(&format!(
                "SELECT prob_true FROM LoopyBeliefPropagation(ON e ON (SELECT * FROM (VALUES {vertices}) v (id, p)) AS vertices
                   ON (SELECT * FROM (VALUES {}) o (id, p)) AS observations ObservationColumn(p) PriorColumn(p) Prior(0.2)
                   Agreement({agreement}) EdgeWeight(w) Damping({damping}) Threshold(1e-13)) ORDER BY id",
                values(seen.map(|(v, p)| format!("{v}, {p:?}")))
            ));
            assert_eq!(found.len() as i64, count);
            for (vertex, row) in found.iter().enumerate() {
                let when_true: f64 =
                    (0..1 << count).filter(|world| world >> vertex & 1 == 1).map(chance).sum();
                assert_near(&row[0], when_true / (0..1 << count).map(chance).sum::<f64>(), 1e-10);
            }
        }
    }
}

#[test]
fn beliefs_on_graphs_with_cycles_match_passing_messages_as_pairs_of_chances() {
    on_graphs(600, 3, |client, graph, _| {
        let mut weights = graph.each(|_| BTreeMap::<i64, f64>::new());
        for (a, b, weight) in graph.both_ways().into_iter().filter(|(a, b, _)| a != b) {
            *weights.get_mut(&a).unwrap().entry(b).or_default() += weight;
        }
        type Inbox = BTreeMap<i64, f64>;
        let belief = |inbox: &Inbox, but: Option<i64>| {
            let chances = inbox.iter().filter(|(from, _)| Some(**from) != but).map(|(_, &p)| p);
            chances.fold(0.45, |belief, p| belief * p / (belief * p + (1.0 - belief) * (1.0 - p)))
        };
        let inboxes = (0..3).fold(graph.each(|_| Inbox::new()), |inboxes, _| {
            graph.each(|to| {
                let message = |(&from, &weight): (&i64, &f64)| {
                    let (p, [same, other]) =
                        (belief(&inboxes[&from], Some(to)), [0.6_f64, 0.4].map(|x| x.powf(weight)));
                    (from, (p * same + (1.0 - p) * other) / (same + other))
                };
                weights[&to].iter().map(message).collect()
            })
        });
        let found = graph.call(
            client,
            "LoopyBeliefPropagation",
            "Prior(0.45) Agreement(0.6) MaxIterNum(3) Threshold(0)",
        );
        graph
            .vertices
            .iter()
            .for_each(|v| assert_near(&found[v][0], belief(&inboxes[v], None), 1e-9));
    });
}

type Factors = BTreeMap<i64, Vec<f64>>;

/// The users' and the items'.
fn factors(client: &mut Client, more: &str) -> [Factors; 2] {
    let rows =
        client.cells(&format!("SELECT * FROM MatrixFactorization(ON e EdgeWeight(w) {more})"));
    let vector = |text: &str| {
        text.trim_matches(['{', '}']).split(',').map(|value| value.parse().unwrap()).collect()
    };
    ["user", "item"].map(|side| {
        rows.iter()
            .filter(|row| row[0] == side)
            .map(|row| (row[1].parse().unwrap(), vector(&row[2])))
            .collect()
    })
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Least squares are solved when the gradient is zero, which needs no solver to check.
#[test]
fn each_half_of_a_round_leaves_no_gradient() {
    on_graphs(600, 6, |client, graph, rng| {
        let (rank, lambda) = (rng.random_range(1..5), *[0.01, 0.5].choose(rng).unwrap());
        let [[_, items_before], [users, items]] = [2, 3].map(|rounds| {
            factors(client, &format!("Rank({rank}) Lambda({lambda}) MaxIterNum({rounds})"))
        });
        let by_item: Vec<Edge> =
            graph.rows.iter().map(|&(user, item, rating)| (item, user, rating)).collect();
        for (ratings, solved, known) in
            [(&graph.rows, &users, &items_before), (&by_item, &items, &users)]
        {
            let mut gradients = BTreeMap::new();
            for (own, other, rating) in ratings {
                let (error, gradient) = (
                    dot(&solved[own], &known[other]) - rating,
                    gradients.entry(own).or_insert(vec![0.0; rank]),
                );
                (0..rank)
                    .for_each(|k| gradient[k] += error * known[other][k] + lambda * solved[own][k]);
            }
            assert!(gradients.keys().copied().eq(solved.keys()));
            assert!(gradients.values().flatten().all(|slope| slope.abs() < 1e-9));
        }
    });
}

#[test]
fn planted_factors_predict_the_ratings_that_were_held_back() {
    let (mut client, rng) = (Client::new(), &mut StdRng::seed_from_u64(1));
    let [users, items] = [150, 80].map(|count| {
        Vec::from_iter((0..count).map(|_| [(); 3].map(|()| rng.random_range(0.0..1.3))))
    });
    let all = (0..150 * 80)
        .map(|n| (n / 80, n % 80, dot(&users[n as usize / 80], &items[n as usize % 80])));
    let (known, held_back): (Vec<Edge>, Vec<Edge>) = all.partition(|_| rng.random_bool(0.3));
    load(&mut client, &known);
    let errors = [(1, 3, 1e-4), (4, 3, 1e-4), (1, 3, 0.0), (1, 1, 1e-4)].map(
        |(partitions, rank, lambda)| {
            client.run(&format!(
                "SET graph_partitions = {partitions}; SET graph_memory = {}",
                (partitions - 1) * 20_000
            ));
            let [users, items] =
                factors(&mut client, &format!("Rank({rank}) Lambda({lambda}) MaxIterNum(60)"));
            let squares = held_back
                .iter()
                .map(|(user, item, rating)| (dot(&users[user], &items[item]) - rating).powi(2));
            (squares.sum::<f64>() / held_back.len() as f64).sqrt()
        },
    );
    assert!(errors[..3].iter().all(|&error| error < 0.01) && errors[3] > 0.1, "{errors:?}");
    assert!((errors[0] - errors[1]).abs() < 1e-9);
}

#[test]
fn recommendations_match_the_walk_s_exact_shares() {
    on_graphs(40, 4, |client, graph, rng| {
        let (edges, source) = (&graph.rows, graph.rows.choose(rng).unwrap().0);
        let spread = |shares: &BTreeMap<i64, f64>, edges: &[Edge]| {
            let (mut totals, mut next) = (graph.each(|_| 0.0), graph.each(|_| 0.0));
            edges.iter().for_each(|(a, _, weight)| *totals.get_mut(a).unwrap() += weight);
            edges
                .iter()
                .filter(|edge| edge.2 > 0.0)
                .for_each(|(a, b, w)| *next.get_mut(b).unwrap() += shares[a] * w / totals[a]);
            next
        };
        let reversed: Vec<Edge> = edges.iter().map(|&(a, b, weight)| (b, a, weight)).collect();
        let users = (0..30).fold(graph.each(|v| f64::from(v == source)), |users, _| {
            let back = spread(&spread(&users, edges), &reversed);
            graph.each(|v| 0.7 * back[&v] + 0.3 * f64::from(v == source))
        });
        let mut wanted = spread(&users, edges);
        edges
            .iter()
            .filter(|edge| edge.0 == source)
            .for_each(|edge| _ = wanted.insert(edge.1, 0.0));
        let call = |more: &str| {
            format!(
                "SELECT target, score FROM PSALSA(ON e {more} EdgeWeight(w) TeleportProb(0.3) Steps(40000)) WHERE source = {source} ORDER BY 2 DESC, 1"
            )
        };
        let found = client.cells(&call(&format!("ON (SELECT {source}) AS sources TopK(100)")));
        for (item, &share) in &wanted {
            let row = found.iter().find(|row| row[0] == item.to_string());
            assert!(share > 0.0 || row.is_none());
            assert_near(row.map_or("0", |row| &row[1]), share, 0.015);
        }
        assert_eq!(client.cells(&call("TopK(2)")), found[..found.len().min(2)]);
    });
}
