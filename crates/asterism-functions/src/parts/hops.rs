//! Breadth-first search from 256 starts at once, with one bit for each at every vertex (Then and
//! others, "The more the merrier", 2014). A step is a level, so no distance is stored or sent.
//!
//! A level is pushed from the frontier while that is small. Otherwise each vertex pulls, and stops
//! as soon as it has every bit.

use asterism_contract::*;

use super::searches::{Course, Distances, Lane, Post, Starts};

const NONE: Starts = [0; 4];

#[inline(always)]
fn union(a: Starts, b: Starts) -> Starts {
    std::array::from_fn(|word| a[word] | b[word])
}

#[inline(always)]
fn without(a: Starts, b: Starts) -> Starts {
    std::array::from_fn(|word| a[word] & !b[word])
}

#[inline(always)]
fn is_empty(starts: Starts) -> bool {
    starts.iter().fold(0, |any, word| any | word) == 0
}

pub(crate) struct Hops {
    course: Course,
    /// For each local vertex, the starts that have reached it; those that did at this level; and at the next.
    seen: Buffer<Starts>,
    current: Buffer<Starts>,
    next: Buffer<Starts>,
    /// The vertices at which each of those is not empty.
    visited: Vec<u32>,
    frontier: Vec<u32>,
    upcoming: Vec<u32>,
    steps: u32,
}

impl Hops {
    #[inline(always)]
    fn offer(&mut self, vertex: u32, starts: Starts) {
        let seen = &mut self.seen[vertex as usize];
        let new = without(starts, *seen);
        if is_empty(new) {
            return;
        }
        let next = &mut self.next[vertex as usize];
        if is_empty(*seen) {
            self.visited.push(vertex);
        }
        if is_empty(*next) {
            self.upcoming.push(vertex);
        }
        (*seen, *next) = (union(*seen, new), union(*next, new));
    }

    fn push(&mut self, edges: &Adjacency) {
        let mut edges = edges.reader();
        for place in 0..self.frontier.len() {
            let (vertex, starts) =
                (self.frontier[place], self.current[self.frontier[place] as usize]);
            edges.for_each(vertex, |other, _| self.offer(other, starts));
        }
    }

    fn pull(&mut self, partition: &Partition) -> Result<()> {
        let mut edges =
            Course { reversed: !self.course.reversed, ..self.course }.edges(partition).reader();
        let live = self
            .frontier
            .iter()
            .fold(NONE, |live, &vertex| union(live, self.current[vertex as usize]));
        for vertex in 0..partition.len() as u32 {
            partition.check_cancelled()?;
            let (current, lacking) = (&*self.current, without(live, self.seen[vertex as usize]));
            let mut found = NONE;
            edges.runs(vertex, |others, _| {
                for some in others.chunks(16) {
                    if is_empty(without(lacking, found)) {
                        break;
                    }
                    found = some
                        .iter()
                        .fold(found, |found, &other| union(found, current[other as usize]));
                }
            });
            self.offer(vertex, found);
        }
        Ok(())
    }
}

impl Lane for Hops {
    type Message = (u64, u64, u64, u64);
    const WIDTH: usize = 256;

    fn start(&mut self, partition: &Partition, _: usize, starts: &[VertexId]) {
        self.visited.drain(..).for_each(|vertex| self.seen[vertex as usize] = NONE);
        self.steps = 0;
        for (bit, &id) in starts.iter().enumerate() {
            let mut own = NONE;
            own[bit / 64] = 1 << (bit % 64);
            partition.local(id).into_iter().for_each(|vertex| self.offer(vertex, own));
        }
    }

    fn step(&mut self, partition: &Partition, post: &mut Post<Self::Message>) -> Result<bool> {
        post.inbox.drain(..).for_each(|(vertex, starts)| self.offer(vertex, starts.into()));
        self.frontier.drain(..).for_each(|vertex| self.current[vertex as usize] = NONE);
        std::mem::swap(&mut self.current, &mut self.next);
        std::mem::swap(&mut self.frontier, &mut self.upcoming);
        self.steps += 1;
        if f64::from(self.steps) > self.course.max_distance {
            return Ok(false);
        }
        let edges = self.course.edges(partition);
        if 4 * super::frontier::edge_count(edges, &self.frontier)
            > edges.edge_count() + partition.len()
        {
            self.pull(partition)?;
        } else {
            self.push(edges);
        }
        let posted = self.upcoming.iter().filter(|&&vertex| self.course.posts(partition, vertex));
        post.outbox.extend(posted.map(|&vertex| (vertex, self.next[vertex as usize].into())));
        Ok(!self.upcoming.is_empty())
    }

    fn next_phase(&mut self, _: &Partition) -> bool {
        false
    }
}

impl Distances for Hops {
    const BYTES_PER_VERTEX: usize = 3 * size_of::<Starts>();

    fn new(partition: &Partition, course: Course) -> Result<Self> {
        let (sets, (visited, frontier, upcoming)) =
            (|| partition.buffer(partition.len()), Default::default());
        Ok(Self {
            course,
            seen: sets()?,
            current: sets()?,
            next: sets()?,
            visited,
            frontier,
            upcoming,
            steps: 0,
        })
    }

    fn found(&self) -> &[u32] {
        if self.steps > 1 { &self.frontier } else { &[] }
    }

    #[inline]
    fn reached(&self, vertex: u32) -> (Starts, f64) {
        (self.current[vertex as usize], f64::from(self.steps - 1))
    }
}
