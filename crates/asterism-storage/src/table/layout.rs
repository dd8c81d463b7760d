//! The columns, order and buckets in which a table's rows are written.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_expr::expressions::Column as ColumnAt;
use datafusion::physical_expr::{LexOrdering, PhysicalSortExpr};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::sorts::sort::SortExec;
use futures::{StreamExt, stream};
use parking_lot::Mutex;

use super::ROW_ID;
use crate::catalog::{Column, Definition};
use crate::leaf::{Batches, Leaf, LeafExec};

/// What the segments of one write have in common.
pub(super) struct Layout {
    /// The columns, and then the row ids.
    pub(super) schema: SchemaRef,
    pub(super) columns: Vec<u32>,
    /// Indexes in `columns`.
    pub(super) hash_key: Vec<usize>,
    pub(super) order_by: Vec<usize>,
}

impl Layout {
    pub(super) fn new(columns: &[Column], definition: &Definition) -> Self {
        let mut fields: Vec<Field> = Vec::new();
        for column in columns {
            // Columns of different versions can share a name. Only other programs read these names.
            let is_taken =
                column.name == ROW_ID || fields.iter().any(|field| *field.name() == column.name);
            let name = if is_taken {
                format!("{}#{}", column.name, column.id)
            } else {
                column.name.clone()
            };
            fields.push(Field::new(name, column.data_type.clone(), true));
        }
        fields.push(Field::new(ROW_ID, DataType::Int64, false));
        let indexes = |ids: &[u32]| {
            let index = |id: &u32| columns.iter().position(|column| column.id == *id);
            ids.iter().map(index).collect::<Option<Vec<_>>>().unwrap_or_default()
        };
        Self {
            schema: Arc::new(Schema::new(fields)),
            columns: columns.iter().map(|column| column.id).collect(),
            hash_key: indexes(definition.hash_key()),
            order_by: indexes(&definition.order_by),
        }
    }

    /// `rows` in the clustering order, by a sort that spills.
    pub(super) fn clustered(&self, rows: Batches, context: &Arc<TaskContext>) -> Result<Batches> {
        let key = |&index: &usize| {
            PhysicalSortExpr::new_default(Arc::new(ColumnAt::new(
                self.schema.field(index).name(),
                index,
            )))
            .nulls_last()
        };
        let Some(order) = LexOrdering::new(self.order_by.iter().map(key)) else { return Ok(rows) };
        let input = LeafExec::plan(Unsorted(Arc::clone(&self.schema), Some(rows).into()));
        Ok(SortExec::new(order, input).execute(0, Arc::clone(context))?.boxed())
    }
}

struct Unsorted(SchemaRef, Mutex<Option<Batches>>);

impl fmt::Display for Unsorted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Unsorted")
    }
}

impl Leaf for Unsorted {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.0)
    }

    fn read(self: Arc<Self>, _: usize, _: &TaskContext) -> Batches {
        self.1.lock().take().unwrap_or_else(|| stream::empty().boxed())
    }
}
