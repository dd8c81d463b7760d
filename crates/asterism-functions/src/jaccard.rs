//! Jaccard: common neighbours as a share of all neighbours, for each pair that has any. It takes
//! time in proportion to the paths of two edges, or less with a filter, and streams its rows.
//! The paths are tallied as by Gustavson (1978), and filtered as by Bayardo, Ma and Srikant (2007).

use asterism_contract::*;

use crate::parts::overlaps::{self, Measure, Wanted};
use crate::parts::whole;

pub(crate) struct Jaccard;

impl GraphFunction for Jaccard {
    fn declaration(&self) -> Declaration {
        overlaps::declare(Declaration::new("Jaccard", "Scores pairs of vertices by how alike their neighbours are."))
            .description(
                "Each pair with a common neighbour has one row, with the smaller key as `source`. A \
                 hub makes a pair of every two of its neighbours, so on a large graph give `MinScore` \
                 or `TopK`, which spare the work as well as the rows. Rows stream. Parallel edges and \
                 loops are ignored.",
            )
            .argument(Argument::number("MinScore", 0.0..=1.0, "Leaves out pairs that score less."))
            .argument(Argument::integer(
                "TopK",
                1..=i64::MAX,
                "Gives each vertex as `source` with this many of its best partners, whichever key is smaller. Ties go to the smaller key.",
            ))
            .result::<f64>("jaccard", "The neighbours that both have, over those that either has.")
            .example("SELECT * FROM Jaccard(ON calls TopK(2)) ORDER BY source, jaccard DESC")
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
        let best = contract.argument::<Option<u64>>("TopK")?.map(|count| count as usize);
        let wanted = Wanted { least_score: contract.argument("MinScore")?, best };
        contract.build(EdgeView::Simple);
        Ok(whole::program(move |partition| overlaps::pairs::<Self>(partition, wanted)))
    }
}

impl Measure for Jaccard {
    type Value = f64;

    #[inline]
    fn score(common: usize, [a, b]: [usize; 2]) -> f64 {
        common as f64 / (a + b - common) as f64
    }

    fn value(score: f64) -> f64 {
        score
    }
}
