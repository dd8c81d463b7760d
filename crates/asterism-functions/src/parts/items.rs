//! `ItemColumn`: the distinct items of a partition, of any type, and pairs of them.

use std::sync::Arc;

use asterism_contract::arrow::array::ArrayRef;
use asterism_contract::arrow::buffer::NullBuffer;
use asterism_contract::arrow::datatypes::DataType;
use asterism_contract::arrow::row::{RowConverter, Rows, SortField};
use asterism_contract::{Argument, Batch, Input, Reservation, Result, TableContract, Task};
use foldhash::HashMap;

use super::stream::BATCH_ROWS;
use crate::parts::errors::arrow_bug;

/// About what an item takes, besides its own bytes.
const ITEM_BYTES: usize = 96;

pub(crate) fn item_argument() -> Argument {
    Argument::column("ItemColumn", "The item. A NULL is no item.").required()
}

#[derive(Clone)]
pub(crate) struct ItemColumn(usize, DataType);

impl ItemColumn {
    /// The function is to emit the pairs as `a` and `b`, in place of all its declared results.
    pub(crate) fn negotiate(
        contract: &mut TableContract<'_>,
        input: Input,
        declared: &[&str],
    ) -> Result<Self> {
        let name: String = contract.argument("ItemColumn")?;
        let (column, data_type) = contract.read_as_is(input, &name)?;
        let data_type =
            if let DataType::Dictionary(_, values) = data_type { *values } else { data_type };
        declared.iter().for_each(|result| contract.omit_result(result));
        ["a", "b"].into_iter().for_each(|side| contract.result_of_type(side, data_type.clone()));
        Ok(Self(column, data_type))
    }
}

pub(crate) struct Items {
    column: ItemColumn,
    converter: RowConverter,
    /// The columns that were last read, with their items as bytes that compare as the items do.
    encoded: (Arc<[ArrayRef]>, Rows, Option<NullBuffer>),
    /// Those of the current partition, by their numbers.
    distinct: Rows,
    numbers: HashMap<Box<[u8]>, u32>,
    null: Rows,
    pairs: [Rows; 2],
    held: usize,
    room: Reservation,
}

impl Items {
    pub(crate) fn new(column: &ItemColumn, task: &Task) -> Result<Self> {
        let converter =
            RowConverter::new(vec![SortField::new(column.1.clone())]).map_err(arrow_bug)?;
        let null = converter
            .convert_columns(&[asterism_contract::arrow::array::new_null_array(&column.1, 1)])
            .map_err(arrow_bug)?;
        let [encoded, distinct, a, b] = [(); 4].map(|()| converter.empty_rows(0, 0));
        let (encoded, numbers, room) =
            ((Arc::default(), encoded, None), HashMap::default(), task.reservation());
        Ok(Self {
            column: column.clone(),
            converter,
            encoded,
            distinct,
            numbers,
            null,
            pairs: [a, b],
            held: 0,
            room,
        })
    }

    /// Starts a partition.
    pub(crate) fn clear(&mut self) {
        // Clearing takes as long as the table is large, and one huge partition would leave it so.
        self.numbers.shrink_to(self.numbers.len());
        self.numbers.clear();
        self.distinct.clear();
        self.held = 0;
    }

    pub(crate) fn len(&self) -> u32 {
        self.distinct.num_rows() as u32
    }

    /// Counts more memory for the current partition.
    pub(crate) fn hold(&mut self, bytes: usize) -> Result<()> {
        self.held += bytes;
        self.room.grow_to(self.held.next_multiple_of(1 << 16))
    }

    /// The number in this partition of the item at a row. New ones are numbered in turn, from 0.
    pub(crate) fn number(&mut self, batch: &Batch, row: usize) -> Result<Option<u32>> {
        if !Arc::ptr_eq(&self.encoded.0, batch.columns()) {
            let items =
                asterism_contract::convert(&batch.columns()[self.column.0], &self.column.1)?;
            let nulls = items.logical_nulls();
            self.encoded = (
                Arc::clone(batch.columns()),
                self.converter.convert_columns(&[items]).map_err(arrow_bug)?,
                nulls,
            );
        }
        if self.encoded.2.as_ref().is_some_and(|nulls| nulls.is_null(row)) {
            return Ok(None);
        }
        let (item, next) = (self.encoded.1.row(row), self.len());
        if let Some(&number) = self.numbers.get(item.data()) {
            return Ok(Some(number));
        }
        self.numbers.insert(item.data().into(), next);
        self.distinct.push(item);
        let bytes = ITEM_BYTES + 2 * item.data().len();
        self.hold(bytes).map(|()| Some(next))
    }

    /// Emits two items, the smaller first, or two NULLs.
    pub(crate) fn emit(&mut self, task: &mut Task, pair: Option<[u32; 2]>) -> Result<()> {
        let [a, b] = pair.map_or([self.null.row(0); 2], |pair| {
            pair.map(|item| self.distinct.row(item as usize))
        });
        self.pairs[0].push(a.min(b));
        self.pairs[1].push(a.max(b));
        if self.pairs[0].num_rows() == BATCH_ROWS { self.flush(task) } else { Ok(()) }
    }

    /// Reads the current partition, and emits each pair of its distinct items.
    pub(crate) fn emit_all_pairs(&mut self, task: &mut Task, input: Input) -> Result<()> {
        while let Some(batch) = task.next_batch(input)? {
            batch.rows().try_for_each(|row| self.number(&batch, row).map(drop))?;
        }
        (0..self.len()).try_for_each(|a| (0..a).try_for_each(|b| self.emit(task, Some([a, b]))))
    }

    pub(crate) fn flush(&mut self, task: &mut Task) -> Result<()> {
        let columns = self
            .pairs
            .iter()
            .map(|side| self.converter.convert_rows(side).map_err(arrow_bug))
            .collect::<Result<Vec<_>>>()?;
        self.pairs.iter_mut().for_each(Rows::clear);
        task.emit_columns(columns.concat())
    }
}
