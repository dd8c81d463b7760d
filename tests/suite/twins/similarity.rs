//! Jaccard and StrongOverlap.

use super::*;

fn check(client: &mut Client, graph: &Graph, rng: &mut StdRng) {
    let neighbours = graph.neighbours();
    // Each vertex's partners, the best first.
    let partners = graph.each(|a| {
        let partner = |(&b, others): (&i64, &BTreeSet<i64>)| {
            let common = neighbours[&a].intersection(others).count();
            (a != b && common > 0).then(|| {
                (b, common, common as f64 / (neighbours[&a].len() + others.len() - common) as f64)
            })
        };
        let mut partners: Vec<_> = neighbours.iter().filter_map(partner).collect();
        partners.sort_by(|x, y| y.2.total_cmp(&x.2));
        partners
    });
    let (least_score, least_overlap) =
        (*[0.0, 0.2, 0.5].choose(rng).unwrap(), rng.random_range(1..4));
    for best in [None, Some(rng.random_range(1..5))] {
        let rows = partners.iter().flat_map(|(&a, partners)| {
            let wanted = partners.iter().filter(move |partner| {
                partner.2 >= least_score && (best.is_some() || a < partner.0)
            });
            wanted
                .take(best.unwrap_or(usize::MAX))
                .map(move |(b, _, score)| format!("{a} {b} {score}"))
        });
        let filter =
            if least_score > 0.0 { format!("MinScore({least_score})") } else { String::new() };
        let more = filter + &best.map(|count| format!(" TopK({count})")).unwrap_or_default();
        assert!(graph.rows(client, "Jaccard", &more) == sorted(rows), "{more}");
    }
    let rows = partners.iter().flat_map(|(&a, partners)| {
        partners
            .iter()
            .filter(move |p| a < p.0 && p.1 >= least_overlap)
            .map(move |(b, common, _)| format!("{a} {b} {common}"))
    });
    assert!(
        graph.rows(client, "StrongOverlap", &format!("MinOverlap({least_overlap})"))
            == sorted(rows)
    );
}

#[test]
fn scores_match_comparing_every_pair() {
    on_graphs(150, 6, check);
}

#[test]
fn skipping_hubs_loses_no_pair() {
    let mut client = Client::open(threads(4));
    client.run("CREATE TABLE v AS SELECT n::bigint FROM generate_series(0, 519) AS n");
    for seed in 0..4 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let spokes =
            [3, 200, 519].into_iter().flat_map(|hub| (0..520).map(move |leaf| (hub, leaf, 1.0)));
        let mut edges: Vec<Edge> = spokes.filter(|_| rng.random_bool(0.7)).collect();
        edges.extend((0..400).map(|_| (rng.random_range(0..520), rng.random_range(0..520), 1.0)));
        load(&mut client, &edges);
        let graph = Graph {
            vertices: (0..520).collect(),
            rows: Vec::new(),
            edges,
            directed: true,
            weighted: false,
        };
        check(&mut client, &graph, rng);
    }
}
