//! WeakTies, as in Vertexica (Jindal and others, 2014): all pairs of a vertex's neighbours, less its
//! triangles. It costs what counting those does, O(E√E), and never lists the pairs.

use asterism_contract::*;

use crate::parts::triangles;

pub(crate) struct WeakTies;

impl GraphFunction for WeakTies {
    fn declaration(&self) -> Declaration {
        Declaration::new("WeakTies", "Counts the pairs of vertices that each vertex bridges.")
            .description("Parallel edges and loops are ignored.")
            .undirected()
            .unweighted()
            .result::<i64>("weak_ties", "Pairs of the vertex's neighbours that are not adjacent.")
            .example("SELECT * FROM WeakTies(ON calls) ORDER BY weak_ties DESC LIMIT 3")
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
        let pairs_apart = |degree: i64, links: i64| {
            (i128::from(degree) * i128::from(degree - 1) / 2) as i64 - links
        };
        Ok(triangles::program(contract, pairs_apart))
    }
}
