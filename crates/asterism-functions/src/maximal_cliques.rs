//! MaximalCliques, by Bron-Kerbosch with pivots (Tomita, Tanaka and Takahashi, 2006).
//!
//! Each clique is found from its vertex of least degree, among that vertex's greater neighbours, of
//! which there are few (Eppstein, Löffler and Strash, 2010). Sets of those are bitmaps. The search
//! keeps its own stack, so it can pause between any two rows. The output can be exponential.

use std::sync::Arc;

use asterism_contract::*;

use crate::parts::bits::{self, members};
use crate::parts::lists::Lists;
use crate::parts::marks::Marks;
use crate::parts::ranking::Ranking;
use crate::parts::stream::{Queue, produced};
use crate::parts::whole;
use crate::parts::workers::hire;

pub(crate) struct MaximalCliques;

impl GraphFunction for MaximalCliques {
    fn declaration(&self) -> Declaration {
        Declaration::new(
            "MaximalCliques",
            "Lists the groups in which every two vertices are adjacent.",
        )
        .description(
            "A clique has a row unless it is part of a larger one. A dense graph can have \
                 exponentially many, so rows stream. Parallel edges and loops are ignored.",
        )
        .results_only()
        .undirected()
        .unweighted()
        .whole_graph("the search from a vertex needs the edges among all its neighbours")
        .argument(
            Argument::integer("MinSize", 1..=i64::MAX, "Leaves out smaller cliques.").default("3"),
        )
        .result::<Vec<VertexId>>("clique", "Its keys, in order.")
        .result::<i64>("size", "How many there are.")
        .example("SELECT * FROM MaximalCliques(ON calls) ORDER BY size DESC LIMIT 3")
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
        let least_size = contract.argument::<u64>("MinSize")? as usize;
        contract.build(EdgeView::Simple);
        Ok(whole::program(move |partition| cliques(partition, least_size)))
    }
}

type Clique = (Vec<VertexId>, i64);

fn cliques(partition: Arc<Partition>, least_size: usize) -> Result<RowStream> {
    /// The work in one call of a producer.
    const STEPS: usize = 64;
    let (graph, queue) = (Arc::new(Ranking::orient(&partition)?), Queue::new(partition.len()));
    let producers = hire(partition.simple_edges().edge_count(), || {
        let (mut marks, graph, queue) =
            (Marks::new(&partition)?, Arc::clone(&graph), queue.clone());
        let mut search = Search { least_size, ..Search::default() };
        Ok(move |partition: &Partition, rows: &mut Vec<Clique>| {
            if search.frames.is_empty() {
                let Some(root) = queue.take() else { return Ok(false) };
                search.start(partition, &graph, root, &mut marks, rows);
            }
            (0..STEPS).for_each(|_| search.step(rows));
            Ok(true)
        })
    })?;
    Ok(produced(partition, producers))
}

/// The search from one root. Its neighbours are numbered from 0, the greater ones first.
#[derive(Default)]
struct Search {
    least_size: usize,
    /// The greater neighbours.
    ids: Vec<VertexId>,
    /// The length of a set of them.
    words: usize,
    /// For each neighbour, the set that it is adjacent to.
    adjacent: Vec<u64>,
    clique: Vec<VertexId>,
    /// For each frame, two sets: the candidates, and those of them that are yet to be branched on.
    sets: Vec<u64>,
    /// For each frame in turn, the neighbours that would extend the clique to one that is found elsewhere.
    excluded: Vec<u32>,
    /// Where each frame's excluded neighbours start.
    frames: Vec<usize>,
}

impl Search {
    fn start(
        &mut self,
        partition: &Partition,
        (ranking, greater): &(Ranking, Lists),
        root: u32,
        marks: &mut Marks,
        rows: &mut Vec<Clique>,
    ) {
        let (candidates, id) =
            (greater.of(root), |rank: u32| VertexId::from_bits(ranking.vertex(rank)));
        let neighbours = partition.simple_edges().neighbours(ranking.vertex(root));
        if candidates.len() + 1 < self.least_size || candidates.is_empty() && !neighbours.is_empty()
        {
            return;
        }
        let words = candidates.len().div_ceil(64);
        self.words = words;
        self.ids.clear();
        self.ids.extend(candidates.iter().map(|&rank| id(rank)));
        self.adjacent.clear();
        self.adjacent.resize(candidates.len() * words, 0);
        marks.mark(candidates);
        for (a, &rank) in candidates.iter().enumerate() {
            for (b, _) in marks.common(greater.of(rank)) {
                self.adjacent[a * words + b / 64] |= 1 << (b % 64);
                self.adjacent[b * words + a / 64] |= 1 << (a % 64);
            }
        }
        for lesser in ranking.all(neighbours).filter(|&rank| rank > root) {
            let (common, row) = (marks.common(greater.of(lesser)), self.adjacent.len());
            if common.len() > 0 {
                self.adjacent.resize(row + words, 0);
                common.for_each(|(b, _)| self.adjacent[row + b / 64] |= 1 << (b % 64));
                self.excluded.push((row / words) as u32);
            }
        }
        marks.clear(candidates);
        self.sets.resize(words, 0);
        (0..candidates.len()).for_each(|a| self.sets[a / 64] |= 1 << (a % 64));
        self.clique.push(id(root));
        self.enter(0, rows);
    }

    /// Opens a frame for the clique, whose candidates and excluded neighbours have just been pushed.
    fn enter(&mut self, first_excluded: usize, rows: &mut Vec<Clique>) {
        let (words, first_word) = (self.words, self.sets.len() - self.words);
        let (candidates, excluded) = (&self.sets[first_word..], &self.excluded[first_excluded..]);
        let count = bits::count(candidates);
        let is_large_enough = self.clique.len() + count as usize >= self.least_size;
        if is_large_enough && count == 0 && excluded.is_empty() {
            let mut clique = self.clique.clone();
            clique.sort_unstable();
            rows.push((clique, self.clique.len() as i64));
        }
        let covered = |&pivot: &usize| -> u32 {
            let pairs = self.adjacent[pivot * words..][..words].iter().zip(candidates);
            pairs.map(|(a, b)| (a & b).count_ones()).sum()
        };
        let pivots = members(candidates).chain(excluded.iter().map(|&other| other as usize));
        let pivot = (is_large_enough && count > 0).then(|| pivots.max_by_key(covered)).flatten();
        for word in 0..words {
            let branches = pivot.map_or(0, |pivot| {
                self.sets[first_word + word] & !self.adjacent[pivot * words + word]
            });
            self.sets.push(branches);
        }
        self.frames.push(first_excluded);
    }

    /// Takes the top frame's next branch, or closes the frame.
    fn step(&mut self, rows: &mut Vec<Clique>) {
        let Some(&first_excluded) = self.frames.last() else { return };
        let (words, candidates) = (self.words, self.sets.len() - 2 * self.words);
        let next = members(&self.sets[candidates + words..]).next();
        let Some(next) = next else {
            self.sets.truncate(candidates);
            self.excluded.truncate(first_excluded);
            self.frames.pop();
            self.clique.pop();
            return;
        };
        let (word, bit) = (next / 64, 1 << (next % 64));
        self.sets[candidates + word] &= !bit;
        self.sets[candidates + words + word] &= !bit;
        for word in 0..words {
            self.sets.push(self.sets[candidates + word] & self.adjacent[next * words + word]);
        }
        self.excluded.push(next as u32);
        let end = self.excluded.len();
        for place in first_excluded..end {
            let other = self.excluded[place];
            if self.adjacent[other as usize * words + word] & bit != 0 {
                self.excluded.push(other);
            }
        }
        self.clique.push(self.ids[next]);
        self.enter(end, rows);
    }
}
