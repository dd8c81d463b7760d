//! A result's columns, as a client is told them.

use std::sync::Arc;

use arrow::array::{RecordBatch, RecordBatchOptions};
use arrow::datatypes::{Field, Schema, SchemaRef};
use asterism_dialect::shown_name;
use asterism_values::PgType;

/// A result's columns.
#[derive(Clone)]
pub struct Description {
    /// Their names and Arrow types.
    pub schema: SchemaRef,
    /// Their types for a client.
    pub types: Vec<PgType>,
}

impl Description {
    pub(crate) fn new(schema: &Schema, reads_catalog: bool) -> Self {
        Self { schema: shown(schema), types: pg_types(schema, reads_catalog) }
    }
}

pub(crate) fn shown(schema: &Schema) -> SchemaRef {
    let field =
        |field: &Arc<Field>| Field::new(shown_name(field.name()), field.data_type().clone(), true);
    Schema::new(schema.fields().iter().map(field).collect::<Vec<_>>()).into()
}

pub(crate) fn pg_types(schema: &Schema, reads_catalog: bool) -> Vec<PgType> {
    let of = if reads_catalog { PgType::in_catalog } else { PgType::of };
    schema.fields().iter().map(|field| of(field.data_type())).collect()
}

pub(crate) fn relabelled(
    batch: RecordBatch,
    schema: &SchemaRef,
) -> datafusion::error::Result<RecordBatch> {
    let (_, columns, rows) = batch.into_parts();
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    Ok(RecordBatch::try_new_with_options(Arc::clone(schema), columns, &options)?)
}
