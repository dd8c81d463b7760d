//! LocalClusteringCoefficient (Watts and Strogatz, 1998), as LDBC Graphalytics defines it. It costs
//! what counting triangles does, O(E√E).

use asterism_contract::*;

use crate::parts::triangles;

pub(crate) struct LocalClusteringCoefficient;

impl GraphFunction for LocalClusteringCoefficient {
    fn declaration(&self) -> Declaration {
        Declaration::new(
            "LocalClusteringCoefficient",
            "Measures how near each vertex's neighbours come to being a clique.",
        )
        .description(
            "A neighbour is a vertex at the other end of an edge in either direction. Parallel \
                 edges and loops are ignored.",
        )
        .unweighted()
        .argument(
            Argument::boolean(
                "Directed",
                "When true, two neighbours can have two links: one in each direction.",
            )
            .default("false"),
        )
        .result::<i64>("degree", "The number of neighbours.")
        .result::<i64>("tri_cnt", "The links among them.")
        .result::<f64>(
            "cc",
            "Those as a share of the links that they could have; 0 with fewer than two neighbours.",
        )
        .example("SELECT * FROM LocalClusteringCoefficient(ON calls) ORDER BY cc DESC LIMIT 3")
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
        Ok(match contract.is_directed() {
            true => triangles::program(contract, row::<1>),
            false => triangles::program(contract, row::<2>),
        })
    }
}

/// A link stands for `WAYS` ordered pairs of neighbours.
fn row<const WAYS: u8>(degree: i64, links: i64) -> (i64, i64, f64) {
    let ordered_pairs = degree as f64 * (degree - 1) as f64;
    (degree, links, if degree < 2 { 0.0 } else { f64::from(WAYS) * links as f64 / ordered_pairs })
}
