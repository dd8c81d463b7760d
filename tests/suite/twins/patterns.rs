//! Motif and GraphCube.

use super::*;

#[test]
fn motifs_match_trying_every_assignment() {
    on_graphs(8, 3, |client, graph, rng| {
        let (count, distinct) = (rng.random_range(1..4), rng.random::<bool>());
        // Two ends, whether it may run either way, and whether it must be absent.
        let term = |_| {
            (
                [(); 2].map(|()| rng.random_range(0..count)),
                rng.random_bool(0.2),
                rng.random_bool(0.3),
            )
        };
        let terms: Vec<([usize; 2], bool, bool)> = (0..3).map(term).collect();
        let written = terms.iter().map(|&([a, b], either, negated)| {
            format!(
                "{}(v{a})-[]-{}(v{b})",
                if negated { "!" } else { "" },
                if either { "" } else { ">" }
            )
        });
        let pattern =
            (0..count).map(|v| format!("(v{v})")).chain(written).collect::<Vec<_>>().join("; ");
        let grow =
            |keys: Vec<i64>| graph.vertices.iter().map(move |&key| [&keys[..], &[key]].concat());
        let mut wanted = Vec::new();
        for keys in
            (0..count).fold(vec![Vec::new()], |all, _| all.into_iter().flat_map(grow).collect())
        {
            let ways = terms.iter().map(|&([a, b], either, negated)| {
                let fits = |edge: &&Edge| {
                    (edge.0, edge.1) == (keys[a], keys[b])
                        || (either || !graph.directed) && (edge.1, edge.0) == (keys[a], keys[b])
                };
                let found = graph.rows.iter().filter(fits).count();
                if negated { usize::from(found == 0) } else { found }
            });
            if !distinct || BTreeSet::from_iter(&keys).len() == count {
                wanted.extend(std::iter::repeat_n(
                    keys.iter().map(i64::to_string).collect::<Vec<_>>().join(" "),
                    ways.product(),
                ));
            }
        }
        let more = format!("Pattern('{pattern}') DistinctVertices({distinct})");
        assert_eq!(graph.rows(client, "Motif", &more), sorted(wanted), "{more}");
    });
}

#[test]
fn a_cube_matches_adding_each_edge_to_each_of_its_cells() {
    on_graphs(300, 4, |client, graph, rng| {
        let (rolls_up, weight) =
            (rng.random::<bool>(), if graph.weighted { "EdgeWeight(w)" } else { "" });
        let mut cells = BTreeMap::<_, (u64, f64)>::new();
        for &(a, b, weight) in &graph.edges {
            for left_out in 0..if rolls_up { 8 } else { 1 } {
                let values = [a % 2, a % 3, b % 3];
                let key = [0, 1, 2].map(|place| {
                    if left_out >> place & 1 == 1 {
                        "NULL".into()
                    } else {
                        values[place].to_string()
                    }
                });
                let cell = cells.entry(key.join(" ")).or_default();
                *cell = (cell.0 + 1, cell.1 + weight);
            }
        }
        let found = client.rows(&format!(
            "SELECT * FROM GraphCube(ON e ON (SELECT id, id % 2 AS two, id % 3 AS three FROM v) AS vertices {weight}
               SourceDimensions(two, three) TargetDimensions(three) Cube({rolls_up}) Directed({}))",
            graph.directed
        ));
        assert_eq!(
            sorted(found),
            sorted(cells.iter().map(|(key, (count, weight))| format!("{key} {count} {weight}")))
        );
    });
}
