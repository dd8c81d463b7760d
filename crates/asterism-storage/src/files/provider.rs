//! Files as a source of rows for DataFusion.

use std::fmt;
use std::sync::Arc;

use asterism_error::{Error, SqlState, quote_identifier};
use asterism_files::{ReadOptions, Source, TextTable};
use async_trait::async_trait;
use datafusion::arrow::datatypes::{Schema, SchemaRef};
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::stats::Precision;
use datafusion::datasource::listing::{
    ListingOptions, ListingTable, ListingTableConfig, ListingTableUrl,
};
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown, TableType};
use datafusion::physical_plan::ExecutionPlan;
use futures::{StreamExt, TryFutureExt, stream};
use object_store::{GetOptions, GetRange};

use super::float_bounds::{Unbounded, test_floats};
use super::found::{Found, Place};
use crate::leaf::{Batches, Leaf, LeafExec};
use crate::{blocking, external};

/// Some files, with their columns known.
pub struct FileTable {
    files: Vec<Arc<Found>>,
    identity: Option<String>,
    reader: Reader,
}

enum Reader {
    Text(Arc<TextTable>),
    /// With and without the skipping of row groups.
    Parquet(Box<ListingTable>, Box<ListingTable>),
}

impl FileTable {
    pub(super) fn text(
        files: Vec<Arc<Found>>,
        identity: Option<String>,
        table: Arc<TextTable>,
    ) -> Self {
        Self { files, identity, reader: Reader::Text(table) }
    }

    pub(super) async fn parquet(
        files: Vec<Arc<Found>>,
        identity: Option<String>,
        options: &ReadOptions,
        session: &dyn Session,
    ) -> Result<Self, Error> {
        let listing =
            |prunes| ListingOptions::new(Unbounded::new(session, prunes)).with_file_extension("");
        let pruning = listing(true);
        let unreadable = |file: &Found, cause: &dyn fmt::Display| {
            Error::new(
                SqlState::BAD_DATA,
                format!("cannot read '{}' as Parquet: {cause}", file.name()),
            )
        };
        let (mut urls, mut schema) = (Vec::new(), Schema::empty());
        for file in &files {
            let url = url_of(file, session)
                .map_err(|error| unreadable(file, &error.find_root().message()))?;
            let found = check_footer(&url, session)
                .and_then(|()| pruning.infer_schema(session, &url))
                .await
                .map_err(|error| unreadable(file, &error.find_root().message()))?;
            if found.fields().is_empty() {
                return Err(unreadable(file, &"it is empty"));
            }
            // A file may lack a column that another has, so none can be promised to have no NULL.
            let fields: Vec<_> = found
                .fields()
                .iter()
                .map(|field| field.as_ref().clone().with_nullable(true))
                .collect();
            let merged = Schema::try_merge([schema, Schema::new(fields)]);
            schema = merged.map_err(|error| {
                unreadable(
                    file,
                    &format!("its columns differ from those of the files before it: {error}"),
                )
            })?;
            urls.push(url);
        }
        if let Some(wanted) =
            options.columns.as_ref().filter(|wanted| wanted.len() != schema.fields().len())
        {
            let has = |name: &str| {
                schema.fields().iter().any(|field| field.name().eq_ignore_ascii_case(name))
            };
            if let Some((name, _)) = wanted.iter().find(|(name, _)| !has(name)) {
                let message =
                    format!("'{}' has no column {}", files[0].name(), quote_identifier(name));
                return Err(Error::new(SqlState::UNDEFINED_COLUMN, message)
                    .with_hint("List the columns that the file has."));
            }
        }
        let schema = Arc::new(schema);
        let table = |listing| {
            let config = ListingTableConfig::new_with_multi_paths(urls.clone())
                .with_listing_options(listing)
                .with_schema(Arc::clone(&schema));
            ListingTable::try_new(config)
                .map(Box::new)
                .map_err(|error| unreadable(&files[0], &error))
        };
        let reader = Reader::Parquet(table(pruning)?, table(listing(false))?);
        Ok(Self { files, identity, reader })
    }

    /// Text that is the same for two tables only if they have the same rows, if there is any.
    pub fn identity(&self) -> Option<&str> {
        self.identity.as_deref()
    }

    /// What was assumed about the files, for the user to check.
    pub fn notices(&self) -> &[String] {
        match &self.reader {
            Reader::Text(table) => table.notices(),
            Reader::Parquet(..) => &[],
        }
    }
}

/// parquet 59 panics if a footer claims to be longer than its file. This can go once it does not.
async fn check_footer(url: &ListingTableUrl, session: &dyn Session) -> Result<()> {
    const TAIL: u64 = 8;
    let options = GetOptions { range: Some(GetRange::Suffix(TAIL)), ..GetOptions::default() };
    let tail = session.runtime_env().object_store(url)?.get_opts(url.prefix(), options).await?;
    let size = tail.meta.size;
    match tail.bytes().await?.split_first_chunk() {
        Some((length, b"PAR1" | b"PARE"))
            if u64::from(u32::from_le_bytes(*length)) + TAIL > size =>
        {
            datafusion::common::exec_err!("its footer is damaged")
        }
        _ => Ok(()),
    }
}

fn url_of(file: &Found, session: &dyn Session) -> Result<ListingTableUrl> {
    let (root, path) = match &file.place {
        Place::Local(path) => (ObjectStoreUrl::local_filesystem(), path.to_string_lossy()),
        Place::Remote(remote) => {
            let root = ObjectStoreUrl::parse(format!("s3://{}", remote.bucket))?;
            session.runtime_env().register_object_store(root.as_ref(), Arc::clone(&remote.client));
            (root, remote.object.location.as_ref().into())
        }
        Place::Memory(_) => {
            return datafusion::common::exec_err!("it is a pipe; save it to a file");
        }
    };
    // Not by parsing the path, which would take its brackets for a pattern.
    let mut url = ListingTableUrl::parse(root)?.get_url().clone();
    if let Ok(mut segments) = url.path_segments_mut() {
        segments.clear().extend(
            path.split(['/', std::path::MAIN_SEPARATOR]).filter(|segment| !segment.is_empty()),
        );
    }
    ListingTableUrl::try_new(url, None)
}

impl fmt::Debug for FileTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.files.iter().map(|file| file.name())).finish()
    }
}

#[async_trait]
impl TableProvider for FileTable {
    fn schema(&self) -> SchemaRef {
        match &self.reader {
            Reader::Text(table) => Arc::clone(table.schema()),
            Reader::Parquet(table, _) => table.schema(),
        }
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    fn supports_filters_pushdown(
        &self,
        filters: &[&Expr],
    ) -> Result<Vec<TableProviderFilterPushDown>> {
        match &self.reader {
            Reader::Text(_) => Ok(vec![TableProviderFilterPushDown::Unsupported; filters.len()]),
            Reader::Parquet(table, _) => table.supports_filters_pushdown(filters),
        }
    }

    async fn scan(
        &self,
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let table = match &self.reader {
            Reader::Text(table) => Arc::clone(table),
            Reader::Parquet(pruning, whole) => {
                let table = if test_floats(filters, &whole.schema()) { whole } else { pruning };
                return table.scan(session, projection, filters, limit).await;
            }
        };
        let projection =
            projection.cloned().unwrap_or_else(|| (0..table.schema().fields().len()).collect());
        let schema = table.schema().project(&projection)?.into();
        Ok(LeafExec::plan(TextScan { files: self.files.clone(), table, projection, schema }))
    }
}

/// One partition in the files' own order, whose chunks are parsed on every core.
struct TextScan {
    files: Vec<Arc<Found>>,
    table: Arc<TextTable>,
    projection: Vec<usize>,
    schema: SchemaRef,
}

impl fmt::Display for TextScan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let columns: Vec<_> =
            self.schema.fields().iter().map(|field| field.name().as_str()).collect();
        write!(
            f,
            "TextScan: '{}', files={}, columns=[{}]",
            self.files[0].name(),
            self.files.len(),
            columns.join(", ")
        )
    }
}

impl Leaf for TextScan {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn rows(&self) -> Precision<usize> {
        Precision::Exact(self.table.rows() as usize)
    }

    fn read(self: Arc<Self>, _: usize, context: &TaskContext) -> Batches {
        let ahead = 2 * context.session_config().target_partitions();
        let (sender, mut receiver) = tokio::sync::mpsc::channel(ahead);
        let scan = Arc::clone(&self);
        tokio::task::spawn_blocking(move || {
            // It ends when the receiver is dropped.
            scan.files.iter().enumerate().try_for_each(|(index, file)| {
                match scan.table.chunks(index, &**file) {
                    Ok(mut chunks) => chunks.try_for_each(|chunk| sender.blocking_send(chunk).ok()),
                    Err(error) => sender.blocking_send(Err(error)).ok(),
                }
            })
        });
        let (mut rows_left, name) = (self.table.rows() as i64, self.files[0].name().to_owned());
        let parse = move |chunk: Result<_, Error>| {
            let scan = Arc::clone(&self);
            blocking(move || scan.table.read(&chunk?, &scan.projection))
        };
        let batches =
            stream::poll_fn(move |context| receiver.poll_recv(context)).map(parse).buffered(ahead);
        let counted = batches.map(Some).chain(stream::iter([None])).filter_map(move |batch| {
            rows_left -= batch.iter().flatten().map(|batch| batch.num_rows() as i64).sum::<i64>();
            let changed = || {
                Error::new(SqlState::IO, format!("'{name}' changed while it was being read"))
                    .with_hint("Run the statement again.")
            };
            std::future::ready(batch.or_else(|| (rows_left != 0).then(|| Err(changed()))))
        });
        counted.map(|batch| batch.map_err(external)).boxed()
    }
}
