//! TriangleCount: the triangles at each vertex, by degree-ordered intersection in O(E√E)
//! (Schank and Wagner, "Finding, counting and listing all triangles in large graphs", 2005).

use asterism_contract::*;

use crate::parts::triangles;

pub(crate) struct TriangleCount;

impl GraphFunction for TriangleCount {
    fn declaration(&self) -> Declaration {
        Declaration::new("TriangleCount", "Counts the triangles at each vertex.")
            .description("Parallel edges and loops are ignored. The graph has a third as many triangles as the counts add up to.")
            .undirected()
            .unweighted()
            .result::<i64>("triangles", "Pairs of the vertex's neighbours that are adjacent.")
            .example("SELECT sum(triangles) / 3 AS triangles FROM TriangleCount(ON calls)")
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
        Ok(triangles::program(contract, |_, links| links))
    }
}
