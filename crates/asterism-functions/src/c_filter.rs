//! CFilter: association rules between two items (Agrawal, Imieliński and Swami, 1993).
//!
//! Each basket emits its pairs, each of its items paired with itself, and a pair of NULLs. One aggregate
//! over those then has all the counts, so the input is read once. A basket of n distinct items costs O(n²).

use asterism_contract::*;

use crate::parts::items::{ItemColumn, Items, item_argument};

const RESULTS: [&str; 8] =
    ["item1", "item2", "cntb", "cnt1", "cnt2", "support", "confidence", "lift"];

const RULES: &str = "
    SELECT item1, item2, cntb, cnt1, cnt2, cntb::float8 / total AS support, cntb::float8 / cnt1 AS confidence,
           cntb::float8 * total / (cnt1::float8 * cnt2) AS lift
    FROM (SELECT item1, item2, cntb,
                 max(cntb) OVER (PARTITION BY item1) AS cnt1, max(cntb) OVER (PARTITION BY item2) AS cnt2, max(cntb) OVER () AS total
          FROM (SELECT CASE WHEN flip THEN b ELSE a END AS item1, CASE WHEN flip THEN a ELSE b END AS item2, cntb
                FROM (SELECT a, b, count(*) AS cntb FROM emitted GROUP BY a, b) AS pairs, (VALUES (false), (true)) AS sides (flip)
               ) AS both_ways) AS counts
    WHERE item1 <> item2";

pub(crate) struct CFilter;

impl TableFunction for CFilter {
    fn declaration(&self) -> Declaration {
        Declaration::for_partitions("CFilter", "Measures how much one item in a basket suggests another.", "basket")
            .description("Each pair that shares a basket has a row in either order. An item counts once in a basket.")
            .argument(item_argument())
            .result::<VertexId>("item1", "An item.")
            .result::<VertexId>("item2", "Another.")
            .result::<i64>("cntb", "How many baskets have both.")
            .result::<i64>("cnt1", "How many have the first.")
            .result::<i64>("cnt2", "How many have the second.")
            .result::<f64>("support", "The share of all baskets that have both.")
            .result::<f64>("confidence", "`cntb / cnt1`.")
            .result::<f64>("lift", "How many times more often than by chance they come together.")
            .example("SELECT * FROM CFilter(ON clicks PARTITION BY visitor ItemColumn('page')) ORDER BY lift DESC")
    }

    fn negotiate(&self, contract: &mut TableContract<'_>) -> Result<TableProgram> {
        let input = contract.first_input();
        let column = ItemColumn::negotiate(contract, input, &RESULTS)?;
        let program = TableProgram::new(move |task| {
            let mut items = Items::new(&column, task)?;
            while task.next_partition()? {
                items.clear();
                items.emit_all_pairs(task, input)?;
                (0..items.len()).try_for_each(|item| items.emit(task, Some([item; 2])))?;
                items.emit(task, None)?;
            }
            items.flush(task)
        });
        Ok(program.then(RULES))
    }
}
