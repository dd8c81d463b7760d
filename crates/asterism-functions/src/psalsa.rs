//! PSALSA: personalised SALSA, estimated by random walks (Bahmani, Chowdhury and Goel, "Fast
//! incremental and personalized PageRank", 2010). Each user costs `Steps` steps, however large the
//! graph is, and has a random sequence of its own.

use std::cmp::Reverse;
use std::sync::Arc;

use asterism_contract::*;

use crate::parts::random::{Random, seed_argument};
use crate::parts::stream::{Queue, produced};
use crate::parts::tally::Tally;
use crate::parts::walks::Steps;
use crate::parts::whole;
use crate::parts::workers::hire;

pub(crate) struct Psalsa;

impl GraphFunction for Psalsa {
    fn declaration(&self) -> Declaration {
        Declaration::new("PSALSA", "Recommends items that users like each user have chosen.")
            .description(
                "An edge leads from a user to an item. A walk starts at a user, and in each step goes to \
                 one of the user's items and on to one of that item's users, by edges chosen in \
                 proportion to their weights. The items that it visits most are recommended, but for \
                 those that the user has already. Ties go to the smaller key. Rows stream.",
            )
            .results_only()
            .bipartite()
            .whole_graph("a walk may go anywhere at each step")
            .input(ExtraInput::keyed("sources", "The users to recommend for. By default, all."))
            .argument(Argument::integer("TopK", 1..=i64::MAX, "The most items for each user.").default("10"))
            .argument(Argument::number("TeleportProb", 0.0..1.0, "The chance, at each step, of going back to the start.").default("0.15"))
            .argument(Argument::integer("Steps", 1..=u32::MAX.into(), "The length of each user's walk. More give steadier scores.").default("10000"))
            .argument(seed_argument())
            .result::<VertexId>("source", "The user.")
            .result::<VertexId>("target", "The item.")
            .result::<f64>("score", "The share of the steps that visited it.")
            .example("SELECT * FROM PSALSA(ON (SELECT * FROM calls UNION ALL VALUES ('di', 'flo', 1)) TopK(3))")
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
        contract.build(EdgeView::Merged);
        let walk = Walk {
            sources: contract.input("sources")?,
            most_items: contract.argument::<u64>("TopK")? as usize,
            teleport: contract.argument("TeleportProb")?,
            length: contract.argument("Steps")?,
            random: Random::seeded(contract)?,
        };
        Ok(whole::program(move |partition| walk.recommend(partition)))
    }
}

#[derive(Clone, Copy)]
struct Walk {
    sources: Option<Input>,
    most_items: usize,
    teleport: f64,
    length: u32,
    random: Random,
}

impl Walk {
    fn recommend(self, partition: Arc<Partition>) -> Result<RowStream> {
        let users = self
            .sources
            .map_or_else(|| (0..partition.owned()).collect(), |input| partition.vertices_in(input));
        let (queue, work) =
            (Queue::new(users.len()), users.len().saturating_mul(self.length as usize));
        let shared = Arc::new(([Steps::forward(&partition)?, Steps::backward(&partition)?], users));
        let producers = hire(work, || {
            let (mut visits, mut best) = (Tally::new(&partition, partition.len())?, Vec::new());
            let (queue, shared) = (queue.clone(), Arc::clone(&shared));
            Ok(move |partition: &Partition, rows: &mut Vec<_>| {
                let Some(user) = queue.take().map(|place| shared.1[place as usize]) else {
                    return Ok(false);
                };
                self.walk(partition, &shared.0, user, &mut visits)?;
                let own = partition.merged_edges().neighbours(user);
                visits.drain(|item, count| {
                    best.extend(own.binary_search(&item).is_err().then_some((Reverse(count), item)))
                });
                if best.len() > self.most_items {
                    best.select_nth_unstable(self.most_items);
                    best.truncate(self.most_items);
                }
                best.sort_unstable();
                let share = |count: u32| f64::from(count) / f64::from(self.length);
                rows.extend(best.drain(..).map(|(Reverse(count), item)| {
                    (partition.id(user), partition.id(item), share(count))
                }));
                Ok(true)
            })
        })?;
        Ok(produced(partition, producers))
    }

    fn walk(
        &self,
        partition: &Partition,
        [to_item, to_user]: &[Steps; 2],
        start: u32,
        visits: &mut Tally<u32>,
    ) -> Result<()> {
        let (mut random, mut user) = (self.random.split(start), start);
        for _ in 0..self.length {
            partition.check_cancelled()?;
            // Only the start can lack a way out: any other user was reached along one.
            let Some(item) = to_item.take(user, &mut random) else { break };
            visits.extend(std::iter::once((item, 1)));
            let goes_on = random.fraction() >= self.teleport;
            user = goes_on.then(|| to_user.take(item, &mut random)).flatten().unwrap_or(start);
        }
        Ok(())
    }
}
