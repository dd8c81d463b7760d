//! Parquet's least and greatest floats leave NaN out, and DataFusion 55 trusts them. It would skip the rows that
//! have one, and take a column of one number and NaNs for a constant. This can go once it allows for them.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::{Schema, SchemaRef};
use datafusion::catalog::Session;
use datafusion::common::Statistics;
use datafusion::common::stats::Precision;
use datafusion::datasource::file_format::FileFormat;
use datafusion::datasource::file_format::file_compression_type::FileCompressionType;
use datafusion::datasource::file_format::parquet::ParquetFormat;
use datafusion::datasource::physical_plan::{FileScanConfig, FileSource};
use datafusion::datasource::table_schema::TableSchema;
use datafusion::error::Result;
use datafusion::logical_expr::Expr;
use datafusion::physical_plan::ExecutionPlan;
use object_store::{ObjectMeta, ObjectStore};

/// Whether a scan with these filters must not skip row groups and pages by their bounds.
pub(super) fn test_floats(filters: &[Expr], schema: &Schema) -> bool {
    let mut columns = filters.iter().flat_map(Expr::column_refs);
    columns
        .any(|own| schema.field_with_name(&own.name).is_ok_and(|own| own.data_type().is_floating()))
}

/// Parquet, without a whole file's bounds for its floats, or the order that its writer claims for its rows.
#[derive(Debug)]
pub(super) struct Unbounded(ParquetFormat);

impl Unbounded {
    pub(super) fn new(session: &dyn Session, prunes: bool) -> Arc<Self> {
        let mut options = session.default_table_options().parquet;
        options.global.pruning &= prunes;
        options.global.enable_page_index &= prunes;
        Arc::new(Self(ParquetFormat::new().with_options(options)))
    }
}

#[async_trait]
impl FileFormat for Unbounded {
    fn get_ext(&self) -> String {
        self.0.get_ext()
    }

    fn get_ext_with_compression(&self, compression: &FileCompressionType) -> Result<String> {
        self.0.get_ext_with_compression(compression)
    }

    fn compression_type(&self) -> Option<FileCompressionType> {
        self.0.compression_type()
    }

    async fn infer_schema(
        &self,
        session: &dyn Session,
        store: &Arc<dyn ObjectStore>,
        files: &[ObjectMeta],
    ) -> Result<SchemaRef> {
        self.0.infer_schema(session, store, files).await
    }

    async fn infer_stats(
        &self,
        session: &dyn Session,
        store: &Arc<dyn ObjectStore>,
        schema: SchemaRef,
        file: &ObjectMeta,
    ) -> Result<Statistics> {
        let mut statistics = self.0.infer_stats(session, store, Arc::clone(&schema), file).await?;
        for (column, field) in statistics.column_statistics.iter_mut().zip(schema.fields()) {
            if field.data_type().is_floating() {
                (column.min_value, column.max_value) = (Precision::Absent, Precision::Absent);
            }
        }
        Ok(statistics)
    }

    async fn create_physical_plan(
        &self,
        session: &dyn Session,
        scan: FileScanConfig,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        self.0.create_physical_plan(session, scan).await
    }

    fn file_source(&self, schema: TableSchema) -> Arc<dyn FileSource> {
        self.0.file_source(schema)
    }
}
