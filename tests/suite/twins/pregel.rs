//! Programs in SQL expressions, beside plain loops.

use super::basics::page_rank;
use super::*;

#[test]
fn page_rank_with_an_aggregator() {
    on_random_graphs(|client, graph, rng| {
        let rounds = rng.random_range(0..5);
        let program = format!(
            "State(1.0 / vertex_count AS rank) Aggregate(sum(CASE WHEN out_weight = 0 THEN rank ELSE 0 END) AS sunk)
             Message(src.rank {} / nullif(src.out_weight, 0)) Combine('sum') UpdateAll(true) MaxIterNum({rounds})
             Update(0.15 / vertex_count + 0.85 * (coalesce(msg, 0) + sunk / vertex_count) AS rank)",
            if graph.weighted { "* edge.weight" } else { "" }
        );
        assert_close(
            &graph.call(client, "Pregel", &program),
            &page_rank(graph, &Vec::from_iter(graph.vertices.iter().copied()), rounds),
        );
    });
}

/// The loop as the manual states it, with a count of updates, so that a superstep too many or too few shows.
#[test]
fn only_the_vertices_that_changed_send_and_only_those_that_received_update() {
    on_random_graphs(|client, graph, rng| {
        let (most, mut state, mut active, mut updated) = (
            rng.random_range(1..12),
            graph.each(|v| v.rem_euclid(1000)),
            graph.vertices.clone(),
            graph.vertices.len() as i64,
        );
        let mut seen = graph.each(|_| 0);
        for _ in 0..most {
            let mut inbox = BTreeMap::new();
            for (a, b, w) in graph.edges.iter().filter(|(a, _, w)| active.contains(a) && *w != 0.5)
            {
                let message = state[a] + (w * 4.0) as i64;
                inbox
                    .entry(*b)
                    .and_modify(|least: &mut i64| *least = message.min(*least))
                    .or_insert(message);
            }
            active =
                inbox.iter().filter(|(v, message)| **message < state[v]).map(|(&v, _)| v).collect();
            for vertex in &active {
                state.insert(*vertex, inbox[vertex]);
                seen.insert(*vertex, updated);
            }
            updated += inbox.len() as i64;
        }
        // Each form of value: integers, doubles, and those that are sent as bytes.
        let of = ["bigint", "float8", "numeric(9,0)"].choose(rng).unwrap();
        let program = format!(
            "State(((id % 1000 + 1000) % 1000)::{of} AS n, 0 AS seen) Aggregate(count(*) AS updated CONTINUOUS) MaxIterNum({most})
             Message(CASE WHEN edge.weight <> 0.5 THEN src.n + (edge.weight * 4)::{of} END) Combine('min')
             Update(least(n, msg) AS n, CASE WHEN msg < n THEN updated ELSE seen END AS seen)"
        );
        assert_eq!(
            graph.call(client, "Pregel", &program),
            graph.each(|v| vec![state[&v].to_string(), seen[&v].to_string()])
        );
    });
}

#[test]
fn a_long_chain_costs_no_pass_over_all_vertices_for_each_superstep() {
    let sql = "SELECT max(d), count(d) FROM Pregel(ON (SELECT n, n + 1 FROM generate_series(0, 499999) AS s (n))
               State(CASE WHEN id = 490000 THEN 0 END AS d) Message(src.d + 1) Combine('min') Update(msg AS d))";
    assert_eq!(Client::new().rows(sql), ["10000 10001"]);
}

#[test]
fn a_pulled_sum_is_null_where_nothing_was_sent() {
    on_random_graphs(|client, graph, _| {
        let mut state = graph.each(|v| Some(v.rem_euclid(5)));
        for superstep in 0..3 {
            let mut sums = graph.each(|_| None);
            for (a, b, _) in &graph.edges {
                if let Some(value) = state[a].filter(|value| value % 3 != superstep) {
                    sums.insert(*b, Some(sums[b].unwrap_or(0) + value));
                }
            }
            state = sums;
        }
        let program = "State(((id % 5 + 5) % 5)::float8 AS n) Message(CASE WHEN src.n % 3 <> superstep THEN src.n END) Combine('sum')
                       Update(msg AS n) UpdateAll(true) MaxIterNum(3)";
        assert_eq!(
            graph.call(client, "Pregel", program),
            graph.each(|v| vec![state[&v].map_or("NULL".to_owned(), |n| n.to_string())])
        );
    });
}
