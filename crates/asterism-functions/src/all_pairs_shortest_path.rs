//! AllPairsShortestPath: a search from each source, or against the edges from each target if those are
//! fewer. Without weights 256 searches share each pass over the edges; with them each is Dijkstra's.
//! A search takes O(V + E), or O(E log V) with weights. The shared passes follow Then and others (2014).
//! Rows leave as they are found, and the searches wait until the query has taken them.

use std::marker::PhantomData;
use std::sync::Arc;

use asterism_contract::*;

use crate::parts::bits::members;
use crate::parts::dijkstra::Dijkstra;
use crate::parts::hops::Hops;
use crate::parts::path_arguments;
use crate::parts::searches::{Course, Distances, Lane, Mail, Plan, Post, Searches, owned_among};
use crate::parts::stream::BATCH_ROWS;

pub(crate) struct AllPairsShortestPath;

impl GraphFunction for AllPairsShortestPath {
    fn declaration(&self) -> Declaration {
        path_arguments::declare(Declaration::new(
            "AllPairsShortestPath",
            "Finds the distance from each source to each target.",
        ))
        .description(
            "A pair has a row if the target can be reached and is not the source itself. Without \
                 `EdgeWeight` the distance is a number of hops. Rows stream.",
        )
        .results_only()
        .result::<VertexId>("source", "Where the path starts.")
        .result::<VertexId>("target", "Where it ends.")
        .result::<f64>("distance", "The length of the shortest path.")
        .example(
            "SELECT * FROM AllPairsShortestPath(ON calls MaxDistance(2)) ORDER BY source, target",
        )
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
        contract.build(EdgeView::Out);
        contract.build(EdgeView::In);
        let plan = Plan::of(contract)?;
        Ok(match contract.is_weighted() {
            true => Program::partition(AllPairs::<Dijkstra>(plan, PhantomData)),
            false => Program::partition(AllPairs::<Hops>(plan, PhantomData)),
        })
    }
}

struct AllPairs<D>(Plan, PhantomData<fn() -> D>);

/// Turns what a search finds into rows.
struct Lister<D> {
    search: D,
    reversed: bool,
    is_end: Arc<Buffer<bool>>,
    starts: Vec<VertexId>,
    /// The places, among the vertices that the last step found, of those that have no rows yet.
    unlisted: std::ops::Range<usize>,
    rows: Vec<(VertexId, VertexId, f64)>,
}

impl<D: Distances> Lane for Lister<D> {
    type Message = D::Message;
    const WIDTH: usize = D::WIDTH;

    fn start(&mut self, partition: &Partition, first: usize, starts: &[VertexId]) {
        starts.clone_into(&mut self.starts);
        self.search.start(partition, first, starts);
    }

    fn step(&mut self, partition: &Partition, post: &mut Post<D::Message>) -> Result<bool> {
        let is_busy = self.search.step(partition, post)?;
        self.unlisted = 0..self.search.found().len();
        Ok(is_busy)
    }

    fn next_phase(&mut self, partition: &Partition) -> bool {
        self.search.next_phase(partition)
    }

    fn drain(&mut self, partition: &Partition) -> Option<Rows> {
        while self.rows.len() < BATCH_ROWS {
            let vertex = self.search.found()[self.unlisted.next()?];
            if self.is_end[vertex as usize] {
                let (end, (starts, distance)) = (partition.id(vertex), self.search.reached(vertex));
                let row = |bit: usize| {
                    if self.reversed {
                        (end, self.starts[bit], distance)
                    } else {
                        (self.starts[bit], end, distance)
                    }
                };
                members(&starts).for_each(|bit| self.rows.push(row(bit)));
            }
        }
        let rows = Rows::new(&self.rows);
        self.rows.clear();
        Some(rows)
    }
}

impl<D: Distances> PartitionProgram for AllPairs<D> {
    type State = Option<Searches<Lister<D>>>;
    type Message = Mail<D>;

    fn initialize(
        &self,
        partition: &Partition,
        step: &mut Superstep<'_, Mail<D>>,
    ) -> Result<Self::State> {
        self.0.announce(partition, step, partition.len() * D::BYTES_PER_VERTEX);
        Ok(None)
    }

    fn compute(
        &self,
        state: &mut Self::State,
        partition: &Partition,
        step: &mut Superstep<'_, Mail<D>>,
    ) -> Result<()> {
        let searches = match state {
            Some(searches) => searches,
            None => {
                let [sources, targets] = self.0.ends(partition, step);
                let reversed = targets.len() < sources.len();
                let (starts, ends) = if reversed { (targets, sources) } else { (sources, targets) };
                let (course, is_end) = (
                    Course { reversed, max_distance: self.0.max_distance },
                    owned_among(partition, &ends)?,
                );
                state.insert(Searches::new(&self.0, step, starts, || {
                    let (search, is_end) = (D::new(partition, course)?, Arc::clone(&is_end));
                    Ok(Lister {
                        search,
                        reversed,
                        is_end,
                        starts: Vec::new(),
                        unlisted: 0..0,
                        rows: Vec::new(),
                    })
                })?)
            }
        };
        searches.advance(&self.0, partition, step).map(drop)
    }

    fn emit(
        self: Arc<Self>,
        state: Self::State,
        _: Arc<Partition>,
        _: &mut Superstep<'_, Mail<D>>,
    ) -> Result<RowStream> {
        let left: Vec<_> =
            state.iter().flat_map(Searches::lanes).map(|lane| Ok(Rows::new(&lane.rows))).collect();
        Ok(Box::new(left.into_iter()))
    }
}
