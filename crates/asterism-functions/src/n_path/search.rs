//! Finds the matches in some rows of a partition, with no backtracking.
//!
//! A pass from the last row back marks, for each row, the positions from which a match can be finished.
//! Each match is then a walk that always takes the first marked move. If more rows are to come, anything is
//! taken to be possible after the last, and a walk that gets that far is left until they have.

use std::ops::Range;

use asterism_contract::Result;
use asterism_contract::arrow::buffer::BooleanBuffer;

use super::pattern::{Automaton, Position, Positions};

/// Consecutive rows of one partition.
pub(super) struct Stretch {
    pub(super) rows: Range<usize>,
    pub(super) is_start: bool,
    pub(super) is_end: bool,
}

pub(super) struct Search<'a> {
    automaton: &'a Automaton,
    overlaps: bool,
    viable: Vec<Positions>,
    path: Vec<usize>,
}

impl<'a> Search<'a> {
    pub(super) fn new(automaton: &'a Automaton, overlaps: bool) -> Self {
        Self { automaton, overlaps, viable: Vec::new(), path: Vec::new() }
    }

    /// Gives `found` the first row of each match, and the symbol of each of its rows. `holds` says which rows
    /// each symbol is true of. Returns the first row at which a match may yet start.
    pub(super) fn run(
        &mut self,
        stretch: &Stretch,
        holds: &[BooleanBuffer],
        mut found: impl FnMut(usize, &[usize]) -> Result<()>,
    ) -> Result<usize> {
        let (Range { start: first, end }, positions) =
            (stretch.rows.clone(), &self.automaton.positions);
        self.viable.clear();
        self.viable.resize(end - first + 1, Positions::default());
        for row in (first..end).rev() {
            let after = self.viable[row - first + 1];
            let can_finish = |position: &Position| match row + 1 == end {
                true => position.accepts_at_end || !stretch.is_end,
                false => {
                    position.accepts
                        | position
                            .next_set
                            .iter()
                            .zip(after)
                            .fold(false, |any, (next, after)| any | (next & after != 0))
                }
            };
            for (index, position) in positions.iter().enumerate() {
                self.viable[row - first][index / 64] |=
                    u64::from(holds[position.symbol].value(row) & can_finish(position))
                        << (index % 64);
            }
        }
        let choose = |moves: &[usize], row: usize| {
            moves
                .iter()
                .copied()
                .find(|index| self.viable[row - first][index / 64] >> (index % 64) & 1 == 1)
        };
        let mut start = first;
        while start < end {
            let mut moves = &self.automaton.starts[usize::from(stretch.is_start && start == first)];
            self.path.clear();
            while let Some(index) = choose(moves, start + self.path.len()) {
                self.path.push(positions[index].symbol);
                moves = &positions[index].next;
            }
            if start + self.path.len() == end && !stretch.is_end {
                break;
            } else if !self.path.is_empty() {
                found(start, &self.path)?;
            }
            start += if self.overlaps { 1 } else { self.path.len().max(1) };
        }
        Ok(start)
    }
}
