//! Counts, for each vertex, the links among its neighbours.
//!
//! Each triangle is found once, from its corner of least degree, by intersecting lists of greater
//! neighbours: O(E√E) at worst. Partitions first tell each other their vertices' degrees, then
//! those lists, and last what they counted for their ghosts.

use std::sync::Arc;

use asterism_contract::*;

use super::lists::Lists;
use super::marks::Marks;
use super::ranking::Ranking;
use super::workers::{hire, pieces, share_out};

/// A program whose rows come from a vertex's number of neighbours and the links among them.
pub(crate) struct Triangles<R> {
    /// Whether an edge that the input has in both directions is two links.
    directed: bool,
    row: fn(i64, i64) -> R,
}

pub(crate) fn program<R: Record>(contract: &mut Contract<'_>, row: fn(i64, i64) -> R) -> Program {
    let directed = contract.is_directed();
    if directed {
        contract.count_directions();
    }
    contract.build(EdgeView::Simple);
    Program::partition(Triangles { directed, row })
}

/// A degree or a count; or else a vertex's greater neighbours, and its directions with each.
type Note = (u64, Vec<VertexId>, Vec<f64>);

#[derive(Default)]
pub(crate) struct Progress {
    ranking: Option<Ranking>,
    /// For each local vertex.
    links: Option<Buffer<u64>>,
}

impl<R: Record> PartitionProgram for Triangles<R> {
    type State = Progress;
    type Message = Note;

    fn initialize(
        &self,
        partition: &Partition,
        step: &mut Superstep<'_, Note>,
    ) -> Result<Progress> {
        for vertex in (0..partition.owned()).filter(|_| !partition.is_whole()) {
            let degree = partition.simple_edges().degree(vertex) as u64;
            step.share(partition.id(vertex), (degree, Vec::new(), Vec::new()));
        }
        Ok(Progress::default())
    }

    fn compute(
        &self,
        progress: &mut Progress,
        partition: &Partition,
        step: &mut Superstep<'_, Note>,
    ) -> Result<()> {
        match progress {
            Progress { links: Some(links), .. } => {
                step.messages().for_each(|(vertex, (count, ..))| links[vertex as usize] += count);
            }
            Progress { ranking: Some(ranking), .. } => {
                progress.links = Some(self.count(ranking, partition, step)?);
            }
            _ => {
                progress.ranking = Some(self.rank(partition, step)?);
                step.count_local_messages(1);
            }
        }
        Ok(())
    }

    fn emit(
        self: Arc<Self>,
        progress: Progress,
        partition: Arc<Partition>,
        _: &mut Superstep<'_, Note>,
    ) -> Result<RowStream> {
        let links =
            progress.links.ok_or_else(|| Error::internal("the count ended before it began"))?;
        Ok(Rows::per_vertex(Arc::clone(&partition), move |vertex| {
            (self.row)(
                partition.simple_edges().degree(vertex) as i64,
                links[vertex as usize] as i64,
            )
        }))
    }
}

impl<R> Triangles<R> {
    fn rank(&self, partition: &Partition, step: &mut Superstep<'_, Note>) -> Result<Ranking> {
        let (edges, mut of_ghosts) =
            (partition.simple_edges(), partition.buffer::<u64>(partition.len())?);
        step.shared().for_each(|(ghost, (degree, ..))| of_ghosts[ghost as usize] = degree);
        let degree = |vertex: u32| edges.degree(vertex) + of_ghosts[vertex as usize] as usize;
        let ranking = Ranking::new(partition, degree)?;
        for vertex in (0..partition.owned()).filter(|_| !partition.is_whole()) {
            let (mut ids, mut directions) = (Vec::new(), Vec::new());
            for (place, &other) in edges.neighbours(vertex).iter().enumerate() {
                if ranking.of(other) < ranking.of(vertex) {
                    ids.push(partition.id(other));
                    directions.extend(self.directed.then(|| edges.weights(vertex)[place]));
                }
            }
            step.share(partition.id(vertex), (0, ids, directions));
        }
        Ok(ranking)
    }

    /// For each rank its greater neighbours, and beside them the directions if those count.
    fn orient(
        &self,
        ranking: &Ranking,
        partition: &Partition,
        step: &mut Superstep<'_, Note>,
    ) -> Result<(Lists, Option<Lists>)> {
        let (edges, owned) = (partition.simple_edges(), partition.owned());
        let mut of_ghosts = vec![(Vec::new(), Vec::new()); partition.ghosts().len()];
        for (ghost, (_, ids, directions)) in step.shared() {
            let (neighbours, kept) = &mut of_ghosts[(ghost - owned) as usize];
            // A vertex that is not local is the neighbour of no owned one.
            for (place, local) in
                ids.iter().enumerate().filter_map(|(i, &id)| Some((i, partition.local(id)?)))
            {
                neighbours.push(local);
                kept.extend(directions.get(place).copied());
            }
        }
        let row = |rank: u32| match ranking.vertex(rank) {
            vertex if vertex < owned => {
                (edges.neighbours(vertex), if self.directed { edges.weights(vertex) } else { &[] })
            }
            ghost => {
                let (neighbours, directions) = &of_ghosts[(ghost - owned) as usize];
                (&neighbours[..], &directions[..])
            }
        };
        let greater = |rank| ranking.all(row(rank).0).filter(move |&other| other < rank);
        let directions = |rank| {
            let pairs = ranking.all(row(rank).0).zip(row(rank).1);
            pairs.filter(move |&(other, _)| other < rank).map(|(_, &count)| count as u32)
        };
        let directions =
            self.directed.then(|| Lists::build(partition, partition.len(), directions));
        Ok((Lists::build(partition, partition.len(), greater)?, directions.transpose()?))
    }

    fn count(
        &self,
        ranking: &Ranking,
        partition: &Partition,
        step: &mut Superstep<'_, Note>,
    ) -> Result<Buffer<u64>> {
        let (greater, directions) = self.orient(ranking, partition, step)?;
        let worker = || Ok((Marks::new(partition)?, partition.buffer::<u64>(partition.len())?));
        let mut workers = hire(greater.items().len(), worker)?;
        share_out(
            partition,
            &mut workers,
            pieces(partition.len(), 64),
            |(marks, links), ranks| {
                let may_close = |&rank: &u32| greater.range(rank).len() > 1;
                let is_owned = |&rank: &u32| ranking.vertex(rank) < partition.owned();
                let ranks = ranks.inspect(|&rank| greater.look_ahead(rank));
                for least in ranks.filter(may_close).filter(is_owned) {
                    match &directions {
                        None => count_from(least, &greater, marks, links),
                        Some(directions) => {
                            count_directed_from(least, &greater, directions, marks, links)
                        }
                    }
                    marks.clear(greater.of(least));
                }
                Ok(())
            },
        )?;
        let mut links: Buffer<u64> = partition.buffer(partition.len())?;
        for (total, vertex) in links.iter_mut().zip(0..) {
            *total = workers.iter().map(|(_, links)| links[ranking.of(vertex) as usize]).sum();
            if vertex >= partition.owned() && *total > 0 {
                step.send(partition.id(vertex), (*total, Vec::new(), Vec::new()));
            }
        }
        Ok(links)
    }
}

fn count_from(least: u32, greater: &Lists, marks: &mut Marks, links: &mut [u64]) {
    marks.mark_without_places(greater.of(least));
    for middle in greater.walk(least) {
        let tops = greater.of(middle);
        let common = marks.select(tops);
        if !common.is_empty() {
            links[least as usize] += common.len() as u64;
            links[middle as usize] += common.len() as u64;
            common.iter().for_each(|&place| links[tops[place as usize] as usize] += 1);
        }
    }
}

/// Each corner gets the directions of the side that faces it.
fn count_directed_from(
    least: u32,
    greater: &Lists,
    directions: &Lists,
    marks: &mut Marks,
    links: &mut [u64],
) {
    let from_least = directions.of(least);
    marks.mark(greater.of(least));
    for (middle, &to_middle) in greater.walk(least).zip(from_least) {
        let (tops, from_middle) = (greater.of(middle), directions.of(middle));
        for (own, place) in marks.common(tops) {
            links[least as usize] += u64::from(from_middle[place]);
            links[middle as usize] += u64::from(from_least[own]);
            links[tops[place] as usize] += u64::from(to_middle);
        }
    }
}
