//! StrongOverlap, as in Vertexica (Jindal and others, 2014): how many neighbours each pair has in
//! common. It takes time in proportion to the paths of two edges, or less with a filter, and streams its rows.

use asterism_contract::*;

use crate::parts::overlaps::{self, Measure, Wanted};
use crate::parts::whole;

pub(crate) struct StrongOverlap;

impl GraphFunction for StrongOverlap {
    fn declaration(&self) -> Declaration {
        overlaps::declare(Declaration::new("StrongOverlap", "Counts the neighbours that pairs of vertices have in common."))
            .description("Each pair has one row, with the smaller key as `source`. Rows stream. Parallel edges and loops are ignored.")
            .argument(Argument::integer("MinOverlap", 1..=i64::MAX, "Leaves out pairs with fewer.").default("1"))
            .result::<i64>("overlap", "The neighbours that both have.")
            .example("SELECT * FROM StrongOverlap(ON calls) ORDER BY overlap DESC LIMIT 3")
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
        let least: f64 = contract.argument("MinOverlap")?;
        let wanted = Wanted { least_score: (least > 1.0).then_some(least), best: None };
        contract.build(EdgeView::Simple);
        Ok(whole::program(move |partition| overlaps::pairs::<Self>(partition, wanted)))
    }
}

impl Measure for StrongOverlap {
    type Value = i64;

    #[inline]
    fn score(common: usize, _: [usize; 2]) -> f64 {
        common as f64
    }

    fn value(score: f64) -> i64 {
        score as i64
    }
}
