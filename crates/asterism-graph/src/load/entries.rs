//! Builds the rows of a sparse matrix. Unlike a graph's, its two ends may be keys of different kinds.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::{DataType, Float64Type};
use asterism_error::Result;
use rayon::prelude::*;

use crate::edges::{BlockWriter, EdgeList, End, Lanes, Merge, Packing, Recipe, Shelf, SortedEdges};
use crate::job::Job;
use crate::keys::{KeyType, Keys};
use crate::memory::{Buffer, Chunks};

const LANES: Lanes = Lanes { weights: true, rows: false };

/// The keys of one side of some matrices.
pub struct KeySpace(Keys);

/// The keys of a [`KeySpace`], numbered in ascending order.
pub struct Numbering {
    /// Each at its number.
    pub keys: Chunks,
    ids: Vec<Buffer<u32>>,
}

impl KeySpace {
    /// One for keys of a type that came from [`KeyType::column_type`].
    pub fn new(data_type: &DataType, job: &Arc<Job>) -> Result<Self> {
        let key = KeyType::new([(String::new(), data_type.clone())]);
        Keys::new(&key, job).map(Self)
    }

    /// To be called once all the `matrices` are in. They spill if that makes room for the keys.
    pub fn numbered(self, matrices: &[Entries]) -> Result<Numbering> {
        let spill =
            || matrices.iter().try_fold(false, |any, entries| Ok(entries.shelf.spill()? || any));
        let sorted = self.0.sorted(|_, _| true, spill)?;
        Ok(Numbering { keys: sorted.columns, ids: sorted.ids })
    }
}

/// The entries of one matrix, in any order and with repeats.
pub struct Entries {
    shelf: Arc<Shelf>,
    writer: BlockWriter,
    /// For each batch and side, the keys' generation and numbers.
    numbers: Vec<[(u32, Vec<u64>); 2]>,
}

impl Entries {
    /// None yet.
    pub fn new(job: &Arc<Job>) -> Self {
        let shelf = Shelf::new(LANES, job);
        Self { writer: shelf.writer(), shelf, numbers: Vec::new() }
    }

    /// Adds batches of row keys, column keys and doubles, none of them NULL, on the current rayon pool.
    pub fn push(&mut self, spaces: [&KeySpace; 2], batches: &[Arc<[ArrayRef]>]) -> Result<()> {
        self.numbers.resize(batches.len(), Default::default());
        self.numbers.par_iter_mut().zip(batches).try_for_each(|(sides, batch)| {
            sides.iter_mut().enumerate().try_for_each(|(side, (generation, numbers))| {
                let keys = &mut [(&batch[side..=side], numbers)];
                *generation = spaces[side].0.encode(keys, || self.shelf.spill())?;
                Result::<_>::Ok(())
            })
        })?;
        self.numbers.iter().zip(batches).try_for_each(|([rows, columns], batch)| {
            self.writer.set_generations([rows.0, columns.0])?;
            let values = batch[2].as_primitive::<Float64Type>().values();
            self.writer.extend([&rows.1, &columns.1], values, 0)
        })
    }

    /// Entries at one place are summed, and zeros are left out.
    pub fn into_rows(self, sides: [&Numbering; 2]) -> Result<SortedEdges> {
        self.writer.finish()?;
        let (count, numbered) = (sides[0].keys.len(), self.shelf.list(0));
        let job = Arc::clone(&numbered.job);
        let list = numbered.edited(LANES, count, |block, generations| {
            let [rows, columns] = [0, 1].map(|side| &*sides[side].ids[generations[side] as usize]);
            block.rename(Packing::WIDE, &job, |[row, column]| {
                [rows[row as usize], columns[column as usize]]
            })
        })?;
        drop(self.shelf);
        let summed = |list: EdgeList| {
            let mut rows = list.into_rows(Recipe { in_arrays: true, ..Recipe::by(End::Source) })?;
            rows.sort(&job)?;
            SortedEdges::merged(&rows, Merge::Total, &job)
        };
        let matrix = summed(list)?;
        if !matrix.has_zero_weight() {
            return Ok(matrix);
        }
        let shelf = Shelf::new(LANES, &job);
        let mut writer = shelf.writer();
        for row in 0..count as u32 {
            let mut stored = matrix.weighted(row).filter(|&(_, value)| value != 0.0);
            stored.try_for_each(|(column, value)| writer.push([row, column], (value, 0)))?;
        }
        drop(matrix);
        writer.finish()?;
        summed(shelf.list(count))
    }
}
