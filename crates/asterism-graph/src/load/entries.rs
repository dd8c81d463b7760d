//! Builds the rows of a sparse matrix. Unlike a graph's, its two ends may be keys of different kinds.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::{DataType, Float64Type};
use asterism_error::Result;
use rayon::prelude::*;

use crate::buffer::Buffer;
use crate::edges::{Adjacency, BlockWriter, EdgeList, End, Lanes, Merge, SortedEdges};
use crate::job::Job;
use crate::keys::{Dictionary, KeyType};
use crate::memory::Reservation;
use crate::table::bytes_of;

const LANES: Lanes = Lanes { weights: true, rows: false };

/// The keys of one side of some matrices.
pub struct KeySpace(Dictionary, Arc<Job>);

/// The keys of a [`KeySpace`], numbered in ascending order.
pub struct Numbering {
    /// Each at its number.
    pub keys: ArrayRef,
    ids: Buffer<u32>,
    _reservation: Reservation,
}

impl KeySpace {
    /// One for keys of a type that came from [`KeyType::column_type`].
    pub fn new(data_type: &DataType, job: &Arc<Job>) -> Result<Self> {
        let key = KeyType::new([(String::new(), data_type.clone())]);
        Ok(Self(Dictionary::new(&key, Arc::clone(job))?, Arc::clone(job)))
    }

    /// To be called once all the matrices are in.
    pub fn numbered(self) -> Result<Numbering> {
        let mut sorted = self.0.sorted(|_| true)?;
        let _reservation = self.1.memory.reserve(bytes_of(&sorted.columns))?;
        Ok(Numbering { keys: sorted.columns.swap_remove(0), ids: sorted.ids, _reservation })
    }
}

/// The entries of one matrix, in any order and with repeats.
pub struct Entries {
    writer: BlockWriter,
    numbers: Vec<[Vec<u64>; 2]>,
    job: Arc<Job>,
}

impl Entries {
    /// None yet.
    pub fn new(job: &Arc<Job>) -> Self {
        Self {
            writer: BlockWriter::new(LANES, Arc::clone(job)),
            numbers: Default::default(),
            job: Arc::clone(job),
        }
    }

    /// Adds batches of row keys, column keys and doubles, none of them NULL, on the current rayon pool.
    pub fn push(&mut self, spaces: [&KeySpace; 2], batches: &[Arc<[ArrayRef]>]) -> Result<()> {
        self.numbers.resize(batches.len(), Default::default());
        self.numbers.par_iter_mut().zip(batches).try_for_each(|(numbers, batch)| {
            (0..2)
                .try_for_each(|side| spaces[side].0.encode(&batch[side..=side], &mut numbers[side]))
        })?;
        let mut encoded = self.numbers.iter().zip(batches);
        encoded.try_for_each(|([rows, columns], batch)| {
            self.writer.extend([rows, columns], batch[2].as_primitive::<Float64Type>().values(), 0)
        })
    }

    /// Entries at one place are summed, and zeros are left out.
    pub fn into_rows(self, [rows, columns]: [&Numbering; 2]) -> Result<SortedEdges> {
        let (mut blocks, job, count) = (self.writer.blocks, self.job, rows.ids.len());
        blocks.par_iter_mut().for_each(|block| {
            for [row, column] in &mut block.pairs[..block.len] {
                (*row, *column) = (rows.ids[*row as usize], columns.ids[*column as usize]);
            }
        });
        let summed = |blocks| {
            let mut rows =
                Adjacency::build(&mut EdgeList::new(blocks, LANES, count, &job), End::Source)?;
            rows.sort(&job)?;
            SortedEdges::merged(&rows, Merge::Total, &job)
        };
        let matrix = summed(blocks)?;
        if !matrix.0.weights.as_ref().is_some_and(|values| values.contains(&0.0)) {
            return Ok(matrix);
        }
        let mut writer = BlockWriter::new(LANES, Arc::clone(&job));
        for row in 0..count as u32 {
            let mut stored = matrix.weighted(row).filter(|&(_, value)| value != 0.0);
            stored.try_for_each(|(column, value)| writer.push([row, column], (value, 0)))?;
        }
        drop(matrix);
        summed(writer.blocks)
    }
}
